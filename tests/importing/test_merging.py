"""Folders, copies, splits, and what happens to the labels that a data set has."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from elscope.data.manifest import Manifest
from elscope.data.splits import families, fill_splits
from elscope.importing.run import check
from elscope.importing.source import Options
from elscope.io.description import Description

from samples import module_of_real_cells, pixels_of, put


def test_a_folder_per_class(imported, tmp_path):
    for number, folder in enumerate(["train/OK", "train/Hot Spot", "val/<b>burn", "val/OK", "unlabelled"]):
        put(tmp_path / folder / "a.png", number)
    put(tmp_path / "train/OK/._a.png", "left by macOS")
    found = imported(tmp_path)
    assert (found.report.format, found.report.classes) == ("class-folders", {"good": 2, "hot spot": 1, "<b>burn": 1})
    assert (found.report.images, found.report.labelled) == (5, 4)
    assert "no module id is known for 5 cells" in found.problems


def test_photos_are_cut_into_cells_that_keep_their_module(imported, tmp_path):
    put(tmp_path / "north/roof.png", module_of_real_cells(dead=[(1, 2)])), put(tmp_path / "south/single.png", 3)
    found = imported(tmp_path)
    assert (found.report.format, found.report.images, found.report.labelled) == ("folder", 2, 0)
    assert found.rows["module"].value_counts().to_dict() == {"north/roof": 23, "": 1}
    assert "north/roof_r1_c2.png" not in found.rows.index
    assert found.rows.groupby("module")["split"].nunique().max() == 1


@pytest.mark.parametrize("official", [False, True])
def test_copies_never_straddle_a_split(imported, tmp_path, official):
    for number in range(8):
        cell = pixels_of(put(tmp_path / f"train/good/a{number}.png", number))
        put(tmp_path / f"test/good/b{number}.png", np.rot90(cell))
        put(tmp_path / f"val/good/c{number}.png", (cell[::-1] * 0.9).astype(np.uint8))
        put(tmp_path / f"train/good/a{number}_aug1.png", np.roll(cell, 9, axis=1))
        put(tmp_path / f"val/good/d{number}.bmp", cell)
    found = imported(tmp_path, official_split=official)
    assert (found.report.images, found.report.duplicates) == (40, 8)
    assert found.rows.groupby(found.rows.index.str.extract(r"(\d)")[0].values)["split"].nunique().max() == 1
    assert found.rows["split"].nunique() == (1 if official else 3)


def test_splits_stay_put_as_data_is_added(imported, tmp_path):
    for number in range(40):
        put(tmp_path / ("good", "bad")[number % 2] / f"module{number % 10}_{number}.png", number)
        if number == 15:
            before = imported(tmp_path).rows["split"]
    rows = imported(tmp_path).rows
    assert len(rows) == 40
    assert rows["split"][before.index].equals(before)
    assert rows.groupby("module")["split"].nunique().max() == 1
    assert rows.groupby("split")["label"].nunique().tolist() == [2, 2, 2]


def test_a_cell_that_would_link_two_splits_stays_out(imported, tmp_path):
    cells = [put(tmp_path / f"first/module{number}_a.png", number) for number in range(3)]
    imported(tmp_path / "first")
    put(tmp_path / "second/module1_b.png", pixels_of(cells[0])[::-1])
    assert len(imported(tmp_path / "second").rows) == 3
    assert "would link two splits" in imported.problems


def test_people_outrank_silver_and_nothing_erases_a_label(imported, tmp_path):
    put(tmp_path / "images/a.png", 0)

    def with_mask(rows, **options):
        put(tmp_path / "masks/a.png", (np.indices((100, 100))[0] < rows).astype(np.uint8))
        found = imported(tmp_path, **options)
        return found.rows["mask_origin"].item(), found.pixels("images/a.png", "defect").sum() // 100

    assert with_mask(1, origin="silver") == ("silver", 1)
    assert imported.labels == {}
    assert with_mask(2) == ("human", 2)
    assert with_mask(3, origin="silver") == ("human", 2)
    assert with_mask(4) == ("human", 4)
    assert imported(tmp_path / "images").labels == {"images/a.png": (1, [])}


def test_a_broken_image_and_an_empty_folder_are_named(tmp_path):
    assert "holds no images" in check(tmp_path, Options()).problems[0]
    put(tmp_path / "a.png", 0), put(tmp_path / "b.png", "not a picture")
    report = check(tmp_path, Options())
    assert (report.images, report.errors) == (1, 1)
    assert "b.png: not a PNG" in report.problems[0]


@given(st.lists(st.tuples(st.integers(0, 12), st.sampled_from([0, 1, None])), min_size=1, max_size=60))
def test_modules_stay_whole(tmp_path_factory, cells):
    entries = [{"image": str(n), "module": str(module), "label": label} for n, (module, label) in enumerate(cells)]
    rows = Manifest.of(tmp_path_factory.getbasetemp(), Description(name=""), entries).rows
    splits = fill_splits(rows, families(len(rows), [], rows["module"]))
    assert splits.groupby(rows["module"]).nunique().max() == 1
    assert "train" in set(splits) <= {"train", "val", "test"}
