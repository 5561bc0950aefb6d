"""Whether models may be served in a lower precision than float32."""

from elscope.evaluation.cells import CellPredictions, score_cells
from elscope.inference.model import Calibration

_AUROC_TO_SPARE = 0.005


def holds_up(reduced: CellPredictions, full: CellPredictions, calibration: Calibration) -> bool:
    score, to_keep = (score_cells(found, calibration).values["score"] for found in (reduced, full))
    return score >= to_keep - _AUROC_TO_SPARE
