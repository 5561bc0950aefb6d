import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from PIL import Image

from elscope.data.expectations import check
from elscope.data.manifest import COLUMNS, Manifest
from elscope.io.description import Description

NO_IMPLANTS = Manifest.of(Path(), Description(name="none"))


def write_set(folder, **changes):
    """Four images in each split, with masks. `changes` maps a column to {row: value}."""
    folder.mkdir(exist_ok=True)
    rng = np.random.default_rng(0)
    for number in range(12):
        Image.fromarray(rng.integers(255, size=(40, 40), dtype=np.uint8)).save(folder / f"{number}.png")
        Image.fromarray(np.eye(40, dtype=np.uint8)).save(folder / f"mask{number}.png")
    rows = pd.DataFrame(
        {"image": f"{n}.png", "mask": f"mask{n}.png", "module": f"m{n // 4}", "label": n % 2, "origin": "human"}
        | {"split": ("train", "val", "test")[n // 4]}
        for n in range(12)
    ).astype(object)
    for column, values in changes.items():
        for row, value in values.items():
            rows.loc[row, column] = value
    Description(name="set", mask_classes=["crack"]).write(folder / "dataset.json")
    rows.reindex(columns=COLUMNS).to_csv(folder / "manifest.csv", index=False)
    return Manifest.read(folder)


def test_sound_data_passes(tmp_path):
    assert check(write_set(tmp_path / "set"), NO_IMPLANTS, tmp_path / "docs") == []
    assert (tmp_path / "docs/index.html").is_file()


@pytest.fixture(scope="module")
def problems(tmp_path_factory):
    folder = tmp_path_factory.mktemp("set")
    manifest = write_set(
        folder, label={0: 1.5, 1: "bad"}, module={4: "m0"}, origin={7: "guess"}, mask=dict.fromkeys(range(4), "")
    )
    (folder / "2.png").write_bytes((folder / "2.png").read_bytes()[:200])
    Image.open(folder / "3.png").convert("RGB").save(folder / "9.png")
    Image.fromarray(np.eye(40, dtype=np.uint8) * 7).save(folder / "mask5.png")
    Image.fromarray(np.eye(30, dtype=np.uint8)).save(folder / "mask6.png")
    return "\n".join(check(manifest, NO_IMPLANTS, folder / "docs"))


@pytest.mark.parametrize(
    "expected",
    [
        r"between 0 and 1\n  line 2, 0.png: 1.5\n  line 3, 1.png",
        r"line 4, 2.png: the image is truncated",
        r"twice\n  line 5, 3.png.*\n  line 11, 9.png",
        r"line 6, 4.png: m0 is also in train",
        r"line 7, 5.png: mask5.png holds the values \[7\]",
        r"line 8, 6.png: mask6.png is 30x30, its image 40x40",
        r"line 9, 7.png: guess",
        r"masks that show a defect\n  none in train",
    ],
)
def test_each_fault_is_named_with_its_row(problems, expected):
    assert re.search(expected, problems), problems
