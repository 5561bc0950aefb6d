"""Scores of a segmenter's masks, pixel by pixel."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np

from elscope.data.manifest import IGNORE, Manifest
from elscope.data.masks import renumbered
from elscope.evaluation.intervals import ALL, Sample
from elscope.imaging.cell import resize
from elscope.imaging.read import read_mask
from elscope.inference.predictions import CRACK, INACTIVE
from elscope.io.threads import on_all_cores

THIN = (CRACK, "finger")  # about 3 px wide, so their IoU mostly measures the pen
_LESSER = {"finger", "material", "corrosion"}
WITHIN_2_PX = (np.hypot(*np.mgrid[-2:3, -2:3]) <= 2).astype(np.uint8)


@dataclass(frozen=True)
class MaskCounts:
    """Pixels counted image by image, so that any sample of the images can be scored."""

    classes: list[str]
    confusion: np.ndarray  # (images, 1 + classes, 1 + classes); rows are the truth
    near: np.ndarray  # (images, classes, 2): found pixels within 2 px of a marked one, and the reverse

    @classmethod
    def of(cls, masked: Manifest, masks: list[np.ndarray], their_classes: list[str]) -> "MaskCounts":
        """Classes are matched by name, because a champion may have been trained on others."""
        classes, all_classes = masked.description.defect_classes, masked.description.mask_classes

        def count(of_image: tuple[Path, np.ndarray, tuple[bool, ...]]) -> tuple[np.ndarray, np.ndarray]:
            path, mask, drawn = of_image
            truth = renumbered(read_mask(path), all_classes, classes)
            sought = [name if is_drawn else "" for name, is_drawn in zip(classes, drawn, strict=False)]
            found = resize(renumbered(mask, their_classes, sought), *truth.shape, is_mask=True)
            return count_pixels(truth, found, len(classes))

        counts = on_all_cores(count, zip(masked.paths("mask"), masks, masked.drawn_classes(), strict=True))
        side = 1 + len(classes)
        confusion = np.reshape([pixels for pixels, _ in counts], (len(counts), side, side))
        return cls(classes, confusion, np.reshape([near for _, near in counts], (len(counts), side - 1, 2)))

    def measure(self, name: str) -> Callable[[Sample], float]:
        """One of the scores, which is NaN for a sample that lacks its class."""
        return lambda sample: self.scores(sample).get(name, np.nan)

    def scores(self, sample: Sample = ALL) -> dict[str, float]:
        """Pooled over the images. `mask_score` is the mean over classes: F1 within 2 px if thin, else IoU."""
        confusion, near = self.confusion[sample].sum(axis=0), self.near[sample].sum(axis=0)
        values, by_class = pixel_scores(confusion, self.classes), []
        for index, name in enumerate(self.classes):
            if not (marked := confusion[index + 1].sum()):
                continue
            if name in THIN:
                precision, recall = near[index] / [max(confusion[:, index + 1].sum(), 1), marked]
                values[f"f1_2px_{name}"] = float(2 * precision * recall / max(precision + recall, 1e-9))
            by_class.append(values[f"f1_2px_{name}" if name in THIN else f"iou_{name}"])
        return values | ({"mask_score": float(np.mean(by_class))} if by_class else {})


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


def tolerated_classes(classes: list[str]) -> set[str]:
    """People label a cell with a few lesser marks as good, so showing them beside real damage is no false alarm."""
    return _LESSER if {*THIN, INACTIVE} <= set(classes) else set()


def count_pixels(truth: np.ndarray, found: np.ndarray, classes: int) -> tuple[np.ndarray, np.ndarray]:
    counted, near = truth != IGNORE, np.zeros((classes, 2), int)
    pairs = truth[counted].astype(np.int64) * (classes + 1) + found[counted]
    confusion = np.bincount(pairs, minlength=(classes + 1) ** 2).reshape(classes + 1, -1)
    for index in np.flatnonzero(confusion.sum(axis=0)[1:] * confusion.sum(axis=1)[1:]):
        both = (found == index + 1) & counted, truth == index + 1
        near[index] = [
            np.count_nonzero(own & cv2.dilate(other.view(np.uint8), WITHIN_2_PX)) for own, other in (both, both[::-1])
        ]
    return confusion, near
