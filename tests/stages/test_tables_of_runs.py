"""The `release` and `study` profiles at smoke size, and workspaces of earlier releases."""

import shutil

import pandas as pd

from elscope import Inspector
from elscope.io.packaged import STARTER_FOLDER
from elscope.workspace.params import load_params
from elscope.workspace.profiles import profile

from samples import CRACKED
from workspaces import CHECKOUT

TINY = {
    "segmenter.size": 64,
    "segmenter.crop": 64,
    "segmenter.training.steps": 2,
    "segmenter.training.batch_size": 2,
    "classifier.size": 64,
    "classifier.training.steps": 2,
    "classifier.training.batch_size": 2,
}


def shrunk(runs, names):
    return {name: runs[name] | {"set": runs[name].get("set", {}) | TINY} for name in names}


def test_the_release_and_study_tables_run_through(untrained, shared_data, tmp_path):
    for mask in sorted(shared_data.glob("csb/**/el_masks_*/*.png"))[::9]:
        for path in (mask, mask.parents[1] / mask.parent.name.replace("masks", "images") / mask.name):
            (copy := tmp_path / path.relative_to(shared_data)).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(path, copy)
    release, study = profile("release"), profile("study")
    studied = ["pvs3-5pc-seed0", "supervised-folders", "cells-supervised-random"]
    runs = shrunk(release["runs"], release["runs"]) | shrunk(study["runs"], studied)
    runs["cell-map"]["set"] = {"cell_map.training.steps": 2}
    changes = {
        **{key: release[key] for key in ("profile", "data.name", "data.starter")},
        "data.masks": ["human"],  # no implants, so the run on ELPV has no mask at all
        "data.csb": str(tmp_path / "csb"),
        "data.cells_per_module": 3,
        "runs": runs,
        "studies": {"few-labels": [["pvs3-5pc", "pvs3-5pc"]], "classifiers": []},
    }
    for key, value in changes.items():
        untrained.set(key, value)
    untrained.repro_in_one_process()
    untrained.stages("starter next starter")

    starter = untrained.root / "starter"
    assert Inspector(starter).inspect(CRACKED).result.models["segmenter"] == "next"
    assert Inspector(starter).model_ids == untrained.served()
    assert "| ELPV at 100 px, in modules |" in (starter / "model/MODEL_CARD.md").read_text()
    assert {path.name for path in starter.iterdir()} == {path.name for path in STARTER_FOLDER.iterdir()} - {"dvc.lock"}
    record = pd.read_csv(untrained.root / "reports/studies/few-labels/few-labels.csv")
    assert set(zip(record["method"], record["protocol"], strict=True)) == {
        ("pvs3", "modules"),
        ("supervised", "folders"),
    }
    assert record["crack_ap"].between(0, 1).any()
    masks = record.groupby("method")["labelled_cells"].first()
    assert 0 < masks["pvs3"] == untrained.read("runs/pvs3-5pc-seed0/model/run.json")["labelled_images"] < masks.max()
    table = (untrained.root / "reports/studies/few-labels/few-labels.md").read_text()
    # A run against itself. These few test cells have no crack.
    assert "| PV-S3, 5% | PV-S3, 5% | Crack F1 | none | 0 of 1 | 0.000 (0.000 to 0.000) |" in table


def test_the_pipeline_of_0_2_still_runs(untrained, shared_data):
    for name in ("dvc.yaml", "params.yaml"):
        shutil.copyfile(shared_data.parent / "released/f39582f" / name, untrained.root / name)
    smaller = {"data.cells_per_module": 3, "implants.at_least": 40, "sweep.segmenter.methods": ["supervised"]}
    for key, value in (TINY | smaller | {"sweep.segmenter.fractions": [1]}).items():
        untrained.set(key, value)
    assert "the starter stays the champion" in untrained.repro_in_one_process()
    assert Inspector(untrained.root / "models").inspect(CRACKED).result.cells[0].defective


def test_the_pipeline_of_0_3_still_runs_with_its_own_tables(untrained, shared_data):
    for name in ("dvc.yaml", "params.yaml"):
        shutil.copyfile(shared_data.parent / "released/1ebdfd3" / name, untrained.root / name)
    untrained.run("elscope", "profile", "smoke")
    cell_map = load_params(CHECKOUT / "params.yaml").cell_map.training.model_dump() | {"steps": 2}
    changes = {
        "data.starter": False,
        "sweep.segmenter.methods": [],
        "runs": {"first": {"study": "mine"}},
        "fine_tunes": {"starter": {"start": "first"}},
        "releases": {"next": {"run": "starter", "folds": ["first"], "cell_map_name": "map", "cell_map": cell_map}},
        "studies": {"mine": []},
        "promotion": {"thorough": False},
    }
    for key, value in (TINY | changes).items():
        untrained.set(key, value)
    untrained.repro_in_one_process()
    assert Inspector(untrained.root / "releases/next/starter").inspect(CRACKED).result.models["segmenter"] == "next"
