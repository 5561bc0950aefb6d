"""Scores of whole-cell predictions against people's labels, and the calibration behind them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit
from sklearn import metrics

from elscope.data.manifest import Manifest
from elscope.imaging.read import read_image
from elscope.inspection.model import Calibration, Model, area_evidence, on_all_cores
from elscope.inspection.readings import defect_logit, segment, thresholds_given

Outcome = TypeVar("Outcome")

_RIDGE = 1.0  # keeps the fit finite where val is small or separable


@dataclass(frozen=True)
class Scores:
    values: dict[str, float]  # "score" is the one that promotion compares
    confusion: np.ndarray  # rows are the truth


@dataclass(frozen=True)
class Evidence:
    """What the networks say about the cells labelled 0 or 1."""

    defective: np.ndarray
    logits: list[float]
    areas: list[dict[str, float]]

    @classmethod
    def gather(
        cls,
        cells: Manifest,
        classifier: Model,
        segmenter: Model | None = None,
        thresholds: dict[str, float] | None = None,
    ) -> "Evidence":
        """From the classifier alone, or from a pair with its joint `thresholds`."""

        def read(cell: np.ndarray) -> tuple[float, dict[str, float]]:
            logit = defect_logit(classifier, cell)
            if segmenter and thresholds:
                return logit, segment(segmenter, cell, thresholds_given(logit, thresholds)).areas
            return logit, {}

        cells = surely_labelled(cells)
        logits, areas = zip(*for_each_image(cells, read), strict=True)
        return cls(cells.rows["label"].to_numpy() == 1, list(logits), list(areas))

    def probabilities(self, calibration: Calibration) -> np.ndarray:
        return np.array(list(map(calibration.probability, self.logits, self.areas)))


def surely_labelled(cells: Manifest) -> Manifest:
    """ELPV's labels of 1/3 and 2/3 mean that the expert was unsure. They train, but do not judge."""
    return cells.where(cells.rows["label"].isin([0, 1]))


def for_each_image(cells: Manifest, work: Callable[[np.ndarray], Outcome]) -> list[Outcome]:
    return on_all_cores(lambda path: work(read_image(path)), cells.paths())


def calibrate(evidence: Evidence, miss_cost: float) -> Calibration:
    """Platt scaling of the logit and the log areas. No weight is negative: a defect never reassures."""
    classes = list(evidence.areas[0])
    areas = np.array([[area_evidence(found[name]) for name in classes] for found in evidence.areas])
    features = np.column_stack([np.ones(len(areas)), evidence.logits, areas])

    def loss_and_gradient(weights: np.ndarray) -> tuple[float, np.ndarray]:
        logits, slopes = features @ weights, np.r_[0, weights[1:]]
        loss = np.sum(np.logaddexp(0, logits) - evidence.defective * logits) + _RIDGE * slopes @ slopes / 2
        return loss, features.T @ (expit(logits) - evidence.defective) + _RIDGE * slopes

    bounds = [(None, None), (1e-3, None)] + [(0, None)] * len(classes)
    weights = minimize(loss_and_gradient, np.zeros(len(bounds)), jac=True, bounds=bounds).x
    return Calibration(
        intercept=weights[0],
        logit_weight=weights[1],
        area_weights=dict(zip(classes, weights[2:], strict=True)),
        threshold=cheapest_threshold(evidence.defective, expit(features @ weights), miss_cost),
    )


def cheapest_threshold(defective: np.ndarray, probabilities: np.ndarray, miss_cost: float) -> float:
    """The cut, midway between two cells, with the least `miss_cost` x misses + false alarms."""
    levels = np.unique(np.r_[0, probabilities, 1])
    cuts = (levels[:-1] + levels[1:]) / 2
    misses = np.searchsorted(np.sort(probabilities[defective]), cuts)
    false_alarms = np.sum(~defective) - np.searchsorted(np.sort(probabilities[~defective]), cuts)
    return float(cuts[np.argmin(miss_cost * misses + false_alarms)])


def score_cells(evidence: Evidence, calibration: Calibration) -> Scores:
    truth, probabilities = evidence.defective, evidence.probabilities(calibration)
    flagged = probabilities >= calibration.threshold
    missed, false_alarms = np.mean(~flagged[truth]), np.mean(flagged[~truth])
    auroc = metrics.roc_auc_score(truth, probabilities)
    values = {
        "score": auroc,
        "auroc": auroc,
        "accuracy": metrics.accuracy_score(truth, flagged),
        "f1": metrics.f1_score(truth, flagged, zero_division=0),
        "fnr": missed,
        "fpr": false_alarms,
        "balanced_error": (missed + false_alarms) / 2,
        "brier": metrics.brier_score_loss(truth, probabilities),
    }
    return Scores({name: float(value) for name, value in values.items()}, metrics.confusion_matrix(truth, flagged))
