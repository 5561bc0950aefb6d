"""A module's rows and columns as one smooth plane, which bridges the cells that were not seen."""

from dataclasses import dataclass, replace
from functools import cached_property

import cv2
import numpy as np

from elscope.grid.candidates import CORNERS, CellCandidates
from elscope.grid.layout import Layout

_SPARSE = 0.3  # an outer row with a smaller share of the fullest row's candidates is clutter
_TERMS = 10  # of the bend
_STIFFNESS = 0.02  # keeps the bend small where few cells bear it out
_ASTRAY = 0.3  # of a cell: a candidate this far from its place or size does not count
_UNEVEN = 0.28  # of a wafer
_NEAR = 0.2  # of a cell. The next module lies further from where another row would


@dataclass(frozen=True)
class ModulePlane:
    """From the module's plane, in which a cell is about 1 by 1, to the photo."""

    homography: np.ndarray
    middle: np.ndarray  # of the plane's part that was seen
    bend: np.ndarray  # (terms, 2): what the lens adds

    def to_photo(self, points: np.ndarray) -> np.ndarray:
        bent = points + _bend_terms(points, self.middle) @ self.bend
        return cv2.perspectiveTransform(bent.reshape(-1, 1, 2), self.homography).reshape(points.shape)

    def to_plane(self, points: np.ndarray) -> np.ndarray:
        bent = cv2.perspectiveTransform(points.reshape(-1, 1, 2), np.linalg.inv(self.homography)).reshape(points.shape)
        flat = bent
        for _ in range(3):
            flat = bent - _bend_terms(flat, self.middle) @ self.bend
        return flat

    def flatten(self, photo: np.ndarray, xs: np.ndarray, ys: np.ndarray, outside: float = 0) -> np.ndarray:
        """The photo at the evenly spaced places `xs` and `ys` of the plane."""
        coarse = [
            np.linspace(places[0], places[-1], min(len(places), 3 + int(2 * np.ptp(places)))) for places in (xs, ys)
        ]
        knots = (self.to_photo(np.dstack(np.meshgrid(*coarse))) - 0.5).astype(np.float32)
        stretch = np.diag([(len(few) - 1) / max(len(all_) - 1, 1) for few, all_ in zip(coarse, (xs, ys), strict=True)])
        flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        places = cv2.warpAffine(knots, np.c_[stretch, [0, 0]], (len(xs), len(ys)), None, flags, cv2.BORDER_REPLICATE)
        return cv2.remap(photo, places[..., 0], places[..., 1], cv2.INTER_LINEAR, borderValue=(outside,))


@dataclass(frozen=True)
class Lattice:
    plane: ModulePlane
    edges: tuple[np.ndarray, np.ndarray]  # in the plane: where each column starts and ends, and each row
    seen: np.ndarray  # (rows, cols): how sure the map was of each cell, and 0 where it showed none

    @classmethod
    def of(cls, candidates: CellCandidates, places: np.ndarray) -> "Lattice | None":
        kept = _without_sparse_sides(places)
        candidates, places = candidates[kept], places[kept] - places[kept].min(axis=0)
        counts = places.max(axis=0) + 1
        inner = ~candidates.at_border
        fitted = inner if all(len(set(along)) > 1 for along in places[inner].T) else np.ones_like(inner)
        on_plane = places[fitted, None] + 0.5 + CORNERS
        homography, _ = cv2.findHomography(on_plane.reshape(-1, 2), candidates[fitted].corners.reshape(-1, 2))
        if homography is None:
            return None
        plane = ModulePlane(homography, counts / 2, np.zeros((_TERMS, 2)))
        plane = replace(plane, bend=_fitted_bend(plane, candidates[fitted], places[fitted]))
        corners = plane.to_plane(candidates.corners)
        # For each candidate and axis, the middles of its two sides.
        sides = np.stack([corners[:, [0, 3], 0], corners[:, [1, 2], 0], corners[:, :2, 1], corners[:, 2:, 1]], 1).mean(
            2
        )
        edges = _edges(sides[:, :2], places[:, 0], inner), _edges(sides[:, 2:], places[:, 1], inner)
        wanted = np.column_stack([edges[axis].mean(axis=1)[places[:, axis]] for axis in (0, 1)])
        errors = np.c_[corners.mean(axis=1) - wanted, sides[:, [1, 3]] - sides[:, [0, 2]] - 1]
        seen = np.zeros(counts[::-1])
        seen[places[:, 1], places[:, 0]] = candidates.confidence * (np.abs(errors).max(axis=1) < _ASTRAY)
        return cls(plane, edges, seen) if np.isfinite(corners).all() and seen.any() else None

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
        counts = np.array(layout[::-1])
        homography, _ = cv2.findHomography((CORNERS + 0.5) * counts, outline)
        across, down = (np.arange(count)[:, None] + [0.0, 1.0] for count in counts)
        return cls(ModulePlane(homography, counts / 2, np.zeros((_TERMS, 2))), (across, down), np.zeros(layout))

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
        return outline_of(self.corners)

    @property
    def cell_sides(self) -> np.ndarray:
        """The typical width and height of a cell, in pixels."""
        corners = self.corners.reshape(-1, 4, 2)
        return np.median(np.linalg.norm(corners[:, [1, 3]] - corners[:, :1], axis=2), axis=0)

    @property
    def is_even(self) -> bool:
        """A row that was missed or made up leaves a step far wider than a middle gap, or cells of another shape."""
        steps, sides = [np.diff(edges[:, 0]) for edges in self.edges], self.cell_sides
        excess = [
            (step - np.median(step)) * side / sides.max() for step, side in zip(steps, sides, strict=True) if len(step)
        ]
        width, height = np.moveaxis(np.linalg.norm(self.corners[:, :, [1, 3]] - self.corners[:, :, :1], axis=3), 2, 0)
        shapes = np.log((height + 1e-6) / (width + 1e-6))
        excess += [np.diff(np.median(shapes, axis=axis)) for axis in (0, 1)]
        return all(np.abs(offset).max(initial=0) < _UNEVEN for offset in excess)

    def places_of(self, candidates: CellCandidates) -> tuple[np.ndarray, np.ndarray]:
        """Which candidates have the place and the size of a cell, and the column and row of each of those."""
        corners = self.plane.to_plane(candidates.corners)
        centres, sizes = (
            corners.mean(axis=1),
            np.abs(corners[:, 2] - corners[:, 0] + (corners[:, 1] - corners[:, 3]) * [1, -1]) / 2,
        )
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


def outline_of(corners: np.ndarray) -> np.ndarray:
    """The four outermost of all the cells' corners."""
    return corners[[0, 0, -1, -1], [0, -1, -1, 0], [0, 1, 2, 3]]


def _bend_terms(points: np.ndarray, middle: np.ndarray) -> np.ndarray:
    """A cubic in x and y, which is what a lens adds to perspective."""
    scaled = (points / middle - 1).clip(-1.3, 1.3)  # far from the cells, a polynomial means nothing
    x, y = scaled[..., 0], scaled[..., 1]
    return np.stack([x * x * x, x * x * y, x * y * y, y * y * y, x * x, x * y, y * y, x, y, np.ones_like(x)], axis=-1)


def _fitted_bend(plane: ModulePlane, candidates: CellCandidates, places: np.ndarray) -> np.ndarray:
    """Each column and each row may also have a shift of its own, so that a middle gap bends nothing."""
    if min(plane.middle) < 1.5:
        return plane.bend
    terms, errors = _bend_terms(places + 0.5, plane.middle), plane.to_plane(candidates.centres) - places - 0.5
    fits = []
    for axis in (0, 1):
        design = np.hstack([terms, np.eye(places[:, axis].max() + 1)[places[:, axis]]])
        prices = np.diag(np.where(np.arange(design.shape[1]) < _TERMS, _STIFFNESS, 1))
        weights = np.ones(len(places))
        for _ in range(3):
            fit = np.linalg.solve(design.T * weights @ design + prices, design.T * weights @ errors[:, axis])
            weights = 1 / (1 + ((errors[:, axis] - design @ fit) / 0.05) ** 2)
        fits.append(fit[:_TERMS])
    return np.column_stack(fits)


def _edges(sides: np.ndarray, places: np.ndarray, is_inner: np.ndarray) -> np.ndarray:
    """The start and end at each place. The candidates' middles are far more exact than their sizes."""
    known, side = np.unique(places), float(np.median(np.ptp(sides, axis=1)))
    middles = np.interp(
        np.arange(known[-1] + 1), known, [np.median(sides[places == place].mean(axis=1)) for place in known]
    )
    if len(middles) > 1:
        pitch = float(np.median(np.diff(middles[1:-1] if len(middles) > 4 else middles)))
        side = min(pitch, 1.15 * side)
        for end, inwards in ((0, 1), (-1, -1)) if len(middles) > 2 else ():
            # The border may have cut an outer cell, or a lit frame may have drawn its candidate outwards.
            if is_inner[places == known[end]].mean() < 0.5 or abs(middles[end] - middles[end + inwards]) > pitch:
                middles[end] = middles[end + inwards] - inwards * pitch
    return middles[:, None] + side * np.array([-0.5, 0.5])


def _without_sparse_sides(places: np.ndarray) -> np.ndarray:
    kept = np.ones(len(places), bool)
    for axis in (0, 1):
        counts = np.bincount(places[kept, axis])
        full = np.flatnonzero(counts >= _SPARSE * counts.max())
        kept &= (places[:, axis] >= full[0]) & (places[:, axis] <= full[-1])
    return kept
