"""Run exported models on one cell. Evaluation and inspection both go through here."""

from dataclasses import dataclass

import numpy as np
import scipy

from elscope.imaging.cell import Orientation, prepare, resize
from elscope.inference.disparity import Disparity
from elscope.inference.masks import area_fractions, clean_mask
from elscope.inference.model import Model, ModelSpec, sigmoid

_STRONGEST_PRIOR = 3.0  # so that a sure classifier neither hides a clear crack nor lets every smudge through


@dataclass(frozen=True)
class Segmentation:
    """Oriented like the cell, at the network's resolution."""

    mask: np.ndarray
    confidence: np.ndarray  # the probability of any defect, from 0 to 255
    areas: dict[str, float]


def logits_of(classifier: Model, cell: np.ndarray, orientation: Orientation | None = None) -> np.ndarray:
    """Of being defective, and then of each class."""
    return classifier(prepare(cell, classifier.spec.size, orientation))


def defect_logit(classifier: Model, cell: np.ndarray) -> float:
    return float(logits_of(classifier, cell)[0])


def classes_of(spec: ModelSpec, logits: np.ndarray, defect_probability: float) -> tuple[dict[str, float], list[str]]:
    """Each class's probability, and the classes that the cell has if it is defective."""
    names, logits = spec.classes[1:], logits[1:].astype(float)
    if not names:
        return {}, []
    if spec.exclusive:
        probabilities, chosen = defect_probability * scipy.special.softmax(logits), [names[logits.argmax()]]
    else:
        probabilities = sigmoid(logits)
        chosen = [name for name, logit in zip(names, logits, strict=True) if logit >= spec.thresholds.get(name, 0)]
    return dict(zip(names, probabilities.tolist(), strict=True)), chosen


def prior_of(logit: float) -> float:
    """What the classifier's view of the whole cell adds to the log-odds of each patch in it."""
    return float(np.clip(logit, -_STRONGEST_PRIOR, _STRONGEST_PRIOR))


def thresholds_given(logit: float, thresholds: dict[str, float]) -> dict[str, float]:
    return {name: threshold - prior_of(logit) for name, threshold in thresholds.items()}


def class_probabilities(segmenter: Model, cell: np.ndarray, orientation: Orientation | None = None) -> np.ndarray:
    orientation = orientation or Orientation.of(cell)
    return orientation.from_square(segmenter(prepare(cell, segmenter.spec.size, orientation)))


def segment(
    segmenter: Model,
    cell: np.ndarray,
    thresholds: dict[str, float] | None = None,
    orientation: Orientation | None = None,
    blind: np.ndarray | None = None,
) -> Segmentation:
    """`thresholds` replace the segmenter's own. Nothing is found where `blind`, a mask of any size, is set."""
    classes, thresholds = segmenter.spec.classes, thresholds or segmenter.spec.thresholds
    probabilities = class_probabilities(segmenter, cell, orientation)
    if blind is not None:
        probabilities[0][resize(blind, *probabilities.shape[1:], is_mask=True) > 0] = 1
    mask = clean_mask(probabilities, [thresholds[name] for name in classes])
    confidence = (255 * (1 - probabilities[0])).clip(0, 255).astype(np.uint8)
    return Segmentation(mask, confidence, area_fractions(mask, classes))


def disparity_of(autoencoder: Model, cell: np.ndarray, orientation: Orientation | None = None) -> Disparity:
    prepared = prepare(cell, autoencoder.spec.size, orientation)
    return Disparity.between(prepared / np.float32(255), autoencoder(prepared)[0], autoencoder.spec.thresholding)
