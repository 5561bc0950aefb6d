"""Lay the cells of one photo over those of another, and tell by their grain whether they are the same cells."""

from dataclasses import dataclass

import cv2
import numpy as np

from elscope.errors import ImageError
from elscope.imaging.cell import resize
from elscope.inference.predictions import CRACK
from elscope.inspection.inspector import Inspection

SIDE = 192

_GRAIN_SIDE = 48
_SAME = 0.8  # how often a cell must be more like the one in its place than like another. Half is chance
UNSEEN = -5.0  # the light where the earlier photo's cell does not reach
_FEW, _ALIKE = 12, 0.35  # fewer cells than that go by their correlation, which must reach this


@dataclass(frozen=True)
class Cells:
    """Arrays by row and column. A cut cell is stretched to a square."""

    light: np.ndarray  # the logarithm of each pixel's share of its cell's usual brightness
    cracks: np.ndarray
    brightness: np.ndarray

    @classmethod
    def of(cls, inspection: Inspection) -> "Cells":
        crack = inspection.classes.index(CRACK) + 1 if CRACK in inspection.classes else -1
        squares = np.array([resize(cell, SIDE, SIDE) for cell in inspection.crops.cells])
        levels = np.percentile(squares[:, ::4, ::4], 75, axis=(1, 2), keepdims=True).astype(np.float32)
        cracks = [
            resize((found.mask == crack).view(np.uint8), SIDE, SIDE, is_mask=True) for found in inspection.segmentations
        ]
        shape = inspection.result.rows, inspection.result.cols
        light = np.log(squares / levels.clip(1e-6) + 0.05)
        brightness = inspection.crops.brightness.reshape(shape)
        return cls(light.reshape(*shape, SIDE, SIDE), np.reshape(cracks, (*shape, SIDE, SIDE)), brightness)

    def __getitem__(self, place: tuple[int, ...]) -> "Cells":
        return Cells(self.light[place], self.cracks[place], self.brightness[place])

    def turned(self, turns: int) -> "Cells":
        pictures = (
            np.ascontiguousarray(np.rot90(np.rot90(planes, turns), turns, (2, 3)))
            for planes in (self.light, self.cracks)
        )
        return Cells(next(pictures), next(pictures), np.rot90(self.brightness, turns))


def aligned(earlier: Cells, later: Cells) -> tuple[Cells, int]:
    """The earlier cells as the later photo would show them, and by how many quarter turns."""
    options = {
        turns: planes
        for turns in range(4)
        if (planes := earlier.turned(turns)).brightness.shape == later.brightness.shape
    }
    if not options:
        layouts = ("{}x{}".format(*view.brightness.shape) for view in (earlier, later))
        raise ImageError("the photos are not of one module: they have {} and {} cells".format(*layouts))
    wanted = _grain(later)
    likeness = {turns: _likeness(_grain(view), wanted) for turns, view in options.items()}
    turns = max(likeness, key=likeness.__getitem__)
    if likeness[turns] < (_SAME if len(wanted) >= _FEW else _ALIKE):
        raise ImageError("the photos are not of one module: the grain of their cells differs")
    moved = options[turns]
    for place in np.ndindex(later.brightness.shape):
        warp, flags = _warp(moved.light[place], later.light[place]), cv2.WARP_INVERSE_MAP
        for pictures, method, outside in (
            (moved.light, cv2.INTER_LINEAR, UNSEEN),
            (moved.cracks, cv2.INTER_NEAREST, 0),
        ):
            pictures[place] = cv2.warpAffine(
                pictures[place], warp, (SIDE, SIDE), flags=flags | method, borderValue=(outside,)
            )
    return moved, turns


def _grain(cells: Cells) -> np.ndarray:
    """For each cell, a unit vector of what it has of its own: without shading, and without straight lines."""
    small = np.array([resize(light, _GRAIN_SIDE, _GRAIN_SIDE) for light in cells.light.reshape(-1, SIDE, SIDE)])
    grain = np.array([cv2.GaussianBlur(cell, (0, 0), 0.8) - cv2.GaussianBlur(cell, (0, 0), 4) for cell in small])[
        :, 4:-4, 4:-4
    ]
    if len(grain) > 3:
        grain -= np.median(grain, axis=0)
    for axis in (1, 2):
        grain -= np.median(grain, axis=axis, keepdims=True)
    grain = np.tanh(grain / (3 * np.median(np.abs(grain), axis=(1, 2), keepdims=True) + 1e-6))  # damage must not rule
    vectors = grain.reshape(len(grain), -1)
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True).clip(1e-6)


def _likeness(first: np.ndarray, other: np.ndarray) -> float:
    pairs = first @ other.T
    if len(pairs) < _FEW:
        return float(np.median(np.diag(pairs)))
    return float((np.diag(pairs)[:, None] > pairs).sum() / (pairs.size - len(pairs)))


def _warp(moving: np.ndarray, fixed: np.ndarray) -> np.ndarray:
    """The grid has placed a cell to a few pixels. Where this finds no better place, it stays."""
    warp = np.eye(2, 3, dtype=np.float32)
    halves = (resize(picture, SIDE // 2, SIDE // 2) for picture in (fixed, moving))
    edges = [np.tanh(8 * (picture - cv2.blur(picture, (11, 11)))) for picture in halves]
    shift, _ = cv2.phaseCorrelate(*(cv2.GaussianBlur(picture, (0, 0), 1) for picture in edges))
    start = np.c_[np.eye(2), np.clip(shift, -SIDE / 16, SIDE / 16)].astype(np.float32)
    try:
        _, found = cv2.findTransformECC(edges[0], edges[1], start, cv2.MOTION_AFFINE, (3, 25, 1e-3))
    except cv2.error:
        return warp
    return found * [1, 1, 2] if np.abs(found - warp).dot([SIDE / 2, SIDE / 2, 1]).max() < SIDE / 8 else warp
