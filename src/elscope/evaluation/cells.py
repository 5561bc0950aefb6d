"""Scores of the served verdicts on cells, against people's labels."""

from dataclasses import dataclass

import numpy as np
from sklearn import metrics

from elscope.data.manifest import Manifest
from elscope.evaluation.intervals import ALL, Sample, auroc_of
from elscope.inspection.result import Cell


@dataclass(frozen=True)
class CellVerdicts:
    """What was said of the cells that are labelled 0 or 1. Any sample of them can be scored."""

    cells: Manifest
    defective: np.ndarray
    probabilities: np.ndarray
    flagged: np.ndarray
    # Each is (cells, the data's classes). A model from other data scores by chance on a class that it lacks.
    classes: np.ndarray  # NaN where people have not said
    class_probabilities: np.ndarray
    named: np.ndarray

    @classmethod
    def of(cls, cells: Manifest, found: list[Cell]) -> "CellVerdicts":
        """`found` has an answer for each row."""
        found = [cell for cell, label in zip(found, cells.rows["label"], strict=True) if label in (0, 1)]
        cells, names = cells.surely_labelled(), cells.description.classes
        by_class = [[(cell.class_probabilities or {}).get(name, 0) for name in names] for cell in found]
        named = [[name in (cell.classes or []) for name in names] for cell in found]
        return cls(
            cells,
            cells.rows["label"].to_numpy() == 1,
            np.array([cell.defect_probability for cell in found]),
            np.array([cell.defective for cell in found], bool),
            cells.class_table(),
            np.reshape(by_class, (len(found), len(names))),
            np.reshape(named, (len(found), len(names))).astype(bool),
        )

    @property
    def has_both_states(self) -> bool:
        return bool(0 < self.defective.sum() < len(self.defective))

    @property
    def confusion(self) -> np.ndarray:
        """Rows are the truth."""
        return metrics.confusion_matrix(self.defective, self.flagged, labels=[False, True])

    def auroc(self, sample: Sample = ALL) -> float:
        return auroc_of(self.defective[sample], self.probabilities[sample])

    def score(self, sample: Sample = ALL) -> float:
        """What promotion compares: the AUROC of being defective, or its mean with that of the classes."""
        of_classes = _mean(list(map(auroc_of, self.classes[sample].T, self.class_probabilities[sample].T)))
        return _mean([self.auroc(sample), of_classes])

    def scores(self) -> dict[str, float]:
        values = {"cell_score": np.nan_to_num(self.score(), nan=0.5)}
        if self.has_both_states:
            missed, false_alarms = np.mean(~self.flagged[self.defective]), np.mean(self.flagged[~self.defective])
            values |= {
                "auroc": self.auroc(),
                "accuracy": np.mean(self.flagged == self.defective),
                "f1": metrics.f1_score(self.defective, self.flagged, zero_division=0),
                "fnr": missed,
                "fpr": false_alarms,
                "balanced_error": (missed + false_alarms) / 2,
                "brier": np.mean((self.probabilities - self.defective) ** 2),
            }
        return {name: float(value) for name, value in (values | self._class_scores()).items()}

    def _class_scores(self) -> dict[str, float]:
        """For each class that some cells have and some lack, and as means."""
        by_class, all_right = {}, np.ones(len(self.cells), bool)
        for index, name in enumerate(self.cells.description.classes):
            known = np.isfinite(self.classes[:, index])
            truth, named = self.classes[known, index] == 1, self.named[known, index]
            if 0 < truth.sum() < len(truth):
                precision, recall, f1, _ = metrics.precision_recall_fscore_support(
                    truth, named, average="binary", zero_division=0
                )
                ranking = auroc_of(truth, self.class_probabilities[known, index])
                by_class[name] = {"auroc": ranking, "precision": precision, "recall": recall, "f1": f1}
                all_right[known] &= named == truth
        if not by_class:
            return {}
        means = {f"class_{key}": _mean([scores[key] for scores in by_class.values()]) for key in ("auroc", "f1")}
        means["class_accuracy"] = all_right[np.isfinite(self.classes).all(axis=1)].mean()
        return means | {f"{key}_{name}": value for name, scores in by_class.items() for key, value in scores.items()}


def _mean(values: list[float]) -> float:
    """Of those that are defined."""
    return float(np.mean([value for value in values if np.isfinite(value)] or [np.nan]))
