import itertools
import shutil

import mlflow
import numpy as np
import pytest

from elscope.cli import main
from elscope.inference.calibration import Calibration
from elscope.inference.champions import Champions
from elscope.inference.model import ModelSpec, model_id
from elscope.inference.record import RunRecord
from elscope.promotion.promoter import changing_champions
from elscope.workspace.params import load_params
from elscope.workspace.paths import MODELS

from samples import CRACKED, pixels_of
from workspaces import Workspace


@pytest.fixture
def challenge(workspace, monkeypatch):
    """Challenge the classifier with a copy of the champion. A `backwards` one calls good cells defective."""
    monkeypatch.chdir(workspace.root)
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)
    original = shutil.copytree(f"models/{Champions.of(workspace.root / 'models').classifier.folder}", "original")
    intercepts = itertools.count(1)

    def run(name, *, backwards=False, classes=(), claims=0.5, profile="default"):
        if not (model := workspace.root / name).exists():
            shutil.copytree(original, model)
            record = RunRecord.of(model).model_copy(update={"id": name, "run": name, "profile": profile})
            record.metrics["val"]["cell_score"] = claims
            record.write(model / "run.json")
            spec = ModelSpec.read(model / "model.json")
            spec.heads = None
            spec.as_classifier.calibration = Calibration(
                intercept=next(intercepts) / 100, logit_weight=1 - 2 * backwards
            )
            spec.as_classifier.classes += classes
            spec.as_classifier.exclusive = False
            spec.write(model / "model.json")
        with changing_champions(load_params()) as promoter:
            return promoter.challenge("classifier", model)

    yield run
    mlflow.set_tracking_uri(None)


def champion():
    return RunRecord.of(MODELS / Champions.of(MODELS).classifier.folder).id


def test_only_a_model_that_scores_better_today_wins_and_never_a_smoke_model(challenge, workspace):
    challenge("boastful", backwards=True, claims=0.9999)
    assert "outranks a smoke model" in challenge("smoke", profile="smoke")
    assert champion() == "boastful"
    to_beat = workspace.read("reports/served.json")["val"]["cell_score"]
    assert "is the new champion" in challenge("modest", claims=0.01)
    assert "champion already" in challenge("modest")
    version = workspace.mlflow.get_model_version_by_alias("elscope-classifier", "champion")
    assert (version.tags["run_name"], version.tags["contest"]) == ("modest", "wins")
    assert float(version.tags["val_score"]) == pytest.approx(
        workspace.read("reports/served.json")["val"]["cell_score"],
        abs=0.02,  # which is now of its int8 copy
    )
    assert float(version.tags["champion_val_score"]) == pytest.approx(to_beat, abs=1e-4)
    assert workspace.mlflow.get_model_version_by_alias("elscope-classifier", "previous").tags["run_name"] == "boastful"
    assert "cannot be compared" in challenge("another-question", classes=["burn", "scratch"])


def test_a_rollback_and_a_pin_hold_until_a_person_ends_them(challenge, workspace, capsys):
    with pytest.raises(SystemExit, match="no previous champion"):
        main(["rollback", "classifier"])
    challenge("old", backwards=True)
    challenge("new")
    workspace.set("tracking_uri", f"sqlite:///{workspace.root}/empty.db")  # the record needs no store
    main(["rollback", "classifier"])
    assert "rolled it back" in challenge("new")
    main(["promote", "--pin", "--as", "classifier"])
    assert "the champion is pinned. To serve it, run `elscope promote" in challenge("newer")
    assert champion() == "old"
    main(["promote", model_id(workspace.root / "newer"), "--no-pin", "--as", "classifier"])
    assert champion() == "newer"
    main(["promote"])
    assert "rolled back to old" in capsys.readouterr().out


def test_the_pipeline_can_be_left_to_propose_and_a_moved_alias_is_named(challenge, workspace, capsys):
    workspace.set("promotion.mode", "propose")
    before = workspace.served()
    assert "promotion.mode is propose. To serve it" in challenge("real")
    (version,) = workspace.mlflow.search_model_versions("name = 'elscope-classifier' and tags.run = 'real'")
    workspace.mlflow.set_registered_model_alias("elscope-classifier", "champion", version.version)
    main(["promote"])
    assert f"`elscope promote {version.tags['model_id']} --as classifier`" in capsys.readouterr().out
    assert workspace.served() == before


def test_a_workspace_without_a_record_keeps_its_champions_and_its_rollbacks(challenge, workspace):
    challenge("old", backwards=True)
    challenge("new")
    main(["rollback", "classifier"])
    previous = workspace.mlflow.get_model_version_by_alias("elscope-classifier", "previous")
    workspace.mlflow.set_model_version_tag(previous.name, previous.version, "rolled_back", "true")  # as 0.3 did
    (workspace.root / "promotions.json").unlink()
    shutil.rmtree(next(workspace.root.glob(f"models/*-{previous.tags['model_id']}")))
    assert "rolled it back" in challenge("new")
    main(["rollback", "classifier"])
    assert champion() == "new"


def test_champions_load_in_mlflow_straight_after_a_move_and_hide_no_starter(workspace):
    script = """
import mlflow, numpy
from PIL import Image
mlflow.set_tracking_uri("sqlite:///tracking/mlflow.db")
model = mlflow.pyfunc.load_model("models:/elscope-segmenter@champion")
numpy.savez("found.npz", **model.predict(numpy.asarray(Image.open({!r}), "float32")[None]))
from elscope import Inspector
from elscope.io.packaged import STARTER_FOLDER
print(Inspector(STARTER_FOLDER).versions)
"""
    assert "starter-3" in workspace.run("python", "-c", script.format(str(CRACKED)))
    found = np.load(workspace.root / "found.npz")
    assert found["mask"].shape == (1, *pixels_of(CRACKED).shape)
    assert found["area_fraction"][0] == pytest.approx(
        [(found["mask"] == index).mean() for index in (1, 2, 3)], abs=3e-3
    )
    assert 0 < found["defect_probability"][0] < 1
    assert "CC BY-NC-SA 4.0" in workspace.mlflow.get_model_version_by_alias("elscope-segmenter", "champion").description


@pytest.mark.slow
@pytest.mark.parametrize("name", ["EL%20data", "why?"])
def test_the_store_stays_inside_a_workspace_of_any_name(tmp_path, name):
    (root := tmp_path / name).mkdir()
    Workspace(root).run("python", "-c", "from elscope.registry.store import connect; connect().search_experiments()")
    assert list(tmp_path.rglob("*.db")) == [root / "tracking/mlflow.db"]
    assert list(tmp_path.iterdir()) == [root]
