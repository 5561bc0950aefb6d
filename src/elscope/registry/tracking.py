"""Mirror runs into MLflow. Every call can be repeated, and none adds a run or a point twice."""

import re
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mlflow import MlflowClient
from mlflow.entities import Metric, Param, Run, ViewType

from elscope.errors import ElscopeError
from elscope.registry.record import RunRecord
from elscope.registry.store import connect, experiment_id, explaining_failures

_ID_TAG = "elscope.run_id"


def log_run(client: MlflowClient, record: RunRecord, artifacts: list[Path]) -> str:
    """Bring the MLflow run of `record` up to date, and return its id. A record with scores ends it."""
    run = _find(client, f"elscope-{record.task}", record.id) or _create(client, record)
    run_id = run.info.run_id
    if run.info.status == "FINISHED" or run.info.lifecycle_stage == "deleted":
        return run_id

    logged = {point.step for point in client.get_metric_history(run_id, "loss")}
    now = int(time.time() * 1000)
    points = [
        Metric(name, value, now, int(row["step"]))
        for row in record.history
        for name, value in row.items()
        if name != "step" and row["step"] not in logged
    ]
    points += [Metric(_metric_name(name), value, now, 0) for name, value in record.flat_metrics.items()]
    client.log_batch(run_id, points, [Param(name, str(value)) for name, value in _params_of(record)])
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


def log_summary(client: MlflowClient, key: str, artifacts: list[Path]) -> None:
    """One run for each distinct sweep, which holds its table and plot."""
    run = _find(client, "elscope-summary", key) or client.create_run(
        experiment_id(client, "elscope-summary"), tags={_ID_TAG: key}, run_name=f"label-efficiency-{key[:6]}"
    )
    if run.info.status != "FINISHED":
        for artifact in artifacts:
            client.log_artifact(run.info.run_id, str(artifact))
        client.set_terminated(run.info.run_id)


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
        "data_hash": record.data_hash,
        "val_hash": record.val_hash,
        "hardware": record.hardware,
    }
    experiment = experiment_id(client, f"elscope-{record.task}")
    return client.create_run(experiment, int(record.started * 1000), tags, record.name)


def _params_of(record: RunRecord) -> Iterator[tuple[str, Any]]:
    yield from record.model_dump(include={"method", "fraction", "seed", "profile", "labelled_images"}).items()
    yield from _flattened(record.params)


def _flattened(params: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in params.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value
