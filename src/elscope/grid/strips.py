"""Narrow cut cells that fill the picture, alone or a few side by side, as a production line's camera takes them."""

from itertools import pairwise

import cv2
import numpy as np

from elscope.grid.layout import Grid
from elscope.imaging.cell import resize

_SIDE = 256
_COUNTS = range(3, 7)
_SHAPES = 1.7, 6.5  # a strip's length against its width
_NARROW = 2.5  # likewise. No camera's own picture is so long
_ASIDE = 0.02  # of the picture: how far a gap may lie from its even place
_FEWEST_BUSBARS = 4
_OUTERMOST = 0.8  # of a pitch: a busbar lies nearer than that to the end, and a gap does not
_RIM, _END = 0.15, 0.04  # of its width and its length, in which a cropped strip may show the gap to the next


def strip_grid(image: np.ndarray) -> Grid | None:
    """Gaps divide a picture evenly, while busbars leave half a pitch at each end. That tells one from the other."""
    if max(image.shape) > 3 * min(image.shape):
        return None
    small = _as_square(image)
    for is_turned, view in ((False, small), (True, np.ascontiguousarray(small.T))):
        length, width = image.shape[::-1] if is_turned else image.shape
        gaps = _lines(view, 30)
        fitting = (count for count in _COUNTS[::-1] if _SHAPES[0] < count * length / width < _SHAPES[1])
        for count in fitting if len(gaps) >= 2 else ():
            offsets = gaps - np.arange(1, count)[:, None] / count
            cuts = gaps[np.abs(offsets).argmin(axis=1)]
            is_even = np.abs(offsets).min(axis=1).max() < _ASIDE and len(gaps) <= count
            if is_even and _are_busbars(_lines(np.ascontiguousarray(view.T), 50)):
                xs = width * np.r_[0, cuts, 1]
                corners = np.array(
                    [[[[left, 0], [right, 0], [right, length], [left, length]] for left, right in pairwise(xs)]]
                )
                return Grid(corners.swapaxes(0, 1)[:, :, [0, 3, 2, 1], ::-1] if is_turned else corners)
    return None


def is_one_strip(image: np.ndarray) -> bool:
    """Busbars cross it and leave half a pitch at each end. A string of cells would have its ribbons along it."""
    if not _NARROW < max(image.shape) / min(image.shape) < _SHAPES[1]:
        return False
    small = _as_square(image)
    upright, lying = (small, small.T.copy()) if image.shape[0] > image.shape[1] else (small.T.copy(), small)
    across, along = _lines(lying, 50), _lines(cv2.blur(upright, (1, 31)), 30, least=0.06)
    across, along = across[np.abs(across - 0.5) < 0.5 - _END], along[np.abs(along - 0.5) < 0.5 - _RIM]
    if len(along) or not _are_busbars(across):
        return False
    light = np.median(upright, axis=1)[round(_END * _SIDE) : -round(_END * _SIDE)]
    is_lit = bool(light.min() > 0.3 * np.median(light))  # a frame or a margin would be black
    return is_lit and max(across[0], 1 - across[-1]) < _OUTERMOST * float(np.median(np.diff(across)))


def _as_square(image: np.ndarray) -> np.ndarray:
    stride = max(1, min(image.shape) // _SIDE)
    return resize(image[::stride, ::stride], _SIDE, _SIDE)


def _lines(view: np.ndarray, percent: int, least: float = 0.005) -> np.ndarray:
    """The places, from 0 to 1, of the dark lines that run down at least all but that percentage of the picture.

    `least` is the depth that a line needs, as a share of the picture's light.
    """
    depth = cv2.morphologyEx(view, cv2.MORPH_BLACKHAT, np.ones((1, 15), np.uint8))
    profile = np.percentile(cv2.dilate(depth, np.ones((1, 3), np.uint8))[::4], percent, axis=0)
    profile -= np.median(profile)
    profile[: _SIDE // 40] = profile[-_SIDE // 40 :] = 0
    is_line = profile > max(0.25 * profile.max(), least * view.mean())
    ends = np.flatnonzero(np.diff(is_line, prepend=False, append=False)).reshape(-1, 2)
    return ends.mean(axis=1) / _SIDE


def _are_busbars(places: np.ndarray) -> bool:
    if len(places) < _FEWEST_BUSBARS:
        return False
    steps, pitch = np.diff(places), np.median(np.diff(places))
    return bool(np.mean(np.abs(steps / pitch - 1) < 0.15) > 0.7 and min(places[0], 1 - places[-1]) < _OUTERMOST * pitch)
