"""Inputs for tests: real ELPV cells from their package, and drawn cells and modules."""

import csv
import io
import json
from importlib.resources import files
from pathlib import Path

import cv2
import numpy as np
from PIL import Image

from elscope.inspection.result import Cell, Defect
from elscope.workspace.params import Backbone

ELPV = Path(str(files("elpv_dataset") / "data" / "images"))
CRACKED, GOOD = ELPV / "cell0383.png", ELPV / "cell1435.png"
RANDOM_LITE0 = Backbone(name="efficientnet_lite0", weights="random", frozen_convolutions=0, frozen_depthwise=False)


def pixels_of(path):
    return np.asarray(Image.open(path))


def saved(image, file_format, **options):
    file = io.BytesIO()
    (Image.fromarray(image) if isinstance(image, np.ndarray) else image).save(file, file_format, **options)
    return file.getvalue()


def drawn_module(rows, cols, *, busbars=3, cell=(90, 90), gap=3, middle_gap=0, margin=50, dead=np.s_[:0], seed=0):
    """A photo whose busbars are as dark as its gaps, and the corners of its cells."""
    rng = np.random.default_rng(seed)
    height, width = cell
    photo = np.full((rows * height + 2 * margin, cols * width + middle_gap + 2 * margin), 0.04, np.float32)
    light = rng.uniform(0.6, 0.8, (rows, cols))
    light[dead] = 0.04
    corners = np.zeros((rows, cols, 4, 2))
    for row, col in np.ndindex(rows, cols):
        left, top = margin + col * width + middle_gap * (col >= cols / 2), margin + row * height
        tile = np.full(cell, light[row, col], np.float32)
        for busbar in range(busbars):
            y = round((busbar + 0.5) * height / busbars)
            tile[y - 1 : y + 1] *= 0.3
        tile[: gap // 2] = tile[-(gap - gap // 2) :] = tile[:, : gap // 2] = tile[:, -(gap - gap // 2) :] = 0.04
        photo[top : top + height, left : left + width] = tile
        corners[row, col] = np.array([[0, 0], [width, 0], [width, height], [0, height]]) + np.array([left, top])
    noisy = cv2.GaussianBlur(photo, (0, 0), 1) + rng.normal(0, 0.01, photo.shape)
    return noisy.clip(0, 1).astype(np.float32), corners


def module_of_real_cells(rows=4, cols=6, dead=()):
    """An 8-bit photo of the cells of one ELPV module, 150 px each, on a margin of 60."""
    tiles = [cv2.resize(pixels_of(ELPV / f"cell{1435 + n}.png"), (150, 150)) for n in range(rows * cols)]
    for row, col in dead:
        tiles[row * cols + col] //= 20
    return np.pad(np.block([tiles[row * cols : (row + 1) * cols] for row in range(rows)]), 60)


def finding(row=0, col=0, *, crack=0.0, inactive=0.0, defective=False):
    return Cell(
        row=row,
        col=col,
        corners=[(0, 0), (1, 0), (1, 1), (0, 1)],
        defect_probability=0.9 if defective else 0.1,
        defective=defective,
        defects={"crack": Defect(area_fraction=crack), "inactive": Defect(area_fraction=inactive)},
        crack_length=crack * 100,
        crack_length_mm=None,
        brightness=1,
        dark=False,
        segmented=True,
    )


def put(path, content):
    """Write text, JSON, pixels, or the ELPV cell of a number at 100 px, and make the folders on the way."""
    path.parent.mkdir(parents=True, exist_ok=True)
    if isinstance(content, int):
        content = cv2.resize(
            pixels_of(ELPV / f"cell{1 + 37 * content % 2624:04d}.png"), (100, 100), interpolation=cv2.INTER_AREA
        )
    if isinstance(content, np.ndarray | Image.Image):
        (Image.fromarray(content) if isinstance(content, np.ndarray) else content).save(path)
    else:
        path.write_text(content if isinstance(content, str) else json.dumps(content), encoding="utf-8")
    return path


def rows_of(path):
    with Path(path).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def results_in(out):
    """By the images' names."""
    lines = Path(out, "results.jsonl").read_text(encoding="utf-8").splitlines()
    return {result["image"]: result for result in map(json.loads, lines)}
