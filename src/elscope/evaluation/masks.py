"""Scores of a segmenter: pixel by pixel against masks, and cell by cell against people's labels."""

from pathlib import Path

import numpy as np
from sklearn.metrics import roc_auc_score

from elscope.data.manifest import IGNORE, ORIGINS, Manifest
from elscope.data.synthetic import implants
from elscope.evaluation.cells import Scores, for_each_image, surely_labelled
from elscope.imaging.cell import resize
from elscope.imaging.read import read_image, read_mask
from elscope.inference.masks import VISIBLE, find_components
from elscope.inference.model import Model
from elscope.inference.predictions import class_probabilities, defect_logit, prior_of, segment
from elscope.threads import on_all_cores

_LOWEST = 0.0  # even odds


def choose_thresholds(
    segmenter: Model, cells: Manifest, false_alarms: float, classifier: Model | None = None
) -> dict[str, float]:
    """For each class, the lowest threshold at which it shows in at most `false_alarms` of the good cells.

    With a classifier, the thresholds are for the patches' log-odds plus its prior.
    """
    classes = segmenter.spec.classes

    def shows_up_to(cell: np.ndarray) -> np.ndarray:
        probabilities = class_probabilities(segmenter, cell)
        prior = prior_of(defect_logit(classifier, cell)) if classifier else 0
        room, limits = np.full(len(classes), VISIBLE * probabilities[0].size), np.full(len(classes), _LOWEST)
        for component in sorted(find_components(probabilities), key=lambda component: -component.log_odds):
            if 0 <= room[component.index - 1] < len(component.pixels):
                limits[component.index - 1] = max(_LOWEST, component.log_odds + prior)
            room[component.index - 1] -= len(component.pixels)
        return limits

    limits = for_each_image(cells.where(cells.rows["label"] == 0), shows_up_to)
    if not limits:
        return dict.fromkeys(classes, _LOWEST)
    cuts = np.quantile(limits, 1 - false_alarms, axis=0, method="higher") + 1e-4
    return {
        name: _LOWEST if name in _tolerated(classes) else float(cut) for name, cut in zip(classes, cuts, strict=True)
    }


def score_segmenter(segmenter: Model, cells: Manifest, masked: Manifest) -> Scores:
    """The score is the mean of the masks' mIoU and the real cells' 2 x AUROC - 1: each is 0 by chance.

    Masks of each origin are scored apart, and the confusion matrix is that of the most trusted.
    """
    classes, values, confusions = masked.description.mask_classes, dict[str, float](), {}
    for origin in ORIGINS:
        if len(part := masked.where(masked.rows["mask_origin"] == origin)):
            confusions[origin] = _pixel_confusion(segmenter, part)
            values |= {f"{origin}_{name}": value for name, value in pixel_scores(confusions[origin], classes).items()}
    # Agreeing with another model's guess decides nothing while there are true masks.
    trusted = [origin for origin in confusions if origin != "silver"] or list(confusions)
    mious = [values[f"{origin}_miou"] for origin in trusted if f"{origin}_miou" in values]
    parts = [float(np.mean(mious))] if mious else []

    cells = surely_labelled(cells)
    defective = cells.rows["label"].to_numpy() == 1
    if 0 < defective.sum() < len(defective):
        areas = for_each_image(cells, lambda cell: segment(segmenter, cell).areas)
        tolerated = _tolerated(segmenter.spec.classes)
        damaged = np.array([sum(area for name, area in found.items() if name not in tolerated) for found in areas])
        values["real_auroc"] = float(roc_auc_score(defective, damaged))
        values["real_false_alarms"] = float(np.mean(damaged[~defective] > VISIBLE))
        parts.append(2 * values["real_auroc"] - 1)
    confusion = confusions[trusted[0]] if trusted else np.zeros((0, 0))
    return Scores({"score": float(np.mean(parts or [0])), **values}, confusion)


def _tolerated(classes: list[str]) -> set[str]:
    """People label a cell with a few interrupted fingers as good, so showing them is no false alarm."""
    return {"finger"} if set(implants.CLASSES) <= set(classes) else set()


def pixel_scores(confusion: np.ndarray, classes: list[str]) -> dict[str, float]:
    """Per defect class in the masks. Background taken for a defect is a false positive, and has no score itself."""
    hits = np.diag(confusion)[1:]
    wanted, found = confusion.sum(axis=1)[1:], confusion.sum(axis=0)[1:]
    measures = {
        "iou": hits / np.maximum(wanted + found - hits, 1),
        "precision": hits / np.maximum(found, 1),
        "recall": hits / np.maximum(wanted, 1),
        "f1": 2 * hits / np.maximum(wanted + found, 1),
    }
    if not wanted.any():
        return {}
    return {"miou": float(measures["iou"][wanted > 0].mean())} | {
        f"{measure}_{classes[index]}": float(values[index])
        for measure, values in measures.items()
        for index in np.flatnonzero(wanted)
    }


def _pixel_confusion(segmenter: Model, masked: Manifest) -> np.ndarray:
    classes = masked.description.mask_classes
    count = len(classes) + 1
    # By name, because a champion may have been trained on other classes.
    renumbered = np.array([0] + [classes.index(name) + 1 if name in classes else 0 for name in segmenter.spec.classes])

    def confusion(paths: tuple[Path, Path]) -> np.ndarray:
        truth = read_mask(paths[1]).astype(np.int64)
        found = renumbered[resize(segment(segmenter, read_image(paths[0])).mask, *truth.shape, is_mask=True)]
        return np.bincount((truth * count + found)[truth != IGNORE], minlength=count**2).reshape(count, count)

    return np.sum(on_all_cores(confusion, zip(masked.paths(), masked.paths("mask"), strict=True)), axis=0)
