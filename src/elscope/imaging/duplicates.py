"""Recognise the same picture twice: pixel for pixel, or flipped, turned, rescaled, brightened or saved anew."""

import hashlib
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import cv2
import numpy as np
from scipy.spatial import KDTree

from elscope.imaging.cell import resize

_SIDE = 64
_FREQUENCIES = 7
_CANDIDATES = 12
_DUPLICATES_CORRELATE = 0.97  # neighbouring slices of one poly ingot reach 0.967


class Fingerprint(NamedTuple):
    pixels: str  # equal for equal pixels, in whatever file format
    grain: np.ndarray  # what is the cell's own, without busbars and shading; of length 1
    # Coarse, and blind to flips and quarter turns. As a tiny array, each would pin 65 KB of freed heap.
    outline: list[float]

    @classmethod
    def of(cls, image: np.ndarray) -> "Fingerprint":
        small = resize(image, _SIDE, _SIDE)
        grain = small - cv2.GaussianBlur(small, (0, 0), 2)
        grain = (grain - np.median(grain, axis=0) - np.median(grain, axis=1)[:, None])[6:-6, 6:-6]
        # Capped, or the solder pads that all cells of one design share would outweigh the rest.
        cap = np.percentile(np.abs(grain), 60)
        spectrum = np.abs(cv2.dct(small)[:_FREQUENCIES, :_FREQUENCIES])
        outline = np.sqrt((spectrum + spectrum.T)[np.triu_indices(_FREQUENCIES)][1:])
        return cls(pixel_hash(image), _unit(grain.clip(-cap, cap)).astype(np.float16), _unit(outline).tolist())


def pixel_hash(image: np.ndarray) -> str:
    return hashlib.sha256(np.rint(image * 4095).astype(np.uint16).tobytes()).hexdigest()[:16]


def find_duplicates(prints: Sequence[Fingerprint], first_new: int = 0) -> Iterator[tuple[int, int]]:
    """Pairs of positions, one of them from `first_new` on. Only near outlines are compared, so it scales."""
    if len(prints) < 2 or first_new == len(prints):
        return
    outlines = np.array([fingerprint.outline for fingerprint in prints])
    _, nearest = KDTree(outlines).query(outlines[first_new:], min(_CANDIDATES, len(prints)), workers=-1)
    for index, candidates in enumerate(nearest, first_new):
        grain = prints[index].grain.astype(np.float32)
        views = np.stack([np.rot90(view, turns).ravel() for view in (grain, grain.T) for turns in range(4)])
        others = np.stack([prints[other].grain.ravel() for other in candidates]).astype(np.float32)
        alike = (others @ views.T).max(axis=1) >= _DUPLICATES_CORRELATE
        yield from ((index, int(other)) for other in candidates[alike] if other != index)


def _unit(values: np.ndarray) -> np.ndarray:
    return values / max(float(np.linalg.norm(values)), 1e-9)
