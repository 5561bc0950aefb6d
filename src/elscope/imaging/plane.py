"""A cell's plane: coordinates from (0, 0) at its top left to (1, 1) at its bottom right."""

from dataclasses import dataclass

import cv2
import numpy as np

_UNIT_SQUARE = np.array([[0, 0], [1, 0], [1, 1], [0, 1]], np.float32)


@dataclass(frozen=True)
class Plane:
    corners: np.ndarray  # in the photo, whose pixel (0, 0) spans from 0 to 1

    @property
    def shape(self) -> tuple[int, int]:
        """Height and width at about the photo's own resolution."""
        top, right, bottom, left = np.hypot(*(np.roll(self.corners, -1, axis=0) - self.corners).T).tolist()
        return max(2, round((left + right) / 2)), max(2, round((top + bottom) / 2))

    @property
    def homography(self) -> np.ndarray:
        return cv2.getPerspectiveTransform(_UNIT_SQUARE, self.corners.astype(np.float32))

    def pixels_to_photo(self, shape: tuple[int, int]) -> np.ndarray:
        """The homography from the pixel indices of a flat view to those of the photo."""
        height, width = shape
        to_unit = np.array([[1 / width, 0, 0.5 / width], [0, 1 / height, 0.5 / height], [0, 0, 1]])
        return np.array([[1, 0, -0.5], [0, 1, -0.5], [0, 0, 1]]) @ self.homography @ to_unit

    def flatten(self, photo: np.ndarray, shape: tuple[int, int] | None = None) -> np.ndarray:
        """The plane without perspective. Beyond the photo its border goes on."""
        shape = shape or self.shape
        return cv2.warpPerspective(
            photo,
            self.pixels_to_photo(shape),
            shape[::-1],
            flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP,
            borderMode=cv2.BORDER_REPLICATE,
        )
