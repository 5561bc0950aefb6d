"""Lets MLflow find a version's files after the workspace has moved. pyproject.toml registers it for `elscope:`."""

from importlib.metadata import entry_points
from pathlib import Path
from urllib.parse import unquote, urlparse

from mlflow.store.artifact.local_artifact_repo import LocalArtifactRepository

_SCHEME = "elscope"


class StoreRepository(LocalArtifactRepository):
    """Its addresses start at the folder of the SQLite file, wherever that is now."""

    def __init__(self, artifact_uri: str, tracking_uri: str | None = None, registry_uri: str | None = None) -> None:
        from mlflow import get_registry_uri  # not above, because MLflow loads this file while it is being imported

        database = Path(unquote((registry_uri or tracking_uri or get_registry_uri()).removeprefix("sqlite:///")))
        folder = database.resolve().parent / unquote(urlparse(artifact_uri).path).lstrip("/")
        super().__init__(folder.as_uri(), tracking_uri, registry_uri)


def movable(artifact_uri: str, store: Path) -> str:
    """The address from the store's folder, if it lies there and MLflow will know the scheme."""
    is_known = _SCHEME in entry_points(group="mlflow.artifact_repository").names
    inside = f"{store.as_uri()}/"
    return (
        artifact_uri.replace(inside, f"{_SCHEME}:/", 1)
        if is_known and artifact_uri.startswith(inside)
        else artifact_uri
    )
