"""From a user's files to a served model, through the real commands."""

import json
import shutil
from xml.etree import ElementTree

import mlflow
import numpy as np
import pytest
from PIL import Image

from elscope.data.manifest import Manifest

from samples import put

BURN = "<b>burn & $scar$"


def with_spot(path, number, shade):
    """Write a cell with a square of another shade, and return where that is."""
    cell, mask = np.array(Image.open(put(path, number))), np.zeros((100, 100), np.uint8)
    mask[20 + number % 30 :, 10 + number % 40 :][:30, :30] = 1
    put(path, np.where(mask, shade, cell).astype(np.uint8))
    return mask


def test_own_classes_and_masks_are_trained_promoted_and_served(untrained, tmp_path):
    workspace = untrained
    source = tmp_path / "my cells"
    put(source / "classes.txt", f"background\nhot spot\n{BURN}")
    for number in range(45):
        kind, name = number % 3, f"module{number // 5}_{number}.png"
        put(source / "images" / name, number)
        mask = (
            with_spot(source / "images" / name, number, (0, 255, 5)[kind]) if kind else np.zeros((100, 100), np.uint8)
        )
        put(source / "masks" / name, mask * np.uint8(kind))
    workspace.run("elscope", "data", "add", source, "--name", "mine")
    assert "datasets/mine.dvc" in workspace.run("git", "status", "--short", "--untracked-files")
    workspace.set("runs", {"pvs3": {"start": "starter", "method": "pvs3", "fraction": 0.5}})
    workspace.set("data.name", "mine")
    output = workspace.run("dvc", "repro")
    assert output.count("the starter stays the champion") == output.count("To serve it, run `elscope promote") == 2
    assert "the limits on cracks would no longer apply" in output
    workspace.run("elscope", "promote", "pvs3")

    workspace.run("elscope", "inspect", source / "images/module0_1.png", "--out", "out")
    (cell,) = workspace.read("out/results.jsonl")["cells"]
    assert {"hot spot", BURN} < set(cell["defects"])
    assert sum(cell["class_probabilities"].values()) == pytest.approx(cell["defect_probability"], abs=1e-4)
    assert "<b>burn" not in (workspace.root / "out/report.html").read_text()
    mlflow.set_tracking_uri(workspace.mlflow.tracking_uri)
    model = mlflow.pyfunc.load_model("models:/elscope-classifier@champion")
    mlflow.set_tracking_uri(None)
    loaded = model.predict(np.random.default_rng(0).random((3, 64, 64), np.float32))
    assert loaded["class_probabilities"].shape == (3, 2)
    assert workspace.read("reports/served.json")["val"]["class_auroc"] > 0.6
    assert workspace.read("runs/pvs3/model/run.json")["from_starter"]
    assert "human_miou" in workspace.read("runs/pvs3/metrics.json")["val"]


def test_a_failed_import_changes_nothing(untrained, tmp_path):
    workspace = untrained

    def state():
        return {path: path.read_bytes() for path in (workspace.root / "datasets").rglob("*") if path.is_file()}

    add = ["elscope", "data", "add", tmp_path / "cells", "--name", "mine"]
    put(tmp_path / "cells/a.png", 0)
    workspace.run(*add)
    before = state()
    put(tmp_path / "cells/b.png", 1), put(tmp_path / "cells/c.png", "")
    assert "c.png: the file is empty" in workspace.run(*add, fails=True)
    assert state() == before
    ignored = (workspace.root / ".gitignore").read_text()
    put(workspace.root / ".gitignore", ignored + "*.dvc\n")
    assert "DVC could not version" in workspace.run(*add, "--skip-bad", fails=True)
    assert state() == before
    put(workspace.root / ".gitignore", ignored)
    assert "1 new cells" in workspace.run(*add, "--skip-bad")


def test_annotate_review_and_retrain(workspace, tmp_path):
    for number in range(60):
        path = tmp_path / f"cells/module{number // 6}_{number}.png"
        with_spot(path, number, 20) if number % 2 else put(path, number)
    workspace.run("elscope", "data", "add", tmp_path / "cells", "--name", "mine")
    workspace.set("segmenter.training.steps", 12)
    workspace.set("runs", {"pvs3": {"start": "backbone", "method": "pvs3", "fraction": 0.5}})
    workspace.set("data.name", "mine")
    workspace.set("annotation.autoencoder.size", 64)
    workspace.set("annotation.thresholding.border", 2)
    workspace.set("annotation.thresholding.busbar_margin", 0)

    workspace.run("elscope", "annotate", "--with", "autoencoder", "--pictures", "2")
    export = workspace.root / "reports/annotations"
    assert len(list(export.glob("steps/*.png"))) == 2
    reports = [
        json.loads(workspace.run("elscope", "data", "check", export, "--json", "--format", name))
        for name in ("coco", "voc")
    ]
    assert reports[0]["classes"] == reports[1]["classes"] != {}
    assert [(report["masks"], report["labelled"]) for report in reports] == [(60, 0)] * 2

    workspace.run("elscope", "review", "export", "--count", "50")
    tasks = workspace.read("reports/review/tasks.json")
    offered = {
        label.get("value") for label in ElementTree.parse(workspace.root / "reports/review/config.xml").iter("Label")
    }
    assert offered == {"crack", "inactive", "finger", "anomaly"}
    assert any(task["predictions"][0]["result"] for task in tasks)
    for task in tasks:
        state = ("good", "defective")[int(task["data"]["name"].removesuffix(".png")[-1]) % 2]
        choice = {"type": "choices", "value": {"choices": [state]}}
        drawn = {
            "type": "polygonlabels",
            "value": {"points": [[20, 30], [60, 30], [60, 60]], "polygonlabels": ["inactive"]},
        }
        task["annotations"] = [{"result": [choice, drawn]}]
    put(workspace.root / "inbox/export.json", tasks), put(workspace.root / "inbox/broken.json", "{")
    workspace.set("data.masks", ["human", "silver"])
    output = workspace.run("python", "pipelines/new_labels.py", "--settle-seconds", "0", fails=True)
    assert "broken.json could not be added" in output
    assert "Task run 'promote' - Finished in state Completed" in output
    assert {"human_miou", "real_auroc"} < set(workspace.read("runs/pvs3/metrics.json")["val"])
    assert "silver" in set(Manifest.read(workspace.root / "data/cells").rows["mask_origin"])

    reviewed = Manifest.read(workspace.root / "datasets/mine").rows.query("mask_origin == 'human'")
    assert len(reviewed) == 50
    workspace.run("elscope", "annotate", "--with", "champion")
    assert Manifest.read(workspace.root / "datasets/mine").rows.loc[reviewed.index].equals(reviewed)

    put(workspace.root / "inspection.yaml", "autoencoder: runs/autoencoder/mine/model")
    shutil.copy(tmp_path / "cells/module0_1.png", workspace.root / "odd.png")
    workspace.run("elscope", "inspect", "odd.png", "--out", "out")
    assert workspace.read("out/results.jsonl")["cells"][0]["anomaly_area_fraction"] > 0
    assert Image.open(workspace.root / "out/anomalies/odd.png.png").size == (100, 100)
