"""How far one method is ahead of another on the same cells, with an interval from resampling their modules."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from elscope.data.manifest import Manifest
from elscope.data.run_data import RunData
from elscope.errors import ElscopeError
from elscope.evaluation.intervals import Estimate, Sample, bootstrap
from elscope.evaluation.scoring import Scoring
from elscope.evaluation.served import Served

_OF_MASKS = {"Crack F1": "f1_2px_crack", "Finger F1": "f1_2px_finger", "Inactive IoU": "iou_inactive"}


@dataclass(frozen=True)
class HeldOut:
    """One run's scores on any sample of its val and test cells."""

    cells: Manifest
    measures: dict[str, Callable[[Sample], float]]

    @classmethod
    def of(cls, model: Path, data: RunData) -> "HeldOut":
        scoring = Scoring.of(Served.alone(model), data, "val", "test")
        if scoring.served.models.segmenter.spec.task == "classifier":
            return cls(scoring.verdicts.cells, {"AUROC": scoring.verdicts.auroc})
        return cls(scoring.masked, {title: scoring.counts.measure(name) for title, name in _OF_MASKS.items()})


class Difference(NamedTuple):
    estimate: Estimate
    seeds_ahead: int


def difference(ours: Sequence[HeldOut], theirs: Sequence[HeldOut], measure: str, splits: Sequence[str]) -> Difference:
    """The mean over pairs of runs, which share a seed and so their labelled cells."""
    cells = ours[0].cells
    if len(ours) != len(theirs) or any(list(run.cells.rows["image"]) != list(cells.rows["image"]) for run in theirs):
        raise ElscopeError("params.yaml: the runs that a study compares need the same cells and as many seeds")
    chosen = np.flatnonzero(cells.rows["split"].isin(splits))

    def by_seed(sample: np.ndarray) -> np.ndarray:
        pairs = zip(ours, theirs, strict=True)
        return np.array([own.measures[measure](sample) - other.measures[measure](sample) for own, other in pairs])

    estimate = bootstrap(lambda sample: by_seed(chosen[sample]).mean(), cells.modules().iloc[chosen])
    return Difference(estimate, int((by_seed(chosen) > 0).sum()))
