"""Every change of champion: by a contest, or by a person's word."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock
from mlflow import MlflowClient

from elscope.data.run_data import RunData
from elscope.errors import ElscopeError
from elscope.evaluation.challenge import Outcome, challenge, obstacle
from elscope.evaluation.scoring import Scoring
from elscope.evaluation.served import Served
from elscope.inference.champions import INDEX_FILE, STARTER
from elscope.inference.model import CARD_FILE, SPEC_FILE
from elscope.inference.record import RunRecord
from elscope.inspection.inspector import Inspector
from elscope.io.files import write_text
from elscope.io.packaged import STARTER_FOLDER
from elscope.promotion import models_folder
from elscope.promotion.adoption import adopted
from elscope.promotion.completion import complete
from elscope.registry.promotions import Entry, Promotions, Standing
from elscope.registry.store import connect, explaining_failures, store_folder
from elscope.registry.tracking import log_run
from elscope.registry.versions import Versions
from elscope.workspace import paths
from elscope.workspace.params import TASKS, Params, Task

# How the names of a pair's scores begin, by the task that earns them.
_SCORES_OF = {
    "classifier": ("cell_score", "auroc", "fnr", "fpr"),
    "segmenter": ("score", "human", "implanted", "silver"),
}


@contextmanager
def changing_champions(params: Params) -> Iterator["Promoter"]:
    """One change at a time. Afterwards promotions.json, models/ and MLflow agree."""
    with FileLock(store_folder() / "promote.lock"), explaining_failures():
        promoter = Promoter(connect(), params, RunData.of_workspace())
        yield promoter
        promoter.conclude()


class Promoter:
    """Each method that decides something returns a sentence that says what, and why."""

    def __init__(self, client: MlflowClient, params: Params, data: RunData) -> None:
        self.client, self._params, self._data = client, params, data
        self._versions = {task: Versions(client, task) for task in TASKS}
        self._on_val: dict[str, Scoring] = {}
        self.record = Promotions()
        if paths.PROMOTIONS.exists():
            self.record = Promotions.read(paths.PROMOTIONS)
        for task in TASKS:
            if not self.standing(task).champion and (paths.MODELS / INDEX_FILE).is_file():
                setattr(self.record, task, adopted(self._versions[task]))
            if params.data.starter:
                self._offer_starter(task)

    def standing(self, task: Task) -> Standing:
        return getattr(self.record, task)

    def challenge(self, task: Task, model: Path) -> str:
        """Register the exported `model`, and make it the champion if it wins and nothing holds it back."""
        entry, standing, champion = Entry.of(model), self.standing(task), self.standing(task).champion
        if champion and champion.model_id == entry.model_id:
            return f"As the {task}, {entry.title} is the champion already."
        result, why, figures = self._contest(task, model, entry)
        if champion and result == "wins" and (standing.pinned or self._params.promotion.mode == "propose"):
            held = "the champion is pinned" if standing.pinned else "promotion.mode is propose"
            result, why = "needs a person", f"{why}, but {held}"
        if result == "wins":
            self._crown(task, model, "promoted", why)
        tags = {"contest": result, "contest_why": why, "contest_against": champion.title if champion else "none"}
        if figures:
            tags |= {"val_score": f"{figures['challenger']:.4f}", "champion_val_score": f"{figures['champion']:.4f}"}
        self._versions[task].tag(self._versions[task].register(model), dict(tags))
        if result == "wins" or not champion:
            return f"As the {task}, {entry.title} is the new champion: {why}."
        stays = f"As the {task}, {champion.title} stays the champion against {entry.title}: {why}."
        if result == "needs a person":
            return f"{stays} To serve it, run `elscope promote {entry.model_id} --as {task}`."
        return stays

    def promote(self, task: Task, model: Path) -> str:
        """By a person's word."""
        entry, champion = Entry.of(model), self.standing(task).champion
        if champion and champion.model_id == entry.model_id:
            if champion.profile != STARTER:
                complete(self.files_of(task, champion), self._data.cells, self._params)
            return f"As the {task}, {entry.title} is the champion already."
        self._crown(task, model, "promoted by hand", "`elscope promote`")
        self._decline_the_others(task)
        return f"The {task} champion is now {entry.title}."

    def roll_back(self, task: Task) -> str:
        standing = self.standing(task)
        if not (standing.champion and standing.previous):
            raise ElscopeError(f"The {task} has no previous champion to roll back to.")
        demoted, restored = standing.champion, standing.previous
        self.files_of(task, restored)  # if they are gone, fail before anything changes
        standing.crown(restored, "rolled back to", f"in place of {demoted.title}")
        self._decline_the_others(task)
        return f"The {task} champion is now {restored.title}. Roll back again to return to {demoted.title}."

    def pin(self, task: Task, *, pinned: bool) -> str:
        if not (standing := self.standing(task)).champion:
            raise ElscopeError(f"There is no champion {task} yet: run `dvc repro`.")
        if standing.pinned != pinned:
            standing.pinned = pinned
            standing.note("pinned" if pinned else "unpinned", "`elscope promote`")
        return f"The {task} is pinned, so only a person can replace it." if pinned else f"The {task} is not pinned."

    def files_of(self, task: Task, entry: Entry) -> Path:
        return models_folder.files_of(entry, self._versions[task], self._data, self._params)

    def conclude(self) -> None:
        """The record comes first: if this is cut off, the next `dvc repro` does the rest by it."""
        self.record.write(paths.PROMOTIONS)
        paths.MODELS.mkdir(exist_ok=True)
        scores = {}
        if self.record.classifier.champion and self.record.segmenter.champion:
            val = self._champions_on_val()
            models_folder.remove_unused(self.record)
            for split in self._data.cells.scored_splits():
                scores[split] = (val if split == "val" else Scoring.of(val.served, self._data, split)).scores()
            for task in TASKS:
                self._mirror(task)
            self._log_starter(scores)
        write_text(paths.SERVED_SCORES, json.dumps(scores, indent=2))

    def _contest(self, task: Task, model: Path, entry: Entry) -> Outcome:
        standing = self.standing(task)
        if not (champion := standing.champion):
            return Outcome("wins", "there was none")
        if standing.has_declined(entry):
            return Outcome("loses", "a person has rolled it back or passed it over")
        if entry.run_id == champion.run_id:
            return Outcome("wins", "it is the champion's network, with the thresholds that are asked for now")
        is_starter, is_smoke = champion.profile == STARTER, entry.profile == "smoke"
        if champion.profile == "smoke" and not is_smoke:
            return Outcome("wins", "a real model always outranks a smoke model")
        if entry.model_id not in self._on_val:
            self._on_val[entry.model_id] = Scoring.of(Served.alone(model), self._data, "val")
        ours, theirs = self._on_val[entry.model_id], self._champions_on_val()
        if cause := obstacle(task, ours, theirs):
            return Outcome("needs a person", cause)
        if is_starter and not self._params.data.starter:
            return Outcome("wins", "params.yaml has turned the starter off")
        if is_smoke and champion.profile != "smoke":
            return Outcome("loses", "a real model always outranks a smoke model")
        knows_human_masks = is_starter or "human_miou" in RunRecord.of(self.files_of(task, champion)).metrics.get(
            "val", {}
        )
        return challenge(task, ours, theirs, clearly=is_starter, knows_human_masks=knows_human_masks)

    def _champions_on_val(self) -> Scoring:
        """Exported first, so that they are scored exactly as they are served."""
        classifier, segmenter = self.record.classifier.champion, self.record.segmenter.champion
        if not (classifier and segmenter):
            raise ElscopeError(
                f"{paths.PROMOTIONS} names a champion for only one task. Restore it from git, or delete it."
            )
        if (pair := f"{classifier.model_id} {segmenter.model_id}") not in self._on_val:
            self.files_of("classifier", classifier)
            self.files_of("segmenter", segmenter)
            models_folder.write_index(paths.MODELS, classifier, segmenter, self._data)
            self._on_val[pair] = Scoring.of(Served(Inspector(paths.MODELS)), self._data, "val")
        return self._on_val[pair]

    def _crown(self, task: Task, model: Path, action: str, why: str) -> None:
        entry = Entry.of(model)
        if not models_folder.holds(installed := paths.MODELS / entry.folder, entry):
            models_folder.install(model, entry, self._data, self._params)
        entry.version = str(self._versions[task].register(installed).version)
        self.standing(task).crown(entry, action, why)

    def _offer_starter(self, task: Task) -> None:
        """It is the first champion, and takes the place of an earlier release's starter."""
        standing, packaged = self.standing(task), Entry.of(STARTER_FOLDER / "model")
        if not (champion := standing.champion):
            self._crown(task, STARTER_FOLDER / "model", "adopted", "there was none")
        elif champion.profile == STARTER and champion.run_id != packaged.run_id:
            is_held = standing.pinned or standing.has_declined(packaged) or self._params.promotion.mode == "propose"
            if not is_held:
                self._crown(task, STARTER_FOLDER / "model", "promoted", "it is this release's starter")

    def _decline_the_others(self, task: Task) -> None:
        """The person could have chosen any of them, so no later `dvc repro` may overrule that choice with one."""
        standing, models = self.standing(task), (self._params.folder_of(name) / "model" for name in self._params.runs)
        for entry in [standing.previous, *(Entry.of(model) for model in models if (model / SPEC_FILE).is_file())]:
            if entry and standing.champion and entry.model_id != standing.champion.model_id:
                standing.decline(entry)

    def _mirror(self, task: Task) -> None:
        standing, versions = self.standing(task), self._versions[task]
        assert standing.champion is not None
        if warning := moved_alias_warning(versions, standing):
            print(f"{warning} The alias is now back on the champion.")
        previous = standing.previous
        is_at_hand = previous and models_folder.holds(paths.MODELS / previous.folder, previous)
        of_previous = versions.register(paths.MODELS / previous.folder) if previous and is_at_hand else None
        versions.mirror(versions.register(paths.MODELS / standing.champion.folder), of_previous)

    def _log_starter(self, scores: dict[str, dict[str, float]]) -> None:
        """With its scores on this workspace's cells, so that the UI ranks it among the runs as promotion does."""
        for task in TASKS:
            if (champion := self.standing(task).champion) and champion.profile == STARTER:
                record, names = RunRecord.of(paths.MODELS / champion.folder), _SCORES_OF[task]
                record.metrics = {
                    split: {name: value for name, value in values.items() if name.startswith(names)}
                    for split, values in scores.items()
                }
                log_run(self.client, record, [paths.MODELS / champion.folder / CARD_FILE])


def moved_alias_warning(versions: Versions, standing: Standing) -> str:
    moved = versions.moved_by_hand()
    if not moved or not standing.champion or moved.tags.get("model_id") == standing.champion.model_id:
        return ""
    return (
        f"Warning: someone has moved the alias `champion` of {versions.name} to version {moved.version} in MLflow, "
        f"which changes nothing that is served. To make that hold, run "
        f"`elscope promote {moved.tags.get('model_id', moved.version)} --as {versions.task}`."
    )
