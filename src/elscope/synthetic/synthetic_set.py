"""Build the fixed set of synthetic cells with their masks. It holds no real pixel, so no data set's terms cover it."""

from pathlib import Path
from typing import Any

import numpy as np

from elscope.data.manifest import Manifest
from elscope.data.masks import MAIN_CLASSES, store_mask
from elscope.imaging.read import encode
from elscope.io.description import Description
from elscope.io.threads import on_all_cores
from elscope.synthetic.cells import photographed, sound_cell
from elscope.synthetic.implants import implant, label_of
from elscope.workspace.params import SyntheticParams

_SOUND = 0.15  # the share of the cells that get no defect
_VAL_EVERY = 12
_DESCRIPTION = Description(name="synthetic", mask_classes=MAIN_CLASSES, credit="Synthetic cells", licence="MIT")


def build_synthetic_set(folder: Path, params: SyntheticParams) -> Manifest:
    (folder / "images").mkdir(parents=True)

    def row(number: int) -> dict[str, Any]:
        rng, name = np.random.default_rng([params.seed, number]), f"images/{number:05d}.png"
        pixels, is_mono, is_modern = sound_cell(params.size, rng)
        mask = np.zeros_like(pixels)
        if rng.random() >= _SOUND:
            pixels, mask = implant(pixels, is_mono, rng, faint=is_modern)
        (folder / name).write_bytes(encode(photographed(pixels, rng, outdoors=is_modern)))
        return {
            "image": name,
            "mask": store_mask(mask, folder),
            "module": f"synthetic-{number}",
            "split": "train" if number % _VAL_EVERY else "val",
            "label": label_of(mask),
            "wafer": "mono" if is_mono else "poly",
            "origin": "implanted",
            "mask_origin": "implanted",
        }

    Manifest.of(folder, _DESCRIPTION, on_all_cores(row, range(params.cells), "Synthetic cells")).write()
    return Manifest.read(folder)
