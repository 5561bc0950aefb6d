"""Train the cell detector, on composed modules and on the Pascal VOC boxes in a folder."""

from pathlib import Path

from torch import nn

from elscope.data.gate import GatePass
from elscope.data.manifest import Manifest
from elscope.importing.boxes import boxed_photos_of
from elscope.inference.model import ModelSpec
from elscope.inference.record import RunRecord
from elscope.papers.otamendi.detection import detector_recipe
from elscope.papers.otamendi.detector_export import export_detector
from elscope.synthetic.composed import Composer
from elscope.training.run import Run, record_of
from elscope.workspace import paths
from elscope.workspace.params import Params


def train_detector(params: Params, name: str) -> None:
    row, own, cells = params.run(name), params.of_run(name).detector, Manifest.read(paths.CELLS)
    photos, boxes_hash = boxed_photos_of(row.boxes)
    recipe = detector_recipe(cells, photos, own, row.seed)

    def write(network: nn.Module, record: RunRecord, draft: Path) -> float:
        spec = ModelSpec(task="detector", run_id=record.id, size=own.size, classes=["cell"])
        return export_detector(network, spec, draft, Composer(cells.split("val"), own.size).numbered(0).image)

    record = record_of(params, name, GatePass.read(paths.GATE), cells.description)
    record.params["boxes"], record.labelled_images = {"hash": boxes_hash}, recipe.labelled_images
    exact = params.hardware.model_copy(update={"precision": "32-true"})  # boxes need more digits than bfloat16 has
    Run(params.folder_of(name), record).train(recipe, exact, write)
