"""Build the fixed set of implanted-defect images and masks."""

from pathlib import Path

import numpy as np
import pandas as pd

from elscope.config import ImplantParams
from elscope.data import implants
from elscope.data.manifest import Manifest
from elscope.errors import ImageError
from elscope.files import digest
from elscope.imaging.cell import prepare
from elscope.imaging.read import encode, read_image

_SMALLEST_SURE_DEFECT = 0.001  # of the cell's area


def build_implanted_set(cells: Manifest, folder: Path, params: ImplantParams) -> Manifest:
    """Implant defects in every cell labelled 0. Each image keeps its cell's module and split."""
    for name in ("images", "masks"):
        (folder / name).mkdir(parents=True)
    rows = []
    for host in cells.rows[cells.rows["label"] == 0].itertuples():
        try:
            cell = prepare(read_image(cells.folder / host.image), params.size)
        except ImageError:
            continue  # the gate comes next, and names every unreadable image
        for copy in range(params.per_train_cell if host.split == "train" else 1):
            name = digest([str(params.seed), host.image, str(copy)])
            image, mask = implants.implant(cell, host.wafer == "mono", np.random.default_rng(int(name, 16)))
            if not mask.any():
                continue
            row = {"image": f"images/{name}.png", "mask": f"masks/{name}.png"}
            (folder / row["image"]).write_bytes(encode(image))
            (folder / row["mask"]).write_bytes(encode(mask))
            inherited = {"module": host.module, "split": host.split, "wafer": host.wafer}
            rows.append(row | inherited | {"label": _label(mask), "origin": "implanted", "source": host.image})
    description = cells.description.model_copy(update={"mask_classes": implants.CLASSES})
    Manifest(folder, description, pd.DataFrame(rows)).write()
    return Manifest.read(folder)


def _label(mask: np.ndarray) -> float:
    """Unknown unless a crack or inactive area shows: people disagree about a few interrupted fingers."""
    damaged = np.isin(mask, [implants.CRACK, implants.INACTIVE]).mean()
    return 1.0 if damaged >= _SMALLEST_SURE_DEFECT else np.nan
