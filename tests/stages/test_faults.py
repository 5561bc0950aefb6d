"""Kills, a full disk and races, with real processes."""

import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest

from workspaces import wait_until

RUN = "classifier"
TRAIN = ("python", "-m", "elscope.stages", "train", RUN)
PROMOTE = ("python", "-m", "elscope.stages", "promote")


def statuses(workspace):
    return sorted(run.info.status for run in workspace.runs() if run.data.params)


def test_a_kill_during_export_costs_no_step(workspace):
    workspace.set("classifier.training.steps", 6)
    weights = workspace.root / "runs" / RUN / "weights.safetensors"
    weights.unlink()
    with workspace.running(*TRAIN):
        wait_until(weights.exists)
    assert "RUNNING" in statuses(workspace)
    assert "Resuming at step 6" in workspace.stages(f"train {RUN}", f"evaluate {RUN}")
    assert statuses(workspace) == ["FINISHED"] * 4  # it has gone on as the same run


def test_a_killed_run_that_is_not_wanted_again_does_not_stay_running(workspace):
    workspace.set("runs.classifier.seed", 7)
    with workspace.running(*TRAIN):
        wait_until(lambda: "RUNNING" in statuses(workspace))
    workspace.run(*PROMOTE)
    assert statuses(workspace) == ["FINISHED"] * 3 + ["KILLED"]


def test_a_kill_during_promotion_leaves_a_whole_champion_and_two_at_once_leave_one(workspace):
    before = workspace.served()
    workspace.set("runs.classifier.promote", False)
    better = workspace.make_real("pvs3", "better")
    with workspace.running(*PROMOTE):
        wait_until((workspace.root / f"models/segmenter-{better}").exists)
    assert workspace.served() == before
    with ThreadPoolExecutor(2) as threads:
        list(threads.map(lambda _: workspace.run(*PROMOTE), range(2)))
    assert set(workspace.served().values()) == {better}
    assert len(workspace.mlflow.search_model_versions("name = 'elscope-segmenter'")) == 2
    aliases = workspace.mlflow.get_registered_model("elscope-segmenter").aliases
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
    assert workspace.served()["segmenter"] == workspace.model_id("pvs3")
    assert "Resuming at step 6" in workspace.run(*TRAIN)


def test_two_processes_keep_equal_teachers_and_log_one_run(workspace):
    workspace.set("hardware.devices", 2)
    workspace.set("segmenter.training.steps", 6)
    workspace.set("runs.unimatch", {"start": "base", "method": "unimatch"})
    workspace.run("python", "-m", "elscope.stages", "train", "unimatch")
    record = workspace.read("runs/unimatch/network/run.json")
    assert record["hardware"].endswith("x2")
    assert [row["teacher_spread"] for row in record["history"]] == [0] * 6
    assert sum("unimatch" in run.info.run_name for run in workspace.runs()) == 1
