"""Scores of a segmenter: pixel by pixel against masks, and cell by cell against people's labels."""

from pathlib import Path

import numpy as np
from sklearn.metrics import roc_auc_score

from elscope.data.manifest import IGNORE, Manifest
from elscope.evaluation.cells import Scores, for_each_image, surely_labelled
from elscope.imaging.cell import resize
from elscope.imaging.read import read_image, read_mask
from elscope.inspection.masks import VISIBLE, find_patches
from elscope.inspection.model import Model, on_all_cores
from elscope.inspection.readings import class_probabilities, defect_logit, prior_of, segment

# People label a cell with a few interrupted fingers as good, so showing them is no false alarm.
_TOLERATED = {"finger"}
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
        for patch in sorted(find_patches(probabilities), key=lambda patch: -patch.log_odds):
            if 0 <= room[patch.index - 1] < len(patch.pixels):
                limits[patch.index - 1] = max(_LOWEST, patch.log_odds + prior)
            room[patch.index - 1] -= len(patch.pixels)
        return limits

    limits = np.array(for_each_image(cells.where(cells.rows["label"] == 0), shows_up_to))
    cuts = np.quantile(limits, 1 - false_alarms, axis=0, method="higher") + 1e-4
    return {name: _LOWEST if name in _TOLERATED else float(cut) for name, cut in zip(classes, cuts, strict=True)}


def score_segmenter(segmenter: Model, cells: Manifest, masked: Manifest) -> Scores:
    """The score is the mean of the masks' mIoU and the real cells' 2 x AUROC - 1: each is 0 by chance."""
    classes = masked.description.mask_classes
    confusion = _pixel_confusion(segmenter, masked)
    values = {f"implanted_{name}": value for name, value in pixel_scores(confusion, classes).items()}

    cells = surely_labelled(cells)
    defective = cells.rows["label"].to_numpy() == 1
    areas = for_each_image(cells, lambda cell: segment(segmenter, cell).areas)
    damaged = np.array([sum(area for name, area in found.items() if name not in _TOLERATED) for found in areas])
    values["real_auroc"] = float(roc_auc_score(defective, damaged))
    values["real_false_alarms"] = float(np.mean(damaged[~defective] > VISIBLE))
    score = (values["implanted_miou"] + 2 * values["real_auroc"] - 1) / 2
    return Scores({"score": score, **values}, confusion)


def pixel_scores(confusion: np.ndarray, classes: list[str]) -> dict[str, float]:
    """Per defect class. Background taken for a defect counts as a false positive; it has no score itself."""
    hits = np.diag(confusion)[1:]
    wanted, found = confusion.sum(axis=1)[1:], confusion.sum(axis=0)[1:]
    measures = {
        "iou": hits / np.maximum(wanted + found - hits, 1),
        "precision": hits / np.maximum(found, 1),
        "recall": hits / np.maximum(wanted, 1),
        "f1": 2 * hits / np.maximum(wanted + found, 1),
    }
    return {"miou": float(measures["iou"].mean())} | {
        f"{measure}_{name}": float(value)
        for measure, values in measures.items()
        for name, value in zip(classes, values, strict=True)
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
