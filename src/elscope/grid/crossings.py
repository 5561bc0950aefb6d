"""Move a lattice onto the gaps and edges as the photo shows them, to a fraction of a pixel."""

from typing import NamedTuple

import cv2
import numpy as np

from elscope.grid.lattice import Lattice, outline_of

_SAMPLES = 96  # along a cell's side
_MARGIN = 0.25  # of a cell, around the module
_REACH = 7  # samples to either side of a gap: short of the outermost of five busbars
_EDGE_REACH = 15
_RIM = 0.006  # of a cell: the dark rim that it keeps around it, as in ELPV
_FEW_CELLS = 4
_WIDE_GAP = 0.09, 0.6  # of a cell: such a gap belongs to neither neighbour
_UNEQUAL = 0.12  # of a cell: the most by which the widths of one module's cells differ
_OUTER_SIZES = 0.94, 1.03  # of an inner cell, which has half a gap more
_FEWEST_IN_LINE = 6  # cells, from which a narrow outer one can be told from the work of a wide lens
_CLEAR_OF_CHAMFERS = 0.2  # of a cell
_FEWEST_BANDS = 4  # in which each line is measured
_NOISE = 0.004  # of the mean brightness: a weaker response is none
_GAP, _START, _END = 0, 1, -1  # what a line is: a dark valley, or the first or last edge of a cell


class Refined(NamedTuple):
    corners: np.ndarray  # (rows, cols, 4, 2), in the photo
    support: float  # the share of the weaker axis's gaps that the photo shows where the lattice has them

    @property
    def outline(self) -> np.ndarray:
        return outline_of(self.corners)


def refine(lattice: Lattice, photo: np.ndarray) -> Refined:
    for _ in range(2 * (lattice.seen.size <= _FEW_CELLS)):  # their outline is all that they have, and it is rough
        outline = _refined(lattice, photo, _EDGE_REACH).outline
        lattice = (
            Lattice.within(outline, lattice.layout) if cv2.isContourConvex(outline.astype(np.float32)) else lattice
        )
    corners, support = _refined(lattice, photo, _REACH)
    return Refined(_with_whole_outer_cells(corners), support)


def _refined(lattice: Lattice, photo: np.ndarray, reach: int) -> Refined:
    xs, ys = (np.arange(sides[0, 0] - _MARGIN, sides[-1, 1] + _MARGIN, 1 / _SAMPLES) for sides in lattice.edges)
    flat = lattice.plane.flatten(photo, xs, ys)
    columns, rows = ((edges - along[0]) * _SAMPLES for edges, along in zip(lattice.edges, (xs, ys), strict=True))
    (x, of_columns), (y, of_rows) = (
        _follow(flat, columns, rows, reach),
        _follow(np.ascontiguousarray(flat.T), rows, columns, reach),
    )
    x, y = (
        x[:, [0, 0, 1, 1], :, [0, 1, 1, 0]].transpose(1, 2, 0),
        y[:, [0, 1, 1, 0], :, [0, 0, 1, 1]].transpose(2, 1, 0),
    )
    return Refined(lattice.plane.to_photo(np.stack([x, y], -1) / _SAMPLES + (xs[0], ys[0])), min(of_columns, of_rows))


def _follow(flat: np.ndarray, columns: np.ndarray, rows: np.ndarray, reach: int) -> tuple[np.ndarray, float]:
    """(rows, 2, cols, 2): the x of each cell's left and right side, at its top and at its bottom. And their support.

    Each line is measured beside each cell. One smooth bend for all lines then bridges dead cells and outvotes cracks.
    """
    parts = -(-_FEWEST_BANDS // len(rows))
    cuts = rows[:, :1] + np.ptp(rows, axis=1, keepdims=True) * np.linspace(
        _CLEAR_OF_CHAMFERS, 1 - _CLEAR_OF_CHAMFERS, parts + 1
    )
    spans = np.column_stack([cuts[:, :-1].ravel(), cuts[:, 1:].ravel()]).astype(int).clip(0, len(flat) - 1)
    bands = np.array([flat[min(span) : max(span) + 1].mean(axis=0) for span in spans])
    lines, kinds, of_side = _lines(columns, np.percentile(bands, 70, axis=0))
    smooth = cv2.GaussianBlur(bands, (17, 1), reach / 6)
    slope = np.gradient(smooth, axis=1)
    responses = np.stack([np.gradient(slope, axis=1), slope, -slope])  # by kind

    offsets, strengths = np.zeros((2, len(bands), len(lines)))
    for index, (line, kind) in enumerate(zip(lines, kinds, strict=True)):  # the map is least exact at the outer edges
        offsets[:, index], strengths[:, index] = _peaks(responses[kind], line, reach if kind == _GAP else _EDGE_REACH)

    is_gap = kinds == _GAP
    typical = [np.percentile(strengths[:, is_gap == kind], 75) if kind in is_gap else 1 for kind in (False, True)]
    noise = _NOISE * float(flat.mean()) + 1e-9
    trust = np.clip(strengths / np.maximum(np.where(is_gap, typical[1], typical[0]), noise) - 0.15, 0, 0.5)

    def terms(heights: np.ndarray) -> np.ndarray:
        return _terms(2 * lines / flat.shape[1] - 1, 2 * heights.ravel() / len(flat) - 1, curved=len(rows) > 3)

    bend = _robust_fit(terms(spans.mean(axis=1)), offsets.ravel(), trust.ravel(), reach)
    moved = lines - kinds * _RIM * _SAMPLES + (terms(rows) @ bend).reshape(len(rows), 2, -1)
    agrees = (np.abs(offsets - (terms(spans.mean(axis=1)) @ bend).reshape(offsets.shape)) < 1.5) & (
        strengths > noise / 4
    )
    return moved[..., of_side], float(agrees[:, is_gap].mean()) if is_gap.any() else 1.0


def _peaks(response: np.ndarray, near: float, reach: int) -> tuple[np.ndarray, np.ndarray]:
    """For each band, the offset from `near` of the strongest response, and its height. Nearer ones count more."""
    window = response[:, (round(near) + np.arange(-reach, reach + 1)).clip(0, response.shape[1] - 1)]
    best = (window * np.hamming(2 * reach + 5)[2:-2] ** (reach > _REACH)).argmax(axis=1)
    before, peak, after = (window[np.arange(len(best)), (best + shift).clip(0, 2 * reach)] for shift in (-1, 0, 1))
    offsets = best - reach + round(near) - near + (after - before) / (2 * (2 * peak - before - after) + 1e-12)
    return offsets, np.where(np.isin(best, [0, 2 * reach]), 0, peak)


def _lines(columns: np.ndarray, profile: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Their places and kinds, and for the left and right side of each column the number of its line."""
    middles = (columns[:-1, 1] + columns[1:, 0]) / 2
    gaps = np.reshape([_dark_run(profile, round(middle)) for middle in middles], (-1, 2))
    widths = gaps[1:, 0] - gaps[:-1, 1]
    if len(widths) and np.ptp(widths) > _UNEQUAL * _SAMPLES:  # the runs have reached into the cells' dark rims
        gaps = np.column_stack([columns[:-1, 1], columns[1:, 0]])
    last = len(profile) - 1
    last_edge = last - _first_edge(profile[::-1], *(last - columns[-1, ::-1]))
    lines, kinds, sides = [_first_edge(profile, *columns[0])], [_START], [0]
    for middle, (end, start) in zip(middles, gaps, strict=True):
        is_wide = bool(_WIDE_GAP[0] < (start - end) / _SAMPLES < _WIDE_GAP[1])
        sides += [len(lines), len(lines) + is_wide]
        lines += [end, start] if is_wide else [middle]
        kinds += [_END, _START] if is_wide else [_GAP]
    return np.array([*lines, last_edge]), np.array([*kinds, _END]), np.reshape([*sides, len(lines)], (-1, 2))


def _first_edge(profile: np.ndarray, start: float, end: float) -> float:
    """`start`, unless the light only sets in further on, and sharply: a wide lens narrows the outer cells."""
    cell = cv2.medianBlur(profile[max(round(start), 0) : max(round(end), 0) + 1].astype(np.float32)[None], 5)[0]
    if len(cell) < _SAMPLES / 2 or cell[_REACH : _REACH + 3].max() > 0.7 * (lit := np.median(cell[len(cell) // 2 :])):
        return start
    rises = cell[_REACH : len(cell) * 2 // 5] - cell[: len(cell) * 2 // 5 - _REACH]
    return start + rises.argmax() + _REACH / 2 if rises.max() > 0.2 * lit else start


def _with_whole_outer_cells(corners: np.ndarray) -> np.ndarray:
    """A backsheet's rim or a dark band may be sharper than the module's edge. But its cells are all of one size."""
    corners = corners.copy()
    turned = corners.swapaxes(0, 1)
    for cells, outer, inner in (
        (corners, [0, 3], [1, 2]),
        (corners[:, ::-1], [1, 2], [0, 3]),
        (turned, [0, 1], [3, 2]),
        (turned[:, ::-1], [3, 2], [0, 1]),
    ):
        if cells.shape[1] < 4:
            continue
        spans = cells[:, :3, outer] - cells[:, :3, inner]
        first, second, third = np.linalg.norm(spans, axis=-1).swapaxes(0, 1)
        # Perspective may explain an odd size. But so may an odd third cell explain a trend.
        size = min(np.median(first / second), np.median(first * third / second**2), key=lambda ratio: abs(ratio - 1))
        if size > _OUTER_SIZES[1] or (size < _OUTER_SIZES[0] and cells.shape[1] >= _FEWEST_IN_LINE):
            cells[:, 0, outer] = cells[:, 0, inner] + spans[:, 0] / size
    return corners


def _dark_run(profile: np.ndarray, middle: int) -> tuple[float, float]:
    """The ends of the dark stretch at `middle`, if the cells on both sides are much brighter."""
    middle = int(np.clip(middle, 1, len(profile) - 2))
    left, right = profile[middle::-1][: _SAMPLES // 2], profile[middle:][: _SAMPLES // 2]
    lit, floor = min(left.max(), right.max()), min(left[:3].min(), right[:3].min())
    if floor > 0.6 * lit:
        return middle, middle
    before, after = (int(np.argmax(side > floor + 0.4 * (lit - floor))) for side in (left, right))
    return middle - before + 0.5, middle + after - 0.5


def _terms(across: np.ndarray, down: np.ndarray, *, curved: bool) -> np.ndarray:
    """A shift for each line, and the shapes that perspective and radial distortion give to all."""
    u, v = (axis.ravel() for axis in np.meshgrid(across, down))
    shapes = [v, u * v] + ([v**2, u * v**2, u**2 * v, v**3] if curved else [])
    return np.column_stack([np.tile(np.eye(len(across)), (len(down), 1)), *shapes])


def _robust_fit(terms: np.ndarray, values: np.ndarray, trust: np.ndarray, reach: int) -> np.ndarray:
    weights = trust
    for scale in reach * np.array([0.5, 0.3, 0.15, 0.1, 0.1]):
        normal = terms.T @ (terms * weights[:, None]) + 0.01 * np.eye(terms.shape[1])
        fit = np.linalg.solve(normal, terms.T @ (weights * values))
        weights = trust / (1 + ((values - terms @ fit) / scale) ** 2)
    return fit
