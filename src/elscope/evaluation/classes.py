"""Scores of the kinds of defect that a classifier names, against people's labels."""

from dataclasses import dataclass

import numpy as np
from sklearn import metrics

from elscope.data.manifest import Manifest
from elscope.inference.predictions import Prediction, classes_of


@dataclass(frozen=True)
class ClassPredictions:
    found: list[Prediction]
    cells: Manifest

    def best_thresholds(self) -> dict[str, float]:
        """For classes that can occur together: the log-odds, midway between two cells, with the best F1."""
        thresholds, spec = {}, self.found[0].spec.as_classifier
        for name, (known, truth) in {} if spec.exclusive else self._truths().items():
            logits = np.array([one.logits[spec.classes.index(name)] for one in self.found])[known]
            levels = np.unique(logits)
            cuts = np.r_[0, (levels[:-1] + levels[1:]) / 2]
            flagged = logits >= cuts[:, None]
            thresholds[name] = float(
                cuts[np.argmax((flagged & truth).sum(axis=1) / (flagged.sum(axis=1) + truth.sum()))]
            )
        return thresholds

    def probabilities(self, defect_probabilities: np.ndarray) -> np.ndarray:
        """(cells, the data's classes). A champion from other data scores by chance on a class that it lacks."""
        named = (by_name for by_name, _ in map(classes_of, self.found, defect_probabilities))
        return np.array([[by_name.get(name, 0) for name in self.cells.description.classes] for by_name in named])

    def scores(self, defect_probabilities: np.ndarray, flagged: np.ndarray) -> dict[str, float]:
        """Per class and as means."""
        chosen = [names for _, names in map(classes_of, self.found, defect_probabilities)]
        by_class = dict(zip(self.cells.description.classes, self.probabilities(defect_probabilities).T, strict=True))
        each: dict[str, dict[str, float]] = {}
        all_right = np.ones(len(flagged), bool)
        for name, (known, truth) in self._truths().items():
            probabilities, named = by_class[name][known], (flagged & [name in names for names in chosen])[known]
            precision, recall, f1, _ = metrics.precision_recall_fscore_support(
                truth, named, average="binary", zero_division=0
            )
            each[name] = {
                "auroc": metrics.roc_auc_score(truth, probabilities),
                "precision": precision,
                "recall": recall,
                "f1": f1,
            }
            all_right[known] &= named == truth
        if not each:
            return {}
        means = {f"class_{key}": float(np.mean([one[key] for one in each.values()])) for key in ("auroc", "f1")}
        means["class_accuracy"] = float(all_right[np.isfinite(self.cells.class_table()).all(axis=1)].mean())
        return means | {f"{key}_{name}": value for name, one in each.items() for key, value in one.items()}

    def _truths(self) -> dict[str, tuple[np.ndarray, np.ndarray]]:
        """For each class that some cells have and some lack: where it is known, and there whether it is present."""
        columns = zip(self.cells.description.classes, self.cells.class_table().T, strict=True)
        return {
            name: (np.isfinite(column), column[np.isfinite(column)] == 1)
            for name, column in columns
            if (column == 0).any() and (column == 1).any()
        }
