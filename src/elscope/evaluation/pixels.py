"""Scores of a segmenter's probabilities, which no threshold decides."""

from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np
from scipy.special import logit

from elscope.data.manifest import IGNORE, Manifest
from elscope.data.masks import MAIN_CLASSES, renumbered
from elscope.evaluation.masks import THIN, WITHIN_2_PX, pixel_scores
from elscope.imaging.cell import Orientation, prepare, resize
from elscope.imaging.read import read_image, read_mask
from elscope.inference.model import Model
from elscope.io.threads import on_all_cores

_LEVELS = 256
_SUREST = 16  # log-odds. Levels of probability would lump together all that a confident network doubts


@dataclass(frozen=True)
class RankedPixels:
    """Pixels counted by their probability, image by image, so that any sample of the images can be scored."""

    classes: list[str]
    levels: np.ndarray  # (images, classes, 3, levels), as `count_levels` gives them
    among_defects: np.ndarray  # (images, 1 + classes, 1 + classes): the likeliest defect, on pixels that have one

    @classmethod
    def of(cls, model: Model, masked: Manifest) -> "RankedPixels":
        known, classes = masked.description.mask_classes, model.spec.classes

        def count(of_image: tuple[Path, Path, tuple[bool, ...]]) -> tuple[np.ndarray, np.ndarray]:
            image, mask, drawn = of_image
            truth = renumbered(read_mask(mask), known, classes)
            orientation = Orientation.of(cell := read_image(image))
            planes = orientation.from_square(model(prepare(cell, model.spec.size, orientation))[1 : 1 + len(classes)])
            sought = {name for name, is_drawn in zip(known, drawn, strict=False) if is_drawn}
            found = [
                resize(plane, *truth.shape) * (name in sought) for name, plane in zip(classes, planes, strict=True)
            ]
            levels = [
                count_levels(truth == index, plane * (truth != IGNORE), is_thin=name in THIN)
                for index, (name, plane) in enumerate(zip(classes, found, strict=True), 1)
            ]
            is_defect, side = (truth > 0) & (truth != IGNORE), 1 + len(classes)
            pairs = side * truth[is_defect].astype(int) + 1 + np.argmax([plane[is_defect] for plane in found], axis=0)
            return np.array(levels), np.bincount(pairs, minlength=side**2).reshape(side, side)

        counts = on_all_cores(count, zip(masked.paths(), masked.paths("mask"), masked.drawn_classes(), strict=True))
        return cls(classes, *map(np.array, zip(*counts, strict=True)))

    def scores(self, sample: np.ndarray | slice = slice(None)) -> dict[str, float]:
        """`miou_among_defects` leaves out the background, so it shows only whether the kinds are told apart."""
        levels = zip(self.classes, self.levels[sample].sum(axis=0), strict=True)
        values = {f"ap_{name}": average_precision(counts) for name, counts in levels if counts[2].any()}
        ious = pixel_scores(self.among_defects[sample].sum(axis=0), self.classes)
        main = [ious[f"iou_{name}"] for name in MAIN_CLASSES if f"iou_{name}" in ious]
        return values | ({"miou_among_defects": float(np.mean(main))} if main else {})


def count_levels(drawn: np.ndarray, probabilities: np.ndarray, *, is_thin: bool) -> np.ndarray:
    """At each level: the pixels that have it, those of them that are right, and the drawn pixels that it finds.

    For a thin class, 2 px off is right.
    """
    log_odds = logit(probabilities.clip(0, 1)).clip(-_SUREST, _SUREST)
    found = np.rint((log_odds / _SUREST + 1) / 2 * (_LEVELS - 1)).astype(np.uint8)
    near, best = (cv2.dilate(pixels, WITHIN_2_PX) if is_thin else pixels for pixels in (drawn.astype(np.uint8), found))
    return np.array(
        [np.bincount(levels, minlength=_LEVELS) for levels in (found.ravel(), found[near > 0], best[drawn])]
    )


def average_precision(counts: np.ndarray) -> float:
    """The precision at each level, weighted by the recall that it adds."""
    found, right = counts[:2, ::-1].cumsum(axis=1)
    return float((right / np.maximum(found, 1)) @ counts[2, ::-1] / counts[2].sum())
