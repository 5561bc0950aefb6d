"""The values in a mask file: indices, a palette's indices, black and white, or colours."""

import io
from collections import Counter
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations
from pathlib import Path

import cv2
import numpy as np
from PIL import Image, ImageOps

from elscope.errors import ImageError
from elscope.importing.inputs import UnclearError
from elscope.importing.source import Shape

COLOUR = 1 << 24  # marks a packed red, green and blue, as opposed to an index

Colours = tuple[tuple[int, ...], ...]

_BLEND = 12  # levels of 255: how far a blend may lie from the line between its two colours
_MOST_VALUES = 64
_SOLID = 0.3  # a value with a smaller share of its pixels inside areas of itself may be a blend of others
_UNREADABLE = (OSError, SyntaxError, ValueError, Image.DecompressionBombError)


@dataclass(frozen=True)
class MaskFile:
    path: Path
    areas: Counter[int]  # pixels of each value
    palette: list[int]
    shape: Shape

    @classmethod
    def open(cls, path: Path, named: Colours = ()) -> "MaskFile":
        """`named` are the colours of a class table."""
        values, palette = _values_of(path, named)
        present, counts = np.unique(values, return_counts=True)
        if len(present) > _MOST_VALUES:
            raise UnclearError(f"the mask has {len(present)} colours. Save it as PNG, without smoothing.")
        return cls(path, Counter(dict(zip(present.tolist(), counts.tolist(), strict=True))), palette, values.shape)


def pixels_of(path: Path, value: int, shape: Shape, named: Colours = ()) -> np.ndarray:
    values, _ = _values_of(path, named)
    if values.shape != shape:
        raise ImageError(f"its mask {path} is {values.shape[1]}x{values.shape[0]}, the image {shape[1]}x{shape[0]}")
    return values == value


def embedded_mask(png: bytes) -> np.ndarray:
    """The set pixels of a PNG inside a label file."""
    try:
        with Image.open(io.BytesIO(png), formats=("PNG",)) as image:
            values = np.asarray(image.getchannel("A") if "A" in image.getbands() else image)
    except _UNREADABLE as error:
        raise UnclearError(f"its mask cannot be read: {error}") from None
    return (values if values.ndim == 2 else values.max(axis=2)) > values.max() // 2


def forget_masks() -> None:
    """A flow may meet another file under the same name."""
    _values_of.cache_clear()


@lru_cache(maxsize=4)
def _values_of(path: Path, named: Colours) -> tuple[np.ndarray, list[int]]:
    """Indices or packed colours, and the file's palette."""
    try:
        with Image.open(path, formats=("PNG", "JPEG", "TIFF", "BMP")) as file:
            is_lossy, image = file.format == "JPEG", ImageOps.exif_transpose(file)
    except _UNREADABLE as error:
        raise ImageError(f"the mask cannot be read: {error}") from None
    if image.mode == "P":
        return np.asarray(image), image.getpalette() or []
    if len(image.getbands()) > 1:
        rgba = np.asarray(image.convert("RGBA")).astype(np.int32)
        rgb = rgba[..., :3] * (rgba[..., 3:] > 127)
        if np.ptp(rgb, axis=2).max() > 8 * is_lossy:
            if is_lossy:
                raise UnclearError("JPEG has blurred the mask's colours. Export the masks again, as PNG.")
            rgb = _snapped(rgb, np.array([(0, 0, 0), *named])) if named else rgb
            return _without_blends(_packed(rgb), rgb), []
        grey = rgb[..., 0]
    else:
        grey = np.asarray(image.convert("L") if image.mode == "1" else image).astype(np.int32)
    if not is_lossy:
        return _without_blends(grey, grey[..., None]), []
    # What JPEG does to black and white can be undone. What it does to the indices 1 and 2 cannot.
    if grey.any() and (
        grey.max() < 200 or np.count_nonzero((grey > 64) & (grey < 192)) > np.count_nonzero(grey >= 192) / 2
    ):
        raise UnclearError("JPEG has blurred the mask's class numbers. Export the masks again, as PNG.")
    return 255 * (grey > 127), []


def _packed(rgb: np.ndarray) -> np.ndarray:
    return COLOUR | rgb[..., 0] << 16 | rgb[..., 1] << 8 | rgb[..., 2]


def _snapped(rgb: np.ndarray, named: np.ndarray) -> np.ndarray:
    """Each blend of two named colours becomes the nearer one. A thin line, scaled down, may be nothing but blends."""
    _, firsts, inverse = np.unique(_packed(rgb), return_index=True, return_inverse=True)
    shades, counts = rgb.reshape(-1, 3)[firsts], np.bincount(inverse.ravel())
    ranks, kernel = inverse.reshape(rgb.shape[:2]).astype(np.float32), np.ones((5, 5), np.uint8)
    inside = np.bincount(inverse.ravel(), (cv2.erode(ranks, kernel) == cv2.dilate(ranks, kernel)).ravel())
    # Most blends are with the background, so of two lines that fit alike, one from there wins.
    background = named[np.abs(named - shades[counts.argmax()]).sum(axis=1).argmin()]
    snapped, errors = shades.copy(), np.full(len(shades), np.inf)
    for start, end in combinations(np.unique(named, axis=0), 2):
        along = ((shades - start) @ (end - start) / np.square(end - start).sum()).clip(0, 1)[:, None]
        error = np.linalg.norm(start + along * (end - start) - shades, axis=1)
        start_is_background, end_is_background = (np.array_equal(colour, background) for colour in (start, end))
        error += 0 if start_is_background or end_is_background else _BLEND / 2
        error[(shades == start).all(axis=1) | (shades == end).all(axis=1)] = -1
        cut = 0.5 - 0.25 * start_is_background + 0.25 * end_is_background  # so that a faint line stays a line
        is_better = error < errors
        snapped[is_better], errors[is_better] = np.where(along < cut, start, end)[is_better], error[is_better]
    # A colour that fills areas is a class that the table lacks. Where three colours meet, a blend is off every line.
    is_blend = (inside < _SOLID * counts) & ((errors < _BLEND) | (counts < 12))
    return np.where(is_blend[:, None], snapped, shades)[inverse].reshape(rgb.shape)


def _without_blends(values: np.ndarray, colours: np.ndarray) -> np.ndarray:
    """Smoothing rims each shape with many rare values. Each of those goes to the nearest real one."""
    present, firsts, inverse, counts = np.unique(values, return_index=True, return_inverse=True, return_counts=True)
    if len(present) < 8 or present[-1] < 64:  # class numbers are small, and cracks in them are thin too
        return values
    ranks, kernel = inverse.reshape(values.shape).astype(np.float32), np.ones((2, 2), np.uint8)
    inside = np.bincount(inverse.ravel(), (cv2.erode(ranks, kernel) == cv2.dilate(ranks, kernel)).ravel())
    shades, is_real = colours.reshape(values.size, -1)[firsts], inside >= np.maximum(_SOLID * counts, 12)
    is_real[shades.sum(axis=1).argmax()] |= is_real.sum() < 2  # a thin line alone has no inside
    if is_real.mean() > 0.5 or is_real.sum() > _MOST_VALUES or not is_real.any():
        return values
    nearest = np.square(shades[:, None] - shades[is_real]).sum(axis=2).argmin(axis=1)
    return present[is_real][nearest][inverse].reshape(values.shape)
