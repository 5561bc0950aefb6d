import shutil

import numpy as np
import pandas as pd
import pytest

from elscope.data.csb import centre_box, read_csb
from elscope.data.elpv import packaged_elpv
from elscope.data.manifest import Manifest
from elscope.data.selection import select
from elscope.imaging.read import read_image, read_mask
from elscope.workspace.params import DataParams

from samples import put
from workspaces import CHECKOUT, Workspace


@pytest.fixture
def tiles(tmp_path):
    """One tile of train and one that our table lacks, with a crack through the centre cell and its left neighbour."""
    table = pd.read_csv(CHECKOUT / "src/elscope/data/csb-split.csv").dropna().query("split == 'train'")
    name, *_, left, top, right, bottom, _ = table[~table["tile"].str.startswith("BMRK")].iloc[0]
    labels = np.zeros((512, 512), np.uint8)
    labels[[int(top), int(bottom) - 1]] = labels[:, [int(left), int(right) - 1]] = 2
    labels[250:253, 60:300] = 14
    pixels = np.where(labels, 20, np.random.default_rng(0).integers(150, 200, labels.shape)).astype(np.uint8)
    for one in (name, "NEW_00001_r1_c1.png", "123-generated.png", "removed_padding/copy.png"):
        put(tmp_path / "csb/dataset/ESCDD/el_images_train" / one, pixels)
        put(tmp_path / "csb/dataset/ESCDD/el_masks_train" / one, labels)
    return tmp_path / "csb"


def test_tiles_become_cells_and_only_train_keeps_its_neighbours(tiles, tmp_path):
    cells, left_out = read_csb(tiles, tmp_path / "cells")
    assert (cells.rows["split"].value_counts().to_dict(), left_out) == ({"train": 5, "test": 1}, [])
    assert len({read_image(path).shape for path in cells.paths()}) == 1
    assert sorted(cells.split("train").rows["label"]) == [0, 0, 0, 1, 1]


def test_joined_sets_keep_which_classes_each_mask_would_show(tiles, tmp_path):
    csb, elpv = read_csb(tiles, tmp_path / "cells")[0], packaged_elpv().thinned_to(6)
    params = DataParams(name=["elpv", "csb"], cells_per_module=None, starter=True)
    assert "silver" not in set(select([elpv, csb], params, tmp_path / "public").rows["mask_origin"])  # they would leak
    csb.rows["module"] = "mine"
    both = select([elpv, csb.described(name="mine")], params, tmp_path / "both")
    assert both.rows["mask_origin"].tolist() == ["silver"] * 6 + ["human"] * 6
    assert both.description.mask_classes[-1:] == both.description.features == ["busbar"]
    assert "CC BY-NC-SA" in both.description.licence
    assert np.array_equal(read_mask(both.paths("mask")[6]), read_mask(csb.paths("mask")[0]))


def test_the_centre_cell_is_found_where_our_table_has_it(shared_data):
    table = pd.read_csv(shared_data / "csb-split.csv", index_col="tile").dropna()
    masks = [path for path in sorted(shared_data.glob("csb/**/el_masks_*/*.png")) if path.name in table.index][::10]
    errors = [
        np.abs(table.loc[path.name].iloc[-4:] - np.array(centre_box(read_mask(path)) or 0)).max() for path in masks
    ]
    assert len(masks) > 50
    assert np.mean(np.array(errors) <= 6) > 0.95


def test_csb_comes_from_a_folder_or_a_git_url(untrained, tiles):
    assert "2 cells" in untrained.run("elscope", "data", "fetch", "csb", "--from", tiles)
    from_folder = Manifest.read(untrained.root / "datasets/csb").digest()
    shutil.rmtree(untrained.root / "datasets/csb"), (untrained.root / "datasets/csb.dvc").unlink()
    Workspace(tiles).run("git", "init", "--quiet"), Workspace(tiles).commit()
    assert "lacks the commit" in untrained.run("elscope", "data", "fetch", "csb", "--from", tiles.as_uri())
    assert Manifest.read(untrained.root / "datasets/csb").digest() == from_folder
    assert (untrained.root / "datasets/csb.dvc").is_file()
