"""The starter's masks: where they are used, and the terms that they bring."""

import pytest

from elscope.data.datasets import copied
from elscope.data.elpv import packaged_elpv
from elscope.data.masks import MAIN_CLASSES, store_mask
from elscope.data.selection import select
from elscope.data.silver import with_champion_masks
from elscope.imaging.read import read_mask
from elscope.io.description import Description
from elscope.workspace.params import DataParams


def own_set(name, module, folder):
    cells = copied(packaged_elpv().thinned_to(3), folder / name).described(name=name)
    cells.rows["module"] = module
    return cells


@pytest.mark.parametrize(("module", "gets_masks"), [("csb-ARTS0", False), ("theirs", True)])
def test_the_starters_masks_never_join_those_that_it_has_learnt(tmp_path, module, gets_masks):
    marked = own_set("marked", module, tmp_path).described(mask_classes=MAIN_CLASSES)
    mask = (read_mask(marked.paths()[0]) > 100).astype("uint8")
    marked.rows[["mask", "mask_origin"]] = store_mask(mask, marked.folder), "human"
    sets = [own_set("elpv", "elpv-01", tmp_path), marked, own_set("mine", "mine", tmp_path)]
    cells = select(sets, DataParams(name="all", cells_per_module=None, starter=True), tmp_path / "cells")
    assert ("silver" in set(cells.rows["mask_origin"])) == cells.description.has_starter_masks == gets_masks


def test_the_starters_terms_follow_its_masks_through_a_join(inspector, tmp_path):
    annotated = with_champion_masks(own_set("mine", "mine", tmp_path), inspector)
    assert set(annotated.rows["mask_origin"]) == {"silver"}
    assert Description(name="other").joined(annotated.description).has_starter_masks
