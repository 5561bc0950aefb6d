"""The smoke profile through the real DVC, Great Expectations and MLflow."""

import shutil

import numpy as np
import pandas as pd
import pytest

from elscope import Inspector, Settings
from elscope.data.manifest import Manifest
from elscope.evaluation.cells import CellVerdicts
from elscope.evaluation.served import Served
from elscope.grid import Grid
from elscope.inference import detector
from elscope.inference.detector import CellDetector
from elscope.io.packaged import STARTER_FOLDER
from elscope.registry.views import comparison_pages

from samples import drawn_module, saved
from workspaces import Workspace, free_port


def ran(output):
    return [line.split("'")[1] for line in output.splitlines() if line.startswith("Running stage")]


def trainings(workspace):
    return {run.info.run_name: run for run in workspace.runs() if run.data.params}


def test_runs_carry_what_is_needed_to_compare_them(trained):
    runs = trainings(trained)
    assert runs.keys() == {"base-smoke", "pvs3-smoke", "classifier-smoke"}
    assert {run.info.status for run in runs.values()} == {"FINISHED"}
    run = runs["pvs3-smoke"]
    assert (run.data.params["segmenter.architecture"], run.data.params["start"]) == ("SlimUnet", "base-smoke")
    assert {"val_implanted_iou_crack", "test_auroc", "val_real_auroc", "pseudo_label_pass_rate"} < set(run.data.metrics)
    assert run.data.tags["git_commit"] == trained.run("git", "rev-parse", "HEAD~").strip()
    assert run.data.tags["git_dirty"] == "False"
    assert {data.dataset.name for data in run.inputs.dataset_inputs} == {"elpv", "elpv val"}
    for curve in ("loss", "val_loss"):
        steps = [point.step for point in trained.mlflow.get_metric_history(run.info.run_id, curve)]
        assert len(steps) == len(set(steps)) == 20
    assert {"confusion.png", "real_cells.png"} < {file.path for file in trained.mlflow.list_artifacts(run.info.run_id)}


def test_base_has_seen_no_real_cell_and_competes_with_nothing(trained):
    record = trained.read("runs/base/model/run.json")
    assert (record["dataset"]["name"], record["dataset"]["licence"]) == ("synthetic", "MIT")
    assert list(pd.read_csv(trained.root / "reports/label_efficiency.csv")["run"]) == ["pvs3", "classifier"]
    assert "base" not in {version.tags["run_name"] for version in trained.mlflow.search_model_versions()}


def test_the_champions_are_of_the_kind_that_ships(trained):
    models = Inspector(trained.root / "models").cell_models
    for model in (models.classifier, models.segmenter):
        assert (model.folder / "model.int8.xml").is_file()
        assert "network_neighbours" in model.spec.heads.quick.in_module.feature_weights
        assert "network_probe" in model.spec.heads.probes
    assert "int8+f32" in models.champions.precisions


def test_dvc_shows_metrics_and_plots(trained, tmp_path):
    assert "test.real_auroc" in trained.run("dvc", "metrics", "show")
    trained.run("dvc", "plots", "show", "--out", tmp_path)
    page = (tmp_path / "index.html").read_text()
    assert "label_efficiency.png" in page
    assert "history.csv" in page


def test_the_ui_opens_on_a_table_that_fits_the_screen_and_has_a_chart(trained, page):
    with trained.serving("elscope", "ui", ready="/health") as client:
        pages = comparison_pages(trained.mlflow)
        page.set_viewport_size({"width": 1400, "height": 800})
        page.goto(f"{client.base_url}{pages['Segmenters']}")
        page.get_by_text("pvs3-smoke").first.wait_for()
        for column in ("method", "fraction", "val_score", "val_cell_score"):
            box = page.locator(".ag-root").get_by_text(column, exact=True).first.bounding_box()
            assert box["x"] + box["width"] <= 1400
        assert str(trained.read("runs/pvs3/metrics.json")["val"]["score"])[:4] in page.locator(".ag-root").inner_text()
        page.goto(f"{client.base_url}{pages['Score against labels']}")
        page.get_by_text("cell score by percent of labels").first.wait_for()


def test_with_nothing_changed_nothing_runs(trained):
    assert "Data and pipelines are up to date" in trained.run("dvc", "repro")


def test_an_experiment_redoes_only_what_is_new_and_promotes_once_it_is_applied(workspace):
    """The cost of a miss retrains nothing, and the threshold that it moves reaches the served model."""
    before = Inspector(workspace.root / "models")
    output = workspace.run("dvc", "exp", "run", "--temp", "--name", "dear", "-S", "classifier.miss_cost=50")
    assert set(ran(output)) - {"fetch"} == {"plan", "evaluate@pvs3", "evaluate@classifier", "tables", "promote"}
    assert workspace.served() == before.model_ids
    workspace.run("dvc", "exp", "apply", "dear")
    output = workspace.run("dvc", "repro")
    assert ran(output)[-1] == "promote"
    assert not any(stage.startswith(("train", "evaluate")) for stage in ran(output))
    assert Inspector(workspace.root / "models").cell_models.threshold < before.cell_models.threshold


def test_a_smoke_run_leaves_the_starter_champion_and_scores_it_as_it_is_served(untrained):
    untrained.set("runs", {"adapt": {"start": "starter", "task": "classifier", "method": "adapt"}})
    untrained.set("data.cells_per_module", 3)
    untrained.set("implants.at_least", 20)
    assert "the starter stays the champion" in untrained.repro_in_one_process()
    served, packaged = (Inspector(folder) for folder in (untrained.root / "models", STARTER_FOLDER))
    assert served.versions == packaged.versions == {"classifier": "starter-3", "segmenter": "starter-3"}
    assert (served.model_ids, served.champions.drift) == (packaged.model_ids, packaged.champions.drift)
    assert untrained.read("data/cells/dataset.json")["has_starter_masks"]

    val = Manifest.read(untrained.root / "data/cells").split("val")
    score = CellVerdicts.of(val, [found.cell for found in Served(packaged).findings(val)]).score()
    assert untrained.read("reports/served.json")["val"]["cell_score"] == pytest.approx(score)
    assert trainings(untrained)["starter-3"].data.metrics["val_cell_score"] == pytest.approx(score)


def test_a_failed_gate_stops_training_and_leaves_data_docs(workspace):
    manifest = workspace.root / "data/cells/manifest.csv"
    header, first, *rest = manifest.read_text().splitlines()
    manifest.write_text("\n".join([header, first.replace(",train,", ",test,"), *rest]))
    workspace.run("dvc", "commit", "--force", "ingest")
    shutil.rmtree(workspace.root / "reports/data_docs")
    output = workspace.run("dvc", "repro", fails=True)
    assert f"line 2, {first.split(',')[0]}: elpv-01 is also in train" in output
    assert ran(output)[-1] == "validate"
    assert "Traceback" not in output
    assert (workspace.root / "reports/data_docs/index.html").is_file()


def test_a_dead_tracking_server_costs_no_model(workspace):
    workspace.set("classifier.training.steps", 5)
    output = workspace.run("dvc", "repro", fails=True, MLFLOW_TRACKING_URI=f"http://127.0.0.1:{free_port()}")
    assert "could not use the server in MLFLOW_TRACKING_URI" in output
    assert "Traceback" not in output
    assert ran(workspace.run("dvc", "repro")) == ["promote"]
    assert workspace.read("runs/classifier/model/run.json")["id"] in {
        run.data.tags["elscope.run_id"] for run in workspace.runs()
    }


def test_a_remote_server_gets_the_runs_and_the_champions(workspace, tmp_path):
    (tmp_path / "server").mkdir()
    command = ["env", "MLFLOW_SERVER_ENABLE_JOB_EXECUTION=false", "mlflow", "server", "--workers", "1"]
    with Workspace(tmp_path / "server").serving(
        *command, "--backend-store-uri", "sqlite:///server.db", ready="/health"
    ) as client:
        workspace.set("tracking_uri", str(client.base_url))
        workspace.stages("promote")
        found = client.get(
            "/api/2.0/mlflow/registered-models/alias", params={"name": "elscope-segmenter", "alias": "champion"}
        )
    assert found.json()["model_version"]["source"].startswith("mlflow-artifacts:")


def test_a_detector_trains_on_users_boxes_and_loads_for_inspection(workspace, monkeypatch):
    (folder := workspace.root / "boxed").mkdir()
    photo, corners = drawn_module(4, 6)
    sides = "<object><bndbox><xmin>{}</xmin><ymin>{}</ymin><xmax>{}</xmax><ymax>{}</ymax></bndbox></object>"
    boxes = "".join(sides.format(*box) for box in corners[:, :, [0, 2]].reshape(-1, 4))
    for number in range(12):
        (folder / f"{number}.png").write_bytes(saved((photo * 255).astype("uint8"), "PNG"))
        (folder / f"{number}.xml").write_text(f"<annotation>{boxes}</annotation>")
    workspace.set("runs.ours", {"start": "backbone", "task": "detector", "boxes": "boxed"})
    workspace.stages("plan", "train ours", "evaluate ours")
    record = workspace.read("runs/ours/model/run.json")
    assert record["labelled_images"] > 0
    assert {"composed_ap50", "boxed_ap50"} < set(record["metrics"]["val"])
    assert record["history"][-1]["loss"] < record["history"][0]["loss"]

    # So short a run finds few cells, but its boxes must be the ones that inspection goes by.
    model = workspace.root / "runs/ours/model"
    boxes, scores = CellDetector(model).detect(photo)
    centres = corners.mean(axis=2).reshape(-1, 2)
    assert np.hypot(*((boxes[scores.argmax(), :2] + boxes[scores.argmax(), 2:]) / 2 - centres).T).min() < 30
    asked = []
    monkeypatch.setattr(detector, "grid_of_boxes", lambda sure: asked.append(sure) or Grid(corners[:2]))
    assert Inspector(settings=Settings(detector=model)).inspect(photo).result.rows == 2
    np.testing.assert_allclose(asked[0], boxes[scores > 0.6], atol=1)
