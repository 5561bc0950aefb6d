"""Drawings for the shapes that labelling tools store. Coordinates are in pixels; (0, 0) is the image's corner."""

from collections.abc import Sequence

import cv2
import numpy as np
from numpy.typing import ArrayLike

from elscope.data.importing.inputs import UnclearError
from elscope.data.importing.source import Drawing, Shape

_SUBPIXEL_BITS = 4


def polygon(points: ArrayLike, frame: Sequence[float] | None = None) -> Drawing:
    """`frame` is the height and width that the points refer to, where that is not the image's own."""
    corners = _finite(points).reshape(-1, 2)
    if len(corners) < 3:
        raise UnclearError("a polygon needs three points")

    def draw(shape: Shape) -> np.ndarray:
        scale = np.divide(shape, frame or shape)[::-1]
        canvas = np.zeros(shape, np.uint8)
        centred = (corners * scale - 0.5).clip(-1e5, 1e5)  # OpenCV counts from the middle of a pixel
        cv2.fillPoly(canvas, [np.rint(centred * 2**_SUBPIXEL_BITS).astype(np.int32)], 1, shift=_SUBPIXEL_BITS)
        return canvas > 0

    return draw


def box(left: float, top: float, right: float, bottom: float, frame: Sequence[float] | None = None) -> Drawing:
    corners = np.sort(_finite([[left, top], [right, bottom]]), axis=0)

    def draw(shape: Shape) -> np.ndarray:
        (left, top), (right, bottom) = np.rint(corners * np.divide(shape, frame or shape)[::-1]).astype(int)
        canvas = np.zeros(shape, bool)
        canvas[max(top, 0) : max(bottom, top + 1, 0), max(left, 0) : max(right, left + 1, 0)] = True
        return canvas

    return draw


def ellipse_points(centre: ArrayLike, radii: ArrayLike, radians: float = 0) -> np.ndarray:
    angles = np.linspace(0, 2 * np.pi, 64, endpoint=False)
    return turned(np.column_stack([np.cos(angles), np.sin(angles)]) * _finite(radii), radians) + _finite(centre)


def turned(points: np.ndarray, radians: float) -> np.ndarray:
    """Clockwise on the screen, around (0, 0)."""
    cos, sin = np.cos(radians), np.sin(radians)
    return points @ np.array([[cos, sin], [-sin, cos]])


def _finite(values: ArrayLike) -> np.ndarray:
    numbers = np.array(values, float)
    if not np.isfinite(numbers).all():
        raise UnclearError("a coordinate is not a number")
    return numbers
