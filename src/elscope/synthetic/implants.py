"""Implanted defects: darken a real, defect-free cell with a pattern and keep the pattern as its mask.

Lengths are fractions of the cell's side. Cells are upright: busbars horizontal, fingers vertical.
"""

from collections.abc import Callable
from itertools import pairwise

import cv2
import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import find_peaks
from scipy.spatial import Voronoi

from elscope.imaging.cell import line_darkness

CRACK, INACTIVE, FINGER = 1, 2, 3  # their indices in `data.masks.MAIN_CLASSES`

_SUBPIXEL_BITS = 4
_SMALLEST_SURE_DEFECT = 0.001  # of the cell's area


def implant(cell: np.ndarray, is_mono: bool, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """A prepared cell with a random mix of defects, and their mask."""
    canvas = Canvas(cell, is_mono, rng)
    shares = {
        canvas.add_crack: 0.36,
        canvas.add_crack_along_busbars: 0.10 if is_mono else 0.30,
        canvas.add_crack_network: 0.16 if is_mono else 0.05,
        canvas.add_star: 0.06,
        canvas.add_fragment: 0.12,
        canvas.add_shards: 0.14,
        canvas.add_streaked_area: 0.14,
        canvas.add_chip: 0.40 if is_mono else 0.16,
        canvas.add_finger_interruptions: 0.20,
    }
    return canvas.with_some(shares, most=4)


def label_of(mask: np.ndarray) -> float:
    """Unknown where only lesser marks show: people disagree about a few interrupted fingers."""
    if np.isin(mask, [CRACK, INACTIVE]).mean() >= _SMALLEST_SURE_DEFECT:
        return 1.0
    return np.nan if mask.any() else 0.0


class Canvas:
    """Collects how much light each pixel keeps, and which defect took the rest."""

    def __init__(self, cell: np.ndarray, is_mono: bool, rng: np.random.Generator) -> None:
        self.cell = cell.astype(np.float32)
        self.is_mono = is_mono
        self.rng = rng
        self.size = len(cell)
        self.light = np.ones_like(self.cell)
        self.masks = {kind: np.zeros(cell.shape, bool) for kind in (FINGER, INACTIVE, CRACK)}

        darkness = line_darkness(self.cell)
        busbars, _ = find_peaks(darkness, height=0.4 * darkness.max(), distance=self.size // 10)
        self.bands = list(pairwise([0, *busbars, self.size]))
        # A crack must stand out from the grain, or its mask would teach the network to guess.
        grain = cv2.GaussianBlur(self.cell, (0, 0), 1) - cv2.GaussianBlur(self.cell, (0, 0), 3)
        self.faintest = float(np.clip(6.5 * np.median(np.abs(grain)) / np.median(self.cell), 0.05, 0.2))
        corner = np.diagonal(self.cell)[: self.size // 6] < 0.7 * np.median(self.cell)
        self.chamfer = 2 * int(corner.sum())  # a smaller chip would hide in it
        self.blur = rng.uniform(0.6, 1.5) * self.size / 256
        self.crack_depths = 1.5 * self.faintest, 0.6  # the least and the most of the light that a crack takes
        self.marked_from = np.inf  # of a crack's depth. Without it, the mask is as thin as people draw it

    def with_some(self, shares: dict[Callable[[], None], float], most: int) -> tuple[np.ndarray, np.ndarray]:
        """The cell and its mask after up to `most` defects, each drawn as often as its share says."""
        weights = np.array(list(shares.values()))
        for choice in self.rng.choice(len(shares), self.rng.integers(1, most + 1), p=weights / weights.sum()):
            list(shares)[choice]()
        return self.render()

    def add_crack(self) -> None:
        """One line from an edge, a busbar or anywhere, which may fork."""
        path = self._walk(self._weak_point(), self._heading(), self.rng.uniform(0.15, 0.9))
        self._draw_crack(path)
        for _ in range(self.rng.choice([0, 0, 1, 2])):
            self._draw_crack(self._walk(self.rng.choice(path), self._heading(), self.rng.uniform(0.08, 0.4)))

    def add_crack_along_busbars(self) -> None:
        """A long crack that cuts the fingers, so the part beyond it is dimmed or dead."""
        top, bottom = self.bands[self.rng.integers(len(self.bands))]
        start = np.array([self.rng.choice([0, self.size - 1]), self.rng.uniform(top, bottom)])
        heading = (np.pi if start[0] else 0) + self.rng.normal(0, 0.3)
        path = self._walk(start, heading, self.rng.uniform(0.5, 1.3), bend=1.0)
        outermost = top == 0 or bottom == self.size
        edge = (0 if top == 0 else self.size) if outermost else self.rng.choice([top, bottom])
        beyond = self._fill(np.vstack([path, [path[-1, 0], edge], [path[0, 0], edge]]))
        beyond[:top] = beyond[bottom:] = 0
        fate = self.rng.random()
        if fate < 0.25:
            self._draw_inactive(beyond)
        elif fate < 0.75:
            self._dim(beyond, self.rng.uniform(0.06, 0.2) if fate < 0.55 else self.rng.uniform(0.2, 0.42))
        # Beside a clear step in brightness, the crack itself often leaves no line.
        self._draw_crack(path, shows=not (0.55 <= fate < 0.75 and self.rng.random() < 0.6))

    def add_crack_network(self) -> None:
        """The tree of short cracks that an impact leaves."""
        paths = [self._walk(self._weak_point(), self._heading(), self.rng.uniform(0.3, 0.8))]
        for _ in range(self.rng.integers(4, 16)):
            fork = self.rng.choice(paths[self.rng.integers(len(paths))])
            paths.append(self._walk(fork, self._heading(), self.rng.uniform(0.08, 0.4)))
        if self.rng.random() < 0.35:  # the shards between the cracks have lost contact
            forks = np.array([path[0] for path in paths], np.float32)
            self._draw_inactive(self._fill(cv2.convexHull(forks)[:, 0]))
        for path in paths:
            self._draw_crack(path)

    def add_star(self) -> None:
        """The rays that a hailstone leaves. They crowd into a dark middle, which is no flaw of the material."""
        middle, reach = self.rng.uniform(0.1, 0.9, 2) * self.size, self.rng.uniform(0.15, 0.45)
        down, across = np.ogrid[: self.size, : self.size]
        distance = np.hypot(across - middle[0], down - middle[1]) / (reach * self.size)
        self._dim(np.exp(-4 * distance**2).astype(np.float32), self.rng.uniform(0.1, 0.5))
        for heading in self.rng.uniform(0, 2 * np.pi, self.rng.integers(6, 20)):
            self._draw_crack(self._walk(middle, heading, reach * self.rng.uniform(0.5, 1.3), bend=0.4))

    def add_fragment(self) -> None:
        """A piece inside the cell that cracks have cut off."""
        angles = np.sort(self.rng.uniform(0, 2 * np.pi, self.rng.integers(3, 7)))
        reach = self.rng.uniform(0.06, 0.42) * self.size * np.array([self.rng.uniform(0.8, 2.0), 1])
        spokes = np.column_stack([np.cos(angles), np.sin(angles)])
        corners = self.rng.uniform(0, self.size, 2) + reach * spokes
        self._draw_inactive(self._fill(self._roughened(np.vstack([corners, corners[:1]]))))
        for start, end in pairwise(corners):
            if self.rng.random() < 0.6:
                overshoot = (end - start) * self.rng.uniform(0, 0.6)
                self._draw_crack(self._roughened(np.array([start, end + overshoot])))

    def add_shards(self) -> None:
        """A shattered area, drawn out along the busbars. Each shard is dead, dimmed or still in contact."""
        reach = self.rng.uniform((0.15, 0.08), (0.6, 0.3)) * self.size
        seeds = self.rng.uniform(0.1, 0.9, 2) * self.size + reach * self.rng.uniform(-1.5, 1.5, (40, 2))
        voronoi, deaths = Voronoi(seeds), self.rng.uniform(0.3, 0.9)
        for region in (voronoi.regions[index] for index in voronoi.point_region):
            corners = voronoi.vertices[region + region[:1]]
            if -1 in region or (np.abs(corners - seeds.mean(axis=0)) > 1.3 * reach).any():
                continue
            outline = self._roughened(corners)
            if self.rng.random() < deaths:
                self._draw_inactive(self._fill(outline))
            elif self.rng.random() < 0.6:
                self._dim(self._fill(outline), self.rng.uniform(0.1, 0.4))
            self._draw_crack(outline[: len(outline) * 2 // 3])

    def add_streaked_area(self) -> None:
        """The part beyond a crack, where each finger has failed by itself: dark, with streaks that still glow."""
        top, bottom = self.bands[self.rng.integers(len(self.bands))]
        left = self.rng.uniform(-0.2, 0.7) * self.size
        right = left + self.rng.uniform(0.2, 0.9) * self.size
        edge = 0 if top == 0 else bottom if bottom == self.size else self.rng.choice([top, bottom])
        heights = edge + (top + bottom - 2 * edge) * self.rng.uniform(0.4, 1, 3)
        path = self._roughened(np.column_stack([np.linspace(left, right, 3), heights]))
        area = self._fill(np.vstack([path, [right, edge], [left, edge]]))
        streaks = self._variation(int(self.rng.integers(30, 110)), 2) ** self.rng.uniform(1, 2.5)
        shade = cv2.GaussianBlur(area * (1 - self.rng.uniform(0.5, 0.95) * streaks), (0, 0), self.blur)
        self.light *= 1 - self.rng.uniform(0.55, 0.95) * shade
        self.masks[INACTIVE] |= area > 0
        if self.rng.random() < 0.5:
            self._draw_crack(path)

    def add_chip(self) -> None:
        """A dead corner, or a wedge at an edge."""
        along, into = np.exp(self.rng.uniform(np.log(0.05), np.log(0.35), 2)) * self.size
        cleaved = self.is_mono and self.rng.random() < 0.65  # at 45 degrees, just like a chamfer
        if cleaved:
            into = along * self.rng.uniform(0.85, 1.15)
        if at_corner := self.rng.random() < 0.55:
            rim = np.array([[along + self.chamfer, -2], [-2, into + self.chamfer]])
            bulge = 1 if cleaved else self.rng.uniform(0.85, 1.5)
            rim = np.insert(rim, 1, rim.mean(axis=0) * bulge, axis=0)
        else:
            middle = self.rng.uniform(0.15, 0.85) * self.size
            tip = middle + (0 if cleaved else self.rng.uniform(-0.8, 0.8) * along)
            rim = np.array([[middle - along, -2], [tip, into], [middle + along, -2]])
        outline = np.vstack([self._roughened(rim), [-2 if at_corner else rim[1, 0], -2]])
        outline = outline[:, :: self.rng.choice([1, -1])]
        outline = np.where(self.rng.random(2) < 0.5, outline, self.size - 1 - outline)
        self._draw_inactive(self._fill(outline))
        if self.rng.random() < 0.4:
            self._draw_crack(outline[:-1])

    def add_finger_interruptions(self) -> None:
        """Streaks across the busbars' direction: darkest at the break, fading towards a busbar."""
        rows, columns = np.ogrid[: self.size, : self.size]
        for _ in range(self.rng.integers(1, 7)):
            top, bottom = self.bands[self.rng.integers(len(self.bands))]
            length = min(bottom - top, self.size / 3) * self.rng.uniform(0.4, 1)
            first = self.rng.uniform(top, bottom - length)
            along = ((rows - first) / length)[:: self.rng.choice([1, -1])]
            fade = np.where((along >= 0) & (along <= 1), 1 - self.rng.uniform(0.2, 0.7) * along, 0)
            width = self.rng.uniform(0.004, 0.012) * self.size
            across = np.exp(-0.5 * ((columns - self.rng.uniform(0.03, 0.97) * self.size) / width) ** 2)
            streak = cv2.GaussianBlur((fade * across).astype(np.float32), (0, 0), self.blur)
            self.light *= 1 - streak * self.rng.uniform(0.14 + self.faintest, 0.65)
            self.masks[FINGER] |= streak > 0.3

    def render(self) -> tuple[np.ndarray, np.ndarray]:
        # Stray light keeps dead areas from being black, and the sensor's noise does not dim with them.
        glow = self.rng.uniform(0.3, 1.1) * min(np.percentile(self.cell, 0.5), 0.45 * np.median(self.cell))
        noise = 0.5 * (self.cell - cv2.medianBlur(self.cell, 3)).clip(-4, 4)
        image = self.cell * self.light + (np.minimum(glow, self.cell) + noise) * (1 - self.light)

        mask = np.zeros(self.cell.shape, np.uint8)
        # People mark a dead area as that alone, and not the cracks that bound it.
        self.masks[CRACK] &= cv2.dilate(self.masks[INACTIVE].astype(np.uint8), np.ones((7, 7), np.uint8)) == 0
        for kind, pixels in self.masks.items():
            mask[pixels] = kind
        # No line shows where the cell gives no light anyway: chamfers and gaps.
        unlit = cv2.morphologyEx(self.cell, cv2.MORPH_CLOSE, np.ones((9, 1))) < 0.5 * np.median(self.cell)
        mask[unlit & (mask != INACTIVE)] = 0
        return image.clip(0, 255).round().astype(np.uint8), mask

    def _weak_point(self) -> np.ndarray:
        x, y = self.rng.uniform(0, self.size - 1, 2)
        on_side = (self.rng.choice([0, self.size - 1]), y)
        on_busbar_or_edge = (x, min(self.rng.choice(np.ravel(self.bands)), self.size - 1))
        return np.array([on_side, on_busbar_or_edge, (x, y)][self.rng.integers(3)], float)

    def _heading(self) -> float:
        """Mono wafers cleave along their diagonals."""
        if self.rng.random() < (0.7 if self.is_mono else 0.15):
            return np.pi / 4 + self.rng.integers(4) * np.pi / 2 + self.rng.normal(0, 0.08)
        return self.rng.uniform(0, 2 * np.pi)

    def _walk(self, start: np.ndarray, heading: float, length: float, bend: float | None = None) -> np.ndarray:
        """Points (x, y) one pixel apart, turned round if they would leave the cell at once."""
        steps = int(length * self.size)
        if bend is None:
            bend = self.rng.choice([0.15, 0.4, 1.2] if self.is_mono else [0.6, 1.0, 1.6])
        drift = np.cumsum(gaussian_filter1d(self.rng.normal(0, 0.03, steps), 8))
        jitter = gaussian_filter1d(self.rng.normal(0, 0.45, steps), 2.5)
        angles = heading + bend * (drift + jitter)
        offsets = np.cumsum(np.column_stack([np.cos(angles), np.sin(angles)]), axis=0)
        ahead = start + offsets[steps // 3]
        return start + offsets * np.where((ahead < 0) | (ahead >= self.size), -1, 1)

    def _roughened(self, corners: np.ndarray) -> np.ndarray:
        points = np.vstack([np.linspace(a, b, int(np.hypot(*(b - a))) + 2) for a, b in pairwise(corners)])
        wobble = gaussian_filter1d(self.rng.normal(size=points.shape), 6, axis=0)
        return points + wobble * self.rng.uniform(0, 3 if self.is_mono else 8)

    def _fill(self, outline: np.ndarray) -> np.ndarray:
        area = np.zeros(self.cell.shape, np.uint8)
        cv2.fillPoly(area, [outline.round().astype(np.int32)], 1)
        return area.astype(np.float32)

    def _variation(self, columns: int, rows: int) -> np.ndarray:
        """A smooth field from 0 to 1, with about so many bumps across and down."""
        return cv2.resize(self.rng.random((rows, columns), np.float32), (self.size, self.size))

    def _draw_crack(self, path: np.ndarray, *, shows: bool = True) -> None:
        line = np.zeros(self.cell.shape, np.uint8)
        points = (path * 2**_SUBPIXEL_BITS).round().astype(np.int32)
        cv2.polylines(line, [points], False, 255, 1, cv2.LINE_AA, _SUBPIXEL_BITS)
        if not line.any():
            return
        sharp = line.astype(np.float32)
        profile = cv2.GaussianBlur(sharp, (0, 0), self.blur * self.rng.uniform(0.8, 1.3))
        profile = np.minimum(profile / np.median(profile[line > 0.5 * line.max()]), 1.2)
        depth = np.exp(self.rng.uniform(*np.log(self.crack_depths)))
        self.light *= 1 - shows * depth * profile * (1 - 0.65 * self._variation(9, 9))
        self.masks[CRACK] |= (cv2.GaussianBlur(sharp, (0, 0), 1.2 * self.size / 256) > 45) | (
            profile > self.marked_from
        )

    def _dim(self, area: np.ndarray, depth: float) -> None:
        """Darken an area, at times in stripes: each finger that crosses a crack fails by itself."""
        stripes = self._variation(int(self.rng.integers(20, 70)), 1) * self.rng.choice([0, 0, 0.25, 0.5])
        stripes += self._variation(24, 24) * self.rng.choice([0, 0, 0.3])  # or mottled, where shards still touch
        shade = cv2.GaussianBlur(area * (1 - stripes), (0, 0), self.blur * self.rng.uniform(0.8, 1.6))
        self.light *= 1 - depth * shade * (1 - 0.12 * self._variation(4, 4))

    def _draw_inactive(self, area: np.ndarray) -> None:
        self._dim(area, self.rng.uniform(0.6, 1.1))
        self.light = self.light.clip(0, None)
        self.masks[INACTIVE] |= area > 0
