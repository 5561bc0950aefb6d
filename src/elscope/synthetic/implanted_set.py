"""Build the fixed set of implanted-defect images and masks."""

import math
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from elscope.data.manifest import SPLITS, Manifest, classes_field
from elscope.data.masks import MAIN_CLASSES
from elscope.data.splits import SHARES
from elscope.errors import ImageError
from elscope.imaging.cell import prepare
from elscope.imaging.read import encode, read_image
from elscope.io.files import digest
from elscope.io.threads import on_all_cores
from elscope.synthetic import implants
from elscope.workspace.params import ImplantParams


def build_implanted_set(cells: Manifest, folder: Path, params: ImplantParams) -> Manifest:
    """Implant defects in the good cells. Each image keeps its cell's module and split."""
    for name in ("images", "masks"):
        (folder / name).mkdir(parents=True)
    rows: list[dict[str, Any]] = []
    for split in SPLITS:
        hosts = _hosts(cells.split(split))
        wanted = params.at_least * SHARES[split] / SHARES["train"]
        copies = max(params.per_train_cell if split == "train" else 1, math.ceil(wanted / max(len(hosts), 1)))
        work = partial(_implanted_in, cells.folder, folder, params, copies)
        rows += [row for of_host in on_all_cores(work, hosts.rows.itertuples(), "Implanting") for row in of_host]
    classes = cells.description.mask_classes or MAIN_CLASSES
    if classes != MAIN_CLASSES:  # the cell's own busbars, for one, are not in the mask
        rows = [row | {"drawn_classes": classes_field(MAIN_CLASSES)} for row in rows]
    Manifest.of(folder, cells.description, rows).described(mask_classes=classes).write()
    return Manifest.read(folder)


def _hosts(cells: Manifest) -> Manifest:
    """Where no cell is known to be good, the likeliest to be so. Mirrored neighbours are left out."""
    labels = cells.rows["label"].fillna(0.5)
    return cells.where((labels == labels.min()) & (cells.rows["source"] == ""))


def _implanted_in(source: Path, folder: Path, params: ImplantParams, copies: int, host: Any) -> list[dict[str, Any]]:
    try:
        cell = prepare(read_image(source / host.image), params.size)
    except ImageError:
        return []  # the gate comes next, and names every unreadable image
    names = (digest([str(params.seed), host.image, str(copy)]) for copy in range(copies))
    return list(filter(None, (_implanted(cell, host, name, folder) for name in names)))


def _implanted(cell: np.ndarray, host: Any, name: str, folder: Path) -> dict[str, Any] | None:
    rng = np.random.default_rng(int(name, 16))
    image, mask = implants.implant(cell, host.wafer == "mono" if host.wafer else rng.random() < 0.5, rng)
    if not mask.any():
        return None
    row = {"image": f"images/{name}.png", "mask": f"masks/{name}.png"}
    (folder / row["image"]).write_bytes(encode(image))
    (folder / row["mask"]).write_bytes(encode(mask))
    inherited = {"module": host.module, "split": host.split, "wafer": host.wafer, "source": host.image}
    return row | inherited | {"label": implants.label_of(mask), "origin": "implanted", "mask_origin": "implanted"}
