"""Fit on val what joins a classifier and a segmenter, and choose the precision in which they run."""

from dataclasses import dataclass
from pathlib import Path

from elscope.data.manifest import Manifest
from elscope.evaluation.cells import CellPredictions, calibrate, score_cells
from elscope.evaluation.masks import choose_thresholds
from elscope.inference.model import Calibration, Model

_AUROC_TO_SPARE = 0.005


@dataclass(frozen=True)
class Pairing:
    thresholds: dict[str, float]
    calibration: Calibration
    full_precision: bool


def fit_pair(
    classifier: Path, segmenter: Path, val: Manifest, miss_cost: float, false_alarms: float, good_from: float | None
) -> Pairing:
    exact, quick = ([Model(one, full_precision=full) for one in (classifier, segmenter)] for full in (True, False))
    thresholds = choose_thresholds(exact[1], val, false_alarms, exact[0])
    full, reduced = (CellPredictions.gather(val, first, second, thresholds) for first, second in (exact, quick))
    calibration = calibrate(full, miss_cost, good_from)
    return Pairing(thresholds, calibration, full_precision=not holds_up(reduced, full, calibration))


def holds_up(reduced: CellPredictions, full: CellPredictions, calibration: Calibration) -> bool:
    """Equal logits mean that this machine has no lower precision, which then stays unproven."""
    score, to_keep = (score_cells(evidence, calibration).values["score"] for evidence in (reduced, full))
    return reduced.logits != full.logits and score >= to_keep - _AUROC_TO_SPARE
