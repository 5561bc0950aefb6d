"""Along one axis of a flattened module: into how many cells could it divide, and where?

Busbars can be as dark as the gaps between cells, so darkness alone cannot tell. In a true division
every boundary is a dark line, and every cell shows the same lines as its neighbour.
"""

from dataclasses import dataclass
from functools import cache
from itertools import pairwise, product

import cv2
import numpy as np
import scipy  # loads ndimage on first use, which a single cell never makes

MAX_CELLS = 36
_MIN_PITCH = 14  # pixels
_DARK = 0.25  # of the lit level, below which a whole row of cells shows no lines
_FAINTEST = 0.012  # relative depth of a gap that still counts
_SAMPLES = 64
_BANDS = 24


@dataclass(frozen=True)
class Spacing:
    boundaries: np.ndarray  # of the cells along one axis, both ends included

    @property
    def count(self) -> int:
        return len(self.boundaries) - 1

    @property
    def pitch(self) -> float:
        return float(np.median(np.diff(self.boundaries)))


@dataclass(frozen=True)
class Division(Spacing):
    """In pixels, with the evidence for it."""

    darkness: float  # relative depth that most boundaries reach
    inner_darkness: float  # of the darkest line that the cells have inside, such as a busbar
    mismatch: float  # from 0 where neighbours show the same inner lines to 1 where they do not
    alternation: float  # ratio between the depths of the odd and the even boundaries, at least 1


class Profile:
    """The dark vertical lines of a flattened module, column by column."""

    def __init__(self, flat: np.ndarray) -> None:
        self.length = flat.shape[1]
        self.bands = cv2.resize(flat, (self.length, _BANDS), interpolation=cv2.INTER_AREA)
        self.brightness = scipy.ndimage.gaussian_filter1d(flat.mean(axis=0), 0.6)
        widest_gap = max(5, round(0.11 * min(flat.shape)))
        self.surround = scipy.ndimage.grey_closing(self.brightness, widest_gap)
        self.dark = self.surround < _DARK * np.percentile(self.surround, 85)
        self.depth = np.where(self.dark, 0, 1 - self.brightness / np.maximum(self.surround, 1e-6))
        self.dark_edges = np.flatnonzero(np.diff(self.dark)) + 1.0

    def plausible_divisions(self) -> list[Division]:
        """The whole as one cell, and every count that the lines bear out."""
        counts = range(2, min(MAX_CELLS, self.length // _MIN_PITCH) + 1)
        found = [division for division in map(self.divide, counts) if division.mismatch < 0.55]
        clearest = max((division.darkness for division in found), default=0)
        return [self.divide(1)] + [
            one
            for one in found
            if one.darkness > max(_FAINTEST, 0.15 * clearest)
            # Much clearer lines must be among its boundaries, or it has only been bent onto busbars.
            and not any(other.darkness > 1.5 * one.darkness and one.count % other.count for other in found)
        ]

    def divide(self, count: int) -> Division:
        """The best placing of `count` cells, allowing for the lens and for a gap in the middle."""
        pitch = self.length / count
        reach = max(1, round(min(0.035 * pitch, 0.012 * self.length)))
        lines = self._thin_lines(pitch if count > 2 else pitch * 1.5)
        evidence = np.sqrt(scipy.ndimage.gaussian_filter1d(lines, reach / 2))
        for edge in self.dark_edges.astype(int):
            evidence[max(0, edge - reach) : edge + reach] = evidence.max()

        layouts, bending = _layouts(count)
        positions = (layouts * self.length).astype(int).clip(0, self.length - 1)
        inner = positions[np.argmax(evidence[positions].sum(axis=1) * (1 - bending))]
        windows = (inner[:, None] + np.arange(-reach, reach + 1)).clip(0, self.length - 1)
        seen = ~self.dark[windows].any(axis=1)
        deepest = np.take_along_axis(windows, lines[windows].argmax(axis=1)[:, None], axis=1)[:, 0]
        boundaries = np.r_[0, np.where(seen, deepest, inner) + 0.5, self.length]

        depths = self.depth[deepest][seen]
        # A line must also stand out from the thin ones around it, or any texture would divide.
        contrast = lines[deepest][seen] - 2 * np.median(lines[~self.dark])
        darkness = float(np.quantile(contrast, 0.2, method="lower")) if seen.any() else 0.0
        if seen.any() and darkness < _FAINTEST:  # nothing to go by, which a given layout may overrule
            boundaries = np.linspace(0, self.length, count + 1)
        inner_darkness, difference = self._compare_cells(boundaries, lines)
        stray_edge = any(np.abs(boundaries - edge).min() > 0.15 * pitch for edge in self.dark_edges)
        mismatch = 1.0 if stray_edge else difference / max(darkness, inner_darkness, 1e-6)
        halves = [np.median(depths[start::2]) + 1e-6 for start in (0, 1)] if len(depths) > 1 else [1]
        return Division(boundaries, darkness, inner_darkness, mismatch, max(halves) / min(halves))

    def unbroken_depth(self, division: Division) -> float:
        """The depth that the weakest boundary keeps along nearly all its lit length. Grain does not."""
        surround = scipy.ndimage.grey_closing(self.bands, (1, max(5, round(0.3 * division.pitch))))
        depth = scipy.ndimage.maximum_filter1d(1 - self.bands / np.maximum(surround, 1e-6), 5, axis=1)
        lit = surround > 0.4 * np.percentile(surround, 85)
        columns = [column for column in division.boundaries[1:-1].astype(int) if lit[:, column].any()]
        return min((float(np.quantile(depth[lit[:, x], x], 0.15)) for x in columns), default=1.0)

    def count_lines(self) -> int:
        """How many distinct thin lines cross the whole module."""
        lines = self._thin_lines(self.length / 6)[self.length // 20 : -self.length // 20]
        return int(scipy.ndimage.label(lines > max(0.08, 6 * np.median(lines)))[1])

    def gap_at(self, position: float) -> tuple[float, float]:
        """The middle of the dark line at `position`, and its width near the bottom."""
        runs, _ = scipy.ndimage.label(self.depth > 0.7 * self.depth[int(position)])
        inside = np.flatnonzero(runs == runs[int(position)])
        return (float(inside.mean()) + 0.5, len(inside)) if runs[int(position)] else (position, 0)

    def _thin_lines(self, pitch: float) -> np.ndarray:
        """Depth without the shading that is much wider than a gap."""
        width = max(5, round(0.2 * pitch))
        return self.depth - scipy.ndimage.grey_opening(self.depth, width)

    def _compare_cells(self, boundaries: np.ndarray, lines: np.ndarray) -> tuple[float, float]:
        """The typical depth of a cell's darkest inner line, and of the darkest that its neighbour lacks."""
        places = np.linspace(0.1, 0.9, _SAMPLES)
        slack = max(3, round(0.035 * self.length / (len(boundaries) - 1)) * 2 + 1)
        sharp = scipy.ndimage.maximum_filter1d(lines, max(1, slack // 4))
        lenient = scipy.ndimage.maximum_filter1d(lines, slack)
        cells = [(start + places * (end - start)).astype(int) for start, end in pairwise(boundaries)]
        cells = [cell for cell in cells if not self.dark[cell].any()]
        if not cells:
            return 0.0, 0.0
        differences = [
            max(np.max(sharp[one] - lenient[other]), np.max(sharp[other] - lenient[one]))
            for one, other in pairwise(cells)
        ]
        inner = np.median([sharp[cell].max() for cell in cells])
        return float(inner), float(np.median(differences)) if differences else 0.0


@cache
def _layouts(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Candidate inner boundaries from 0 to 1, and for each set a small price for being uneven."""
    even = np.linspace(-1, 1, count + 1)[1:-1]
    middle_gaps = np.arange(0, 0.55, 0.1) if count % 2 == 0 and count >= 12 else [0]
    room = min(1.0, count / 8)  # a few boundaries could be bent onto any lines
    options = np.array(list(product(np.linspace(-1, 1, 13), np.linspace(-1, 1, 9), middle_gaps)))
    barrel, keystone, gap = options.T[:, :, None]
    spread = (even * count + np.sign(even.round(9)) * gap) / (count + gap)
    bent = spread + room * (1 - spread**2) * (0.06 * barrel * spread + 0.02 * keystone)
    return (bent + 1) / 2, (0.04 * np.abs(barrel) + 0.04 * np.abs(keystone) + 0.04 * gap)[:, 0]
