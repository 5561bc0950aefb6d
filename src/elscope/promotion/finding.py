"""From what a person calls a model to its files."""

from pathlib import Path

from elscope.errors import ElscopeError
from elscope.inference.champions import STARTER
from elscope.inference.model import SPEC_FILE, model_id
from elscope.io.packaged import STARTER_FOLDER
from elscope.registry.versions import Versions
from elscope.workspace import paths
from elscope.workspace.params import Params


def model_named(name: str, params: Params, registries: list[Versions], scratch: Path) -> Path:
    """By its run's name, its model id, or its version's number if only one registry is given. Or the starter."""
    if name == STARTER:
        return STARTER_FOLDER / "model"
    if name in params.runs:
        if not ((model := params.folder_of(name) / "model") / SPEC_FILE).is_file():
            raise ElscopeError(f"{name} has no model yet: run `dvc repro evaluate@{name}`")
        return model
    for model in [*paths.MODELS.glob("*"), *(params.folder_of(run) / "model" for run in params.runs)]:
        if (model / SPEC_FILE).is_file() and model_id(model) == name:
            return model
    for versions in registries:
        for version in versions.all():
            if version.tags.get("model_id") == name or (len(registries) == 1 and str(version.version) == name):
                return versions.fetch(version, scratch)
    raise ElscopeError(f"{name!r} is no run of params.yaml and no model's id. The runs are {', '.join(params.runs)}.")
