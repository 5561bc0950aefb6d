"""Mirror runs into MLflow. Every call can be repeated, and none adds a run or a point twice."""

import json
import re
import time
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from statistics import fmean
from typing import Any

from mlflow import MlflowClient
from mlflow.entities import Dataset, DatasetInput, InputTag, Metric, Param, Run, ViewType

from elscope.errors import ElscopeError
from elscope.inference.record import RunRecord
from elscope.io.files import digest
from elscope.registry.store import connect, experiment_id, explaining_failures
from elscope.workspace import paths

_ID_TAG = "elscope.run_id"
CURVES = "elscope-label-efficiency"
_CHARTED = {
    "score": "segmenter score by percent of labels",
    "human_f1_2px_crack": "crack F1 by percent of labels",
    "cell_score": "cell score by percent of labels",
}


def log_run(client: MlflowClient, record: RunRecord, artifacts: list[Path]) -> str:
    """Bring the MLflow run of `record` up to date, and return its id. A record with scores ends it."""
    run = _find(client, f"elscope-{record.task}", record.id) or _create(client, record)
    run_id = run.info.run_id
    # A run is scored anew when the settings behind its thresholds change.
    scores = {_metric_name(name): value for name, value in record.flat_metrics.items()}
    is_current = scores.items() <= run.data.metrics.items()
    if (run.info.status == "FINISHED" and is_current) or run.info.lifecycle_stage == "deleted":
        return run_id

    logged = {point.step for point in client.get_metric_history(run_id, "loss")}
    now = int(time.time() * 1000)
    points = [
        Metric(name, value, now, int(row["step"]))
        for row in record.history
        for name, value in row.items()
        if name != "step" and row["step"] not in logged
    ]
    points += [Metric(name, value, now, 0) for name, value in scores.items()]
    params = [Param(name, str(value)) for name, value in _params_of(record) if name not in run.data.params]
    client.log_batch(run_id, points, params)
    for name, value in _flattened(record.scoring):  # tags, because MLflow lets no parameter change
        client.set_tag(run_id, name, value)
    for artifact in artifacts:
        client.log_artifact(run_id, str(artifact))
    if record.metrics:
        client.set_terminated(run_id, end_time=int((record.started + record.seconds) * 1000))
    elif run.info.status != "RUNNING":
        client.update_run(run_id, "RUNNING")
    return run_id


def end_abandoned(client: MlflowClient, record: RunRecord) -> None:
    """A run that was killed cannot say so itself. If it is resumed after all, it runs again."""
    run = _find(client, f"elscope-{record.task}", record.id)
    if run and run.info.status == "RUNNING" and run.info.lifecycle_stage != "deleted":
        client.set_terminated(run.info.run_id, "KILLED")


def find_run(client: MlflowClient, record: RunRecord) -> str | None:
    run = _find(client, f"elscope-{record.task}", record.id)
    return run.info.run_id if run else None


def log_curves(client: MlflowClient, records: list[RunRecord], artifacts: list[Path]) -> None:
    """A run for each method, whose steps are percent of the labels. So the UI charts the score against the fraction."""
    table, curves = digest(artifacts), defaultdict(list)
    for record in records:
        curves[record.task, record.method].append(record)
    for run in client.search_runs([experiment_id(client, CURVES)], f"tags.table != '{table}'"):
        client.delete_run(run.info.run_id)  # of runs that the table no longer has. Those keep their own entries
    for (task, method), runs in curves.items():
        key = digest([table, task, method])
        run = _find(client, CURVES, key) or client.create_run(
            experiment_id(client, CURVES), tags={_ID_TAG: key, "table": table}, run_name=f"{task} {method}"
        )
        if run.info.lifecycle_stage == "deleted":
            client.restore_run(run.info.run_id)
        if run.info.status != "FINISHED":
            client.log_batch(run.info.run_id, list(_curve(runs)))
            for artifact in artifacts:
                client.log_artifact(run.info.run_id, str(artifact))
            client.set_terminated(run.info.run_id)


def _curve(runs: list[RunRecord]) -> Iterator[Metric]:
    """Means over the seeds."""
    points, now = defaultdict(list), int(time.time() * 1000)
    for record in runs:
        for name, title in _CHARTED.items():
            if name in record.metrics["val"] and (record.task, name) != ("classifier", "score"):
                points[title, round(100 * record.fraction)].append(record.metrics["val"][name])
    return (Metric(title, fmean(values), now, percent) for (title, percent), values in points.items())


class LiveLog:
    """Logs while training goes on. A store that fails costs the live view, and never the model."""

    def __init__(self) -> None:
        self.failed = False

    def update(self, record: RunRecord, artifacts: list[Path] | None = None, *, status: str = "") -> None:
        if self.failed:
            return
        try:
            with explaining_failures():
                client = connect()
                run_id = log_run(client, record, artifacts or [])
                if status:
                    client.set_terminated(run_id, status)
        except (ElscopeError, OSError) as error:
            self.failed = True
            print(f"Warning: {error}\nTraining goes on; the promote stage will log this run.")


def _metric_name(name: str) -> str:
    """Scores are named after users' classes, and MLflow takes few characters."""
    return re.sub(r"[^\w -]", "_", name)[:240]


def _find(client: MlflowClient, experiment: str, key: str) -> Run | None:
    runs = client.search_runs([experiment_id(client, experiment)], f"tags.`{_ID_TAG}` = '{key}'", ViewType.ALL)
    return runs[0] if runs else None


def _create(client: MlflowClient, record: RunRecord) -> Run:
    tags = {
        _ID_TAG: record.id,
        "mlflow.source.git.commit": record.git_commit,
        "mlflow.source.name": "dvc repro",
        "git_commit": record.git_commit,
        "git_dirty": str(record.git_dirty),
        "data_hash": record.data_hash,
        "val_hash": record.val_hash,
        "hardware": record.hardware,
    }
    experiment = experiment_id(client, f"elscope-{record.task}")
    run = client.create_run(experiment, int(record.started * 1000), tags, record.name)
    inputs = [_input(record, "training", record.data_hash), _input(record, "eval", record.val_hash)]
    client.log_inputs(run.info.run_id, inputs)
    return run


def _input(record: RunRecord, context: str, data_hash: str) -> DatasetInput:
    name = f"{record.dataset.name[:400]} val" if context == "eval" else record.dataset.name[:400]
    dataset = Dataset(name, data_hash, "local", json.dumps({"uri": paths.CELLS.as_posix()}))
    return DatasetInput(dataset, [InputTag("mlflow.data.context", context)])


def _params_of(record: RunRecord) -> Iterator[tuple[str, Any]]:
    yield from record.model_dump(include={"method", "fraction", "seed", "profile", "start", "labelled_images"}).items()
    yield from _flattened(record.params)


def _flattened(params: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in params.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value
