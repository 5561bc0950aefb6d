"""Train, export and score one classifier or segmenter."""

from dataclasses import dataclass
from pathlib import Path

from torch import nn

from elscope import paths
from elscope.config import Params, Task
from elscope.data.gate import GatePass
from elscope.data.manifest import Manifest, with_masks
from elscope.evaluation.assessment import assess_classifier, assess_segmenter
from elscope.imaging.cell import prepare
from elscope.imaging.read import read_image
from elscope.inference.model import ModelSpec
from elscope.registry.card import write_card
from elscope.registry.record import RunRecord
from elscope.training.classifying import classifier_recipe, has_exclusive_classes
from elscope.training.export import export
from elscope.training.run import Run, new_record
from elscope.training.segmenting import segmenter_recipe


def main(params: Params, task: Task, method: str, fraction: str, seed: str) -> None:
    trainer = Trainer(params, Manifest.read(paths.CELLS), Manifest.read(paths.IMPLANTED), GatePass.read(paths.GATE))
    folder = paths.RUNS / task / f"{method}-{fraction}-seed{seed}"
    trainer.complete(trainer.plan(folder, task, method, float(fraction), int(seed)))


@dataclass(frozen=True)
class Trainer:
    params: Params
    cells: Manifest
    implanted: Manifest
    gate: GatePass

    def plan(self, folder: Path, task: Task, method: str, fraction: float, seed: int, variant: str = "") -> Run:
        used = self.params.model_dump(
            mode="json", include={"data": True, "implants": True, task: True, "methods": {method}}
        )
        fields = {"task": task, "method": method, "fraction": fraction, "seed": seed, "variant": variant}
        return Run(
            folder, new_record(self.gate, self.cells.description, profile=self.params.profile, params=used, **fields)
        )

    def complete(self, run: Run) -> None:
        params, record = self.params, run.record
        semi = getattr(params.methods, record.method) if record.method != "supervised" else None
        if record.task == "segmenter":
            recipe = segmenter_recipe(self.cells, self._masked, params.segmenter, semi, record.fraction, record.seed)
        else:
            recipe = classifier_recipe(
                self.cells, self.implanted, params.classifier, semi, record.fraction, record.seed
            )
        record.labelled_images = recipe.labelled_images
        run.complete(recipe, params.hardware, lambda network, record: self._finish(network, record, run.folder))

    @property
    def _masked(self) -> Manifest:
        return with_masks(self.cells, self.implanted)

    def _finish(self, network: nn.Module, record: RunRecord, folder: Path) -> None:
        cells, is_segmenter = self.cells, record.task == "segmenter"
        spec = ModelSpec(
            task=record.task,
            run_id=record.id,
            size=getattr(self.params, record.task).size,
            classes=self._masked.description.mask_classes
            if is_segmenter
            else ["defective", *cells.description.classes],
            exclusive=not is_segmenter and has_exclusive_classes(cells),
            cell_shapes=cells.description.cell_shapes,
        )
        samples = [prepare(read_image(path), spec.size) for path in self._masked.split("val").paths()[:4]]
        record.export_difference = export(network, spec, folder / "model", samples)
        if is_segmenter:
            record.metrics = assess_segmenter(folder, cells, self._masked, self.params.segmenter.false_alarms)
        else:
            record.metrics = assess_classifier(folder, cells, self.params.classifier)
        write_card(folder / "model", record, spec)
