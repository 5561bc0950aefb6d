"""Finish an exported model: choose its thresholds on val, then score it and draw its figures."""

from pathlib import Path

from elscope.config import ClassifierParams
from elscope.data.manifest import Manifest
from elscope.evaluation import figures
from elscope.evaluation.cells import CellPredictions, calibrate, reported_splits, score_cells
from elscope.evaluation.masks import choose_thresholds, score_segmenter
from elscope.inference.model import SPEC_FILE, Model

Metrics = dict[str, dict[str, float]]


def assess_segmenter(run: Path, cells: Manifest, masked: Manifest, false_alarms: float) -> Metrics:
    model = Model(run / "model")
    model.spec.thresholds = choose_thresholds(model, cells.split("val"), false_alarms)
    model.spec.write(run / "model" / SPEC_FILE)
    scores = {
        split: score_segmenter(model, cells.split(split), masked.split(split)) for split in reported_splits(cells)
    }

    (folder := run / "figures").mkdir(exist_ok=True)
    origin = next(
        origin for origin in ("human", "implanted", "silver") if origin in set(masked.split("val").rows.mask_origin)
    )
    names = ["background", *model.spec.classes]
    figures.confusion_figure(scores["val"].confusion, names, f"Pixels of {origin} val masks", folder / "confusion.png")
    figures.segmenter_examples(model, cells.split("val"), folder / "real_cells.png")
    return {split: found.values for split, found in scores.items()}


def assess_classifier(run: Path, cells: Manifest, params: ClassifierParams) -> Metrics:
    model = Model(run / "model")
    evidence = {split: CellPredictions.gather(cells.split(split), model) for split in reported_splits(cells)}
    val = evidence["val"]
    model.spec.calibration = calibration = calibrate(val, params.miss_cost, params.good_from)
    model.spec.thresholds = val.classes.best_thresholds() if val.classes else {}
    model.spec.write(run / "model" / SPEC_FILE)
    scores = {split: score_cells(found, calibration) for split, found in evidence.items()}

    (folder := run / "figures").mkdir(exist_ok=True)
    probabilities = val.probabilities(calibration)
    if val.has_both_states:
        figures.confusion_figure(
            scores["val"].confusion, ["good", "defective"], "Real val cells", folder / "confusion.png"
        )
        figures.classifier_curves(val, probabilities, folder / "roc_and_calibration.png")
        figures.classifier_mistakes(cells.split("val"), probabilities, folder / "hardest_cells.png")
    if val.classes:
        figures.class_scores(scores["val"].values, cells.description.classes, folder / "classes.png")
    return {split: found.values for split, found in scores.items()}
