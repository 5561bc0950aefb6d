"""Who is champion. The registry's aliases decide; models/ is their export."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from filelock import FileLock
from mlflow import MlflowClient
from mlflow.entities.model_registry import ModelVersion

from elscope.config import TASKS, Task
from elscope.data.manifest import Manifest
from elscope.errors import ElscopeError
from elscope.evaluation.cells import CellPredictions, for_each_image, score_cells
from elscope.evaluation.masks import score_segmenter
from elscope.evaluation.pairing import fit_pair
from elscope.inference.champions import INDEX_FILE, Champion, Champions
from elscope.inference.drift import DriftModel, drift_features
from elscope.inference.model import SPEC_FILE, Model, ModelSpec
from elscope.registry.record import RunRecord
from elscope.registry.store import connect, explaining_failures, store_folder
from elscope.registry.versions import Versions

_CELLS_FOR_DRIFT = 2000


@dataclass(frozen=True)
class Registry:
    client: MlflowClient
    models: Path
    cells: Manifest  # the val split
    masked: Manifest
    training: Manifest

    @classmethod
    @contextmanager
    def locked(cls, models: Path, cells: Manifest, masked: Manifest) -> Iterator["Registry"]:
        """One promotion or rollback at a time."""
        with FileLock(store_folder() / "promote.lock"), explaining_failures():
            registry = cls(connect(), models, cells.split("val"), masked.split("val"), cells.split("train"))
            registry._adopt_exported()
            yield registry

    def promote(self, task: Task, candidates: list[Path]) -> str:
        """Register the best of the exported `candidates`, and crown it if it wins. Says what happened."""
        versions = Versions(self.client, task)
        best = max(candidates, key=lambda model: RunRecord.of(model).metrics["val"]["score"])
        record, challenger, champion = (
            RunRecord.of(best),
            versions.register(best),
            versions.aliased("champion"),
        )
        wins, why = self._contest(versions, best, challenger, champion)
        if wins:
            versions.set_champion(challenger)
        outcome = "is the new champion" if wins else "changes nothing"
        return f"{record.name} (version {challenger.version}) {outcome}: {why}"

    def roll_back(self, task: Task) -> str:
        """Swap `champion` and `previous`. Promotion will not bring the demoted version back."""
        versions = Versions(self.client, task)
        champion, previous = versions.aliased("champion"), versions.aliased("previous")
        if champion is None or previous is None:
            raise ElscopeError(f"The {task} has no previous champion to roll back to.")
        versions.fetch(previous, self.models)  # if its files are gone, fail before anything changes
        versions.tag(champion, "rolled_back", "true")
        versions.tag(previous, "rolled_back", "false")
        versions.set_champion(previous)
        return (
            f"The {task} champion is now version {previous.version} ({previous.tags['profile']} profile). "
            f"Roll back again to return to version {champion.version}."
        )

    def export(self, miss_cost: float, false_alarms: float, good_from: float | None = None) -> Champions:
        """Write the champions to models/, with the thresholds and calibration that join their outputs."""
        chosen = {}
        for task in TASKS:
            versions = Versions(self.client, task)
            version = versions.aliased("champion")
            if version is None:
                raise ElscopeError(f"The registry has no champion {task}: run `dvc repro`.")
            folder = versions.fetch(version, self.models).name
            chosen[task] = Champion(version=str(version.version), folder=folder, profile=version.tags["profile"])
        folders = (self.models / chosen["classifier"].folder, self.models / chosen["segmenter"].folder)
        pairing = fit_pair(*folders, self.cells, miss_cost, false_alarms, good_from)
        champions = Champions(
            classifier=chosen["classifier"],
            segmenter=chosen["segmenter"],
            thresholds=pairing.thresholds,
            calibration=pairing.calibration,
            full_precision=pairing.full_precision,
            familiarity=DriftModel.of(
                np.array(for_each_image(self.training.thinned_to(_CELLS_FOR_DRIFT), drift_features))
            ),
        )
        champions.write(self.models / INDEX_FILE)
        for task in TASKS:
            for stale in self.models.glob(f"*{task}-*"):
                if stale.name != chosen[task].folder:
                    shutil.rmtree(stale)
        return champions

    def _contest(
        self, versions: Versions, model: Path, challenger: ModelVersion, champion: ModelVersion | None
    ) -> tuple[bool, str]:
        record = RunRecord.of(model)
        if champion is None:
            return True, "there was none"
        if champion.version == challenger.version:
            return False, "it is the champion already"
        if challenger.tags.get("rolled_back") == "true":
            return False, "it was rolled back"
        challenger_is_smoke, champion_is_smoke = (
            record.profile == "smoke",
            champion.tags["profile"] == "smoke",
        )
        if challenger_is_smoke != champion_is_smoke:
            return champion_is_smoke, "a real model always outranks a smoke model"
        incumbent = versions.fetch(champion, self.models)
        wanted = _classes_of(model)
        if (challenger_is_smoke and wanted != _classes_of(incumbent)) or self._are_mostly_new(wanted, incumbent):
            return True, f"version {champion.version} has other classes than the data"
        score, to_beat = record.metrics["val"]["score"], self._val_score(incumbent, record)
        return score > to_beat, f"val score {score:.4f} against {to_beat:.4f} for version {champion.version}"

    def _are_mostly_new(self, classes: set[str], incumbent: Path) -> bool:
        """Then the data asks another question. A review only adds classes that the segmenter has found all along."""
        segmenters = Versions(self.client, "segmenter")
        segmenter = segmenters.aliased("champion")
        known = _classes_of(incumbent) | (_classes_of(segmenters.fetch(segmenter, self.models)) if segmenter else set())
        return len(classes - known) > len(classes & known)

    def _val_score(self, model: Path, like: RunRecord) -> float:
        """The model's score on the val data of `like`, measured anew if it was trained beside other data."""
        record = RunRecord.of(model)
        if record.val_hash == like.val_hash:
            return record.metrics["val"]["score"]
        loaded = Model(model)
        if record.task == "segmenter":
            return score_segmenter(loaded, self.cells, self.masked).values["score"]
        return score_cells(CellPredictions.gather(self.cells, loaded), loaded.spec.calibration).values["score"]

    def _adopt_exported(self) -> None:
        """After `dvc pull` into an empty store, the pulled champions are the ones to beat."""
        if not (self.models / INDEX_FILE).is_file():
            return
        exported = Champions.of(self.models)
        for task in TASKS:
            versions = Versions(self.client, task)
            if versions.aliased("champion") is None:
                versions.set_champion(versions.register(self.models / getattr(exported, task).folder))


def _classes_of(model: Path) -> set[str]:
    return set(ModelSpec.read(model / SPEC_FILE).classes) - {"defective"}
