import pytest

from elscope.data.folds import data_of
from elscope.data.manifest import Manifest
from elscope.errors import ElscopeError
from elscope.io.description import Description
from elscope.workspace.params import Fold, RunParams

SPLITS = {"a/1": "train", "a/2": "train", "a/3": "val", "a/4": "test", "b/2": "train", "b/5": "train", "b/6": "test"}


def cells_of(run, folder):
    """Two joined sets with a cell in each module. They share module 2."""
    rows = [
        {"image": f"{name}.png", "module": f"m-{name[-1]}", "split": split, "label": 1, "mask": "mask.png"}
        for name, split in SPLITS.items()
    ]
    cells = Manifest.of(folder, Description(name="a+b"), rows)
    return data_of(run, cells, cells.where(cells.rows["label"] == 0))[0].rows.set_index("image")


def test_unlabelled_sets_lend_only_their_training_images(tmp_path):
    rows = cells_of(RunParams(start="backbone", data=["a"], unlabelled=["b"]), tmp_path)
    lent = rows[rows.index.str.startswith("b/")]
    assert list(lent.index) == ["b/2.png", "b/5.png"]
    assert lent["label"].isna().all()
    assert set(lent["mask"]) == {""}
    assert rows["label"].notna().sum() == 4


def test_they_lend_no_image_of_a_module_that_is_scored(tmp_path):
    rows = cells_of(RunParams(start="backbone", data=["a"], unlabelled=["b"], fold=Fold(modules=(1, 3))), tmp_path)
    assert rows["split"].to_dict() == {"a/1.png": "train", "a/2.png": "val", "a/3.png": "train", "b/5.png": "train"}


def test_a_set_that_is_not_there_is_named(tmp_path):
    with pytest.raises(ElscopeError, match="asks for c,"):
        cells_of(RunParams(start="backbone", data=["a", "c"]), tmp_path)


def test_a_single_set_does_not_stand_in_for_the_one_that_a_run_asks_for(few_cells):
    nothing = few_cells.split("none")
    assert len(data_of(RunParams(start="backbone", data=["elpv"]), few_cells, nothing)[0]) == len(few_cells)
    with pytest.raises(ElscopeError, match="asks for csb, but the data holds only elpv"):
        data_of(RunParams(start="backbone", data=["csb"]), few_cells, nothing)
