"""Cross-validation by module. The test split has no part in it."""

from dataclasses import replace

import numpy as np

from elscope.data.manifest import Manifest


def with_fold_as_val(manifests: list[Manifest], fold: int, folds: int) -> list[Manifest]:
    """The manifests with every `folds`-th module of the first one's train and val as val, and the others as train.

    Modules are dealt out in the order of their names, so that each source is spread over the folds.
    """
    cells = manifests[0].rows
    held_out = sorted(set(cells["module"][cells["split"] != "test"]))[fold::folds]

    def resplit(manifest: Manifest) -> Manifest:
        rows = manifest.rows[manifest.rows["split"] != "test"]
        rows = rows.assign(split=np.where(rows["module"].isin(held_out), "val", "train"))
        is_neighbour = (rows["source"] != "") & (rows["origin"] != "implanted")
        return replace(manifest, rows=rows[~(is_neighbour & (rows["split"] == "val"))])

    return list(map(resplit, manifests))
