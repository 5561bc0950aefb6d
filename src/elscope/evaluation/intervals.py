"""Bootstrap intervals. Cells of one module are alike, so whole modules are resampled where the split is by module."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from sklearn.metrics import roc_auc_score

_RESAMPLES = 1000


class Estimate(NamedTuple):
    value: float
    low: float  # of the 95% interval
    high: float

    def __str__(self) -> str:
        return f"{self.value:.3f} ({self.low:.3f} to {self.high:.3f})"


def bootstrap(measure: Callable[[np.ndarray], float], groups: ArrayLike) -> Estimate:
    """`measure` takes the positions of a sample's cells, and gives NaN where it is not defined."""
    names, of_cell = np.unique(groups, return_inverse=True)
    members = [np.flatnonzero(of_cell == index) for index in range(len(names))]
    draws = np.random.default_rng(0).integers(len(names), size=(_RESAMPLES, len(names)))
    values = [measure(np.concatenate([members[index] for index in draw])) for draw in draws]
    return Estimate(measure(np.arange(len(of_cell))), *np.nanpercentile(values, [2.5, 97.5]).tolist())


def auroc_with_interval(truth: ArrayLike, scores: ArrayLike, groups: ArrayLike) -> Estimate:
    wanted, found = np.asarray(truth, bool), np.asarray(scores)

    def auroc(cells: np.ndarray) -> float:
        return float(roc_auc_score(wanted[cells], found[cells])) if len(set(wanted[cells])) == 2 else np.nan

    return bootstrap(auroc, groups)
