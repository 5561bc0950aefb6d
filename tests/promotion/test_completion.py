"""int8 and --thorough: added at promotion, checked on val, and used only where that check has passed."""

import platform
import shutil

import numpy as np
import pytest

from elscope import Inspector, Settings
from elscope.cli import main
from elscope.data.manifest import Manifest
from elscope.errors import ElscopeError
from elscope.imaging.cell import prepare
from elscope.imaging.read import read_image
from elscope.inference.champions import Champions
from elscope.inference.dinov2 import read_weights
from elscope.inference.model import INT8_FILE, Model, model_id
from elscope.inference.precision import load_checked
from elscope.inference.record import RunRecord
from elscope.io.packaged import STARTER_FOLDER
from elscope.promotion.completion import complete
from elscope.workspace.params import load_params

from samples import CRACKED, put

needs_x86 = pytest.mark.skipif(platform.machine().lower() not in ("x86_64", "amd64"), reason="int8 needs x86")


@needs_x86
@pytest.mark.parametrize(("checked", "wanted"), [(True, "int8+f32"), (False, "f32")])
def test_int8_runs_only_where_it_has_passed(checked, wanted):
    assert load_checked(STARTER_FOLDER / "model", {"int8+f32": checked, "bf16": False}).precision == wanted


def test_an_int8_file_that_cannot_be_loaded_gives_way_to_floats(tmp_path):
    folder = shutil.copytree(STARTER_FOLDER / "model", tmp_path / "model")
    (folder / INT8_FILE).write_text("<net/>")
    assert load_checked(folder, {"int8+f32": True, "bf16": False}).precision == "f32"


@needs_x86
def test_the_int8_copy_of_a_champion_agrees_with_it_whatever_runs_the_floats(trained, monkeypatch):
    monkeypatch.setenv("ELSCOPE_RUNTIME", "onnxruntime")  # as on a GPU, where int8 must still be checked
    folder, cell = trained.root / "models" / Champions.of(trained.root / "models").segmenter.folder, read_image(CRACKED)
    (pixels, logits, _), (wanted, wanted_logits, _) = (
        Model(folder, int8=int8).outputs(prepare(cell, 128)) for int8 in (True, False)
    )
    assert np.mean(pixels.argmax(axis=0) == wanted.argmax(axis=0)) > 0.95  # a smoke model is unsure of many pixels
    assert logits == pytest.approx(wanted_logits, abs=0.6)


def test_a_champion_gets_the_thorough_heads_and_keeps_its_id(trained, tmp_path):
    try:
        read_weights()
    except ElscopeError:
        pytest.skip("needs DINOv2's weights")
    models = shutil.copytree(trained.root / "models", tmp_path / "models")
    model, params = models / Champions.of(models).classifier.folder, load_params(trained.root / "params.yaml")
    before, changes = model_id(model), {"promotion": params.promotion.model_copy(update={"thorough": True})}
    complete(model, Manifest.read(trained.root / "data/cells").thinned_to(70), params.model_copy(update=changes))
    quick, thorough = (Inspector(models, Settings(thorough=flag)).inspect(CRACKED).result for flag in (False, True))
    assert quick.model_ids["classifier"] == thorough.model_ids["classifier"] == before
    assert quick.cells[0].defect_probability != thorough.cells[0].defect_probability


@pytest.mark.parametrize("classifier", ["pvs3", "classifier"])
def test_adapt_starts_from_the_champion_and_keeps_none_of_its_scores(
    trained, tmp_path, monkeypatch, capsys, classifier
):
    monkeypatch.chdir(tmp_path)
    for run in {"pvs3", classifier}:
        shutil.copytree(trained.root / "runs" / run / "model", tmp_path / "models" / run)
    champions = Champions.of_one("pvs3", {})
    champions.classifier = Champions.of_one(classifier, {}).classifier
    champions.write(tmp_path / "models/champions.json")
    for number in range(12):
        put(tmp_path / f"mine/good/{number}.png", number)
    main(["adapt", "mine", "--out", "adapted"])
    assert "the champion's score" in capsys.readouterr().out

    adapted, champion = Inspector("adapted"), Inspector()
    record = RunRecord.of(adapted.cell_models.classifier.folder)
    assert (record.start, set(record.metrics)) == (f"{classifier}-smoke", {"cross_validation"})
    assert adapted.inspect(CRACKED).result.cells[0].area("crack") == champion.inspect(CRACKED).result.cells[0].area(
        "crack"
    )
