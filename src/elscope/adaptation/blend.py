"""Weigh several scores of a cell by how well each tells the user's cells apart, and set the threshold."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from elscope.adaptation.ranking import auroc

_ODD = 4.0  # spreads above the median: a "good" cell beyond that is probably not one
_MOST_MISFILED = 0.1  # of the good cells
_PRIOR_CELLS, _PRIOR_SEPARATION = 5, 1.0  # every score starts as if so many defective cells had shown this
_SHARPNESS = 3  # the power of its separation that a score's weight is


@dataclass(frozen=True)
class Blend:
    """A score that is 0 for the median good cell, and whose unit is about the spread of the good cells."""

    weights: np.ndarray
    offset: float
    cut: float

    @classmethod
    def of(cls, good: np.ndarray, defective: np.ndarray, false_alarms: float) -> "Blend":
        """Both are (cells, scores), each from models that have not seen that cell.

        A regression would fit the noise of so few cells, so each score is weighed by itself.
        """
        rankings = np.nan_to_num(list(map(auroc, good.T, defective.T)), nan=0.5)
        shown = ndtri(rankings.clip(0.5, 0.99)) * np.sqrt(2)
        separations = (len(defective) * shown + _PRIOR_CELLS * _PRIOR_SEPARATION) / (len(defective) + _PRIOR_CELLS)
        weights = separations**_SHARPNESS / list(map(_spread, good.T))
        weights /= _spread(good @ weights)
        offset = -float(np.median(good @ weights))
        scores = np.sort(good @ weights + offset)
        scores = scores[~are_odd(scores)]
        # A new good cell exceeds the k-th of n with the chance 1 - k / (n + 1).
        rank = (1 - false_alarms) * (len(scores) + 1) - 1
        beyond = max(ndtri(1 - false_alarms) - ndtri(len(scores) / (len(scores) + 1)), 0)
        return cls(weights, offset, float(np.interp(rank, np.arange(len(scores)), scores) + beyond))

    def scores(self, table: np.ndarray) -> np.ndarray:
        return table @ self.weights + self.offset


def are_odd(scores: np.ndarray) -> np.ndarray:
    """Which of the good cells' scores lie so far out that those cells are probably filed wrongly."""
    limit = max(np.median(scores) + _ODD * _spread(scores), np.quantile(scores, 1 - _MOST_MISFILED, method="lower"))
    return scores > limit


def _spread(values: np.ndarray) -> float:
    """The standard deviation of a Gaussian with the same middle 70%, which a few odd cells hardly move."""
    return max(float(np.ptp(np.quantile(values, [0.15, 0.85]))) / 2.07, 1e-3)
