"""The module's plane: coordinates from (0, 0) at its top left to (1, 1) at its bottom right."""

from dataclasses import dataclass

import cv2
import numpy as np

from elscope.imaging.grid.outline import side_lengths

_UNIT_SQUARE = np.array([[0, 0], [1, 0], [1, 1], [0, 1]], np.float32)
_BANDS = 8
_MAX_LEAN = 0.045  # of a line across the whole module, in module heights


@dataclass(frozen=True)
class Plane:
    corners: np.ndarray  # in the photo, whose pixel (0, 0) spans from 0 to 1

    @property
    def shape(self) -> tuple[int, int]:
        """Height and width at about the photo's own resolution."""
        height, width = side_lengths(self.corners)
        return max(2, round(height)), max(2, round(width))

    @property
    def homography(self) -> np.ndarray:
        return cv2.getPerspectiveTransform(_UNIT_SQUARE, self.corners.astype(np.float32))

    def to_photo(self, points: np.ndarray) -> np.ndarray:
        flat = np.asarray(points, np.float64).reshape(-1, 1, 2)
        return cv2.perspectiveTransform(flat, self.homography).reshape(np.shape(points))

    def part(self, left: float, top: float, right: float, bottom: float) -> "Plane":
        return Plane(self.to_photo(np.array([[left, top], [right, top], [right, bottom], [left, bottom]])))

    def transposed(self) -> "Plane":
        """With rows and columns swapped, so that code for one axis serves both."""
        return Plane(self.corners[[0, 3, 2, 1]])

    def pixels_to_photo(self, shape: tuple[int, int]) -> np.ndarray:
        """The homography from the pixel indices of a flat view to those of the photo."""
        height, width = shape
        to_unit = np.array([[1 / width, 0, 0.5 / width], [0, 1 / height, 0.5 / height], [0, 0, 1]])
        return np.array([[1, 0, -0.5], [0, 1, -0.5], [0, 0, 1]]) @ self.homography @ to_unit

    def flatten(self, photo: np.ndarray, shape: tuple[int, int] | None = None, *, black: bool = False) -> np.ndarray:
        """The plane without perspective. Beyond the photo its border goes on, or it is `black`."""
        shape = shape or self.shape
        return cv2.warpPerspective(
            photo,
            self.pixels_to_photo(shape),
            shape[::-1],
            flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP,
            borderMode=cv2.BORDER_CONSTANT if black else cv2.BORDER_REPLICATE,
        )

    def lies_within(self, photo: np.ndarray, slack: float) -> bool:
        height, width = photo.shape
        return bool(np.all((self.corners > -slack) & (self.corners < np.array([width, height]) + slack)))


def straightened(plane: Plane, photo: np.ndarray) -> Plane:
    """Lean the outline's sides until the lines inside run straight. The photo's border may have cut one."""
    for _ in range(2):
        left, right = _leans(plane.flatten(photo))
        leaning = np.array([[-left / 2, 0], [1 - right / 2, 0], [1 + right / 2, 1], [left / 2, 1]])
        plane = Plane(plane.to_photo(leaning)).transposed()
    return plane


def _leans(flat: np.ndarray) -> tuple[float, float]:
    """How far the vertical lines drift from top to bottom, at the left and at the right, in widths."""
    height, width = flat.shape
    bands = cv2.resize(flat, (width, _BANDS), interpolation=cv2.INTER_AREA)
    lines = cv2.morphologyEx(bands, cv2.MORPH_BLACKHAT, np.ones((1, max(5, min(flat.shape) // 40 | 1)), np.uint8))
    lines[:, : width // 40] = lines[:, width - width // 40 :] = 0
    columns, rows = np.meshgrid(np.arange(width, dtype=np.float32), np.arange(_BANDS, dtype=np.float32))
    depth, across = (rows + 0.5) / _BANDS - 0.5, columns / width

    def sharpness(leans: tuple[float, float]) -> float:
        shifted = columns + depth * (np.float32(leans[0]) * (1 - across) + np.float32(leans[1]) * across)
        # A lean must earn its keep: one central line would be as sharp under any fan.
        price = 0.08 * (abs(leans[0]) + abs(leans[1])) / (_MAX_LEAN * height)
        return float(np.square(cv2.remap(lines, shifted, rows, cv2.INTER_CUBIC).sum(axis=0)).sum()) * (1 - price)

    best = (0.0, 0.0)
    for reach, count in ((_MAX_LEAN * height, 9), (_MAX_LEAN * height / 6, 5)):
        steps = np.linspace(-reach, reach, count)
        best = max(((best[0] + left, best[1] + right) for left in steps for right in steps), key=sharpness)
    if sharpness(best) < 1.03 * sharpness((0, 0)):  # no lines to go by, or straight already
        return 0, 0
    return best[0] / width, best[1] / width
