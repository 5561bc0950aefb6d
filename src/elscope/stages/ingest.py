"""Bring the chosen data set into the manifest."""

from elscope import paths
from elscope.config import Params
from elscope.data.datasets import open_dataset
from elscope.data.selection import select
from elscope.files import replacing


def main(params: Params) -> None:
    datasets = list(map(open_dataset, params.data.names))
    with replacing(paths.CELLS) as folder:
        rows = select(datasets, params.data, folder).rows
    labelled, masks = rows["label"].notna().sum(), (rows["mask"] != "").sum()
    print(f"{len(rows)} cells, {labelled} labelled and {masks} with masks: {rows['split'].value_counts().to_dict()}")
