"""What of the data sets the pipeline trains on: which cells, which classes and whose masks."""

from dataclasses import replace
from functools import reduce
from pathlib import Path

import numpy as np
import pandas as pd

from elscope.data.datasets import copied
from elscope.data.manifest import Manifest, classes_field, classes_in
from elscope.data.masks import MAIN_CLASSES, classes_shown, renumbered, store_mask, wants_implants
from elscope.data.public import is_public
from elscope.data.silver import with_champion_masks
from elscope.errors import ElscopeError
from elscope.imaging.read import read_mask
from elscope.inference.champions import Champions
from elscope.inspection.inspector import Inspector
from elscope.io.description import Description
from elscope.io.packaged import STARTER_FOLDER
from elscope.workspace.params import DataParams


def select(datasets: list[Manifest], params: DataParams, folder: Path) -> Manifest:
    """Copy the chosen parts of `datasets` to `folder`, as one set."""
    origins: list[str] = ["human"] if params.masks == "auto" else list(params.masks)
    description = reduce(Description.joined, (dataset.description for dataset in datasets))
    description = description.model_copy(update=_masks_to_learn(datasets, description, origins, params))
    parts = []
    for dataset in datasets:
        chosen = _thinned(dataset, params.cells_per_module) if params.cells_per_module else dataset
        own_folder = dataset.description.name if len(datasets) > 1 else ""
        parts.append(_copy_of(chosen, origins, description.mask_classes, folder, own_folder))
    whole = Manifest.of(folder, description, pd.concat(parts))
    if params.starter and params.masks == "auto" and _wants_starter_masks(whole):
        exact = Champions.of(STARTER_FOLDER).model_copy(update={"precisions": {"bf16": False, "f16": False}})
        whole = with_champion_masks(whole, Inspector(STARTER_FOLDER, champions=exact))  # the same on every CPU
    whole.described(classes=_classes_to_learn(whole)).write()
    return Manifest.read(folder)


def _wants_starter_masks(cells: Manifest) -> bool:
    """Never beside CSB's masks: the starter has learnt all of those, and would leak them into every fraction."""
    has_csb = (is_public(cells) & (cells.rows["mask_origin"] == "human")).any()
    has_its_classes = set(MAIN_CLASSES) <= set(cells.description.mask_classes)
    return bool(has_its_classes and (cells.rows["mask"] == "").any() and not has_csb)


def _copy_of(dataset: Manifest, origins: list[str], classes: list[str], folder: Path, own_folder: str) -> pd.DataFrame:
    """Its rows, with their images in `own_folder` and their masks renumbered to `classes`."""
    known = dataset.description.mask_classes
    kept = dataset.rows["mask"].where(dataset.rows["mask_origin"].isin(origins), "")
    rows = copied(replace(dataset, rows=dataset.rows.assign(mask="")), folder / own_folder).rows
    for row, name in kept[kept != ""].items():
        rows.loc[row, "mask"] = store_mask(renumbered(read_mask(dataset.folder / name), known, classes), folder)
    rows.loc[kept == "", ["mask_origin", "drawn_classes"]] = ""
    if not set(classes) <= set(known):
        rows.loc[(kept != "") & (rows["drawn_classes"] == ""), "drawn_classes"] = classes_field(known)
    for column in ("image", "source") if own_folder else ():
        rows[column] = rows[column].map(lambda name: name and f"{own_folder}/{name}")
    return rows


def _masks_to_learn(
    datasets: list[Manifest], description: Description, origins: list[str], params: DataParams
) -> dict[str, list[str]]:
    """The mask classes, with the features last."""
    known, shown = description.mask_classes, set()
    for dataset in datasets:
        for path in set(dataset.where(dataset.rows["mask_origin"].isin(origins)).paths("mask")):
            shown.update(classes_shown(read_mask(path), dataset.description.mask_classes))
    # A reviewer who was offered the implants' classes has ruled them out where none is drawn.
    offered = known if set(MAIN_CLASSES) <= set(known) else sorted(shown)
    classes = list(MAIN_CLASSES) if wants_implants(params, offered) else []
    classes += [name for name in description.defect_classes if name in shown and name not in classes]
    if not classes:
        raise ElscopeError(
            f"params.yaml: data.masks asks for {' and '.join(origins)} masks, but no such mask of "
            f"{description.name} shows a defect. `elscope annotate` makes silver ones."
        )
    features = [name for name in description.features if name in shown]
    return {"mask_classes": classes + features, "features": features}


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
