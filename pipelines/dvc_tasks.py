"""Prefect tasks around DVC. The DAG is asked of DVC, and never written down a second time."""

import os
import subprocess
import sys
from pathlib import Path

from elscope.errors import ElscopeError
from prefect import get_run_logger, task


@task(name="read the DAG")
def stages_in_order() -> list[str]:
    from dvc.repo import Repo
    from dvc.stage import PipelineStage
    from networkx import dfs_postorder_nodes

    with Repo() as repo:  # DVC's edges point from a stage to what it needs
        return [stage.addressing for stage in dfs_postorder_nodes(repo.index.graph) if isinstance(stage, PipelineStage)]


@task(name="dvc status")
def is_stale() -> bool:
    from dvc.repo import Repo

    with Repo() as repo:
        return bool(repo.status())


@task(name="dvc repro", task_run_name="{stage}")
def reproduce(stage: str) -> None:
    # dvc.yaml says `python`, which must be this one even where no environment is activated.
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    command = [sys.executable, "-m", "dvc", "repro", "--single-item", stage]
    with subprocess.Popen(
        command, env=os.environ | {"PATH": path}, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    ) as dvc:
        for line in filter(str.strip, dvc.stdout or []):
            get_run_logger().info("%s", line.rstrip())
    if dvc.returncode:
        raise ElscopeError(f"the stage {stage} failed; the log above has the cause")
