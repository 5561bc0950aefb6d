"""What of a data set the pipeline trains on: which cells, which classes and whose masks."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from elscope.config import DataParams
from elscope.data import implants
from elscope.data.datasets import copied
from elscope.data.manifest import Manifest, classes_in
from elscope.data.masks import classes_shown, renumbered, store_mask
from elscope.errors import ElscopeError
from elscope.imaging.read import read_mask


def select(dataset: Manifest, params: DataParams, folder: Path) -> Manifest:
    """Copy the chosen part of `dataset` to `folder`."""
    origins, mask_classes = _masks_to_learn(dataset, params)
    chosen = dataset.described(classes=_classes_to_learn(dataset), mask_classes=mask_classes)
    if params.cells_per_module:
        chosen = _thinned(chosen, params.cells_per_module)
    kept = chosen.rows["mask"].where(chosen.rows["mask_origin"].isin(origins), "")
    chosen = copied(replace(chosen, rows=chosen.rows.assign(mask="")), folder)
    for row, name in kept[kept != ""].items():
        mask = renumbered(read_mask(dataset.folder / name), dataset.description.mask_classes, mask_classes)
        chosen.rows.loc[row, "mask"] = store_mask(mask, folder)
    chosen.rows.loc[kept == "", "mask_origin"] = ""
    chosen.write()
    return Manifest.read(folder)


def wants_implants(params: DataParams, mask_classes: list[str]) -> bool:
    """By default, implants join people's masks only where those know all three of their classes."""
    if params.masks == "auto":
        return set(implants.CLASSES) <= set(mask_classes) or not mask_classes
    return "implanted" in params.masks


def _masks_to_learn(dataset: Manifest, params: DataParams) -> tuple[list[str], list[str]]:
    origins: list[str] = ["human"] if params.masks == "auto" else list(params.masks)
    known, shown = dataset.description.mask_classes, set()
    for path in set(dataset.where(dataset.rows["mask_origin"].isin(origins)).paths("mask")):
        shown.update(classes_shown(read_mask(path), known))
    # A reviewer who was offered the implants' classes has ruled them out where none is drawn.
    offered = known if set(implants.CLASSES) <= set(known) else sorted(shown)
    classes = list(implants.CLASSES) if wants_implants(params, offered) else []
    classes += [name for name in known if name in shown and name not in classes]
    if not classes:
        raise ElscopeError(
            f"params.yaml: data.masks asks for {' and '.join(origins)} masks, but no such mask of "
            f"{dataset.description.name} shows a defect. `elscope annotate` makes silver ones."
        )
    return origins, classes


def _classes_to_learn(dataset: Manifest) -> list[str]:
    """None while most defective cells are only known to be defective."""
    fields = dataset.rows["classes"][dataset.rows["label"] >= 0.5]
    if not 2 * (fields != "").sum() >= len(fields):
        return []
    trained = {name for field in dataset.split("train").rows["classes"] for name in classes_in(field)}
    return [name for name in dataset.description.classes if name in trained]


def _thinned(dataset: Manifest, count: int) -> Manifest:
    """`count` cells of each module, spread over its labels. Val stays whole: champions are judged on it."""
    rows = dataset.rows
    kept = pd.Series((rows["split"] == "val") | (rows["module"] == ""))
    for _, module in rows.groupby(["module", "split", rows["label"].isna()]):
        ordered = module.sort_values(["label", "classes"], kind="stable").index
        kept[ordered[np.linspace(0, len(module) - 1, count).astype(int)]] = True
    return dataset.where(kept)
