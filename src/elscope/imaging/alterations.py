"""What people and programs do to an EL photo: they draw on it and invert it. And what is none at all."""

from collections.abc import Iterator

import cv2
import numpy as np

from elscope.imaging.cell import percentile, resize

INK = "the photo has marks drawn on it, such as text or outlines: they were painted out, and may hide defects"
COLOURFUL = "the photo has many colours, so it may be an ordinary photo and not one of electroluminescence"
NEGATIVE = "the photo has bright lines on dark cells, as a negative or a daylight photo has, so it was read inverted"

_OFF_TINT = 24  # in levels of 255: how far ink's chroma lies from the photo's own tint, at the least
_MOST_INK = 0.15  # of the photo
_SHORTEST_STROKE = 0.012  # of the photo's long side. Hot pixels and colour noise are shorter
_WHITE, _ABOVE_LIGHT = 245, 1.2  # white ink reaches the first, and is that many times as bright as the cells
_SIDE = 512
_BRIGHTER_LINES, _FAR_BRIGHTER_LINES = 1.4, 3  # times as much line in bright as in dark
_PALE, _DEAD = 128, 40  # levels. A dead cell can have bright lines too


def find_ink(grey: np.ndarray, rgb: np.ndarray | None) -> np.ndarray | None:
    """1 on and around the coloured and white strokes of an 8-bit photo, or None if it has none."""
    marks = [*_white_pixels(grey), *(_coloured_pixels(rgb) if rgb is not None else ())]
    if not (marks and (marked := np.bitwise_or.reduce(marks)).any()):
        return None
    _, parts, sizes, _ = cv2.connectedComponentsWithStats(marked)
    lengths = sizes[:, [cv2.CC_STAT_WIDTH, cv2.CC_STAT_HEIGHT]].max(axis=1)
    if not (is_stroke := lengths > max(12, _SHORTEST_STROKE * max(grey.shape)))[1:].any():
        return None
    reach = 2 * max(4, round(max(grey.shape) / 400)) + 1  # letters often have a black rim, and JPEG a halo
    near_stroke = cv2.dilate((is_stroke[parts] & (marked > 0)).view(np.uint8), np.ones((5 * reach,) * 2, np.uint8))
    return cv2.dilate(marked & near_stroke, cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (reach, reach)))


def is_colourful(ink: np.ndarray) -> bool:
    return bool(ink.mean() > _MOST_INK)


def painted_out(grey: np.ndarray, ink: np.ndarray) -> np.ndarray:
    return cv2.inpaint(grey, ink, 3, cv2.INPAINT_TELEA)


def is_negative(photo: np.ndarray) -> bool:
    """In electroluminescence, gaps and busbars are dark lines. Bright spots are common, but they form no lines."""
    stride = max(1, max(photo.shape) // (2 * _SIDE))
    sampled = photo[::stride, ::stride]
    small = resize(sampled, *(max(8, round(side * min(1, _SIDE / max(sampled.shape)))) for side in sampled.shape))
    white = 255 if photo.dtype == np.uint8 else float(small.max())
    levels = cv2.convertScaleAbs(small.astype(np.float32), alpha=255 / max(white, 1e-6))
    smoothed = (cv2.blur(levels, along) for along in ((15, 1), (1, 15)))
    relief = np.stack([plane.astype(np.float32) - cv2.medianBlur(plane, 11) for plane in smoothed])
    ratio = np.sum(relief.clip(0) ** 2) / (np.sum((-relief).clip(0) ** 2) + 1)
    rim, middle = np.median(np.r_[levels[0], levels[-1], levels[:, 0], levels[:, -1]]), np.median(levels)
    if rim > _PALE:  # as the dark around a module becomes
        return bool(ratio > _BRIGHTER_LINES)
    return bool(ratio > _FAR_BRIGHTER_LINES and middle > _DEAD)


def _coloured_pixels(rgb: np.ndarray) -> Iterator[np.ndarray]:
    """A camera's tint depends on the brightness alone, so it is looked up by that."""
    luma, *chromas = cv2.split(cv2.cvtColor(rgb, cv2.COLOR_RGB2YCrCb))
    stride = max(1, min(luma.shape) // 150)
    bands = luma[::stride, ::stride] // 16
    common = np.flatnonzero(np.bincount(bands.ravel()) > 0.01 * bands.size)
    for chroma in chromas:
        if np.ptp(cv2.minMaxLoc(chroma)[:2]) < _OFF_TINT:
            continue
        sample = chroma[::stride, ::stride]
        tint = np.interp(np.arange(256), 16 * common + 8, [np.median(sample[bands == band]) for band in common])
        off = cv2.absdiff(chroma, cv2.LUT(luma, tint.round().astype(np.uint8)))
        noise = percentile(cv2.absdiff(sample[1:], sample[:-1]), 50)
        yield (off > _OFF_TINT + 5 * noise).view(np.uint8)


def _white_pixels(grey: np.ndarray) -> Iterator[np.ndarray]:
    """Saturated, and straight on ordinary light. Where a broken cell crowds its current, the light rises by degrees."""
    if grey.max() < _WHITE or _ABOVE_LIGHT * (ordinary := percentile(grey[::8, ::8], 97)) > _WHITE:
        return
    white = (grey >= _WHITE - 15).view(np.uint8)
    near, further = (cv2.dilate(white, np.ones((side, side), np.uint8)) for side in (3, 7))
    if np.percentile(grey[further > near], 75) < ordinary:
        yield white
