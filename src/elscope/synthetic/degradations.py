"""Faults that dim a cell without killing any of it, and that public sets have too few of. No mask class covers them."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from elscope.synthetic.implants import Canvas


def degrade(cell: np.ndarray, is_mono: bool, rng: np.random.Generator) -> np.ndarray:
    """A prepared cell with the dark band of a broken ribbon, or with a dark ring or core."""
    canvas = Canvas(cell, is_mono, rng)
    shade = _band(canvas.size, rng) if rng.random() < 0.6 else _ring(canvas.size, rng)
    canvas.light *= 1 - rng.uniform(0.35, 0.75) * shade.astype(np.float32)
    return canvas.render()[0]


def _band(size: int, rng: np.random.Generator) -> np.ndarray:
    """Along the busbars: the whole way where a ribbon is off, and from one end where only its solder is."""
    places, width = np.linspace(0, 1, size), rng.uniform(0.1, 0.6)
    start = np.clip(rng.uniform(-0.3, 1.3) * (1 - width), 0, 1 - width)
    down = gaussian_filter1d(((places >= start) & (places <= start + width)) * 1.0, rng.uniform(0.01, 0.08) * size)
    along = gaussian_filter1d((places <= rng.choice([1, rng.uniform(0.2, 0.7)])) * 1.0, 0.05 * size)
    return np.outer(down / down.max(), along[:: rng.choice([1, -1])])


def _ring(size: int, rng: np.random.Generator) -> np.ndarray:
    """Round as the ingot leaves it, or following the cell's outline as moisture does."""
    down, across = np.abs(np.ogrid[-1 : 1 : size * 1j, -1 : 1 : size * 1j][0]), np.abs(np.linspace(-1, 1, size))
    squareness = rng.uniform(2, 6)
    radius = (down**squareness + across**squareness) ** (1 / squareness)
    if rng.random() < 0.25:
        return np.exp(-((radius / rng.uniform(0.3, 0.7)) ** 4))
    radii = rng.uniform(0.35, 0.85, rng.integers(1, 3))
    return np.max([np.exp(-0.5 * ((radius - ring) / rng.uniform(0.03, 0.12)) ** 2) for ring in radii], axis=0)
