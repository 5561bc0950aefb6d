"""Run exported models on one cell. Evaluation and inspection both go through here."""

from dataclasses import dataclass, field

import cv2
import numpy as np
import scipy

from elscope.imaging.cell import Orientation, prepare, resize
from elscope.inference.calibration import sigmoid
from elscope.inference.disparity import Disparity
from elscope.inference.masks import Component, area_fractions, find_components, mask_of
from elscope.inference.model import Model, ModelSpec
from elscope.inference.patches import of_one_copy

CRACK, INACTIVE = "crack", "inactive"  # the two classes that grading knows by name
MATERIAL, CORROSION, BUSBAR = "material", "corrosion", "busbar"

_COARSEST = 32  # encoders halve their input up to five times
_PEAK_PIXELS = 30  # of every second row and column: about a crack of 40 px
_STRONGEST_PRIOR = 3.0  # so that a sure classifier neither hides a clear crack nor lets every smudge through


@dataclass(frozen=True)
class Prediction:
    """What one network says of one cell, before any threshold. Maps are oriented like the cell."""

    spec: ModelSpec
    logits: np.ndarray = field(default_factory=lambda: np.zeros(0))  # of being defective, then of each cell class
    components: tuple[Component, ...] = ()
    shape: tuple[int, ...] = ()  # of the mask, at the network's resolution
    confidence: np.ndarray = field(default_factory=lambda: np.zeros((1, 1), np.uint8))  # of any defect, up to 255
    features: dict[str, np.ndarray] = field(default_factory=dict)  # where each is, such as the busbars
    patches: np.ndarray | None = None  # the encoder's features, of the upright cell
    crack_peak: float | None = None  # the mean log-odds of its likeliest crack pixels, however unlikely those are

    @property
    def logit(self) -> float:
        """Of being defective. A segmenter without a cell head has no view on that."""
        return float(self.logits[0]) if len(self.logits) else 0.0

    def priors(self, classifier: "Prediction | None") -> list[float]:
        """What the view of the whole cell adds to the log-odds of each class's components.

        A segmenter with a cell head goes by that alone, so its masks are the same beside any classifier.
        """
        if self.spec.cell_head:  # good cells, too, have interrupted fingers and flaws in the material
            return [_prior(self) if name in (CRACK, INACTIVE) else 0 for name in self.spec.classes]
        return [_prior(classifier) if classifier else 0] * len(self.spec.classes)


@dataclass(frozen=True)
class Segmentation:
    mask: np.ndarray
    confidence: np.ndarray
    areas: dict[str, float]
    features: dict[str, np.ndarray] = field(default_factory=dict)


def predict(
    model: Model, cell: np.ndarray, orientation: Orientation | None = None, blind: np.ndarray | None = None
) -> Prediction:
    """From a classifier or a segmenter. Nothing is found where `blind`, a mask of any size, is set."""
    spec, orientation = model.spec, orientation or Orientation.of(cell)
    prepared = prepare(cell, spec.size, orientation)
    if spec.any_shape and model.runtime.any_shape and max(orientation.copies) == 2:
        # One copy of a half cell is quicker. Without a strip of the next, as in training, its logit would be lower.
        height, width = ((side // _COARSEST + 1) * _COARSEST for side in orientation.one_copy(spec.size))
        prepared = prepared[:height, :width]
    first, *others = model.outputs(prepared)
    if spec.task == "classifier":
        return Prediction(spec, first, patches=of_one_copy(others[0], orientation) if others else None)
    by_class, features = np.split(orientation.from_square(first[1:]), [len(spec.classes)])
    defect = by_class.sum(axis=0)
    if blind is not None:
        defect[resize(blind, *defect.shape, is_mask=True) > 0] = 0
    return Prediction(
        spec,
        others[0] if spec.cell_head else np.zeros(0),
        tuple(find_components(defect, by_class, spec.outline_at)),
        defect.shape,
        cv2.convertScaleAbs(defect, alpha=255),
        dict(zip(spec.features, features > 0.5, strict=True)),
        of_one_copy(others[1], orientation) if len(others) > 1 else None,
        _peak(np.minimum(by_class[spec.classes.index(CRACK)], defect)) if CRACK in spec.classes else None,
    )


def segment(
    found: Prediction, thresholds: dict[str, float] | None = None, classifier: Prediction | None = None
) -> Segmentation:
    """`thresholds` are those that an earlier release chose for the segmenter beside `classifier`."""
    classes, thresholds = found.spec.classes, thresholds or found.spec.thresholds
    needed = [thresholds[name] - prior for name, prior in zip(classes, found.priors(classifier), strict=True)]
    mask = mask_of(found.components, found.shape, needed)
    return Segmentation(mask, found.confidence, area_fractions(mask, classes), found.features)


def classes_of(found: Prediction, defect_probability: float) -> tuple[dict[str, float], list[str]]:
    """Each cell class's probability, and the classes that the cell has if it is defective."""
    spec = found.spec.as_classifier
    names, logits = spec.classes[1:], found.logits[1:].astype(float)
    if not names:
        return {}, []
    if spec.exclusive:
        probabilities, chosen = defect_probability * scipy.special.softmax(logits), [names[logits.argmax()]]
    else:
        probabilities = sigmoid(logits)
        chosen = [name for name, logit in zip(names, logits, strict=True) if logit >= spec.thresholds.get(name, 0)]
    return dict(zip(names, probabilities.tolist(), strict=True)), chosen


def disparity_of(autoencoder: Model, cell: np.ndarray, orientation: Orientation | None = None) -> Disparity:
    prepared = prepare(cell, autoencoder.spec.size, orientation)
    return Disparity.between(prepared / np.float32(255), autoencoder(prepared)[0], autoencoder.spec.thresholding)


def _peak(probabilities: np.ndarray) -> float:
    likeliest = np.partition(probabilities[::2, ::2], -_PEAK_PIXELS, axis=None)[-_PEAK_PIXELS:].clip(1e-4, 1 - 1e-3)
    return float(np.log(likeliest / (1 - likeliest)).mean())


def _prior(of_cell: Prediction) -> float:
    return min(max(of_cell.logit, -_STRONGEST_PRIOR), _STRONGEST_PRIOR)
