"""ELPV, the public set of 2,624 cells that the default pipeline trains on."""

import re
from functools import cache
from importlib.resources import files
from pathlib import Path

import numpy as np
import pandas as pd

from elscope.data.manifest import Manifest
from elscope.io.description import Description

DESCRIPTION = Description(
    name="elpv",
    credit="ELPV, by Buerhop-Lutz, Deitsch and colleagues (ZAE Bayern and FAU Erlangen), "
    "who took the images and labelled the cells",
    licence="CC BY-NC-SA 4.0: no commercial use",
)


@cache
def packaged_elpv() -> Manifest:
    """The cells where the `elpv-dataset` package keeps them."""
    folder = Path(str(files("elpv_dataset") / "data"))
    rows = pd.read_csv(folder / "labels.csv", sep=r"\s+", names=["image", "label", "wafer"])
    return Manifest.of(
        folder, DESCRIPTION, rows.join(_modules_of(rows["image"])).assign(origin="human", name=rows.image)
    )


def elpv_row_of(image: Path) -> pd.Series | None:
    """ELPV's row for a copy of one of its cells, or for one that the CSB benchmark has redrawn."""
    elpv, named = packaged_elpv(), re.search(r"(BMRK_.*)?cell(\d{4})$", image.stem)
    if not named or not 1 <= int(named[2]) <= len(elpv):
        return None
    row = elpv.rows.iloc[int(named[2]) - 1]
    return row if named[1] or image.read_bytes() == (elpv.folder / row["image"]).read_bytes() else None


def _modules_of(images: pd.Series) -> pd.DataFrame:
    """ELPV publishes no module ids; ours are model-labelled ranges of cell numbers."""
    modules = pd.read_csv(Path(__file__).with_name("elpv-modules.csv"))
    numbers = images.str.extract(r"(\d+)", expand=False).astype(int)
    found = modules.iloc[np.searchsorted(modules["last_cell"], numbers)].set_index(images.index)
    return found.assign(module=found["module"].map("elpv-{:02d}".format))[["module", "split"]]
