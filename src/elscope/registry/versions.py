"""One task's versions in the MLflow model registry."""

import shutil
import tempfile
import warnings
from dataclasses import dataclass
from importlib.metadata import version as installed_version
from pathlib import Path

import mlflow
import numpy as np
from mlflow import MlflowClient
from mlflow.entities.model_registry import ModelVersion
from mlflow.models import ModelSignature
from mlflow.types import Schema, TensorSpec

import elscope
from elscope.inference.champions import STARTER
from elscope.inference.model import CARD_FILE, SPEC_FILE, ModelSpec, model_id
from elscope.inference.record import RunRecord
from elscope.registry import pyfunc
from elscope.registry.movable import movable
from elscope.registry.store import store_folder
from elscope.registry.tracking import find_run, log_run
from elscope.workspace.params import Task

_CELLS = Schema([TensorSpec(np.dtype("float32"), (-1, -1, -1))])
_OUTPUTS = {
    "classifier": [
        TensorSpec(np.dtype("float64"), (-1,), "defect_probability"),
        TensorSpec(np.dtype("bool"), (-1,), "defective"),
    ],
    "segmenter": [
        TensorSpec(np.dtype("uint8"), (-1, -1, -1), "mask"),
        TensorSpec(np.dtype("float64"), (-1, -1), "area_fraction"),
    ],
}
_LONGEST_DESCRIPTION = 5000  # the width of MLflow's column. The whole card is among the run's artifacts
_NEEDED_TO_LOAD = [
    "numpy",
    "opencv-python-headless",
    "openvino",
    "pillow",
    "pydantic",
    "pyyaml",
    "scipy",
    "tifffile",
    "tqdm",
]
_MIRRORED = "elscope.champion"  # a tag of the registered model: the version that elscope last made its champion


@dataclass(frozen=True)
class Versions:
    client: MlflowClient
    task: Task

    @property
    def name(self) -> str:
        return f"elscope-{self.task}"

    def aliased(self, alias: str) -> ModelVersion | None:
        models = self.client.search_registered_models(f"name = '{self.name}'")
        aliases = self.client.get_registered_model(self.name).aliases if models else {}
        return self.client.get_model_version(self.name, aliases[alias]) if alias in aliases else None

    def mirror(self, champion: ModelVersion, previous: ModelVersion | None) -> None:
        for alias, version in (("champion", champion), ("previous", previous)):
            if version:
                self.client.set_registered_model_alias(self.name, alias, version.version)
        self.client.set_registered_model_tag(self.name, _MIRRORED, champion.version)

    def moved_by_hand(self) -> ModelVersion | None:
        """The version to which someone has moved `champion` since it was last mirrored."""
        if not (champion := self.aliased("champion")):
            return None
        mirrored = self.client.get_registered_model(self.name).tags.get(_MIRRORED, champion.version)
        return champion if str(mirrored) != str(champion.version) else None

    def tag(self, version: ModelVersion, tags: dict[str, object]) -> None:
        for key, value in tags.items():
            self.client.set_model_version_tag(self.name, version.version, key, str(value))

    def all(self) -> list[ModelVersion]:
        return self.client.search_model_versions(f"name = '{self.name}'")

    def tagged(self, key: str, value: str) -> list[ModelVersion]:
        return [version for version in self.all() if version.tags.get(key) == value]

    def register(self, model: Path) -> ModelVersion:
        """The version of the exported model in `model`, made only if no version has that content yet."""
        record, content = RunRecord.of(model), model_id(model)
        if known := self.tagged("model_id", content):
            return known[0]
        if record.is_starter:  # its scores are of other val cells, and must not be sorted among this workspace's
            record.metrics = {f"shipped_{split}": scores for split, scores in record.metrics.items()}
        run = self.client.get_run(find_run(self.client, record) or log_run(self.client, record, [model / CARD_FILE]))
        if run.info.lifecycle_stage == "deleted":  # a version needs its run
            self.client.restore_run(run.info.run_id)
        if not self.client.search_registered_models(f"name = '{self.name}'"):
            self.client.create_registered_model(self.name)
        with tempfile.TemporaryDirectory() as scratch:
            self._package(model, Path(scratch))
            self.client.log_artifacts(run.info.run_id, f"{scratch}/package", f"model-{content}")
        return self.client.create_model_version(
            self.name,
            movable(f"{run.info.artifact_uri}/model-{content}", store_folder()),
            run.info.run_id,
            tags={"model_id": content, "run": record.id, "run_name": record.name, "task": record.task}
            | {"profile": STARTER if record.is_starter else record.profile},
            description=(model / CARD_FILE).read_text(encoding="utf-8")[:_LONGEST_DESCRIPTION],
        )

    def fetch(self, version: ModelVersion, folder: Path) -> Path:
        """Download the version's exported model into `folder`, and return its path."""
        return Path(mlflow.artifacts.download_artifacts(f"{version.source}/data/model", dst_path=str(folder)))

    def _package(self, model: Path, scratch: Path) -> None:
        # Plain copies: DVC may hand out links to its read-only cache.
        data = shutil.copytree(model, scratch / "model", copy_function=shutil.copyfile)
        loader, spare = scratch / f"{pyfunc.LOADER}.py", scratch / pyfunc.SPARE_PACKAGE
        shutil.copyfile(pyfunc.__file__, loader)
        needless = shutil.ignore_patterns("starter", "template", "__pycache__")
        shutil.copytree(Path(elscope.__file__).parent, spare / "elscope", ignore=needless)
        spec = ModelSpec.read(model / SPEC_FILE)
        outputs = [*_OUTPUTS[spec.task], *(_OUTPUTS["classifier"] if spec.cell_head else [])]
        if spec.grades_cells and len(spec.as_classifier.classes) > 1:
            outputs.append(TensorSpec(np.dtype("float64"), (-1, -1), "class_probabilities"))
        warnings.filterwarnings("ignore", ".*input example was not provided")  # the signature says more
        mlflow.pyfunc.save_model(
            str(scratch / "package"),
            loader_module=pyfunc.LOADER,
            data_path=str(data),
            code_paths=[str(loader), str(spare)],
            signature=ModelSignature(_CELLS, Schema([*outputs])),
            pip_requirements=[f"{name}=={installed_version(name)}" for name in _NEEDED_TO_LOAD],
        )
