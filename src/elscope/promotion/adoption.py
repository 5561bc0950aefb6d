"""The first record of a workspace that has champions but no promotions.json, as those of releases up to 0.3 have."""

import shutil
import tempfile
from pathlib import Path

from elscope.inference.champions import Champions
from elscope.registry.promotions import Declined, Entry, Standing
from elscope.registry.versions import Versions
from elscope.workspace import paths


def adopted(versions: Versions) -> Standing:
    """The champion is the one in models/. Its predecessor and the rollbacks were known to MLflow alone."""
    served, standing = getattr(Champions.of(paths.MODELS), versions.task), Standing()
    entry = Entry.of(paths.MODELS / served.folder, served.version, served.folder)
    standing.crown(entry, "adopted", f"it was in {paths.MODELS}")
    standing.declined = [Declined(run_id=version.tags["run"]) for version in versions.tagged("rolled_back", "true")]
    for version in versions.tagged("run", entry.run_id):
        if "model_id" not in version.tags:
            versions.tag(version, {"model_id": entry.model_id})
    if (previous := versions.aliased("previous")) and previous.tags["run"] != entry.run_id:
        with tempfile.TemporaryDirectory() as scratch:
            model = versions.fetch(previous, Path(scratch))
            standing.previous = Entry.of(model, str(previous.version))
            shutil.copytree(model, paths.MODELS / standing.previous.folder, dirs_exist_ok=True)
        versions.tag(previous, {"model_id": standing.previous.model_id})
    return standing
