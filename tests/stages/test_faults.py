"""Kills, a full disk and races, with real processes."""

import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest

from elscope.inspection.inspector import Inspector

from samples import GOOD
from workspaces import wait_until

RUN = "classifier/supervised-1.0-seed0"
TRAIN = ("python", "-m", "elscope.stages", "train", "classifier", "supervised", "1.0", "0")
PROMOTE = ("python", "-m", "elscope.stages", "promote")


def served(workspace):
    return Inspector(workspace.root / "models").inspect(GOOD).result.models["classifier"]


def test_a_kill_during_export_costs_no_step(workspace):
    workspace.set("classifier.training.steps", 6)
    weights = workspace.root / "runs" / RUN / "weights.safetensors"
    weights.unlink()
    with workspace.running(*TRAIN):
        wait_until(weights.exists)
    assert "RUNNING" in {run.info.status for run in workspace.runs()}
    assert "Resuming at step 6" in workspace.run(*TRAIN)
    assert {run.info.status for run in workspace.runs()} == {"FINISHED"}


def test_a_killed_run_that_is_not_wanted_again_does_not_stay_running(workspace):
    with workspace.running(*TRAIN[:-1], "7"):
        wait_until(lambda: len(workspace.runs()) == 4)
    workspace.run(*PROMOTE)
    assert sorted(run.info.status for run in workspace.runs()) == ["FINISHED"] * 3 + ["KILLED"]


def test_a_kill_during_promotion_leaves_a_whole_champion_and_two_at_once_leave_one(workspace):
    workspace.claim_better_classifier()
    with workspace.running(*PROMOTE):
        wait_until((workspace.root / "models/classifier-better").exists)
    assert served(workspace) == "1"
    with ThreadPoolExecutor(2) as threads:
        list(threads.map(lambda _: workspace.run(*PROMOTE), range(2)))
    assert served(workspace) == "2"
    assert len(workspace.mlflow.search_model_versions("name = 'elscope-classifier'")) == 2
    aliases = workspace.mlflow.get_registered_model("elscope-classifier").aliases
    assert {alias: int(version) for alias, version in aliases.items()} == {"champion": 2, "previous": 1}


def test_a_full_disk_is_named_and_loses_no_model(workspace):
    workspace.set("classifier.training.steps", 6)
    folder = workspace.root / "runs" / RUN
    if subprocess.run(["mount", "-t", "tmpfs", "-o", "size=1m", "full", folder], capture_output=True).returncode:
        pytest.skip("needs the right to mount a small disk")
    try:
        output = workspace.run(*TRAIN, fails=True)
    finally:
        subprocess.run(["umount", folder], check=True)
    assert "weights.safetensors: No space left on device" in output
    assert "Traceback" not in output
    assert served(workspace) == "1"
    assert "Resuming at step 6" in workspace.run(*TRAIN)


def test_two_processes_keep_equal_teachers_and_log_one_run(workspace):
    workspace.set("hardware.devices", 2)
    workspace.set("segmenter.training.steps", 6)
    workspace.set("segmenter.training.cell_head", {"cells_per_batch": 2})
    workspace.run("python", "-m", "elscope.stages", "train", "segmenter", "unimatch", "0.5", "0")
    record = workspace.read("runs/segmenter/unimatch-0.5-seed0/model/run.json")
    assert record["hardware"].endswith("x2")
    assert [row["teacher_spread"] for row in record["history"]] == [0] * 6
    assert [run.info.status for run in workspace.runs() if "unimatch" in run.info.run_name] == ["FINISHED"]
