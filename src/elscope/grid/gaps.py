"""Fit a lattice to the gaps and edges that the photo shows, all at once, so that no damaged line can pull it away."""

import math
from dataclasses import replace
from typing import NamedTuple

import cv2
import numpy as np
from scipy.linalg import block_diag

from elscope.grid.lattice import Lattice
from elscope.grid.module_plane import Offsets

_SAMPLES = 96  # along a cell's side
_MARGIN = 0.25  # of a cell, around the module
_REACH = 7  # samples to either side of a line: short of the outermost of five busbars
_FEW_CELLS, _FAR_REACH = 4, 15  # their outline is all that they have, and the map gives it only roughly
_RIM = 0.006  # of a cell: the dark rim that it keeps around it, as in ELPV
_WIDE_GAP = 0.09  # of a cell: a wider gap belongs to neither neighbour
_SCATTER, _LEEWAY = 0.008, 0.03  # of a cell: how well a line is measured, and how far it may lie from its even place
_PLAIN_LINE, _PRICE_OF_SHIFT = 0.25, 0.06  # of the strongest line; in votes for each sample
_PRICE_OF_LINE = 0.5  # for a shift of its own, against a trust of 1 for each of its measurements
_SOME_SUPPORT, _GOOD_SUPPORT = 0.4, 0.8
_CLEAR_OF_CHAMFERS = 0.2  # of a cell
_FEWEST_BANDS = 4  # in which each line is measured
_NOISE = 0.004  # of the mean brightness: a weaker response is none
_GAP, _START, _END = 0, 1, -1  # what a line is: a dark valley, or the first or last edge of a cell


class GapFit(NamedTuple):
    lattice: Lattice
    support: float  # the share of the weaker axis's gaps that the photo shows where the lattice has them


class _Lines(NamedTuple):
    """Those between the columns, or between the rows."""

    places: np.ndarray
    kinds: np.ndarray
    of_sides: np.ndarray  # for the start and the end of each column, the number of its line
    offsets: Offsets  # band by band, of each line

    @property
    def members(self) -> np.ndarray:
        """(offsets, lines): 1 where the offset is of that line."""
        return np.tile(np.eye(len(self.places)), (len(self.offsets.values) // len(self.places), 1))


def fit_to_gaps(lattice: Lattice, photo: np.ndarray) -> GapFit:
    for _ in range(2 if lattice.seen.size <= _FEW_CELLS else 0):
        lattice = _fit(lattice, photo, _FAR_REACH).lattice
    fit = _fit(lattice, photo, _REACH)
    for _ in range(2):  # lines that were out of reach come into it once the others fit
        has_moved = np.abs(fit.lattice.corners - lattice.corners).max() > _LEEWAY * lattice.cell_sides.max()
        if fit.support < _SOME_SUPPORT or (fit.support > _GOOD_SUPPORT and not has_moved):
            break
        lattice, fit = fit.lattice, _fit(fit.lattice, photo, _REACH)
    return fit


def _fit(lattice: Lattice, photo: np.ndarray, reach: int) -> GapFit:
    xs, ys = (np.arange(sides[0, 0] - _MARGIN, sides[-1, 1] + _MARGIN, 1 / _SAMPLES) for sides in lattice.edges)
    flat = lattice.plane.flatten(photo, xs, ys, outside=None)  # the photo's border is no edge of a cell
    both = _measured(flat, lattice, 0, reach), _measured(flat.T, lattice, 1, reach)
    offsets = Offsets(*map(np.concatenate, zip(*(lines.offsets for lines in both), strict=True)))
    members = block_diag(*(lines.members for lines in both))
    scatter = _SCATTER * reach / _REACH
    _, shifts = lattice.plane.fitted(offsets, members, _PRICE_OF_LINE, scatter)
    # What lies further from its even place is the edge of a dead strip, and must not bend the plane.
    of_true_lines = offsets._replace(trust=offsets.trust * (members @ (np.abs(shifts) <= _LEEWAY)))
    plane, shifts = lattice.plane.fitted(of_true_lines, members, _PRICE_OF_LINE, scatter)
    shifts = shifts.clip(-_LEEWAY, _LEEWAY)

    expected = offsets.places + (members @ shifts)[:, None] * np.eye(2)[offsets.axes]
    moved = lattice.plane.to_plane(plane.to_photo(expected)) - offsets.places
    errors = moved[np.arange(len(moved)), offsets.axes] - offsets.values
    is_shown = (np.abs(errors) < 2 * _SCATTER) & (offsets.trust > 0)
    is_gap = members @ np.concatenate([lines.kinds == _GAP for lines in both]) > 0
    shares = [is_shown[gaps].mean() for axis in (0, 1) if (gaps := is_gap & (offsets.axes == axis)).any()]
    across, down = (
        (lines.places + own - _RIM * lines.kinds)[lines.of_sides]
        for lines, own in zip(both, np.split(shifts, [len(both[0].places)]), strict=True)
    )
    return GapFit(replace(lattice, plane=plane, edges=(across, down)), float(min(shares, default=1)))


def _measured(flat: np.ndarray, lattice: Lattice, axis: int, reach: int) -> _Lines:
    """`flat` has the lines of that axis running down. Each is measured beside each cell."""
    columns, rows = lattice.edges[axis], lattice.edges[1 - axis]
    left, top = columns[0, 0] - _MARGIN, rows[0, 0] - _MARGIN
    shares = np.linspace(_CLEAR_OF_CHAMFERS, 1 - _CLEAR_OF_CHAMFERS, 1 + math.ceil(_FEWEST_BANDS / len(rows)))
    cuts = rows[:, :1] + np.ptp(rows, axis=1, keepdims=True) * shares
    spans = np.column_stack([cuts[:, :-1].ravel(), cuts[:, 1:].ravel()])
    in_samples = np.sort((spans - top) * _SAMPLES).astype(int).clip(0, len(flat) - 1)
    bands = np.array([flat[start : end + 1].mean(axis=0) for start, end in in_samples])

    places, kinds, of_sides = _lines(_with_true_gaps(columns, bands, left))
    slope = np.gradient(cv2.GaussianBlur(bands, (17, 1), reach / 6), axis=1)
    responses = np.stack([np.gradient(slope, axis=1), slope, -slope])  # by kind
    shift = _common_shift(responses, (places - left) * _SAMPLES, kinds)
    nearby = zip((places - left) * _SAMPLES + shift, kinds, strict=True)
    offsets, strengths = np.transpose([_peaks(responses[kind], near, reach) for near, kind in nearby], (1, 2, 0))
    offsets += shift / _SAMPLES

    is_gap, noise = kinds == _GAP, _NOISE * float(bands.mean()) + 1e-9
    typical = [np.percentile(strengths[:, is_gap == kind], 60) if kind in is_gap else 1 for kind in (False, True)]
    trust = (strengths / np.maximum(np.where(is_gap, typical[1], typical[0]), noise)).clip(0, 1)
    trust[strengths < noise / 4] = 0
    points = np.dstack(np.meshgrid(places, spans.mean(axis=1))).reshape(-1, 2)[:, :: -1 if axis else 1]
    return _Lines(places, kinds, of_sides, Offsets(points, np.full(len(points), axis), offsets.ravel(), trust.ravel()))


def _common_shift(responses: np.ndarray, lines: np.ndarray, kinds: np.ndarray) -> np.ndarray:
    """For each line, by how many samples the best even shift and stretch of them all moves it.

    The map may take the cells' outer busbars for their gaps. The module's own edges then show how far it is off.
    """
    profiles = cv2.dilate(responses.mean(axis=1), np.ones((1, 5)))
    shows = (profiles / (_PLAIN_LINE * profiles.max(axis=1, keepdims=True) + 1e-9)).clip(0, 1)
    ends = np.dstack(np.meshgrid(*[np.arange(-_FAR_REACH, _FAR_REACH + 1)] * 2)).reshape(-1, 2)
    shifts = np.linspace(ends[:, 0], ends[:, 1], len(lines))  # (lines, choices)
    found = shows[kinds[:, None], np.rint(lines[:, None] + shifts).astype(int).clip(0, shows.shape[1] - 1)]
    votes = sum(found[own].mean(axis=0) for own in (kinds == _GAP, kinds != _GAP) if own.any())
    return shifts[:, np.argmax(votes - _PRICE_OF_SHIFT * np.abs(ends).mean(axis=1))]


def _peaks(response: np.ndarray, near: float, reach: int) -> tuple[np.ndarray, np.ndarray]:
    """For each band, how many cells from `near` the strongest response lies, and its height. Nearer ones count more."""
    window = response[:, (round(near) + np.arange(-reach, reach + 1)).clip(0, response.shape[1] - 1)]
    best = (window * np.hamming(2 * reach + 5)[2:-2]).argmax(axis=1)
    before, peak, after = (window[np.arange(len(best)), (best + shift).clip(0, 2 * reach)] for shift in (-1, 0, 1))
    between = ((after - before) / (2 * np.abs(2 * peak - before - after) + 1e-12)).clip(-1, 1)
    return (best - reach + round(near) - near + between) / _SAMPLES, np.where(np.isin(best, [0, 2 * reach]), 0, peak)


def _lines(columns: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    places, kinds, sides = [columns[0, 0]], [_START], [0]
    for end, start in zip(columns[:-1, 1], columns[1:, 0], strict=True):
        is_wide = bool(start - end > _WIDE_GAP)
        sides += [len(places), len(places) + is_wide]
        places += [end, start] if is_wide else [(end + start) / 2]
        kinds += [_END, _START] if is_wide else [_GAP]
    return np.array([*places, columns[-1, 1]]), np.array([*kinds, _END]), np.reshape([*sides, len(places)], (-1, 2))


def _with_true_gaps(columns: np.ndarray, bands: np.ndarray, left: float) -> np.ndarray:
    """A gap is as wide as it is dark beside nearly every cell. So dead strips beside some do not narrow the cells."""
    if len(columns) < 2:
        return columns
    middles, half = columns.mean(axis=1), _SAMPLES // 2
    gaps = np.rint(((middles[1:] + middles[:-1]) / 2 - left) * _SAMPLES).astype(int)
    around = bands[:, (gaps[:, None] + np.arange(-half, half + 1)).clip(0, bands.shape[1] - 1)]
    lit = np.median(around)
    profile = np.percentile(around, 95, axis=(0, 1))
    floor = profile[half - 2 : half + 3].min()
    is_lit = profile > (floor + lit) / 2
    width = (is_lit[half:].argmax() + is_lit[half::-1].argmax() - 1) / _SAMPLES if floor < 0.6 * lit else 0
    side = np.median(np.diff(middles)) - (width if width > _WIDE_GAP else 0)
    return middles[:, None] + side * np.array([-0.5, 0.5])
