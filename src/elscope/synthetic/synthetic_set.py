"""Build the fixed set of synthetic cells with their masks. It holds no real pixel, so no data set's terms cover it."""

from pathlib import Path
from typing import Any

import numpy as np

from elscope.data.manifest import Manifest
from elscope.data.masks import MAIN_CLASSES, store_mask
from elscope.imaging.cell import normalise_exposure
from elscope.imaging.read import encode
from elscope.io.description import Description
from elscope.io.threads import on_all_cores
from elscope.synthetic.cameras import Camera
from elscope.synthetic.cells import SoundCell, as_half_cut, sound_cell
from elscope.synthetic.faint_cracks import implant_faint
from elscope.synthetic.implants import implant, label_of
from elscope.workspace.params import SyntheticParams

OUTDOORS = "synthetic-outdoors-"  # how the module of a cell begins whose defects are as faint as they can be

_SOUND = 0.25  # the share of the cells that get no defect
_HALF_CUT = 0.8  # of the modern ones
_VAL_EVERY = 12
_DESCRIPTION = Description(name="synthetic", mask_classes=MAIN_CLASSES, credit="Synthetic cells", licence="MIT")


def _photographed(cell: SoundCell, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """The prepared cell with its defects, if it gets any, and their mask."""
    pixels, is_mono, is_modern = cell
    camera = Camera.outdoors(rng) if is_modern else Camera.indoors(rng)
    mask = np.zeros_like(pixels)
    if rng.random() >= _SOUND:
        pixels, mask = implant_faint(pixels, camera.faintest, rng) if is_modern else implant(pixels, is_mono, rng)
    if is_modern and rng.random() < _HALF_CUT:
        pixels, mask = as_half_cut(pixels, mask, rng)
    return normalise_exposure(camera(pixels, rng)), mask


def build_synthetic_set(folder: Path, params: SyntheticParams) -> Manifest:
    (folder / "images").mkdir(parents=True)

    def row(number: int) -> dict[str, Any]:
        rng, name = np.random.default_rng([params.seed, number]), f"images/{number:05d}.png"
        cell = sound_cell(params.size, rng, is_modern=rng.random() < params.modern_share)
        pixels, mask = _photographed(cell, rng)
        (folder / name).write_bytes(encode(pixels))
        return {
            "image": name,
            "mask": store_mask(mask, folder),
            "module": (OUTDOORS if cell.is_modern else "synthetic-") + str(number),
            "split": "train" if number % _VAL_EVERY else "val",
            "label": label_of(mask),
            "wafer": "mono" if cell.is_mono else "poly",
            "origin": "implanted",
            "mask_origin": "implanted",
        }

    Manifest.of(folder, _DESCRIPTION, on_all_cores(row, range(params.cells), "Synthetic cells")).write()
    return Manifest.read(folder)
