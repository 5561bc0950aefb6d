import json
import re
import sqlite3
from contextlib import closing

import psutil
import pytest

from samples import put
from workspaces import wait_until

PATIENT = {"PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": "180"}


def in_prefect(workspace, query):
    with closing(
        sqlite3.connect(f"{(workspace.root.parent / 'prefect/prefect.db').as_uri()}?mode=ro", uri=True)
    ) as store:
        return store.execute(query).fetchall()


def test_the_sweep_adds_a_seed_and_tells_what_each_stage_did(workspace):
    workspace.set("runs.classifier.promote", False)
    workspace.set("segmenter.training.steps", 4)
    workspace.stages("plan")
    workspace.run("dvc", "commit", "--force")  # so that only the new seed trains
    output = workspace.run("python", "pipelines/sweep.py", "--seeds", "1")
    for stage in ("plan", "train@pvs3-50pc-seed1", "promote"):
        assert f"Task run '{stage}' - Finished in state Completed" in output
    assert "Task run 'train@base' - Finished in state Skipped" in output
    assert output.count("Running stage") == 5
    artifacts = dict(in_prefect(workspace, "SELECT key, data FROM artifact"))
    assert "pvs3-50pc-seed1" in artifacts["elscope-scores"]
    assert "As the segmenter" in artifacts["elscope-promotion"]


@pytest.mark.parametrize(
    ("key", "value", "tries", "cause"),
    [("data.cells_per_module", 1, 1, "data.cells_per_module"), ("data.csb", "nowhere", 2, "nowhere is no folder")],
)
def test_only_an_error_that_may_pass_is_retried_and_the_state_names_it(untrained, key, value, tries, cause):
    untrained.set(key, value)
    flow = "from rebuild import rebuild; rebuild(retries=1, retry_delay_seconds=0)"
    output = untrained.run("python", "-c", f"import sys; sys.path.append('pipelines'); {flow}", fails=True, **PATIENT)
    assert output.count("Running stage 'fetch'") == tries
    assert "Task run 'ingest'" not in output
    assert cause in in_prefect(untrained, "SELECT message FROM flow_run_state WHERE type = 'FAILED'")[0][0]


def test_a_served_flow_gets_scheduled_with_no_server_set_up(untrained):
    def scheduled():
        try:
            return in_prefect(untrained, "SELECT count(*) FROM flow_run WHERE auto_scheduled")[0][0]
        except sqlite3.OperationalError:
            return 0

    with untrained.running("python", "pipelines/rebuild.py", "--cron", "0 2 * * *"):
        wait_until(scheduled)
        ((name,),) = in_prefect(untrained, "SELECT name FROM deployment")
    assert re.fullmatch(r"clone-[0-9a-f]{6}", name)  # of this workspace, so that another's does not replace it


def test_a_folder_is_inspected_once_through_a_killed_worker_and_a_killed_flow(untrained, tmp_path):
    names = [put(tmp_path / f"photos/{number:03d}.png", number).name for number in range(160)]
    command = ["python", "pipelines/inspect_folder.py", tmp_path / "photos", "--out", tmp_path / "out", "--kind=cell"]

    def findings():
        return {path: path.stat().st_mtime_ns for path in tmp_path.glob("out/.findings/*/[0-9a-f]*.json")}

    with untrained.running(*command) as flow:
        wait_until(findings)
        (worker,) = (one for one in psutil.Process(flow.pid).children(True) if "spawn_main" in " ".join(one.cmdline()))
        worker.kill()
        at_death = len(findings())
        wait_until(lambda: len(findings()) > at_death + 10)
    earlier = findings()
    assert len(earlier) < 160
    assert f"of which {160 - len(earlier)} are still" in untrained.run(*command)
    assert earlier.items() < findings().items()
    assert [json.loads(line)["image"] for line in (tmp_path / "out/results.jsonl").read_text().splitlines()] == names
