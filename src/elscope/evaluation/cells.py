"""Scores of whole-cell predictions against people's labels, and the calibration behind them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit
from sklearn import metrics

from elscope.data.manifest import Manifest
from elscope.evaluation.classes import ClassPredictions
from elscope.imaging.read import read_image
from elscope.inference.model import Calibration, Model, area_evidence
from elscope.inference.predictions import logits_of, segment, thresholds_given
from elscope.threads import on_all_cores

Outcome = TypeVar("Outcome")

_RIDGE = 1.0  # keeps the fit finite where val is small or separable


@dataclass(frozen=True)
class Scores:
    values: dict[str, float]  # "score" is the one that promotion compares
    confusion: np.ndarray  # rows are the truth


@dataclass(frozen=True)
class CellPredictions:
    """What the networks say about the cells labelled 0 or 1."""

    defective: np.ndarray
    logits: list[float]
    areas: list[dict[str, float]]
    classes: ClassPredictions | None = None

    @classmethod
    def gather(
        cls,
        cells: Manifest,
        classifier: Model,
        segmenter: Model | None = None,
        thresholds: dict[str, float] | None = None,
    ) -> "CellPredictions":
        """From the classifier alone, or from a pair with its joint `thresholds`."""

        def read(cell: np.ndarray) -> tuple[np.ndarray, dict[str, float]]:
            logits = logits_of(classifier, cell)
            if segmenter and thresholds:
                return logits, segment(segmenter, cell, thresholds_given(logits[0], thresholds)).areas
            return logits, {}

        cells = surely_labelled(cells)
        logits, areas = zip(*for_each_image(cells, read), strict=True)
        classes = ClassPredictions(classifier.spec, np.array(logits), cells) if cells.description.classes else None
        return cls(cells.rows["label"].to_numpy() == 1, [float(one[0]) for one in logits], list(areas), classes)

    @property
    def has_both_states(self) -> bool:
        return 0 < self.defective.sum() < len(self.defective)

    def probabilities(self, calibration: Calibration) -> np.ndarray:
        return np.array(list(map(calibration.probability, self.logits, self.areas)))


def surely_labelled(cells: Manifest) -> Manifest:
    """ELPV's labels of 1/3 and 2/3 mean that the expert was unsure. They train, but do not judge."""
    return cells.where(cells.rows["label"].isin([0, 1]))


def for_each_image(cells: Manifest, work: Callable[[np.ndarray], Outcome]) -> list[Outcome]:
    return on_all_cores(lambda path: work(read_image(path)), cells.paths())


def calibrate(evidence: CellPredictions, miss_cost: float, good_from: float | None = None) -> Calibration:
    """Platt scaling of the logit and the log areas. No weight is negative: a defect never reassures.

    The threshold is the cheapest, unless a cell must be good with the probability `good_from` to pass.
    """
    if not evidence.has_both_states:
        return Calibration()
    classes = list(evidence.areas[0])
    areas = np.array([[area_evidence(found[name]) for name in classes] for found in evidence.areas])
    features = np.column_stack([np.ones(len(areas)), evidence.logits, areas])

    def loss_and_gradient(weights: np.ndarray) -> tuple[float, np.ndarray]:
        logits, slopes = features @ weights, np.r_[0, weights[1:]]
        loss = np.sum(np.logaddexp(0, logits) - evidence.defective * logits) + _RIDGE * slopes @ slopes / 2
        return loss, features.T @ (expit(logits) - evidence.defective) + _RIDGE * slopes

    bounds = [(None, None), (1e-3, None)] + [(0, None)] * len(classes)
    weights = minimize(loss_and_gradient, np.zeros(len(bounds)), jac=True, bounds=bounds).x
    cheapest = cheapest_threshold(evidence.defective, expit(features @ weights), miss_cost)
    return Calibration(
        intercept=weights[0],
        logit_weight=weights[1],
        area_weights=dict(zip(classes, weights[2:], strict=True)),
        threshold=1 - good_from if good_from else cheapest,
    )


def cheapest_threshold(defective: np.ndarray, probabilities: np.ndarray, miss_cost: float) -> float:
    """The cut, midway between two cells, with the least `miss_cost` x misses + false alarms."""
    levels = np.unique(np.r_[0, probabilities, 1])
    cuts = (levels[:-1] + levels[1:]) / 2
    misses = np.searchsorted(np.sort(probabilities[defective]), cuts)
    false_alarms = np.sum(~defective) - np.searchsorted(np.sort(probabilities[~defective]), cuts)
    return float(cuts[np.argmin(miss_cost * misses + false_alarms)])


def score_cells(evidence: CellPredictions, calibration: Calibration) -> Scores:
    """The score is the AUROC of being defective, or its mean with that of the classes."""
    truth, probabilities = evidence.defective, evidence.probabilities(calibration)
    flagged, values = probabilities >= calibration.threshold, {}
    if evidence.has_both_states:
        missed, false_alarms = np.mean(~flagged[truth]), np.mean(flagged[~truth])
        values = {
            "auroc": metrics.roc_auc_score(truth, probabilities),
            "accuracy": metrics.accuracy_score(truth, flagged),
            "f1": metrics.f1_score(truth, flagged, zero_division=0),
            "fnr": missed,
            "fpr": false_alarms,
            "balanced_error": (missed + false_alarms) / 2,
            "brier": metrics.brier_score_loss(truth, probabilities),
        }
    if evidence.classes:
        values |= evidence.classes.scores(probabilities, flagged)
    score = np.mean([values[name] for name in ("auroc", "class_auroc") if name in values] or [0.5])
    confusion = metrics.confusion_matrix(truth, flagged, labels=[False, True])
    return Scores({name: float(value) for name, value in {"score": score, **values}.items()}, confusion)


def reported_splits(cells: Manifest) -> list[str]:
    """A small set may have no labels to spare for test."""
    return [split for split in ("val", "test") if len(surely_labelled(cells.split(split)))]
