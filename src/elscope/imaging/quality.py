"""Whether a photo can show cracks at all."""

from collections.abc import Iterator, Sequence
from statistics import median
from typing import NamedTuple

import cv2
import numpy as np

from elscope.imaging.cell import LEVEL, normalise_exposure, percentile, resize
from elscope.io.threads import on_all_cores

FEWEST_PIXELS, MOST_BLUR, MOST_NOISE, MOST_CLIPPED = 70, 2.6, 0.03, 0.65

_PIXELS_NEEDED = {"crack": FEWEST_PIXELS, "finger": 120}  # to a cell's long side
_MOST_WHITE = 0.35  # of the cells' area
_FEWEST_LEVELS, _DIM_LEVEL = 6, 66  # within a cell, and of its light: below both, each step shows as a line
_CLEAR_OF_GAPS = 0.8  # of a cell's side
_SIDE = 256
_FINE, _COARSE = 1.0, 3.0  # the two smoothings whose edges are compared
_NO_LIGHT = 0.04  # of the file's range
_DARK_NOISE = 0.2  # of a black level


class Quality(NamedTuple):
    """Of one cell, at 256 px."""

    blur: float  # about the Gaussian's sigma that would make a sharp edge as soft as its sharpest ones
    noise: float  # as a share of its brightness
    clipped: float  # the share of its pixels at the brightest value

    @classmethod
    def of(cls, cell: np.ndarray) -> "Quality":
        height, width = (max(8, round(_SIDE * side / max(cell.shape))) for side in cell.shape)
        pixels = normalise_exposure(resize(cell, height, width)).astype(np.float32)
        ratio = (_steepest(pixels, _FINE) / max(_steepest(pixels, _COARSE), 1e-6)) ** 2
        variance = (_COARSE**2 - ratio * _FINE**2) / max(ratio - 1, 1e-3)
        clipped = np.mean(cell[::4, ::4] >= 0.997 * percentile(cell[::4, ::4], 99))
        return cls(float(np.sqrt(max(variance, 0))), _noise(pixels) / LEVEL, float(clipped))


def flaws(cells: Sequence[np.ndarray]) -> Iterator[str]:
    """From a few lit cells of one photo."""
    if not cells:
        return
    blur, noise, clipped = map(median, zip(*on_all_cores(Quality.of, cells), strict=True))
    if (pixels := max(cells[0].shape)) < FEWEST_PIXELS:
        yield f"a cell has only {pixels} pixels to its long side, which hides cracks: it needs {FEWEST_PIXELS} or more"
    elif blur > MOST_BLUR:
        yield "the photo is too blurred to show fine cracks: focus on the glow, and keep the camera still"
    if noise > MOST_NOISE:
        yield "the photo is too noisy to show fine cracks: expose for longer, or raise the current"
    if clipped > MOST_CLIPPED:
        yield f"{clipped:.0%} of a cell is overexposed, which hides cracks: expose for a shorter time"


def exposure_flaws(original: np.ndarray, corners: np.ndarray) -> Iterator[str]:
    """From the file's own values in the lit cells with these corners, since any correction hides both flaws."""
    if original.dtype.kind != "u" or not len(corners):
        return
    middles = corners.mean(axis=1, keepdims=True)
    inner = (middles + _CLEAR_OF_GAPS * (corners - middles)).astype(int).clip(0)
    stride = max(1, int(np.ptp(inner[0], axis=0).max()) // 64)
    boxes = zip(inner.min(axis=1), inner.max(axis=1) + 1, strict=True)
    cells = [cell for (x0, y0), (x1, y1) in boxes if (cell := original[y0:y1:stride, x0:x1:stride]).size]
    values = np.concatenate([cell.ravel() for cell in cells])
    white = max(2 ** int(values.max()).bit_length() - 1, 255)
    if (clipped := np.mean(values >= 0.98 * white)) > _MOST_WHITE:
        yield f"{clipped:.0%} of the cells' area is overexposed, which hides cracks: expose for a shorter time"
    step = 1 if original.dtype == np.uint8 else np.diff(np.unique(values)).min(initial=white)
    spans = [percentile(cell, 98) - percentile(cell, 2) for cell in cells[:: -(-len(cells) // 12)]]
    if median(spans) < _FEWEST_LEVELS * step and percentile(values, 50) < _DIM_LEVEL * step:
        yield "the cells have too few grey levels, whose steps look like cracks: expose for longer, or save more bits"


def unresolved(cell_shape: tuple[int, ...]) -> list[str]:
    """The kinds of defect that are too fine for a cell of this size."""
    return [name for name, needed in _PIXELS_NEEDED.items() if max(cell_shape) < needed]


def gives_no_light(cell: np.ndarray) -> bool:
    """For a cell on its own: it is nearly black, or all noise. In a deep file, a black level alone may look bright."""
    thumbnail = resize(cell, 24, 24)
    darkest, middle, brightest = (percentile(thumbnail, percent) for percent in (1, 50, 99))
    noise = _noise(cell)
    is_black = middle < 0.45 or 0 < noise < _DARK_NOISE * middle  # an overexposed cell has no noise
    return brightest < _NO_LIGHT or (is_black and brightest - darkest <= noise)


def _steepest(pixels: np.ndarray, sigma: float) -> float:
    smooth = cv2.GaussianBlur(pixels, (0, 0), sigma)
    # Averaged along the lines, noise cancels and busbars and edges stay.
    strips = resize(smooth, smooth.shape[0], 8), resize(smooth, 8, smooth.shape[1]).T
    return max(percentile(np.sort(np.abs(np.diff(strip, axis=0)), axis=0)[-2], 50) for strip in strips)


def _noise(pixels: np.ndarray) -> float:
    """Its standard deviation, from the differences that no line along a row or a column makes."""
    across = pixels[:, 1::4] - pixels[:, :-1:4]
    return percentile(np.abs(across[1::4] - across[:-1:4]), 50) / (2 * 0.6745)
