"""Bootstrap intervals. Cells of one module are alike, so whole modules are resampled where the split is by module."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from elscope.adaptation.ranking import auroc

Sample = np.ndarray | slice  # positions of cells, which may repeat
ALL = slice(None)
_RESAMPLES = 1000


class Estimate(NamedTuple):
    value: float
    low: float  # of the 95% interval
    high: float

    def __str__(self) -> str:
        return f"{self.value:.3f} ({self.low:.3f} to {self.high:.3f})"


def resampled(measure: Callable[[np.ndarray], float], groups: ArrayLike, times: int = _RESAMPLES) -> np.ndarray:
    """`measure` takes the positions of a sample's cells, and gives NaN where it is not defined."""
    names, of_cell = np.unique(groups, return_inverse=True)
    members = [np.flatnonzero(of_cell == index) for index in range(len(names))]
    draws = np.random.default_rng(0).integers(len(names), size=(times, len(names)))
    return np.array([measure(np.concatenate([members[index] for index in draw])) for draw in draws])


def bootstrap(measure: Callable[[np.ndarray], float], groups: ArrayLike, times: int = _RESAMPLES) -> Estimate:
    low, high = np.nanpercentile(resampled(measure, groups, times), [2.5, 97.5]).tolist()
    return Estimate(measure(np.arange(np.size(groups))), low, high)


def auroc_of(truth: np.ndarray, scores: np.ndarray) -> float:
    """Of the cells whose truth is 0 or 1."""
    return auroc(scores[truth == 0], scores[truth == 1])
