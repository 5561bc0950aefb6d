"""Sound cells that no camera has seen, from two busbars to today's half-cut cells with eighteen wires.

Lengths are fractions of the cell's side. Cells are upright: busbars horizontal, fingers vertical.
"""

from typing import NamedTuple

import cv2
import numpy as np

from elscope.imaging.cell import normalise_exposure
from elscope.synthetic.designs import dark_rim, without_busbars

_BACK_CONTACT = 0.25  # of the older mono cells


class SoundCell(NamedTuple):
    pixels: np.ndarray  # as `prepare` gives them, but without a camera's blur and noise
    is_mono: bool
    is_modern: bool


def sound_cell(size: int, rng: np.random.Generator, *, is_modern: bool) -> SoundCell:
    is_mono = is_modern or rng.random() < 0.5
    light = _mono_wafer(size, rng) if is_mono else _poly_wafer(size, rng)
    light *= 1 - rng.uniform(0, 0.3) * _field(size, 3, 3, rng)
    light *= 1 - rng.uniform(0, 0.05) * _field(size, int(rng.integers(40, 130)), 2, rng)  # the fingers
    light *= _wires(size, rng) if is_modern else _ribbons(size, rng)
    light *= _outline(size, rng, is_mono=is_mono, is_modern=is_modern)
    if is_modern and rng.random() < 0.5:  # wires that are soldered better at one end
        light *= 1 - rng.uniform(0, 0.3) * _field(size, 1, int(rng.integers(2, 6)), rng)
    if is_modern and rng.random() < 0.2:
        light *= _smudges(size, rng)
    pixels = normalise_exposure(light)
    if is_mono and not is_modern and rng.random() < _BACK_CONTACT:
        pixels, _ = without_busbars(pixels, np.zeros_like(pixels), rng)
    return SoundCell(pixels, is_mono, is_modern)


def as_half_cut(cell: np.ndarray, mask: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """The half with more of the defects, twice in the square, as `Orientation` puts it."""
    size, half = len(cell), len(cell) // 2
    if np.count_nonzero(mask[:, half:]) > np.count_nonzero(mask[:, :half]):
        cell, mask = cell[:, ::-1], mask[:, ::-1]
    cut = _outline(size, rng, is_mono=True, is_modern=True)[:, half:]
    if rng.random() < 0.15:  # beside a dim cell, the neighbour's light makes the cut a bright line
        cut = cut + rng.uniform(0, 0.3) * np.exp(-np.arange(half)[::-1] / rng.uniform(1, 3))
    in_gap = size // 64  # where no crack can be told from the cell's edge
    mask = np.pad(mask[:, in_gap : half - in_gap], ((0, 0), (in_gap, in_gap)))
    return np.tile(cv2.convertScaleAbs(cell[:, :half] * cut), 2), np.tile(mask, 2)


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
    return (1 - rng.uniform(0, 0.35) * rng.random() * clouds) * (1 - rng.uniform(0.1, 0.5) * points.clip(0, 1))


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


def _smudges(size: int, rng: np.random.Generator) -> np.ndarray:
    """Dirt on the glass, and the marks of a factory's grippers: darker patches with no sharp edge."""
    patches = np.zeros((size, size), np.float32)
    for _ in range(rng.integers(1, 4)):
        middle, axes = rng.integers(size, size=2), (rng.uniform(0.02, 0.12, 2) * size).astype(int)
        cv2.ellipse(patches, middle.tolist(), axes.tolist(), rng.uniform(0, 180), 0, 360, 1, cv2.FILLED)
    return 1 - rng.uniform(0.05, 0.3) * cv2.GaussianBlur(patches, (0, 0), rng.uniform(0.02, 0.05) * size)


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
    shade = _lines(size, int(rng.integers(5, 19)), rng.uniform(0.003, 0.007), rng)
    pads = cv2.GaussianBlur(shade * _dashes(size, rng), (0, 0), rng.uniform(0.6, 1.5))
    return (1 - rng.uniform(0.02, 0.15) * shade) * (1 - rng.uniform(0, rng.choice([0.15, 0.45])) * pads)


def _lines(size: int, count: int, width: float, rng: np.random.Generator) -> np.ndarray:
    down, across = np.ogrid[0 : 1 : size * 1j, 0 : 1 : size * 1j]
    tilted = down + rng.normal(0, 0.004) + rng.normal(0, 0.004) * across
    return np.exp(-0.5 * (np.abs(tilted * count % 1 - 0.5) / count / width) ** 2).astype(np.float32)


def _dashes(size: int, rng: np.random.Generator) -> np.ndarray:
    phase = np.linspace(0, 2 * np.pi * rng.integers(4, 15), size) + rng.uniform(0, 6)
    return (np.sin(phase) > rng.uniform(-0.3, 0.8)).astype(np.float32)


def _outline(size: int, rng: np.random.Generator, *, is_mono: bool, is_modern: bool) -> np.ndarray:
    """The gaps around the cell. Those between modern cells are narrow, and may hardly show."""
    rim = dark_rim(
        size, 0.06 if is_modern else 0.2 if is_mono else 0.03, rng, rng.choice([0.01, 0.03]) if is_modern else 0.03
    )
    soft = cv2.GaussianBlur(rim, (0, 0), rng.uniform(2, 10))
    return (1 - rng.uniform(0 if is_modern else 0.5, 0.9) * rim) * (1 - rng.uniform(0, 1 if is_modern else 0.6) * soft)
