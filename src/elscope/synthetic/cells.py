"""Sound cells that no camera has seen, from two busbars to today's half-cut cells with sixteen wires.

Lengths are fractions of the cell's side. Cells are upright: busbars horizontal, fingers vertical.
"""

from typing import NamedTuple

import cv2
import numpy as np

from elscope.imaging.cell import normalise_exposure
from elscope.synthetic.designs import dark_rim, without_busbars

_MODERN, _BACK_CONTACT = 0.4, 0.08  # shares of the cells


class SoundCell(NamedTuple):
    pixels: np.ndarray  # as `prepare` gives them, but without a camera's blur and noise
    is_mono: bool
    is_modern: bool


def sound_cell(size: int, rng: np.random.Generator) -> SoundCell:
    is_modern = rng.random() < _MODERN
    is_mono = is_modern or rng.random() < 0.5
    light = _mono_wafer(size, rng) if is_mono else _poly_wafer(size, rng)
    light *= 1 - rng.uniform(0, 0.3) * _field(size, 3, 3, rng)
    light *= 1 - rng.uniform(0, 0.05) * _field(size, int(rng.integers(40, 130)), 2, rng)  # the fingers
    light *= _wires(size, rng) if is_modern else _ribbons(size, rng)
    light *= _outline(size, rng, is_mono=is_mono, is_modern=is_modern)
    pixels = normalise_exposure(light)
    if is_mono and not is_modern and rng.random() < _BACK_CONTACT / (0.5 * (1 - _MODERN)):
        pixels, _ = without_busbars(pixels, np.zeros_like(pixels), rng)
    return SoundCell(pixels, is_mono, is_modern)


def photographed(cell: np.ndarray, rng: np.random.Generator, *, outdoors: bool) -> np.ndarray:
    """Through a lens and a sensor. Outdoors there is glare, and the noise is strong and smeared."""
    light = cv2.GaussianBlur(cell.astype(np.float32), (0, 0), rng.uniform(0.4, 1.5 if outdoors else 1.1))
    light += rng.uniform(0, 0.6 if outdoors else 0.15) * light.mean()
    noise = cv2.GaussianBlur(rng.standard_normal(cell.shape, np.float32), (0, 0), rng.uniform(0.3, 1))
    strength = np.exp(rng.uniform(*np.log((0.01, 0.08) if outdoors else (0.004, 0.025))))
    return normalise_exposure((light + strength * light.mean() * noise / noise.std()).clip(0))


def _field(size: int, across: int, down: int, rng: np.random.Generator) -> np.ndarray:
    """Smooth, from about 0 to 1, with so many bumps each way."""
    return cv2.resize(rng.random((down, across), np.float32), (size, size), interpolation=cv2.INTER_CUBIC)


def _mono_wafer(size: int, rng: np.random.Generator) -> np.ndarray:
    """Even, but for soft clouds and a few dark points."""
    bumps = int(rng.integers(5, 24))
    clouds = (_field(size, bumps, bumps, rng) * _field(size, 4, 4, rng)).clip(0) ** 2
    points = np.zeros((size, size), np.float32)
    points[tuple(rng.integers(size, size=(2, rng.integers(0, 10))))] = 1
    points = cv2.GaussianBlur(points, (0, 0), radius := rng.uniform(1, 3)) * 2 * np.pi * radius**2
    return (1 - rng.uniform(0, 0.35) * clouds) * (1 - rng.uniform(0.1, 0.5) * points.clip(0, 1))


def _poly_wafer(size: int, rng: np.random.Generator) -> np.ndarray:
    """Grain boundaries as short curls, and dislocations as blotches. Both are what a network takes for cracks."""
    light = 1 - rng.uniform(0.02, 0.12) * _field(size, 20, 20, rng)
    for _ in range(rng.integers(2, 5)):
        bumps = int(rng.integers(10, 45))
        rough = _field(size, bumps, bumps, rng) + 0.35 * _field(size, 2 * bumps, 2 * bumps, rng)
        curls = np.exp(-(((rough - 0.68) / rng.uniform(0.025, 0.09)) ** 2))
        in_places = _field(size, bumps, bumps, rng) * _field(size, 6, 6, rng) ** 2 - rng.uniform(0.05, 0.35)
        light *= 1 - rng.uniform(0.1, 0.45) * curls * (3 * in_places).clip(0, 1)
    blotches = _field(size, 50, 50, rng) * _field(size, 14, 14, rng) * _field(size, 4, 4, rng)
    light *= 1 - rng.uniform(0, 0.5) * (3 * (blotches - rng.uniform(0.15, 0.4))).clip(0, 1)
    if rng.random() < 0.2:  # a wafer from the crucible's wall is dark along one side
        light *= np.rot90(1 - rng.uniform(0.2, 0.5) * np.exp(-np.linspace(0, 8, size))[None], int(rng.integers(4)))
    return light


def _ribbons(size: int, rng: np.random.Generator) -> np.ndarray:
    count = int(rng.choice([2, 3, 3, 4, 4, 5]))
    shade = _lines(size, count, rng.uniform(0.003, 0.009), rng)
    if rng.random() < 0.4:
        shade = shade * (1 - rng.uniform(0.3, 0.8) * _dashes(size, rng))
    if rng.random() < 0.4:  # the ribbon ends short of the edge
        shade = shade * (np.abs(np.linspace(-1, 1, size)) < rng.uniform(0.85, 0.98))
    glow = _lines(size, count, 0.25 / count, rng)  # the current is densest beside a busbar
    return (1 - rng.uniform(0.3, 0.8) * shade) * (1 + rng.uniform(0, 0.25) * glow)


def _wires(size: int, rng: np.random.Generator) -> np.ndarray:
    """Many and faint, with solder pads."""
    shade = _lines(size, int(rng.integers(5, 17)), rng.uniform(0.003, 0.007), rng)
    pads = cv2.GaussianBlur(shade * _dashes(size, rng), (0, 0), rng.uniform(0.6, 1.5))
    return (1 - rng.uniform(0.02, 0.15) * shade) * (1 - rng.uniform(0, 0.35) * pads)


def _lines(size: int, count: int, width: float, rng: np.random.Generator) -> np.ndarray:
    down, across = np.ogrid[0 : 1 : size * 1j, 0 : 1 : size * 1j]
    tilted = down + rng.normal(0, 0.004) + rng.normal(0, 0.004) * across
    return np.exp(-0.5 * (np.abs(tilted * count % 1 - 0.5) / count / width) ** 2).astype(np.float32)


def _dashes(size: int, rng: np.random.Generator) -> np.ndarray:
    phase = np.linspace(0, 2 * np.pi * rng.integers(4, 15), size) + rng.uniform(0, 6)
    return (np.sin(phase) > rng.uniform(-0.3, 0.8)).astype(np.float32)


def _outline(size: int, rng: np.random.Generator, *, is_mono: bool, is_modern: bool) -> np.ndarray:
    """The gaps around the cell. A half-cut one stands twice in the square, as `Orientation` puts it."""
    rim = dark_rim(size, 0.06 if is_modern else 0.2 if is_mono else 0.03, rng)
    if is_modern and rng.random() < 0.8:
        rim[:, size // 2 - (half_gap := int(rng.integers(1, 4))) : size // 2 + half_gap] = 1
    soft = cv2.GaussianBlur(rim, (0, 0), rng.uniform(2, 10))
    return (1 - rng.uniform(0.15 if is_modern else 0.5, 0.9) * rim) * (1 - rng.uniform(0, 0.6) * soft)
