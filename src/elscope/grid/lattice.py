"""Rows and columns of cells on one plane, which bridges the cells that were not seen."""

from dataclasses import dataclass, replace
from functools import cached_property

import cv2
import numpy as np
from scipy.linalg import block_diag

from elscope.grid.candidates import CORNERS, CellCandidates
from elscope.grid.layout import Layout
from elscope.grid.module_plane import ModulePlane, Offsets

_SPARSE = 0.3  # an outer row with a smaller share of the fullest row's candidates is clutter
_ASTRAY = 0.3  # of a cell: a candidate this far from its place or size does not count
_NEAR = 0.2  # of a cell. The next module lies further from where another row would
_OVERLAP = 0.06  # of the smaller of two lattices
_SCATTER = 0.04  # of a cell: how well the map places a candidate's middle
_MANY_LINES, _OUTER_TRUST = 6, 0.3  # with that many rows or columns, the outer ones count for so much
_SHORTEST_HALVED = 8  # cells in a line that may have a middle gap


@dataclass(frozen=True)
class Lattice:
    plane: ModulePlane
    edges: tuple[np.ndarray, np.ndarray]  # in the plane: where each column starts and ends, and each row
    seen: np.ndarray  # (rows, cols): how sure the map was of each cell, and 0 where it showed none

    @classmethod
    def of(cls, candidates: CellCandidates, places: np.ndarray) -> "Lattice | None":
        """Each row and each column lies where its candidates do, so this may span the frames of a rack."""
        kept = _without_sparse_sides(places)
        candidates, places = candidates[kept], places[kept] - places[kept].min(axis=0)
        counts = places.max(axis=0) + 1
        return cls._fitted(candidates, places, (np.eye(counts[0]), np.eye(counts[1])), price=0.02)

    def evened(self, candidates: CellCandidates) -> "Lattice | None":
        """As one module: its cells are equal and evenly spaced, but for a middle gap."""
        fitting, places = self.places_of(candidates)
        across, down = (
            (np.arange(count)[:, None] >= count // 2) * (count >= _SHORTEST_HALVED and count % 2 == 0)
            for count in self.layout[::-1]
        )
        even = self._fitted(candidates[fitting], places, (across, down), price=0.01) if fitting.any() else None
        # A whole line that is off its place shows that one was missed, or made up.
        is_sound = even and all(even.seen.sum(axis=axis)[places[:, axis]].all() for axis in (0, 1))
        return even if is_sound else None

    @classmethod
    def _fitted(
        cls, candidates: CellCandidates, places: np.ndarray, groups: tuple[np.ndarray, np.ndarray], price: float
    ) -> "Lattice | None":
        """For each axis, `groups` is (lines, groups): the columns or rows that may shift together."""
        inner = ~candidates.at_border  # the border may have cut the others
        if not all(len(set(along)) > 1 for along in places[inner].T):
            inner[:] = True
        if not (plane := ModulePlane.through(places[inner, None] + 0.5 + CORNERS, candidates[inner].corners)):
            return None
        members = block_diag(groups[0][places[:, 0]], groups[1][places[:, 1]])
        axes, trust = np.repeat([0, 1], len(places)), np.tile(candidates.confidence * np.where(inner, 1, 0.02), 2)
        for axis, lines in enumerate(groups):  # a lit frame draws an outer candidate outwards
            if len(lines) >= _MANY_LINES:
                trust[(axes == axis) & np.tile(np.isin(places[:, axis], [0, len(lines) - 1]), 2)] *= _OUTER_TRUST
        for _ in range(2):
            errors = plane.to_plane(candidates.centres) - places - 0.5
            offsets = Offsets(np.tile(places + 0.5, (2, 1)), axes, errors.T.ravel(), trust)
            plane, shifts = plane.fitted(offsets, members, price, _SCATTER)
        corners = plane.to_plane(candidates.corners)
        middles = [
            np.arange(len(lines)) + 0.5 + lines @ own
            for lines, own in zip(groups, np.split(shifts, [groups[0].shape[1]]), strict=True)
        ]
        sizes = _sizes(corners)
        # The candidates' middles are far more exact than their sizes.
        across, down = (
            along[:, None] + (min(np.median(np.diff(along)), 1.15 * size) if len(along) > 1 else size) * CORNERS[:2, 0]
            for along, size in zip(middles, np.median(sizes, axis=0), strict=True)
        )
        wanted = np.column_stack([middles[axis][places[:, axis]] for axis in (0, 1)])
        is_near = np.abs(np.c_[corners.mean(axis=1) - wanted, sizes - 1]).max(axis=1) < _ASTRAY
        seen = np.zeros((len(down), len(across)))
        seen[places[:, 1], places[:, 0]] = candidates.confidence * is_near
        return cls(plane, (across, down), seen) if np.isfinite(corners).all() and seen.any() else None

    @classmethod
    def around(cls, seed: CellCandidates, places: np.ndarray, candidates: CellCandidates) -> "Lattice | None":
        """The seed's lattice, grown row by row over those of all the `candidates` that fit it."""
        lattice = cls.of(seed, places)
        while lattice:
            grown = lattice.grown(0, 1, 1).grown(1, 1, 1)
            fitting, places = grown.places_of(candidates)
            if len(places) <= np.count_nonzero(lattice.seen):
                break
            wider = cls.of(candidates[fitting], places)
            if not wider or np.count_nonzero(wider.seen) <= np.count_nonzero(lattice.seen):
                break
            lattice = wider
        return lattice

    @classmethod
    def within(cls, outline: np.ndarray, layout: Layout) -> "Lattice":
        """The four corners, divided evenly."""
        homography, _ = cv2.findHomography((CORNERS + 0.5) * layout[::-1], outline)
        across, down = (np.arange(count)[:, None] + [0.0, 1.0] for count in layout[::-1])
        sides = np.linalg.norm(outline[[1, 3]] - outline[0], axis=1).clip(1)
        plane = ModulePlane(
            homography, np.divide(layout[::-1], 2), np.linalg.norm(sides / 2) * np.divide(layout[::-1], sides)
        )
        return cls(plane, (across, down), np.zeros(layout))

    @property
    def layout(self) -> Layout:
        return Layout(*self.seen.shape)

    @property
    def confidence(self) -> float:
        """The mean of `seen`, without the rows and columns that are dead."""
        return float(self.seen[self.seen.any(axis=1)][:, self.seen.any(axis=0)].mean())

    @cached_property
    def corners(self) -> np.ndarray:
        """(rows, cols, 4, 2), in the photo."""
        xs, ys = self.edges[0][None, :, [0, 1, 1, 0]], self.edges[1][:, None, [0, 0, 1, 1]]
        return self.plane.to_photo(np.stack(np.broadcast_arrays(xs, ys), axis=-1))

    @property
    def outline(self) -> np.ndarray:
        return self.corners[[0, 0, -1, -1], [0, -1, -1, 0], [0, 1, 2, 3]]

    @property
    def cell_sides(self) -> np.ndarray:
        """The typical width and height of a cell, in pixels."""
        corners = self.corners.reshape(-1, 4, 2)
        return np.median(np.linalg.norm(corners[:, [1, 3]] - corners[:, :1], axis=2), axis=0)

    def places_of(self, candidates: CellCandidates) -> tuple[np.ndarray, np.ndarray]:
        """Which candidates have the place and the size of a cell, and the column and row of each of those."""
        corners = self.plane.to_plane(candidates.corners)
        centres, sizes = corners.mean(axis=1), _sizes(corners)
        offsets = [np.abs(centres[:, axis, None] - self.edges[axis].mean(axis=1)) for axis in (0, 1)]
        is_near = np.maximum(*(offset.min(axis=1) for offset in offsets)) < _NEAR
        fitting = is_near & (np.abs(sizes - 1).max(axis=1) < _ASTRAY)
        return fitting, np.column_stack([offset.argmin(axis=1) for offset in offsets])[fitting]

    def at_middles(self, photo: np.ndarray, outside: float = 0) -> np.ndarray:
        """(rows, cols): the photo's light at the middle of each cell."""
        xs, ys = (edges.mean(axis=1) for edges in self.edges)
        return self.plane.flatten(photo, xs, ys, outside=outside)

    def has_cells_like(self, other: "Lattice", factor: float = 1.4) -> bool:
        """Whether their widths and their heights differ by less than that factor."""
        return bool(np.abs(np.log(self.cell_sides / other.cell_sides)).max() < np.log(factor))

    def covers(self, other: "Lattice") -> bool:
        """Whether the other's middle lies within this one."""
        middle = tuple(other.outline.mean(axis=0).tolist())
        return cv2.pointPolygonTest(self.outline.astype(np.float32), middle, False) > 0

    def overlaps(self, other: "Lattice") -> bool:
        outlines = [lattice.outline.astype(np.float32) for lattice in (self, other)]
        return cv2.intersectConvexConvex(outlines[0], outlines[1])[0] > _OVERLAP * min(map(cv2.contourArea, outlines))

    def scaled(self, factors: np.ndarray) -> "Lattice":
        return replace(self, plane=replace(self.plane, homography=np.diag([*factors, 1]) @ self.plane.homography))

    def grown(self, axis: int, before: int, after: int) -> "Lattice":
        """With more columns (axis 0) or rows (axis 1) on each side, or fewer where the number is negative."""
        present, edges = self.edges[axis], list(self.edges)
        pitch = np.median(np.diff(present[:, 0])) if len(present) > 1 else np.ptp(present)
        wanted = np.arange(-before, len(present) + after)
        nearest = wanted.clip(0, len(present) - 1)
        edges[axis] = present[nearest] + pitch * (wanted - nearest)[:, None]
        seen = np.moveaxis(np.moveaxis(self.seen, 1 - axis, -1)[:, nearest] * (wanted == nearest), -1, 1 - axis)
        return Lattice(self.plane, (edges[0], edges[1]), seen)

    def cut_to(self, shape: tuple[int, ...]) -> "Lattice":
        """With one or two cells along an axis, nothing says how far they go on beyond the photo. So they end there."""
        frame = self.plane.to_plane((CORNERS + 0.5) * shape[::-1])
        across, down = (
            edges.clip(frame[:, axis].min(), frame[:, axis].max()) if len(edges) < 3 else edges
            for axis, edges in enumerate(self.edges)
        )
        return replace(self, edges=(across, down))

    def overhang(self, shape: tuple[int, ...]) -> np.ndarray:
        """(rows, cols): about how much of each cell lies outside a photo of that shape."""
        corners = self.corners
        beyond = np.maximum(-corners, corners - shape[::-1]) / np.ptp(corners, axis=2, keepdims=True).clip(1e-6)
        return (beyond.clip(0).sum(axis=2) / 2).max(axis=2)


def _sizes(corners: np.ndarray) -> np.ndarray:
    """The width and the height of each cell on the plane."""
    return np.abs(corners[:, 2] - corners[:, 0] + (corners[:, 1] - corners[:, 3]) * [1, -1]) / 2


def _without_sparse_sides(places: np.ndarray) -> np.ndarray:
    kept = np.ones(len(places), bool)
    for axis in (0, 1):
        counts = np.bincount(places[kept, axis])
        full = np.flatnonzero(counts >= _SPARSE * counts.max())
        kept &= (places[:, axis] >= full[0]) & (places[:, axis] <= full[-1])
    return kept
