"""From a row of the table of runs to a trained and exported classifier or segmenter."""

import shutil
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from torch import nn

from elscope.data.run_data import RunData
from elscope.imaging.cell import prepare
from elscope.imaging.read import read_image
from elscope.inference.model import RECORD_FILE, WEIGHTS_FILE, ModelSpec
from elscope.inference.record import RunRecord
from elscope.io.files import replacing, write_text
from elscope.io.packaged import STARTER_FOLDER
from elscope.training.classifying import has_exclusive_classes
from elscope.training.export import export
from elscope.training.fine_tuning import Start
from elscope.training.loop import Recipe
from elscope.training.multitask import with_cell_head
from elscope.training.run import Run, record_of
from elscope.training.segmenting import segmenter_recipe
from elscope.workspace.params import Params

_OUTLINE_OF_REAL = 0.4  # a network that knows only implants is less sure of a real defect, and keeps a lower one


def train_network(params: Params, name: str, classifier_recipe: Callable[..., Recipe]) -> None:
    """Leaves the run's network/, without thresholds or scores."""
    row, own, data = params.run(name), params.of_run(name), RunData.for_training(params, name)
    record = record_of(params, name, data.hashes(), data.cells.description)
    semi: Any = getattr(own.methods, row.method) if row.method != "supervised" else None
    fraction = row.fraction or 1  # a run with no labels has all of the synthetic ones
    if row.task == "classifier":
        recipe = classifier_recipe(data, own.classifier, semi, fraction, row.seed)
    else:
        recipe = segmenter_recipe(data, own.segmenter, semi, fraction, row.seed)
        if head := own.segmenter.training.cell_head:
            recipe = with_cell_head(recipe, data, own.segmenter, head, fraction)
    if start := Start.of(params, name, data.cells):
        recipe = _started(recipe, start, record, _spec(own, data, record))
    record.labelled_images = recipe.labelled_images

    def write(network: nn.Module, record: RunRecord, folder: Path) -> float:
        spec = _spec(own, data, record)
        samples = [prepare(read_image(path), spec.size) for path in data.cells.split("val").paths()[:4]]
        return export(network, spec, folder, samples)

    Run(params.folder_of(name), record).train(recipe, params.hardware, write)


def take_starter(params: Params, name: str) -> None:
    """The method `adapt` trains nothing: its network is the starter's, and `evaluate` fits its heads."""
    folder, data = params.folder_of(name), RunData.for_training(params, name)
    record = record_of(params, name, data.hashes(), data.cells.description)
    starter = RunRecord.of(STARTER_FOLDER / "model")
    record.from_starter, record.started_from, record.start = True, starter.id, starter.name
    with replacing(folder / "network") as draft:
        shutil.copytree(STARTER_FOLDER / "model", draft, copy_function=shutil.copyfile)
        draft.chmod(0o755)  # the package may be read-only
        record.write(draft / RECORD_FILE)
    shutil.copyfile(STARTER_FOLDER / WEIGHTS_FILE, folder / WEIGHTS_FILE)
    write_text(folder / "history.csv", "step,loss\n")


def _started(recipe: Recipe, start: Start, record: RunRecord, spec: ModelSpec) -> Recipe:
    """The recipe with the start's weights. `record` learns what is really used."""
    start.load_into(recipe.network, spec)
    rate = start.learning_rate(recipe.params.learning_rate, spec)
    record.params["segmenter"]["training"]["learning_rate"] = rate
    record.started_from, record.start = start.record.id, start.record.name
    record.from_starter = start.record.stems_from_starter
    if start.record.fraction > 0 and not start.record.is_starter:  # its data's terms bind this model too
        record.dataset = record.dataset.credited(start.record.dataset.credit, start.record.dataset.licence)
    return replace(recipe, params=recipe.params.model_copy(update={"learning_rate": rate}))


def _spec(params: Params, data: RunData, record: RunRecord) -> ModelSpec:
    size, described = getattr(params, record.task).size, data.cells.description
    shared: dict[str, Any] = {"run_id": record.id, "size": size, "cell_shapes": described.cell_shapes}
    classes, exclusive = ["defective", *described.classes], has_exclusive_classes(data.cells)
    classifier = ModelSpec(task="classifier", classes=classes, exclusive=exclusive, **shared)
    if record.task == "classifier":
        return classifier
    if params.segmenter.training.cell_head:
        shared |= {"cell_head": classifier, "any_shape": params.segmenter.architecture.lower() == "slimunet"}
    if "cell_head" in shared or (data.cells.rows["mask_origin"] == "human").any():
        shared["outline_at"] = _OUTLINE_OF_REAL
    masks = data.implanted.description
    return ModelSpec(task="segmenter", classes=masks.defect_classes, features=masks.features, **shared)
