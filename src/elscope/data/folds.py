"""Other ways to divide the data than its own split: folds by module and by source, and the papers' protocols."""

from dataclasses import replace

import numpy as np
import pandas as pd
from sklearn.model_selection import train_test_split

from elscope.data.csb import folder_splits
from elscope.data.manifest import Manifest
from elscope.errors import ElscopeError
from elscope.workspace.params import Fold, RunParams


def sources_of(cells: Manifest) -> pd.Series:
    """The laboratory behind each cell, which is its module's name without the number: elpv, csb-CSIR."""
    return cells.rows["module"].str.replace(r"[-_ ]?\d+$", "", regex=True)


def data_of(run: RunParams, cells: Manifest, implanted: Manifest) -> tuple[Manifest, Manifest]:
    """The cells that a run uses, in its own splits, and the implants that were made from those."""
    extra = _of_sets(cells, run.unlabelled).split("train").rows if run.unlabelled else None
    if run.data:
        cells = _of_sets(cells, run.data)
    if run.split != "modules":
        splits = folder_splits(cells) if run.split == "folders" else _at_random(cells)
        cells = _resplit(cells, splits).described(official_split=True)
    if run.fold:
        cells = _resplit(cells, _fold_as_val(cells, run.fold))
    splits = implanted.rows["source"].map(cells.rows.set_index("image")["split"])
    if extra is not None:
        extra = extra[~extra["module"].isin(cells.rows["module"][cells.rows["split"] != "train"])]
        extra = extra.assign(label=np.nan, classes="", origin="", mask="", mask_origin="", drawn_classes="")
        cells = replace(cells, rows=pd.concat([cells.rows, extra[~extra["image"].isin(cells.rows["image"])]]))
    return cells, replace(implanted, rows=implanted.rows.assign(split=splits)[splits.notna()])


def _of_sets(cells: Manifest, names: list[str]) -> Manifest:
    """Each of several joined sets has a folder of its own."""
    present = cells.description.name
    sets = cells.rows["image"].str.partition("/")[0] if "+" in present else pd.Series(present, cells.rows.index)
    if missing := set(names) - set(sets):
        raise ElscopeError(f"params.yaml: a run asks for {min(missing)}, but the data holds only {present}")
    return cells.where(sets.isin(names)).described(name="+".join(names))


def _fold_as_val(cells: Manifest, fold: Fold) -> pd.Series:
    """Modules are dealt out in the order of their names, so that each source is spread over the folds."""
    rows, sources = cells.rows, sources_of(cells)
    if unknown := set(fold.sources) - set(sources):
        raise ElscopeError(f"params.yaml: a fold leaves out {min(unknown)}, and the data has {', '.join(set(sources))}")
    is_used, is_left_out = rows["split"] != "test", sources.isin(fold.sources)  # test has no part in any choice
    if fold.modules:
        is_left_out |= rows["module"].isin(
            sorted(set(rows["module"][is_used]))[slice(fold.modules[0], None, fold.modules[1])]
        )
    return pd.Series(np.where(is_left_out, "val", "train"), rows.index).where(is_used)


def _at_random(cells: Manifest) -> pd.Series:
    """Wang et al. 2023: 80 to 20 within wafer and label. Val, for the threshold, comes out of their 80."""
    rows = cells.surely_labelled().rows
    strata, splits = rows["wafer"] + rows["label"].astype(str), pd.Series("train", rows.index)
    rest, test = train_test_split(rows.index, test_size=0.2, stratify=strata, random_state=0)
    splits[test], splits[train_test_split(rest, test_size=0.1, stratify=strata[rest], random_state=0)[1]] = (
        "test",
        "val",
    )
    return splits


def _resplit(cells: Manifest, splits: pd.Series) -> Manifest:
    """Cells without a split are dropped, and so are mirrored neighbours outside train."""
    rows = cells.rows.assign(split=splits)
    return replace(cells, rows=rows[rows["split"].notna() & ((rows["split"] == "train") | (rows["source"] == ""))])
