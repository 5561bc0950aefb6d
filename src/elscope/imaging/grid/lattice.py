"""A counted grid in the module's plane, which can grow by rows that gave too little light to be outlined."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy  # loads ndimage on first use, which a single cell never makes

from elscope.imaging.grid.counting import FlatView
from elscope.imaging.grid.crossings import follow_lines
from elscope.imaging.grid.divisions import Division, Profile, Spacing
from elscope.imaging.grid.layout import Grid, Layout
from elscope.imaging.plane import Plane

_RIM = 0.012  # of the pitch: the dark rim that a cell keeps around it, as in ELPV
_WIDE_GAP = 0.09  # of the pitch: such a gap belongs to neither cell


@dataclass(frozen=True)
class Axis(Spacing):
    """In the plane's coordinates."""

    gaps: np.ndarray  # the width of each that is wide, and 0 for the others

    def grown(self, before: int, after: int) -> "Axis":
        first = self.boundaries[0] + self.pitch * np.arange(-before, 0)
        last = self.boundaries[-1] + self.pitch * np.arange(1, after + 1)
        return Axis(np.r_[first, self.boundaries, last], np.pad(self.gaps, (before, after)))

    def insets(self) -> np.ndarray:
        """How far the cells on both sides of each boundary keep from it."""
        insets = np.maximum(self.gaps / 2 - _RIM * self.pitch / 2, 0)
        insets[[0, -1]] = -_RIM * self.pitch / 2
        return insets


@dataclass(frozen=True)
class Lattice:
    plane: Plane
    rows: Axis
    columns: Axis

    @classmethod
    def of(cls, view: FlatView, rows: Division, columns: Division) -> "Lattice":
        def axis(profile: Profile, division: Division) -> Axis:
            middles, widths = np.array(
                [profile.gap_at(position) for position in division.boundaries.clip(0, profile.length - 1)]
            ).T
            wide = (widths > _WIDE_GAP * division.pitch) & (widths < 0.6 * division.pitch)
            wide[[0, -1]] = False
            return Axis(np.where(wide, middles, division.boundaries) / profile.length, wide * widths / profile.length)

        return cls(view.plane, axis(view.rows, rows), axis(view.columns, columns))

    @property
    def layout(self) -> Layout:
        return Layout(self.rows.count, self.columns.count)

    def transposed(self) -> "Lattice":
        return Lattice(self.plane.transposed(), self.columns, self.rows)

    def with_dim_cells(self, photo: np.ndarray) -> "Lattice":
        """Add outer rows and columns in which the gaps go on, however faintly."""
        lattice = self
        for _ in range(2):
            for before, after in ((1, 0), (0, 1)):
                while (grown := lattice._grown(before, after))._shows_cells(-after, photo):
                    lattice = grown
            lattice = lattice.transposed()
        return lattice

    def completed(self, layout: Layout, photo: np.ndarray) -> "Lattice | None":
        """This lattice as `layout`, if it is that or lacks only dark outer rows that the photo has room for."""
        if layout == self.layout:
            return self
        if layout.rows == self.rows.count:
            turned = self.transposed().completed(Layout(layout.cols, layout.rows), photo)
            return turned and turned.transposed()
        if layout.cols != self.columns.count or layout.rows < self.rows.count:
            return None
        # Dead cells give no hint of their side, but people aim at the middle of a module.
        centre = np.array(photo.shape[::-1]) / 2
        options = self._with_room(layout.rows - self.rows.count, photo)
        return min(options, key=lambda one: np.hypot(*(one._whole().corners.mean(axis=0) - centre)), default=None)

    def doubts(self, photo: np.ndarray) -> list[str]:
        """Most full-size modules have six strings of an even length. Fewer, with room for the rest, may be dead."""
        wide = self if self.rows.count <= self.columns.count else self.transposed()
        strings, length = wide.layout
        if 2 <= strings <= 5 and length >= 10 and any(wide._with_room(6 - strings, photo)):
            usual = Layout(6, length)
        elif strings == 6 and length >= 9 and length % 2 and any(wide.transposed()._with_room(1, photo)):
            usual = Layout(6, length + 1)
        else:
            return []
        rows, cols = usual if wide is self else usual[::-1]
        return [f"outer cells may be dead, if the module has {rows}x{cols}: settle it with --layout ROWSxCOLS"]

    def grid(self, photo: np.ndarray, doubts: Sequence[str]) -> Grid:
        x, y = self._crossings(photo), self.transposed()._crossings(photo).T
        across, down = self.columns.insets(), self.rows.insets()[:, None]
        left, right, top, bottom = x + across, x - across, y + down, y - down
        corners = [
            (left[:-1, :-1], top[:-1, :-1]),
            (right[:-1, 1:], top[:-1, 1:]),
            (right[1:, 1:], bottom[1:, 1:]),
            (left[1:, :-1], bottom[1:, :-1]),
        ]
        return Grid(self.plane.to_photo(np.array(corners).transpose(2, 3, 0, 1)), tuple(doubts))

    def _crossings(self, photo: np.ndarray) -> np.ndarray:
        height, width = self.plane.shape
        margin = 0.15 * self.columns.pitch
        left, right = self.columns.boundaries[[0, -1]] + [-margin, margin]
        top, bottom = self.rows.boundaries[[0, -1]]
        shape = round((bottom - top) * height), round((right - left) * width)
        flat = self.plane.part(left, top, right, bottom).flatten(photo, shape, black=True)
        scale = shape[1] / (right - left)
        rows = (self.rows.boundaries - top) * shape[0] / (bottom - top)
        return follow_lines(flat, (self.columns.boundaries - left) * scale, rows, self.columns.gaps > 0) / scale + left

    def _whole(self) -> Plane:
        (left, right), (top, bottom) = self.columns.boundaries[[0, -1]], self.rows.boundaries[[0, -1]]
        return self.plane.part(left, top, right, bottom)

    def _grown(self, before: int, after: int) -> "Lattice":
        return replace(self, rows=self.rows.grown(before, after))

    def _with_room(self, missing: int, photo: np.ndarray) -> Iterator["Lattice"]:
        step = 2 if missing % 2 == 0 else 1  # strings die in pairs
        for before in range(0, missing + 1, step):
            if (grown := self._grown(before, missing - before))._fits(photo):
                yield grown

    def _fits(self, photo: np.ndarray) -> bool:
        return self._whole().lies_within(photo, slack=0.3 * self.rows.pitch * self.plane.shape[0])

    def _shows_cells(self, row: int, photo: np.ndarray) -> bool:
        """Whether the first (0) or last (-1) row has the other rows' gaps, and an outer edge of its own."""
        if self.columns.count < 4 or not self._fits(photo):
            return False
        outer, inner = self.rows.boundaries[:2] if row == 0 else self.rows.boundaries[:-3:-1]
        left, right = self.columns.boundaries[[0, -1]]
        # 100 rows of pixels from the inner boundary to the outer one, and 10 beyond.
        width = round((right - left) * self.plane.shape[1])
        band = self.plane.part(left, inner, right, outer + (outer - inner) / 10).flatten(photo, (110, width))

        pitch = width / self.columns.count
        brightness = band[30:90].mean(axis=0)
        depth = scipy.ndimage.grey_closing(brightness, max(5, round(pitch / 6))) - brightness
        depth = scipy.ndimage.maximum_filter1d(depth, max(3, round(pitch / 12)))
        gaps = np.median(depth[((self.columns.boundaries[1:-1] - left) / (right - left) * width).astype(int)])
        # A bright module smears its gaps into the dark beside it, but the smear only fades away.
        outwards = band.mean(axis=1)
        edge = outwards[84:92].mean() - outwards[95:].min() - abs(outwards[70:78].mean() - outwards[84:92].mean())
        clarity = gaps / max(np.median(depth), 1e-6)
        visible = gaps > max(0.03 * np.median(brightness), 0.003 * photo.max())
        return bool(visible and (clarity > 6 or (clarity > 2.5 and abs(edge) > 0.25 * gaps)))
