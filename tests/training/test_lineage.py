"""What a run starts from, what it records of that, and when it resumes."""

import shutil
from dataclasses import replace

import pytest
import torch
from safetensors.torch import load_file

from elscope.errors import ElscopeError
from elscope.inference.record import RunRecord
from elscope.training import run as runs
from elscope.training.classifying import classifier_recipe
from elscope.training.fine_tuning import Start
from elscope.training.trainer import train_network
from elscope.workspace.params import load_params
from elscope.workspace.profiles import switch_profile

from workspaces import CHECKOUT, RUNS


@pytest.fixture
def train(workspace, monkeypatch):
    monkeypatch.chdir(workspace.root)
    workspace.set("segmenter.training.steps", 2)

    def row(**values):
        workspace.set("runs", RUNS | {"new": values})
        train_network(load_params(), "new", classifier_recipe)
        return RunRecord.of(workspace.root / "runs/new/network")

    return row


def test_fine_tuning_records_the_rate_that_it_used(train, workspace):
    record = train(start="pvs3")
    assert record.params["segmenter"]["training"]["learning_rate"] == record.history[0]["learning_rate"] == 0.0005
    assert (record.start, record.git_dirty) == ("pvs3-smoke", True)
    name = "segmenter.body.decoder.blocks.0.conv1.0.weight"
    torch.testing.assert_close(
        *(load_file(f"runs/{run}/weights.safetensors")[name] for run in ("new", "pvs3")), atol=0.01, rtol=0
    )


def test_another_networks_weights_are_refused(train):
    with pytest.raises(ElscopeError, match="another architecture or backbone"):
        train(start="base", set={"segmenter.backbone.name": "resnet18", "segmenter.backbone.weights": "random"})


@pytest.mark.parametrize(
    ("change", "resumes"),
    [({}, True), ({"fraction": 0.6}, False), ({"seed": 1}, False), ({"start": "backbone"}, False)],
)
def test_a_run_resumes_only_with_the_same_fraction_seed_and_start(train, monkeypatch, change, resumes):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(runs, "train", interrupt)
    ids = []
    for row in ({"start": "base"}, {"start": "base"} | change):
        with pytest.raises(KeyboardInterrupt):
            train(**row)
        ids.append(RunRecord.of(runs.paths.CHECKPOINTS / "new").id)
    assert (ids[0] == ids[1]) == resumes


def test_the_starter_is_no_start_where_it_has_learnt_the_labels(few_cells, tmp_path, capsys):
    switch_profile(path := shutil.copy(CHECKOUT / "params.yaml", tmp_path / "params.yaml"), "adapt")
    own = replace(few_cells, rows=few_cells.rows.assign(module="mine"))
    assert Start.of(load_params(path), "pvs3-100pc", own).record.is_starter
    assert Start.of(load_params(path), "pvs3-100pc", few_cells) is None
    assert "the starter has learnt the labels" in capsys.readouterr().out
