"""Train, export and score one classifier or segmenter."""

from torch import nn

from elscope.config import Params, Task
from elscope.data.manifest import Manifest, with_masks
from elscope.evaluation.assessment import assess_classifier, assess_segmenter
from elscope.imaging.cell import prepare
from elscope.imaging.read import read_image
from elscope.inspection.model import ModelSpec
from elscope.registry.card import write_card
from elscope.registry.record import RunRecord
from elscope.stages import paths
from elscope.stages.running import Run, new_record
from elscope.training.export import export
from elscope.training.recipes import classifier_recipe, has_exclusive_classes, segmenter_recipe


def main(params: Params, task: Task, method: str, fraction: str, seed: str) -> None:
    folder = paths.RUNS / task / f"{method}-{fraction}-seed{seed}"
    cells, implanted = Manifest.read(paths.CELLS), Manifest.read(paths.IMPLANTED)
    masked = with_masks(cells, implanted)
    if task == "segmenter":
        pvs3 = params.methods.pvs3 if method == "pvs3" else None
        recipe = segmenter_recipe(cells, masked, params.segmenter, pvs3, float(fraction), int(seed))
    else:
        recipe = classifier_recipe(cells, implanted, params.classifier, float(fraction), int(seed))

    def finish(network: nn.Module, record: RunRecord) -> None:
        size = getattr(params, task).size
        classes = masked.description.mask_classes if task == "segmenter" else ["defective", *cells.description.classes]
        samples = [prepare(read_image(path), size) for path in masked.split("val").paths()[:4]]
        spec = ModelSpec(
            task=task,
            run_id=record.id,
            size=size,
            classes=classes,
            exclusive=task == "classifier" and has_exclusive_classes(cells),
            cell_shapes=cells.description.cell_shapes,
        )
        record.export_difference = export(network, spec, folder / "model", samples)
        if task == "segmenter":
            record.metrics = assess_segmenter(folder, cells, masked, params.segmenter.false_alarms)
        else:
            record.metrics = assess_classifier(folder, cells, params.classifier.miss_cost)
        write_card(folder / "model", record, spec)

    record = new_record(
        task=task,
        method=method,
        fraction=fraction,
        seed=seed,
        profile=params.profile,
        params=params.model_dump(include={"data": True, "implants": True, task: True, "methods": {method}}),
        labelled_images=recipe.labelled_images,
    )
    Run(folder, record).complete(recipe, params.hardware, finish)
