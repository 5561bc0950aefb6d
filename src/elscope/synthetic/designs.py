"""Make a prepared cell look like one of another design, without changing its defects.

Training sets hold few designs: ELPV has full cells with two or three busbars, cropped tightly.
"""

import cv2
import numpy as np

from elscope.data.manifest import IGNORE
from elscope.imaging.cell import line_darkness


def vary_design(
    cell: np.ndarray, mask: np.ndarray, widest_chamfer: float, rng: np.random.Generator, busbar: int = 0
) -> tuple[np.ndarray, np.ndarray]:
    """The cell with some of: more busbars, a cut, wider gaps and chamfers, uneven light.

    New busbars get the index `busbar` in the mask.
    """
    size = len(cell)
    if rng.random() < 0.15:  # two half-cut cells, as `Orientation` puts them side by side
        cell, mask = np.roll(cell, size // 2, axis=1), np.roll(mask, size // 2, axis=1)
        rim = dark_rim(size, widest_chamfer, rng)
    else:
        rim = dark_rim(size, widest_chamfer, rng) if rng.random() < 0.35 else np.zeros((size, size), np.float32)
    light = 1 - rim * rng.uniform(0.4, 0.9)
    if rng.random() < 0.6:
        shade, lines = _busbars(size, rng)
        light *= 1 - shade
        mask = np.where(lines & (mask == 0), busbar, mask)
    if rng.random() < 0.4:
        light *= 1 - cv2.resize(rng.random((3, 3), np.float32), (size, size)) * rng.uniform(0, 0.25)
    return (cell * light).astype(np.uint8), np.where(rim > 0.5, 0, mask).astype(np.uint8)


def without_busbars(
    cell: np.ndarray, mask: np.ndarray, rng: np.random.Generator, busbar: int = 0
) -> tuple[np.ndarray, np.ndarray]:
    """The cell as a back-contact one, with pads along two edges, or as the overlapping strips of a shingled module."""
    size, darkness = len(cell), line_darkness(cell)
    was_busbar = cv2.dilate((darkness[:, None] > 0.3 * darkness.max()).astype(np.uint8), np.ones((7, 1), np.uint8)) > 0
    closed = cv2.morphologyEx(cell, cv2.MORPH_CLOSE, np.ones((size // 14, 1), np.uint8))
    plain = np.where(was_busbar, closed, cell)
    mask = np.where(was_busbar & (mask > 0), np.where(mask == busbar, 0, IGNORE), mask)

    rows, columns = np.ogrid[0 : 1 : size * 1j, 0 : 1 : size * 1j]
    rim = dark_rim(size, 0.22, rng)
    if rng.random() < 0.7:
        count, (along, into) = rng.integers(3, 5), rng.uniform((0.02, 0.015), (0.07, 0.05))
        from_pad = np.abs(rows * count % 1 - 0.5) / count, np.minimum(columns, 1 - columns) - rng.uniform(0.02, 0.07)
        light = 1 - rng.uniform(0.15, 0.7) * np.exp(-((from_pad[0] / along) ** 2) - (from_pad[1] / into) ** 2)
        light = light * (1 - rng.uniform(0, 0.35) * np.exp(-np.minimum(columns, 1 - columns) / rng.uniform(0.03, 0.15)))
    else:
        strips = columns * rng.integers(4, 7)
        overlaps = np.exp(-0.5 * (np.abs(strips - strips.round()) / rng.uniform(0.02, 0.05)) ** 2)
        light = rng.uniform(0.85, 1, 8)[strips.astype(int)] * (1 - rng.uniform(0.3, 0.7) * overlaps)
    light = light * (1 - rim * rng.uniform(0.3, 0.95))
    return (plain * light).astype(np.uint8), np.where(rim > 0.5, 0, mask).astype(np.uint8)


def _busbars(size: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Evenly spaced ribbons or wires, plain or with solder pads: the light that they take, and their rows."""
    count = rng.choice([2, 4, 5, 5, 6, 9, 10, 10, 12, 16])
    rows, columns = np.ogrid[:size, :size]
    pitch = size / count
    distance = np.abs((rows + rng.normal(0, 1)) % pitch - pitch / 2)
    pads = np.sin(columns / size * 2 * np.pi * rng.integers(4, 13) + rng.uniform(0, 6)) > rng.uniform(-0.6, 0.6)
    strength = 1 - rng.choice([0, rng.uniform(0.3, 0.9)]) * ~pads
    width = rng.uniform(0.003, 0.008 if count < 6 else 0.005) * size * (0.6 + 0.4 * strength)
    shade = rng.uniform(0.12, 0.6) * strength * np.exp(-0.5 * (distance / width) ** 2)
    return shade.astype(np.float32), distance < max(1.5 * width.max(), 1)


def dark_rim(size: int, widest_chamfer: float, rng: np.random.Generator, widest: float = 0.03) -> np.ndarray:
    """1 on a dark rim with chamfered corners."""
    left, right, top, bottom = rng.uniform(0, widest, 4) * size
    rows, columns = np.ogrid[:size, :size]
    across = np.minimum(columns - left, size - 1 - right - columns)
    down = np.minimum(rows - top, size - 1 - bottom - rows)
    chamfer = rng.choice([0, rng.uniform(0.02, widest_chamfer)]) * size
    outside = (across < 0) | (down < 0) | (across + down < chamfer)
    return cv2.GaussianBlur(outside.astype(np.float32), (0, 0), rng.uniform(0.8, 2))
