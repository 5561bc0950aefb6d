"""The shape of a cell's cracks, from where their skeleton forks."""

from typing import Literal

import cv2
import numpy as np

CrackShape = Literal["single", "branched", "cross", "star"]

_ARM = 0.075  # of the cell's long side: a shorter twig is no branch
_BRIDGED = 0.02  # likewise: a busbar hides so much of a crack
# A pixel's eight neighbours as the bits of a number, clockwise from the one above.
_BITS = np.array([[128, 1, 2], [64, 0, 4], [32, 16, 8]], np.float32)
_AROUND = (np.arange(256)[:, None] >> np.arange(8)) & 1
_STROKES = (np.roll(_AROUND, -1, axis=1) > _AROUND).sum(axis=1)  # that leave the pixel


def crack_shape(cracks: np.ndarray) -> CrackShape:
    """Lines that never fork are `single`, however many. A `cross` is one fork of four arms, and a `star` has more."""
    side = max(cracks.shape)
    reach, bridge = max(4, round(_ARM * side)), 2 * round(_BRIDGED * side / 2) + 3
    padded = np.pad(cracks.astype(np.uint8), reach + bridge)
    lines = skeleton(cv2.dilate(padded, cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (bridge, bridge))))
    is_knot = (_STROKES[_neighbours(lines)] >= 3) & (lines > 0)
    is_knot |= cv2.erode(lines, np.ones((2, 2), np.uint8)) > 0  # two lines can meet in a square of four pixels
    knots = cv2.dilate(is_knot.view(np.uint8), cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (reach, reach)))
    count, forks = cv2.connectedComponents(knots)
    arms = [found for number in range(1, count) if (found := _arms(lines, is_knot & (forks == number), reach)) >= 3]
    if not arms:
        return "single"
    return "star" if max(arms) >= 5 else "cross" if arms == [4] else "branched"


def skeleton(mask: np.ndarray) -> np.ndarray:
    """By the thinning of Zhang and Suen (1984)."""
    above, right, below, left = _AROUND[:, ::2].T
    is_spare = (_STROKES == 1) & (_AROUND.sum(axis=1) >= 2) & (_AROUND.sum(axis=1) <= 6)
    passes = [is_spare & (right * below * (above | left) == 0), is_spare & (above * left * (right | below) == 0)]
    lines, before = (mask > 0).astype(np.uint8), -1
    while before != (before := int(lines.sum())):
        for removable in passes:
            lines[removable[_neighbours(lines)]] = 0
    return lines


def _neighbours(lines: np.ndarray) -> np.ndarray:
    return cv2.filter2D(lines, -1, _BITS, borderType=cv2.BORDER_CONSTANT)


def _arms(lines: np.ndarray, knot: np.ndarray, reach: int) -> int:
    """The lines that lead from the knot to `reach` pixels away."""
    distance = cv2.distanceTransform((~knot).view(np.uint8), cv2.DIST_L2, 3)
    _, parts = cv2.connectedComponents(lines & (distance <= reach))
    ends = np.isin(parts, parts[knot & (parts > 0)]) & (distance > reach - 2)
    return cv2.connectedComponents(ends.view(np.uint8))[0] - 1
