"""Silver masks: a model's masks for the cells that nobody has drawn."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from elscope.data.manifest import Manifest, classes_field
from elscope.data.masks import DAMAGE, MAIN_CLASSES, renumbered, store_mask
from elscope.errors import ImageError
from elscope.imaging.cell import resize
from elscope.imaging.read import read_mask
from elscope.inference.record import RunRecord
from elscope.inspection.inspector import Inspector
from elscope.io.threads import on_all_cores


def with_silver_masks(
    cells: Manifest, draw: Callable[[Path], np.ndarray], defects: list[str], features: list[str] | None = None
) -> Manifest:
    """`draw` gives a mask of `defects` and then `features` to every cell that has no human one."""
    present, rows, known = cells.description, cells.rows.copy(), [*defects, *(features or [])]
    all_features = list(dict.fromkeys([*present.features, *(features or [])]))
    classes = [name for name in dict.fromkeys(present.mask_classes + known) if name not in all_features] + all_features
    # A person's "good" outranks the model. It allows lesser marks, where the model can tell those from damage.
    of_good_cells = ["" if name in DAMAGE or not set(MAIN_CLASSES) <= set(known) else name for name in known]

    def silver(row: pd.Series) -> str:
        try:
            mask = draw(cells.folder / row["image"])
        except ImageError:
            return ""  # the gate comes later, and names every unreadable image
        return store_mask(renumbered(mask, of_good_cells if row["label"] == 0 else known, classes), cells.folder)

    is_open = rows["mask_origin"] != "human"
    if classes != present.mask_classes:
        marked = (read_mask(cells.folder / name) for name in rows["mask"][~is_open])
        rows.loc[~is_open, "mask"] = [
            store_mask(renumbered(mask, present.mask_classes, classes), cells.folder) for mask in marked
        ]
        rows.loc[~is_open & (rows["drawn_classes"] == ""), "drawn_classes"] = classes_field(present.mask_classes)
    rows.loc[is_open, "mask"] = on_all_cores(silver, (row for _, row in rows[is_open].iterrows()), "Drawing masks")
    rows.loc[is_open & (rows["mask"] != ""), ["mask_origin", "drawn_classes"]] = "silver", classes_field(known)
    return replace(cells, rows=rows).described(mask_classes=classes, features=all_features)


def with_champion_masks(cells: Manifest, inspector: Inspector) -> Manifest:
    """The served segmenter's masks. Its terms then bind the data, and whatever learns from that."""
    model = inspector.cell_models.segmenter
    masked = with_silver_masks(cells, partial(champion_mask, inspector), model.spec.classes, model.spec.features)
    if (record := RunRecord.of(model.folder)).stems_from_starter:
        return masked.described(has_starter_masks=True)
    return replace(masked, description=masked.description.credited(record.dataset.credit, record.dataset.licence))


def champion_mask(inspector: Inspector, image: Path) -> np.ndarray:
    """At the image's size, with the segmenter's classes and then its features."""
    inspection, spec = inspector.inspect(image, kind="cell"), inspector.cell_models.segmenter.spec
    (found,) = inspection.segmentations
    mask = renumbered(found.mask, inspection.classes, spec.classes)
    for index, pixels in enumerate(found.features.values(), 1 + len(spec.classes)):
        mask[pixels & (mask == 0)] = index
    return resize(mask, *inspection.shape, is_mask=True)
