"""Make docs/module.jpg: a drawn module, so that no third party's image is in the repository.

python benchmarks/readme_picture.py MODELS
"""

import sys
from pathlib import Path

import cv2
import numpy as np

from elscope.data.synthetic.implants import implant
from elscope.imaging.cell import resize
from elscope.imaging.read import encode
from elscope.inspection.inspector import Inspector
from elscope.reporting.pictures import Mosaic, overlay

from module_photos import seen_from

rng = np.random.default_rng(0)
y, x = np.mgrid[:256, :256]
across, down = np.minimum(x, 255 - x), np.minimum(y, 255 - y)


def drawn_cell(damaged):
    busbar = np.abs(y % (256 / 3) - 256 / 6)
    light = (
        (1 - 0.55 * (busbar < 2))
        * (1 - 0.002 * busbar)
        * np.where((np.minimum(across, down) < 2) | (across + down < 24), 0.3, 1)
    )
    cell = (cv2.GaussianBlur(light, (0, 0), 1.3) * 205 + rng.normal(0, 2, light.shape)).astype(np.uint8)
    return (implant(cell, True, rng)[0] if damaged else cell) * rng.uniform(0.88, 1.05)


module = np.block([[drawn_cell(rng.random() < 0.3) for _ in range(6)] for _ in range(4)])
photo = seen_from(np.pad(module, 70).astype(np.uint8), roll=4, yaw=18)
inspection = Inspector(sys.argv[1]).inspect(encode(photo))
halves = [cv2.cvtColor(photo, cv2.COLOR_GRAY2RGB), overlay(inspection, Mosaic.of(inspection))]
picture = np.hstack([resize(half, 640, round(640 * half.shape[1] / half.shape[0])) for half in halves])
(Path(__file__).parents[1] / "docs/module.jpg").write_bytes(encode(picture, ".jpg"))
