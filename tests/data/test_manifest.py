import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from elscope.data.elpv import packaged_elpv
from elscope.data.fractions import labelled_subset
from elscope.data.manifest import Manifest
from elscope.errors import ElscopeError
from elscope.io.description import Description


def test_elpv_has_its_published_counts_and_our_split():
    rows = packaged_elpv().rows
    assert rows["split"].value_counts().to_dict() == {"train": 1686, "test": 578, "val": 360}
    assert rows.groupby("wafer")["module"].nunique().to_dict() == {"mono": 18, "poly": 26}
    assert rows.groupby("module")["split"].nunique().max() == 1


def test_a_newer_format_is_refused(few_cells, tmp_path):
    newer = few_cells.description.model_copy(update={"format": 4})
    Manifest(tmp_path, newer, few_cells.rows).write()
    with pytest.raises(ElscopeError, match="needs a newer elscope"):
        Manifest.read(tmp_path)


def test_format_1_opens_whole(tmp_path):
    (tmp_path / "dataset.json").write_text('{"format": 1, "name": "old", "mask_classes": ["crack"], "credit": "lab"}')
    (tmp_path / "manifest.csv").write_text(
        "image,module,split,label,mask,origin,wafer,source\na.png,m1,val,0.5,m.png,implanted,mono,b.png\nb.png,,train,,,,,"
    )
    old = Manifest.read(tmp_path)
    assert old.rows.iloc[0].tolist() == [
        "a.png",
        "m1",
        "val",
        0.5,
        "m.png",
        "implanted",
        "mono",
        "b.png",
        "",
        "implanted",
        "a.png",
        "",
    ]
    assert old.rows["mask_origin"][1] == ""
    old.write()
    again = Manifest.read(tmp_path)
    assert again.rows.equals(old.rows)
    assert (again.description.format, again.description.mask_classes, again.description.credit) == (3, ["crack"], "lab")


def test_format_2_opens_whole(tmp_path):
    (tmp_path / "dataset.json").write_text(
        '{"format": 2, "name": "old", "classes": ["burn"], "mask_classes": ["burn"]}'
    )
    (tmp_path / "manifest.csv").write_text(
        "image,module,split,label,mask,origin,wafer,source,classes,mask_origin,name\n"
        'a.png,m1,val,1.0,m.png,human,mono,,"[""burn""]",silver,mine.png\n'
    )
    old = Manifest.read(tmp_path)
    assert old.rows.loc[0, ["label", "mask", "mask_origin", "name"]].tolist() == [1, "m.png", "silver", "mine.png"]
    assert (old.class_table().tolist(), old.drawn_classes()) == ([[1]], [(True,)])


@given(st.text("'=+@-a ,\"", max_size=6))
def test_names_stay_text_and_come_back_as_they_were(tmp_path_factory, name):
    folder = tmp_path_factory.mktemp("names")
    Manifest.of(folder, Description(name="set"), [{"image": "a.png", "name": name, "module": name}]).write()
    assert Manifest.read(folder).rows.loc[0, ["name", "module"]].tolist() == [name, name]
    assert not pd.read_csv(folder / "manifest.csv", keep_default_na=False)["name"][0].lstrip().startswith(tuple("=+@-"))


UNITS = pd.Series([f"cell{number // 2}" for number in range(400)])
STRATA = pd.Series(["rare"] * 20 + ["common"] * 380)


@given(st.floats(0.001, 1), st.floats(0.001, 1), st.integers(0, 99))
def test_fractions_are_nested_stratified_and_keep_units_whole(one, other, seed):
    small, large = (labelled_subset(UNITS, STRATA, fraction, seed) for fraction in sorted((one, other)))
    assert not (small & ~large).any()
    assert set(STRATA[small]) == {"rare", "common"}
    assert small.groupby(UNITS).nunique().max() == 1
    assert large.mean() == pytest.approx(max(one, other), abs=0.011)


def test_seeds_choose_other_subsets():
    assert not labelled_subset(UNITS, STRATA, 0.2, 0).equals(labelled_subset(UNITS, STRATA, 0.2, 1))


@given(st.floats(0.01, 1), st.floats(0.01, 1), st.integers(0, 99))
def test_subsets_by_module_are_nested_and_cut_one_module_at_most(one, other, seed):
    units, modules = pd.Series(np.arange(200).astype(str)), pd.Series((np.arange(200) // 7).astype(str))
    small, large = (labelled_subset(units, units * 0, fraction, seed, modules) for fraction in sorted((one, other)))
    assert not (small & ~large).any()
    assert small.sum() == max(1, round(200 * min(one, other)))
    assert small.groupby(modules).mean().between(0, 1, inclusive="neither").sum() <= 1
