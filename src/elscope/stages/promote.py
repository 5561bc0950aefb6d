"""Mirror the runs into MLflow, let the best challenge the champions, and export the winners."""

import shutil
from pathlib import Path

from mlflow import MlflowClient

from elscope.inference.model import RECORD_FILE
from elscope.inference.record import RunRecord
from elscope.io.files import write_text
from elscope.promotion.promoter import Promoter, changing_champions
from elscope.registry.promotions import Promotions
from elscope.registry.publishing import artifacts_of
from elscope.registry.store import connect, explaining_failures, workspace_root
from elscope.registry.tracking import end_abandoned, log_curves, log_run
from elscope.workspace import paths
from elscope.workspace.params import TASKS, Params, Task

_NOT_APPLIED = "This experiment has promoted nothing. `dvc exp apply` and `dvc repro` let it challenge the champions."


def main(params: Params) -> None:
    records = {name: RunRecord.of(params.folder_of(name) / "model") for name in params.runs}
    if workspace_root() != Path.cwd().resolve():  # from `dvc exp run --temp` or `--queue`
        with explaining_failures():
            _log(connect(), params, records)
        _keep_champions()
        outcomes, marker = [_NOT_APPLIED], _NOT_APPLIED
    else:
        challengers = {name: record for name, record in records.items() if params.runs[name].is_challenger}
        with changing_champions(params) as promoter:
            _log(promoter.client, params, records)
            outcomes = [
                promoter.challenge(task, params.folder_of(name) / "model")
                for task in TASKS
                for name in _contenders(challengers, task, promoter)
            ]
        marker = "This store mirrors the runs and the champions."
    # It lives with the store, so DVC runs this stage again when the store is new, or an experiment is applied.
    write_text(paths.STORE_MARKER, f"{marker}\n")
    print("\n".join(outcomes) or "No run challenges the champions.")


def _log(client: MlflowClient, params: Params, records: dict[str, RunRecord]) -> None:
    for name, record in records.items():
        log_run(client, record, artifacts_of(params.folder_of(name)))
    for unfinished in paths.CHECKPOINTS.rglob(RECORD_FILE):
        end_abandoned(client, RunRecord.read(unfinished))
    comparable = [record for name, record in records.items() if params.runs[name].is_comparable]
    log_curves(client, comparable, [paths.SUMMARY_PLOT, paths.SUMMARY_TABLE])


def _contenders(records: dict[str, RunRecord], task: Task, promoter: Promoter) -> list[str]:
    """The champion's own run, whose thresholds may be new, and then the run with the best val score."""
    key = "cell_score" if task == "classifier" else "score"
    scores = {
        name: record.metrics["val"][key]
        for name, record in records.items()
        if key in record.metrics["val"] and task in (record.task, "classifier")
    }
    champion = promoter.standing(task).champion
    own = [name for name in scores if champion and records[name].id == champion.run_id]
    return list(dict.fromkeys([*own, *sorted(scores, key=scores.__getitem__)[-1:]]))


def _keep_champions() -> None:
    """Give the experiment the workspace's own outputs, so that applying it changes no champion by itself."""
    shutil.rmtree(paths.MODELS, ignore_errors=True)
    paths.MODELS.mkdir()
    if (models := workspace_root() / paths.MODELS).is_dir():
        shutil.copytree(models, paths.MODELS, dirs_exist_ok=True)
    served, record = workspace_root() / paths.SERVED_SCORES, workspace_root() / paths.PROMOTIONS
    write_text(paths.SERVED_SCORES, served.read_text(encoding="utf-8") if served.is_file() else "{}")
    (Promotions.read(record) if record.is_file() else Promotions()).write(paths.PROMOTIONS)
