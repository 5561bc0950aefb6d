"""Step one: propose the cells that the map shows at one size."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from elscope.grid.cell_map import map_cells, shrunk

CORNERS = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) / 2  # clockwise from top left, in cells

# Long sides in pixels. A cell is in the network's range at two of the first four. The rest are for hard photos.
_SIDES = (112, 224, 448, 896, 160, 320, 640, 1280, 1792)
# Then with the photo stretched across or down, in case it has been squeezed.
_VIEWS = [*((side, 1.0) for side in _SIDES), *((side, stretch) for side in (448, 896) for stretch in (2.0, 0.5))]
_MOST_ENLARGED = 2.3
_LEVEL = 0.35  # the map's contour at which a cell is outlined. It lies this far from the cell's edge to its middle
_FEWEST_PIXELS = 30
_NEAR_BORDER = 0.75  # of a candidate's side, from its middle


class View(NamedTuple):
    """A size at which the map looks at a photo."""

    side: int
    shape: tuple[int, int]
    scale: np.ndarray  # x and y, from its pixels to the photo's
    is_stretched: bool


@dataclass(frozen=True)
class CellCandidates:
    centres: np.ndarray  # (N, 2): x and y
    sides: np.ndarray  # (N, 2, 2): the cell's top side and its left side, as vectors
    confidence: np.ndarray  # the map's height in each, about 0.9 where it is sure
    at_border: np.ndarray  # of the photo, which may have cut the cell

    @classmethod
    def of(cls, depth: np.ndarray, photo: np.ndarray) -> "CellCandidates":
        outlines, _ = cv2.findContours((depth > _LEVEL).view(np.uint8), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)
        centres, sides, confidence = [], [], []
        for outline in outlines:
            moments, hull = cv2.moments(outline), cv2.convexHull(outline)
            if moments["m00"] < _FEWEST_PIXELS or len(hull) < 4:
                continue
            centre = np.array([moments["m10"], moments["m01"]]) / moments["m00"]
            shape = 12 * np.array([[moments["mu20"], moments["mu11"]], [moments["mu11"], moments["mu02"]]])
            centres.append(centre + 0.5)
            sides.append(_sides(hull[:, 0] - centre, shape / moments["m00"]))
            confidence.append(depth[round(centre[1]), round(centre[0])])
        middles, vectors = np.reshape(centres, (-1, 2)), np.reshape(sides, (-1, 2, 2))
        return cls(middles, vectors, np.array(confidence), _at_border(middles, vectors, photo))

    def __len__(self) -> int:
        return len(self.centres)

    def __getitem__(self, chosen: np.ndarray) -> "CellCandidates":
        return CellCandidates(self.centres[chosen], self.sides[chosen], self.confidence[chosen], self.at_border[chosen])

    @property
    def corners(self) -> np.ndarray:
        return self.centres[:, None] + CORNERS @ self.sides

    @property
    def areas(self) -> np.ndarray:
        return np.abs(np.linalg.det(self.sides))


def views_of(photo: np.ndarray) -> Iterator[View]:
    for side, stretch in _VIEWS:
        if side == _SIDES[0] or side <= _MOST_ENLARGED * max(photo.shape):
            shape = photo.shape[0], photo.shape[1] * stretch
            height, width = (max(1, round(side * length / max(shape))) for length in shape)
            yield View(side, (height, width), np.divide(photo.shape, (height, width))[::-1], stretch != 1)


def propose(photo: np.ndarray, view: View) -> CellCandidates:
    """In the view's pixels."""
    small = shrunk(photo, *view.shape)
    return CellCandidates.of(map_cells(small), small)


def _at_border(centres: np.ndarray, sides: np.ndarray, photo: np.ndarray) -> np.ndarray:
    """Whether each candidate's light goes on to a near border of the photo."""
    smooth, last = cv2.blur(photo, (3, 3)), np.array(photo.shape[::-1]) - 1
    x, y = centres.astype(int).clip(0, last).T
    is_near = np.minimum(centres, last - centres) < _NEAR_BORDER * np.abs(sides).sum(axis=1)
    at_ends = np.column_stack(
        [smooth[y, np.where(2 * x < last[0], 0, -1)], smooth[np.where(2 * y < last[1], 0, -1), x]]
    )
    return (is_near & (at_ends > 0.4 * smooth[y, x, None])).any(axis=1)


def _sides(hull: np.ndarray, shape: np.ndarray) -> np.ndarray:
    """The parallelogram with these second moments. They leave a turn open, which the hull's corners settle."""
    variances, directions = np.linalg.eigh(shape)
    stretch = directions * (np.sqrt(variances.clip(0)) + 1) @ directions.T  # an outline runs half a pixel inside
    square = (hull @ np.linalg.inv(stretch)).astype(np.float32)
    angle = np.radians((cv2.minAreaRect(square)[2] + 45) % 90 - 45)
    return np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]]) @ stretch / (1 - _LEVEL)
