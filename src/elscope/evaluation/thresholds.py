"""How sure a segmenter must be of an outline to show it."""

import numpy as np

from elscope.data.manifest import Manifest
from elscope.evaluation.masks import tolerated_classes
from elscope.inference.masks import VISIBLE
from elscope.inference.predictions import Prediction

_LOWEST = 0.0  # even odds


def choose_thresholds(found: list[Prediction], cells: Manifest, false_alarms: float) -> dict[str, float]:
    """For each class, the lowest threshold at which it shows in at most `false_alarms` of the good cells."""
    classes = found[0].spec.classes
    limits = [highest_thresholds(cell) for cell, label in zip(found, cells.rows["label"], strict=True) if label == 0]
    if not limits:
        return dict.fromkeys(classes, _LOWEST)
    cuts = np.quantile(limits, 1 - false_alarms, axis=0, method="higher") + 1e-4
    tolerated = tolerated_classes(classes)
    return {name: _LOWEST if name in tolerated else float(cut) for name, cut in zip(classes, cuts, strict=True)}


def hidden_classes(found: list[Prediction], cells: Manifest, thresholds: dict[str, float]) -> dict[str, str]:
    """Each class whose threshold lets it show in none of the cells, and the good cell that set it."""
    limits = np.array([highest_thresholds(cell) for cell in found])
    limits_of_good = np.where((cells.rows["label"] == 0).to_numpy()[:, None], limits, -np.inf)
    return {
        name: cells.rows["image"].iloc[limits_of_good[:, index].argmax()]
        for index, name in enumerate(found[0].spec.classes)
        if _LOWEST < limits[:, index].max() < thresholds[name]
    }


def highest_thresholds(found: Prediction) -> np.ndarray:
    """For each class, the highest threshold at which it still shows in this cell."""
    priors = found.priors(None)
    room, limits = np.full(len(priors), VISIBLE * np.prod(found.shape)), np.full(len(priors), _LOWEST)
    for component in sorted(found.components, key=lambda component: -component.log_odds):
        index = component.index - 1
        if 0 <= room[index] < len(component.pixels):
            limits[index] = max(_LOWEST, component.log_odds + priors[index])
        room[index] -= len(component.pixels)
    return limits
