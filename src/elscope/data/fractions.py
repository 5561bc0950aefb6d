"""Nested subsets of the labels: for one seed, 5% lies within 10%, and so on."""

import numpy as np
import pandas as pd

from elscope.data.manifest import Manifest
from elscope.io.files import digest


def labelled_subset(
    units: pd.Series, strata: pd.Series, fraction: float, seed: int, modules: pd.Series | None = None
) -> pd.Series:
    """Which rows keep their label. Rows of one unit stay together, and each stratum keeps at least one unit.

    The order comes from a hash of each unit's name, so it does not depend on the order of the rows. With `modules`,
    one module is labelled to its end before the next is begun, as a person would do it.
    """
    module_of = {} if modules is None else dict(zip(units, modules, strict=True))

    def rank(unit: str) -> list[str]:
        return [digest([str(seed), name]) for name in (module_of.get(unit) or unit, unit)]

    kept: set[str] = set()
    for _, members in units.groupby(strata):
        ranked = sorted(set(members), key=rank)
        kept.update(ranked[: max(1, int(np.round(fraction * len(ranked))))])
    return units.isin(kept)


def labelled_masks(masked: Manifest, fraction: float, seed: int, by: str) -> pd.Series:
    """Which rows keep their mask. `by` is `cell` or `module`."""
    rows = masked.rows
    modules = rows["module"] if by == "module" else None
    return labelled_subset(rows["source"], rows["mask_origin"] + rows["wafer"], fraction, seed, modules)


def labelled_cells(cells: Manifest, fraction: float, seed: int) -> Manifest:
    """The training cells that keep their label."""
    labelled = cells.where(cells.rows["label"].notna()).split("train")
    strata = (labelled.rows["label"] >= 0.5).astype(str) + labelled.rows["classes"]
    return labelled.where(labelled_subset(labelled.rows["image"], strata, fraction, seed))
