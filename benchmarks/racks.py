"""Night photos of racks, composed from real ELPV cells, which the cell map has never seen."""

from importlib.resources import files
from typing import NamedTuple

import cv2
import numpy as np

from module_photos import seen_from

ELPV = files("elpv_dataset") / "data" / "images"

LAYOUTS = [(24, 6), (24, 6), (22, 6), (20, 6), (18, 6), (12, 6), (10, 6)]


class Rack(NamedTuple):
    photo: np.ndarray
    layout: tuple[int, int]
    whole: int  # modules


def module(rng, layout, side, middle_gap):
    """Upright, with its busbars along its length."""
    rows, cols = layout
    is_cut, first = rows > 12, 60 * rng.integers(40)
    tiles = []
    for _ in range(rows * cols):
        cell = cv2.resize(
            cv2.imread(str(ELPV / f"cell{first + rng.integers(1, 61):04d}.png"), 0).T,
            (side, side),
            interpolation=cv2.INTER_AREA,
        )
        cell = cell[: side // (1 + is_cut)] * rng.uniform(0.85, 1.1) / cell.mean()
        cell[-1] *= 0.6
        tiles.append(cell)
    cells = np.block([tiles[start : start + cols] for start in range(0, len(tiles), cols)])
    return np.insert(cells, [len(cells) // 2] * round(middle_gap * side * is_cut), 0.2, axis=0)


def rack(seed, dead=None):
    """`dead` picks cells of the middle module, as a function of its picture's height and width."""
    rng = np.random.default_rng(seed)
    layout, side = LAYOUTS[rng.integers(len(LAYOUTS))], int(rng.integers(44, 90))
    middle_gap, frame = rng.uniform(0.05, 0.11), np.ceil(side * rng.uniform((0.12, 0.06), (0.25, 0.2))).astype(int)
    down, across = (1, rng.integers(1, 5)) if rng.random() < 0.75 else (2, rng.integers(1, 4))
    one = [np.pad(module(rng, layout, side, middle_gap), np.c_[frame, frame], constant_values=0.2) for _ in range(3)]
    field = np.block([[one[rng.integers(3)] * rng.uniform(0.7, 1) for _ in range(across + 2)] for _ in range(down + 2)])
    height, width = one[0].shape
    if dead:
        inner = field[height + frame[0] : 2 * height - frame[0], (1 + across // 2) * width :][
            :, frame[1] : width - frame[1]
        ]
        inner[dead(*inner.shape)] = 0.08
    top, bottom, left, right = (side * rng.uniform(0.3, [2, 2, 3, 3])).astype(int)
    if rng.random() < 0.5:  # the night sky above, and the ground below
        field[:height] = field[-height:] = 0.1
    view = field[height - top : (1 + down) * height + bottom, width - left : (1 + across) * width + right]
    if is_landscape := rng.random() < 0.3:
        view = view.T
    view = seen_from(np.ascontiguousarray(view, np.float32), rng.uniform(-6, 6), *rng.uniform(-1, 1, 2) * (20, 35))
    view = cv2.GaussianBlur(view, (0, 0), rng.uniform(0.4, 1)) + rng.normal(0, 0.02, view.shape)
    jpeg = cv2.imencode(".jpg", (170 * view).clip(0, 255).astype(np.uint8), [cv2.IMWRITE_JPEG_QUALITY, 80])[1]
    return Rack(cv2.imdecode(jpeg, 0) / np.float32(255), layout[::-1] if is_landscape else layout, int(down * across))


def outcome(scene, grids):
    whole = [grid for grid in grids if not grid.partial]
    right = [grid for grid in whole if grid.layout == scene.layout]
    is_missed = len(whole) < scene.whole and not any(grid.warnings for grid in grids)
    if is_missed or any(grid.layout != scene.layout and not grid.warnings for grid in whole):
        return "wrong in silence"
    return "right" if len(right) == len(whole) == scene.whole else "wrong, with a reason"
