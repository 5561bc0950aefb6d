import shutil

import mlflow
import numpy as np
import pytest

from elscope import paths
from elscope.cli import main
from elscope.data.manifest import Manifest
from elscope.inference.model import ModelSpec
from elscope.inspection.inspector import Inspector
from elscope.registry.promotion import Registry
from elscope.registry.record import RunRecord

from samples import CRACKED, pixels_of


@pytest.fixture
def promote(workspace, monkeypatch):
    """Challenge the champion with a copy of the trained classifier that claims another record."""
    monkeypatch.chdir(workspace.root)
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)

    def challenge(run_id, score, classes=(), **changes):
        model = shutil.copytree(
            "runs/classifier/supervised-1.0-seed0/model", workspace.root / run_id, dirs_exist_ok=True
        )
        record = RunRecord.of(model).model_copy(update={"id": run_id, "profile": "default"} | changes)
        record.metrics["val"]["score"] = score
        record.write(model / "run.json")
        spec = ModelSpec.read(model / "model.json")
        spec.model_copy(update={"classes": ["defective", *classes]}).write(model / "model.json")
        with Registry.locked(paths.MODELS, Manifest.read(paths.CELLS), Manifest.read(paths.IMPLANTED)) as registry:
            outcome = registry.promote("classifier", [model])
            registry.export(miss_cost=2, false_alarms=0.04)
        return outcome

    yield challenge
    mlflow.set_tracking_uri(None)


def champion():
    return Inspector("models").champions.classifier.folder.removeprefix("classifier-")


def test_only_a_better_model_wins_and_never_a_smoke_model(promote, workspace):
    promote("real", 0.2)
    assert champion() == "real"
    promote("smoke", 1.0, profile="smoke")
    promote("equal", 0.2)
    assert champion() == "real"
    promote("better", 0.21)
    assert champion() == "better"
    assert "champion already" in promote("better", 0.21)
    aliases = workspace.mlflow.get_registered_model("elscope-classifier").aliases
    assert {alias: int(version) for alias, version in aliases.items()} == {"champion": 5, "previous": 2}


def test_a_champion_from_other_data_is_scored_anew(promote, workspace):
    true_score = workspace.read("runs/classifier/supervised-1.0-seed0/metrics.json")["val"]["score"]
    promote("boastful", 0.9999, val_hash="easier data")
    assert f"against {true_score:.4f}" in promote("honest", true_score + 0.01)
    assert champion() == "honest"
    assert "changes nothing" in promote("reviewed", 0.1, classes=["crack", "inactive", "burn"])
    assert "other classes" in promote("another question", 0.1, classes=["burn", "scratch"])


def test_rollback_holds_until_it_is_undone(promote):
    with pytest.raises(SystemExit, match="no previous champion"):
        main(["rollback", "classifier"])
    promote("old", 0.8)
    promote("new", 0.9)
    main(["rollback", "classifier"])
    assert champion() == "old"
    assert "rolled back" in promote("new", 0.9)
    assert champion() == "old"
    main(["rollback", "classifier"])
    assert champion() == "new"


def test_champions_load_in_mlflow_after_the_workspace_has_moved(promote, workspace):
    promote("real", 0.5)
    cells = pixels_of(CRACKED)[None].astype(np.float32)
    segmenter = mlflow.pyfunc.load_model("models:/elscope-segmenter@champion")
    assert segmenter.metadata.signature.outputs.input_names() == ["mask", "area_fraction"]
    found = segmenter.predict(cells)
    assert found["mask"].shape == (1, 300, 300)
    assert found["area_fraction"][0] == pytest.approx(
        [(found["mask"] == index).mean() for index in (1, 2, 3)], abs=3e-3
    )
    assert found["mask"].any()
    assert (
        0 < mlflow.pyfunc.load_model("models:/elscope-classifier@champion").predict(cells)["defect_probability"][0] < 1
    )

    version = workspace.mlflow.get_model_version_by_alias("elscope-segmenter", "champion")
    assert version.source.startswith(workspace.root.as_uri())
    assert "CC BY-NC-SA 4.0" in version.description
