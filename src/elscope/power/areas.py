"""How much of each cell is how dim, against that cell's own bright part."""

from collections.abc import Sequence

import cv2
import numpy as np

from elscope.imaging.cell import resize

# The steps of brightness into which a cell's area is sorted. The first is cut off, and the last is sound.
LEVELS = np.r_[0, np.geomspace(0.015, 0.6, 10), 1]
DARK_AREA = 0.35  # what people would call dark

_SIDE = 64
_RIM = 3  # pixels at that side, which hold the gap
_THIN = 5  # what is narrower than this is a busbar, a crack's own line or grain
_SOUND = 0.7  # of the bright part. Shading and the wafer itself reach down to there
_BLACK = 0.01


def dim_areas(cells: Sequence[np.ndarray]) -> np.ndarray:
    """(cells, LEVELS): each cell's shares, which add up to 1. `cells` are one module's lit cells, above black."""
    small = np.array([resize(cell, _SIDE, _SIDE) for cell in cells])
    kernel = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (_THIN, _THIN))
    light = np.array([cv2.morphologyEx(cell, cv2.MORPH_CLOSE, kernel) for cell in small])[:, _RIM:-_RIM, _RIM:-_RIM]
    light = light / _bright_part(light)
    light = light / _design(light)
    return shares_of(light / _bright_part(light))


def shares_of(brightness: np.ndarray) -> np.ndarray:
    """From each cell's pixels, as shares of its bright part."""
    edges = np.r_[_BLACK, np.sqrt(LEVELS[1:-2] * LEVELS[2:-1]), _SOUND]
    steps = np.searchsorted(edges, brightness.reshape(len(brightness), -1))
    return np.array([np.bincount(cell, minlength=len(LEVELS)) for cell in steps]) / steps.shape[1]


def with_black_part(shares: Sequence[float] | np.ndarray) -> np.ndarray:
    """Cells that are sound, but for these shares that are cut off."""
    areas = np.zeros((len(shares), len(LEVELS)))
    areas[:, 0] = np.clip(shares, 0, 1)
    areas[:, -1] = 1 - areas[:, 0]
    return areas


def darker_than(areas: np.ndarray, level: float) -> np.ndarray:
    return areas[:, level > LEVELS].sum(axis=1)


def _bright_part(light: np.ndarray) -> np.ndarray:
    return np.percentile(light[:, ::2, ::2], 90, axis=(1, 2), keepdims=True).clip(1e-6)


def _design(light: np.ndarray) -> np.ndarray:
    """What is dim in nearly every cell, and in each of its mirror images, is no damage: chamfers, pads and the rim."""
    mirrored = np.concatenate([light[:, ::down, ::across] for down in (1, -1) for across in (1, -1)])
    position = len(mirrored) * 4 // 5
    return np.partition(mirrored, position, axis=0)[position].clip(0.05, 1)
