"""Join scanned cells to a data set. Its cells keep their splits, and people's labels outrank silver ones."""

import re
import shutil
from collections import Counter
from dataclasses import dataclass, field
from pathlib import PurePosixPath
from typing import Any

import numpy as np
import pandas as pd

from elscope.data import elpv
from elscope.data.manifest import SPLITS, Manifest, classes_field, classes_in
from elscope.data.masks import renumbered, store_mask
from elscope.imaging.duplicates import Fingerprint
from elscope.imaging.read import read_image, read_mask
from elscope.importing.scan import ImportedCell, Scan
from elscope.importing.splitting import copies_among, with_splits
from elscope.io.description import Description
from elscope.io.threads import on_all_cores

Row = dict[str, Any]


@dataclass
class Merged:
    dataset: Manifest
    added: int = 0
    relabelled: int = 0
    duplicates: list[str] = field(default_factory=list)
    copies: int = 0  # flipped, turned or otherwise augmented
    warnings: list[str] = field(default_factory=list)


def merge(dataset: Manifest, scan: Scan, *, official_split: bool, store: bool = True) -> Merged:
    """Without `store`, the outcome is only worked out, and no file is written."""
    merged = Merged(dataset)
    description = _described(dataset.description, scan, official_split)
    rows: list[Row] = dataset.rows.to_dict("records")
    prints = on_all_cores(lambda path: Fingerprint.of(read_image(path)), dataset.paths())
    held, files = {fingerprint.pixels: row for fingerprint, row in zip(prints, rows, strict=True)}, {}

    for cell in _distinct(scan, merged):
        new = dict(cell.row)
        if store and new.get("mask"):
            mask = renumbered(read_mask(scan.scratch / new["mask"]), scan.mask_classes, description.mask_classes)
            new["mask"] = store_mask(mask, dataset.folder)
        if cell.fingerprint.pixels in held:
            merged.relabelled += relabel(held[cell.fingerprint.pixels], new)
        else:
            files[name := _stored_name(cell)] = cell.file
            rows.append(new | {"image": name})
            prints.append(cell.fingerprint)

    table = Manifest.of(dataset.folder, description, rows).rows
    copies = copies_among(table, prints, len(dataset))
    merged.copies = int(pd.Series(copies).duplicated()[len(dataset) :].sum())
    table, merged.warnings = with_splits(table, copies, len(dataset), official=official_split)
    for name in table["image"][len(dataset) :] if store else []:
        shutil.copyfile(files[name], dataset.folder / name)
    named = sorted({name for field in table["classes"] for name in classes_in(field)})
    merged.dataset = Manifest.of(dataset.folder, description, table).described(classes=named)
    merged.added = len(table) - len(dataset)
    return merged


def relabel(row: Row, new: Row) -> bool:
    """Give `row` what `new` knows, unless that is silver and the row's own is human. Says whether it changed."""
    changes = {key: new[key] for key in ("module", "wafer") if new.get(key) and not row[key]}
    if "label" in new:
        changes |= {"label": new["label"], "origin": new["origin"]}
        if new["classes"] or not row["label"] > 0:  # "defective" alone does not undo "cracked"
            changes["classes"] = new["classes"]
        if (row["label"] == 0) != (new["label"] == 0) and row["mask_origin"]:  # the mask no longer holds
            changes |= {"mask": "", "mask_origin": ""}
    if new.get("mask") and (new["mask_origin"] == "human" or row["mask_origin"] != "human"):
        changes |= {"mask": new["mask"], "mask_origin": new["mask_origin"]}
    changed = any(row[key] != value for key, value in changes.items())
    row.update(changes)
    return changed


def _distinct(scan: Scan, merged: Merged) -> list[ImportedCell]:
    """Of images with the same pixels the first stays, with the classes and masks of all."""
    firsts: dict[str, ImportedCell] = {}
    for cell in scan.cells:
        first = firsts.setdefault(cell.fingerprint.pixels, cell)
        if first is cell:
            continue
        earlier, other = first.row, cell.row
        merged.duplicates.append(f"{other['name']} = {earlier['name']}")
        if "label" in earlier and "label" in other:
            if (earlier["label"], earlier["classes"]) != (other["label"], other["classes"]):
                merged.duplicates[-1] += " (labelled differently: the defects of both count)"
            classes = classes_in(earlier["classes"]) + classes_in(other["classes"])
            earlier["label"] = max(earlier["label"], other["label"])
            earlier["classes"] = classes_field(classes) if classes or not earlier["label"] else ""
        if earlier.get("mask") and other.get("mask"):
            masks = [read_mask(scan.scratch / row["mask"]) for row in (earlier, other)]
            earlier["mask"] = store_mask(np.where(masks[0] > 0, *masks), scan.scratch)
        earlier["split"] = max(earlier["split"], other["split"], key=("", *SPLITS).index)
        earlier.update({key: value for key, value in other.items() if earlier.get(key, "") == ""})
    return list(firsts.values())


def _described(present: Description, scan: Scan, official_split: bool) -> Description:
    common = [shape for shape, count in Counter(scan.shapes).most_common(5) if count >= 10]
    changes: dict[str, Any] = {
        "mask_classes": list(dict.fromkeys([*present.mask_classes, *scan.mask_classes])),
        "official_split": present.official_split or official_split,
        "boxes_as_masks": present.boxes_as_masks or scan.has_boxes,
        "cell_shapes": list(dict.fromkeys([*present.cell_shapes, *common])),
    }
    description = present.model_copy(update=changes)
    return description.credited(elpv.DESCRIPTION.credit, elpv.DESCRIPTION.licence) if scan.has_elpv else description


def _stored_name(cell: ImportedCell) -> str:
    """Safe on every file system, and still recognisable."""
    stem = re.sub(r"[^A-Za-z0-9_]+", "-", PurePosixPath(cell.row["name"]).stem).strip("-")[:60] or "cell"
    return f"images/{stem}-{cell.fingerprint.pixels[:8]}{cell.file.suffix.lower()}"
