"""The splits of cells that join a data set. The table's first `held` rows are the set's own, and keep theirs."""

from pathlib import PurePosixPath

import numpy as np
import pandas as pd

from elscope.data.manifest import SPLITS
from elscope.data.splits import families, fill_splits
from elscope.imaging.duplicates import Fingerprint, find_duplicates
from elscope.importing.names import original_of

_TORN = "both"  # the split of a cell that would link two
_BY_DISTANCE_FROM_TRAINING = ("", *SPLITS)


def copies_among(rows: pd.DataFrame, prints: list[Fingerprint], held: int) -> np.ndarray:
    """A number for each row, shared by the copies of one image, whether their pixels or their names show it."""
    stems = rows["name"].map(lambda name: PurePosixPath(name).stem.casefold())
    originals = stems.map(original_of)
    has_copies = originals.isin(originals[originals != stems])
    return families(len(rows), find_duplicates(prints, held), originals.where(has_copies, ""))


def with_splits(rows: pd.DataFrame, copies: np.ndarray, held: int, *, official: bool) -> tuple[pd.DataFrame, list[str]]:
    """The rows with their splits, without those that would link two, and warnings."""
    is_new, modules = rows.index >= held, rows["module"].str.casefold()
    family = families(len(rows), [], pd.Series(copies).astype(str), modules)
    settled, given = rows["split"].where(~is_new, ""), rows["split"].where(is_new & official, "")

    # An official split may divide a module, but not the copies of one image.
    inherited = _inherited(settled, copies if official else family, copies, modules)
    splits = inherited.where(inherited != "", _furthest_from_training(given, copies))
    warnings = []
    if moved := int(((given != "") & (given != splits)).sum()):
        warnings.append(f"{moved} images leave their official split, to stay with their copies")
    if (torn := (splits == _TORN).to_numpy()).any():
        name = rows["name"][torn].iloc[0]
        warnings.append(f"{torn.sum()} cells are left out, such as {name}: they would link two splits")

    rows, family, is_new = rows.assign(split=splits)[~torn], family[~torn], is_new[~torn]
    if official and not (rows["split"] == "val").any():  # most sets publish only train and test
        carved = (rows["split"] == "train") & is_new
        rows.loc[carved, "split"] = fill_splits(rows[carved].assign(split=""), family[carved], ("train", "val"))
    return rows.assign(split=fill_splits(rows, family)), warnings


def _inherited(settled: pd.Series, groups: np.ndarray, copies: np.ndarray, modules: pd.Series) -> pd.Series:
    """The settled splits, and for each new row that of the settled rows in its group, if it has any."""
    homes, splits = settled[settled != ""].groupby(groups[settled != ""]).agg(set), settled.copy()
    for row in settled.index[(settled == "") & np.isin(groups, homes.index)]:
        found = homes[groups[row]]
        if len(found) > 1:  # the group is divided already, so only the row's own copies and their modules count
            is_copy = copies == copies[row]
            found = set(settled[is_copy | modules.isin(set(modules[is_copy]) - {""})]) - {""}
        splits[row] = min(found) if len(found) == 1 else _TORN
    return splits


def _furthest_from_training(splits: pd.Series, copies: np.ndarray) -> pd.Series:
    """A copy of a held-out image would leak it into training, so all its copies are held out."""
    distances = splits.map(_BY_DISTANCE_FROM_TRAINING.index).groupby(copies).transform("max")
    return distances.map(_BY_DISTANCE_FROM_TRAINING.__getitem__)
