"""Import ELPV, the public set of 2,624 cells that the default pipeline trains on."""

import shutil
from importlib.resources import files
from pathlib import Path

import numpy as np
import pandas as pd

from elscope.data.manifest import Description, Manifest

DESCRIPTION = Description(
    name="elpv",
    credit="ELPV, by Buerhop-Lutz, Deitsch and colleagues (ZAE Bayern and FAU Erlangen), "
    "who took the images and labelled the cells",
    licence="CC BY-NC-SA 4.0: no commercial use",
)


def import_elpv(folder: Path, cells_per_module: int | None = None) -> Manifest:
    """Copy the cells from the `elpv-dataset` package to `folder`, and describe them."""
    source = Path(str(files("elpv_dataset") / "data"))
    rows = pd.read_csv(source / "labels.csv", sep=r"\s+", names=["image", "label", "wafer"])
    rows = rows.join(_modules_of(rows["image"])).assign(origin="human")
    if cells_per_module:
        rows = _thinned(rows, cells_per_module)
    (folder / "images").mkdir(parents=True)
    for image in rows["image"]:
        shutil.copyfile(source / image, folder / image)
    Manifest(folder, DESCRIPTION, rows).write()
    return Manifest.read(folder)


def _modules_of(images: pd.Series) -> pd.DataFrame:
    """ELPV publishes no module ids; ours are model-labelled ranges of cell numbers."""
    modules = pd.read_csv(Path(__file__).with_name("elpv-modules.csv"))
    numbers = images.str.extract(r"(\d+)", expand=False).astype(int)
    found = modules.iloc[np.searchsorted(modules["last_cell"], numbers)].set_index(images.index)
    return found.assign(module=found["module"].map("elpv-{:02d}".format))[["module", "split"]]


def _thinned(rows: pd.DataFrame, count: int) -> pd.DataFrame:
    """`count` cells of each module, spread over its labels. Val stays whole: champions are judged on it."""
    kept = [rows.index[rows["split"] == "val"]] + [
        module.sort_values("label", kind="stable").index[np.linspace(0, len(module) - 1, count).astype(int)]
        for _, module in rows.groupby("module")
    ]
    return rows.loc[np.unique(np.concatenate(kept))]
