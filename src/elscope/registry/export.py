"""Write champions.json, with the thresholds and the calibration that join the champions, and score them as served."""

import json
import shutil
from collections.abc import Callable
from pathlib import Path

import numpy as np

from elscope import paths
from elscope.config import TASKS, Params, Task
from elscope.data.manifest import Manifest
from elscope.evaluation.cells import CellPredictions, Predictor, calibrate, for_each_image, score_cells
from elscope.evaluation.masks import choose_thresholds
from elscope.evaluation.precision import holds_up
from elscope.files import write_text
from elscope.inference.champions import INDEX_FILE, STARTER, Champion, Champions
from elscope.inference.drift import DriftModel, drift_features
from elscope.inference.runtimes import FULL_PRECISION

_CELLS_FOR_DRIFT = 2000


def export_champions(
    chosen: dict[Task, Champion], predictor: Callable[[Path], Predictor], cells: Manifest, params: Params
) -> None:
    """The starter keeps its thresholds and its calibration, which come from far more modules than val has."""
    val, folders = cells.split("val"), [paths.MODELS / chosen[task].folder for task in TASKS]
    classifier, segmenter = map(predictor, folders)
    thresholds = segmenter.spec.thresholds
    if chosen["segmenter"].profile != STARTER:
        thresholds = choose_thresholds(segmenter, val, params.segmenter.false_alarms, classifier)
    exact = CellPredictions.gather(val, classifier, segmenter, thresholds)
    calibration = calibrate(exact, params.classifier.miss_cost, params.classifier.good_from)
    if all(champion.profile == STARTER for champion in chosen.values()):
        calibration = classifier.spec.as_classifier.calibration

    quick = {folder: Predictor(folder, full_precision=False) for folder in set(folders)}
    served = quick[folders[0]], quick[folders[1]]
    precision, precisions = served[0].model.runtime.precision, {}
    if precision != FULL_PRECISION:
        precisions[precision] = holds_up(CellPredictions.gather(val, *served, thresholds), exact, calibration)
    if not precisions.get(precision):
        served = classifier, segmenter
    Champions(
        classifier=chosen["classifier"],
        segmenter=chosen["segmenter"],
        thresholds=thresholds,
        calibration=calibration,
        precisions=precisions,
        familiarity=drift_model_of(cells.split("train")),
    ).write(paths.MODELS / INDEX_FILE)
    for stale in {path for task in TASKS for path in paths.MODELS.glob(f"*{task}-*")} - set(folders):
        shutil.rmtree(stale)

    found = {split: CellPredictions.gather(cells.split(split), *served, thresholds) for split in cells.scored_splits()}
    scores = {split: score_cells(predictions, calibration).values for split, predictions in found.items()}
    write_text(paths.SERVED_SCORES, json.dumps(scores, indent=2))


def drift_model_of(training: Manifest) -> DriftModel:
    return DriftModel.of(np.array(for_each_image(training.thinned_to(_CELLS_FOR_DRIFT), drift_features)))
