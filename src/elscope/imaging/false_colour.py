"""Read a picture in a rainbow palette as the light that it stands for. Its luma would show bright cells as dark."""

from functools import cache

import cv2
import numpy as np

_RAINBOWS = cv2.COLORMAP_JET, cv2.COLORMAP_TURBO
# These grow steadily brighter, so their luma will do. Each shares some colours with a rainbow.
_STEADY = cv2.COLORMAP_INFERNO, cv2.COLORMAP_MAGMA, cv2.COLORMAP_VIRIDIS
_SAMPLE = 32  # pixels a side
_COLOURFUL, _ON_PALETTE = 40, 35  # in levels of 255. JPEG moves a colour about that far
_STEP = 4  # between the levels that the lookup table tells apart


def palette_of(rgb: np.ndarray) -> int | None:
    """The rainbow on which nearly all of the colours lie."""
    colours = rgb[:: -(-len(rgb) // _SAMPLE), :: -(-rgb.shape[1] // _SAMPLE), :3].reshape(-1, 3)
    if (is_colourful := np.ptp(colours, axis=1) > _COLOURFUL).mean() < 0.3:
        return None
    colours = colours[is_colourful]
    hues = np.percentile(colours / colours.max(axis=1, keepdims=True), [2, 98], axis=0)
    # A camera's tint has one hue. From red to yellow with no blue would be a rainbow's bright end, backwards.
    if np.ptp(hues, axis=0).max() < 0.4 or not (colours[:, 2] > colours[:, 0]).any():
        return None
    distance, palette = min((np.percentile(_nearest(colours, name)[1], 90), name) for name in _RAINBOWS + _STEADY)
    return palette if distance < _ON_PALETTE and palette in _RAINBOWS else None


def levels_of(rgb: np.ndarray, palette: int) -> np.ndarray:
    red, green, blue = (rgb[..., channel] // _STEP for channel in range(3))
    return _table(palette)[red, green, blue]


@cache
def _table(palette: int) -> np.ndarray:
    """Grey is a margin or a caption, and so no light."""
    steps = np.arange(_STEP // 2, 256, _STEP)
    colours = np.stack(np.meshgrid(steps, steps, steps, indexing="ij"), axis=-1)
    levels = np.array([_nearest(plane.reshape(-1, 3), palette)[0] for plane in colours]).reshape(colours.shape[:3])
    return np.where(np.ptp(colours, axis=-1) > _COLOURFUL / 2, levels, 0).astype(np.uint8)


def _nearest(colours: np.ndarray, palette: int) -> tuple[np.ndarray, np.ndarray]:
    """For each colour, the level that looks most like it, and how far off that is."""
    known = cv2.applyColorMap(np.arange(256, dtype=np.uint8), palette).reshape(-1, 3)[:, ::-1]
    distances, levels = cv2.batchDistance(colours.astype(np.float32), known.astype(np.float32), cv2.CV_32F, K=1)
    return levels.ravel(), distances.ravel()
