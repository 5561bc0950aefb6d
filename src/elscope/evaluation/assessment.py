"""Finish an exported model: choose its thresholds on val, then score it and draw its figures."""

from pathlib import Path

from elscope.data.manifest import Manifest
from elscope.evaluation import figures
from elscope.evaluation.cells import Evidence, calibrate, score_cells
from elscope.evaluation.masks import choose_thresholds, score_segmenter
from elscope.inspection.model import SPEC_FILE, Model

Metrics = dict[str, dict[str, float]]
REPORTED = ("val", "test")


def assess_segmenter(run: Path, cells: Manifest, masked: Manifest, false_alarms: float) -> Metrics:
    model = Model(run / "model")
    model.spec.thresholds = choose_thresholds(model, cells.split("val"), false_alarms)
    model.spec.write(run / "model" / SPEC_FILE)
    scores = {split: score_segmenter(model, cells.split(split), masked.split(split)) for split in REPORTED}

    (folder := run / "figures").mkdir(exist_ok=True)
    names = ["background", *model.spec.classes]
    figures.confusion_figure(scores["val"].confusion, names, "Pixels of implanted val masks", folder / "confusion.png")
    figures.segmenter_examples(model, cells.split("val"), folder / "real_cells.png")
    return {split: found.values for split, found in scores.items()}


def assess_classifier(run: Path, cells: Manifest, miss_cost: float) -> Metrics:
    model = Model(run / "model")
    evidence = {split: Evidence.gather(cells.split(split), model) for split in REPORTED}
    model.spec.calibration = calibration = calibrate(evidence["val"], miss_cost)
    model.spec.write(run / "model" / SPEC_FILE)
    scores = {split: score_cells(evidence[split], calibration) for split in REPORTED}

    (folder := run / "figures").mkdir(exist_ok=True)
    probabilities = evidence["val"].probabilities(calibration)
    figures.confusion_figure(scores["val"].confusion, ["good", "defective"], "Real val cells", folder / "confusion.png")
    figures.classifier_curves(evidence["val"], probabilities, folder / "roc_and_calibration.png")
    figures.classifier_mistakes(cells.split("val"), probabilities, folder / "hardest_cells.png")
    return {split: found.values for split, found in scores.items()}
