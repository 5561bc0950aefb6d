"""Finish a trained network: choose its thresholds and heads, then score it as it is served and draw its figures."""

from pathlib import Path

from elscope.adaptation.adapting import adapt_model
from elscope.adaptation.examples import Examples, Sample
from elscope.data.fractions import labelled_cells
from elscope.data.manifest import Manifest
from elscope.data.run_data import RunData
from elscope.evaluation import figures
from elscope.evaluation.calibrating import fit_grading
from elscope.evaluation.pixels import RankedPixels
from elscope.evaluation.scoring import Scoring
from elscope.evaluation.served import Served
from elscope.evaluation.thresholds import choose_thresholds, hidden_classes
from elscope.inference.champions import Champions
from elscope.inference.model import SPEC_FILE
from elscope.inference.record import RunRecord
from elscope.inspection.inspector import Inspector
from elscope.inspection.result import DEFECTIVE, GOOD
from elscope.inspection.settings import Settings
from elscope.io.packaged import STARTER_FOLDER
from elscope.workspace.params import ADAPT, AdaptParams, Params

_MOST_TO_ADAPT = 300  # cells of each state. The memory is full long before


def assess(model: Path, record: RunRecord, data: RunData, params: Params, pictures: Path, *, ranked: bool) -> None:
    """Completes the files in `model` and the scores in `record`. `ranked` adds the scores that no threshold decides."""
    labelled = labelled_cells(data.cells, record.fraction, record.seed)
    if record.method == ADAPT:
        record.labelled_images = _adapt(model, record.id, labelled, params.methods.adapt)
        served = Served.alone(model, Champions.of(STARTER_FOLDER).precisions)
    else:
        served = Served.alone(model)
        _fit(served, labelled, data.cells.split("val"), params)
        served.models.classifier.spec.write(model / SPEC_FILE)
    for split in data.cells.scored_splits():
        scoring = Scoring.of(served, data, split)
        record.metrics[split], record.intervals[split] = scoring.scores(), scoring.intervals()
        if record.task == "classifier":  # the adapted starter has masks, but competes by its verdicts
            record.metrics[split]["score"] = record.metrics[split]["cell_score"]
        elif ranked and scoring.origin == "human":
            of_pixels = RankedPixels.of(served.models.segmenter, scoring.masked).scores()
            record.metrics[split] |= {f"human_{name}": value for name, value in of_pixels.items()}
        if split == "val":
            figures.draw_all(scoring, pictures)


def _fit(served: Served, labelled: Manifest, val: Manifest, params: Params) -> None:
    spec = served.models.classifier.spec
    if spec.task == "segmenter":
        spec.thresholds = dict.fromkeys(spec.classes, 0.0)
        found = served.predictions(val)
        spec.thresholds = choose_thresholds(found, val, params.segmenter.false_alarms)
        for name, image in hidden_classes(found, val, spec.thresholds).items():
            print(
                f"Warning: this model will hardly show {name}, being surest of it in {image}, which is labelled good."
            )
    if spec.grades_cells:
        fit_grading(served, labelled, val, params.heads, params.classifier)


def _adapt(model: Path, run_id: str, labelled: Manifest, params: AdaptParams) -> int:
    """As `elscope adapt` does. Returns the number of cells that it has used."""
    inspector = Inspector(STARTER_FOLDER, Settings(thorough=params.thorough))
    examples = Examples(cell_shapes=set(labelled.description.cell_shapes))
    for value, label in enumerate((GOOD, DEFECTIVE)):
        chosen = labelled.where((labelled.rows["label"] == value) & (labelled.rows["source"] == ""))
        chosen = chosen.thinned_to(_MOST_TO_ADAPT)
        for path, name, module in zip(chosen.paths(), chosen.rows["name"], chosen.modules(), strict=True):
            ((_, crops),) = inspector.cut(path, "cell", None, None)[1]
            examples.samples.append(Sample(name, crops, {0: label}, module))
    adaptation, summary = adapt_model(model, inspector, examples, params.false_alarms, run_id)
    print(summary)
    return len(adaptation.examples)
