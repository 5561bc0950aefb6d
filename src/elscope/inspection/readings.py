"""Run one exported model on one cell. Evaluation and inspection both go through here."""

from dataclasses import dataclass

import numpy as np

from elscope.imaging.cell import Framing, prepare
from elscope.inspection.masks import area_fractions, clean_mask
from elscope.inspection.model import Model


@dataclass(frozen=True)
class Segmentation:
    """Oriented like the cell, at the network's resolution."""

    mask: np.ndarray
    confidence: np.ndarray  # the probability of any defect, from 0 to 255
    areas: dict[str, float]


def defect_logit(classifier: Model, cell: np.ndarray, framing: Framing | None = None) -> float:
    return float(classifier(prepare(cell, classifier.spec.size, framing))[0])


def class_probabilities(segmenter: Model, cell: np.ndarray, framing: Framing | None = None) -> np.ndarray:
    framing = framing or Framing.of(cell)
    return framing.from_square(segmenter(prepare(cell, segmenter.spec.size, framing)))


def segment(segmenter: Model, cell: np.ndarray, framing: Framing | None = None) -> Segmentation:
    spec = segmenter.spec
    probabilities = class_probabilities(segmenter, cell, framing)
    mask = clean_mask(probabilities, [spec.thresholds.get(name, 0) for name in spec.classes])
    confidence = (255 * (1 - probabilities[0])).clip(0, 255).astype(np.uint8)
    return Segmentation(mask, confidence, area_fractions(mask, spec.classes))
