"""Where MLflow keeps runs and models: SQLite in the workspace, or a shared server."""

import logging
import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import quote

from filelock import FileLock

from elscope.errors import ElscopeError, PassingError
from elscope.workspace.params import load_params

if TYPE_CHECKING:
    from mlflow import MlflowClient

_PATH_COLUMNS = {
    "experiments": ["artifact_location"],
    "runs": ["artifact_uri"],
    "logged_models": ["artifact_location"],
    "model_versions": ["source", "storage_location"],
}


def workspace_root() -> Path:
    """Queued DVC experiments run in copies of the workspace, and DVC_ROOT names the real one."""
    return Path(os.environ.get("DVC_ROOT", ".")).resolve()


def store_folder() -> Path:
    folder = workspace_root() / "tracking"
    folder.mkdir(exist_ok=True)
    return folder


def remote_uri() -> str | None:
    """From MLFLOW_TRACKING_URI, or else from params.yaml."""
    uri = os.environ.get("MLFLOW_TRACKING_URI") or (
        load_params().tracking_uri if Path("params.yaml").is_file() else None
    )
    return uri if uri and uri != _local_uri() else None


def tracking_uri() -> str:
    return remote_uri() or _local_uri()


def connect() -> "MlflowClient":
    # MLflow's own patience with a dead server is four minutes for each call.
    os.environ.setdefault("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "2")
    os.environ.setdefault("MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT", "true")
    os.environ.setdefault("MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR", "false")
    import mlflow

    for noisy in ("mlflow", "alembic"):
        logging.getLogger(noisy).setLevel(logging.ERROR)
    given = os.environ.get("MLFLOW_TRACKING_URI")
    mlflow.set_tracking_uri(tracking_uri())
    if not given:  # MLflow sets it, and it would then outrank the next workspace's store
        os.environ.pop("MLFLOW_TRACKING_URI", None)
    with FileLock(store_folder() / "open.lock"):  # the first client creates the tables
        client = mlflow.MlflowClient()
        if not remote_uri():
            _follow_move(store_folder())
    return client


@contextmanager
def explaining_failures() -> Iterator[None]:
    from mlflow.exceptions import MlflowException
    from sqlalchemy.exc import SQLAlchemyError

    try:
        yield
    except (MlflowException, SQLAlchemyError) as error:
        where = "the server in MLFLOW_TRACKING_URI or `tracking_uri`" if remote_uri() else str(store_folder())
        raise PassingError(f"MLflow could not use {where}: {str(error).splitlines()[0]}") from None
    except ModuleNotFoundError as error:  # each kind of artifact store needs a client of its own
        raise ElscopeError(f"MLflow needs the Python package {error.name} for this store: install it") from None


def experiment_id(client: "MlflowClient", name: str) -> str:
    with FileLock(store_folder() / "open.lock"):
        experiment = client.get_experiment_by_name(name)
        if experiment is None:
            location = None if remote_uri() else (store_folder() / "artifacts" / name).as_uri()
            # Without the tag, the UI opens on its pages for language models.
            return client.create_experiment(name, location, {"mlflow.experimentKind": "custom_model_development"})
    if experiment.lifecycle_stage == "deleted":  # MLflow keeps the name reserved
        client.restore_experiment(experiment.experiment_id)
    return experiment.experiment_id


def _local_uri() -> str:
    path = (store_folder() / "mlflow.db").as_posix()
    return "sqlite:///" + "".join(quote(letter) if letter in "%?#" else letter for letter in path)


def _follow_move(folder: Path) -> None:
    """MLflow stores absolute paths, and has no call to change them when the workspace has moved."""
    marker, here = folder / "location", folder.as_uri()
    before = marker.read_text() if marker.exists() else here
    if before != here:
        with closing(sqlite3.connect(folder / "mlflow.db")) as database, database:
            for table, columns in _PATH_COLUMNS.items():
                for column in columns:
                    database.execute(
                        f"UPDATE {table} SET {column} = replace({column}, ?, ?)", (f"{before}/", f"{here}/")
                    )
    marker.write_text(here)
