"""Prefect tasks around DVC. The DAG is asked of DVC, and never written down a second time."""

import os
import re
import subprocess
import sys
from pathlib import Path
from typing import Any

from elscope.errors import TRY_AGAIN, ElscopeError
from prefect import get_run_logger, task
from prefect.states import Completed, State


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


class RecurringError(ElscopeError):
    """The stage has named a cause that a person must mend."""


def _may_pass(_: Any, __: Any, state: State) -> bool:
    return not isinstance(state.result(raise_on_failure=False), RecurringError)


@task(name="dvc repro", task_run_name="{stage}", retry_condition_fn=_may_pass)
def reproduce(stage: str) -> State[list[str]]:
    """Its result is what the stage printed. Its state is called Skipped where DVC had nothing to run."""
    # dvc.yaml says `python`, which must be this one even where no environment is activated.
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    command, lines = [sys.executable, "-m", "dvc", "repro", "--single-item", stage], []
    with subprocess.Popen(
        command, env=os.environ | {"PATH": path}, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    ) as dvc:
        for line in filter(str.strip, dvc.stdout or []):
            lines.append(line.rstrip())
            get_run_logger().info("%s", lines[-1])
    if dvc.returncode:
        raise _failure(stage, "\n".join(lines))
    has_run = any(line.startswith("Running stage") for line in lines)
    return Completed(name="Completed" if has_run else "Skipped", data=lines)


def _failure(stage: str, output: str) -> ElscopeError:
    """A stage's own error begins with `error:`, and DVC's with `ERROR:`."""
    own = re.search(r"^error: (.*?)(?=^ERROR:|\Z)", output, re.MULTILINE | re.DOTALL)
    message = f"the stage {stage} failed: {own[1].strip() if own else output.rpartition('ERROR: ')[2]}"
    return RecurringError(message) if own and f"exited with {TRY_AGAIN}" not in output else ElscopeError(message)
