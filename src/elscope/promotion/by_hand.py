"""`elscope promote` and `elscope rollback`."""

import subprocess
import sys
import tempfile
from pathlib import Path

from elscope.errors import ElscopeError
from elscope.inference.model import SPEC_FILE, ModelSpec
from elscope.promotion.finding import model_named
from elscope.promotion.promoter import changing_champions, moved_alias_warning
from elscope.registry.promotions import Promotions
from elscope.registry.store import connect, explaining_failures
from elscope.registry.versions import Versions
from elscope.workspace import paths
from elscope.workspace.params import TASKS, Task, load_params

_EVENTS_SHOWN = 5


def promote(name: str | None, task: Task | None, pin: bool | None) -> str:
    params, tasks, outcomes = load_params(), [task] if task else list(TASKS), []
    with changing_champions(params) as promoter, tempfile.TemporaryDirectory() as scratch:
        if name:
            model = model_named(name, params, [Versions(promoter.client, task) for task in tasks], Path(scratch))
            spec = ModelSpec.read(model / SPEC_FILE)
            can_do = {"classifier": spec.grades_cells, "segmenter": spec.task == "segmenter"}
            if not task and spec.is_adapted:  # its masks are those of the model that was adapted
                tasks = ["classifier"]
            if not (tasks := [task for task in tasks if can_do[task]]):
                raise ElscopeError(f"{name} is a {spec.task}, which cannot be the {task or 'champion'}")
            outcomes += [promoter.promote(task, model) for task in tasks]
        if pin is not None:
            outcomes += [promoter.pin(task, pinned=pin) for task in tasks]
    return "\n".join([*outcomes, _locked()])


def roll_back(task: Task) -> str:
    with changing_champions(load_params()) as promoter:
        outcome = promoter.roll_back(task)
    return f"{outcome}\n{_locked()}"


def standings() -> str:
    if not paths.PROMOTIONS.exists():
        raise ElscopeError(f"There is no {paths.PROMOTIONS} yet: run `dvc repro`.")
    record, lines = Promotions.read(paths.PROMOTIONS), []
    for task in TASKS:
        if not (standing := getattr(record, task)).champion:
            lines.append(f"There is no {task} yet.")
            continue
        lines.append(f"The {task} is {standing.champion.title}{', which is pinned' if standing.pinned else ''}.")
        for event in standing.history[-_EVENTS_SHOWN:]:
            lines.append(f"  {event.time}  {event.action} {event.run} ({event.model_id}): {event.why}")
        with explaining_failures():
            lines.append(moved_alias_warning(Versions(connect(), task), standing))
    return "\n".join(filter(None, lines))


def _locked() -> str:
    """Put the new models/ into dvc.lock and DVC's cache, so that `dvc push` and `dvc pull` carry it."""
    command = [sys.executable, "-m", "dvc", "commit", "--force", "promote"]
    if subprocess.run(command, capture_output=True, check=False).returncode:
        return f"To share this, run `dvc repro`, commit {paths.PROMOTIONS} and dvc.lock, and run `dvc push`."
    return f"To share this, commit {paths.PROMOTIONS} and dvc.lock, and run `dvc push`."
