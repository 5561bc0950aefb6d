"""Fit what turns a network's outputs into a cell's probability: a probe on train, and the calibrations on val."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from elscope.adaptation.regression import fit_logistic, fit_probe
from elscope.data.manifest import Manifest
from elscope.evaluation.masks import tolerated_classes
from elscope.evaluation.served import Served
from elscope.grid.crops import Crops
from elscope.inference.calibration import Calibration, Evidence, area_evidence, log_odds_of, sigmoid
from elscope.inference.grader import with_neighbours
from elscope.inference.heads import Calibrations, Encoder, Heads
from elscope.inference.patches import REFERENCE_CELLS, pooled
from elscope.workspace.params import ClassifierParams, HeadParams

_RIDGE = 8.0  # spreads the weight over evidence that agrees on val, since another camera may upset any one piece
_UNFITTED = Calibrations(alone=Calibration(), in_module=Calibration())


class _Seen(NamedTuple):
    alone: Evidence
    in_module: Evidence | None


def fit_grading(served: Served, labelled: Manifest, val: Manifest, heads: HeadParams, costs: ClassifierParams) -> None:
    """Completes the classifier's spec. `labelled` has the training cells whose labels the run may use."""
    spec = served.models.classifier.spec
    if heads.cells:
        spec.heads = Heads(probes={}, quick=_UNFITTED, thorough=None)
        spec.heads.quick = _fit_head(served, "network", labelled, val, heads, costs)
        spec.as_classifier.calibration = spec.heads.quick.alone
    else:
        spec.as_classifier.calibration = _calibrations(served, val, costs).alone
    spec.as_classifier.thresholds = _class_thresholds(served, val.surely_labelled())
    served.regrade()


def fit_thorough(served: Served, labelled: Manifest, val: Manifest, heads: HeadParams, costs: ClassifierParams) -> None:
    """Adds the head on DINOv2's features to a spec that has the others."""
    fitted = served.models.classifier.spec.heads
    assert fitted is not None
    fitted.thorough = _UNFITTED
    fitted.thorough = _fit_head(served, "dinov2", labelled, val, heads, costs)


def _fit_head(
    served: Served, encoder: Encoder, labelled: Manifest, val: Manifest, heads: HeadParams, costs: ClassifierParams
) -> Calibrations:
    """Cells of which the expert was unsure count as defective: they show the faint marks that are hardest to find."""
    fitted, is_thorough = served.models.classifier.spec.heads, encoder == "dinov2"
    assert fitted is not None

    def summaries(crops: Crops) -> list[np.ndarray]:
        return [pooled(served.models.examine(pixels, crops).observation.patches[encoder]) for pixels in crops.cells]

    served.regrade(thorough=is_thorough)
    cells = labelled.where(labelled.rows["source"] == "").thinned_to(heads.cells)
    defective = cells.rows["label"].to_numpy() > 0
    if 0 < defective.sum() < len(defective):
        features = np.stack(served.map(summaries, cells, "Modules for the probe"))
        fitted.probes[f"{encoder}_probe"] = fit_probe(encoder, features, defective, heads.ridge)
        served.regrade(thorough=is_thorough)
    return _calibrations(served, val, costs)


def _calibrations(served: Served, val: Manifest, costs: ClassifierParams) -> Calibrations:
    """Where val has no whole modules, the neighbours get no weight."""
    models = served.models

    def observe(crops: Crops) -> list[_Seen | None]:
        lit = crops.lit(models.settings.dark_below)  # a dark cell is defective whatever the evidence
        seen = [models.examine(crops.cells[index], crops).observation for index in lit]
        among: Sequence[Evidence | None] = [None] * len(lit)
        if models.classifier.spec.heads and len(lit) >= REFERENCE_CELLS:
            among = with_neighbours(seen, crops.brightness[lit].tolist())
        by_index = dict(zip(lit, map(_Seen, (cell.evidence for cell in seen), among), strict=True))
        return [by_index.get(index) for index in range(len(crops.cells))]

    pairs = zip(served.map(observe, val, "Modules of val"), val.rows["label"], strict=True)
    sure = [(seen, label == 1) for seen, label in pairs if seen and label in (0, 1)]
    alone = calibrate([(seen.alone, state) for seen, state in sure], costs.miss_cost, costs.good_from)
    in_modules = [(seen.in_module, state) for seen, state in sure if seen.in_module]
    if len({state for _, state in in_modules}) < 2:
        return Calibrations(alone=alone, in_module=alone)
    among = calibrate(in_modules, costs.miss_cost, costs.good_from)
    # Users set one threshold, so the odds in a module are shifted until its own best cut lies there.
    among.intercept += log_odds_of(alone.threshold) - log_odds_of(among.threshold)
    among.threshold = alone.threshold
    return Calibrations(alone=alone, in_module=among)


def calibrate(cells: list[tuple[Evidence, bool]], miss_cost: float, good_from: float | None = None) -> Calibration:
    """Platt scaling of the logit, the log areas and the features. No weight is negative: a defect never reassures.

    Each cell comes with whether it is defective. The threshold is the cheapest, unless a cell must be good with the
    probability `good_from` to pass.
    """
    defective = np.array([state for _, state in cells], bool)
    if not 0 < defective.sum() < len(defective):
        return Calibration()
    _, areas, features = cells[0][0]
    # What another camera's grain and gaps pass for most often would flag its sound cells.
    classes = [name for name in areas if name not in tolerated_classes(list(areas))]
    table = np.array(
        [
            [seen.logit, *(area_evidence(seen.areas[name]) for name in classes), *map(seen.features.get, features)]
            for seen, _ in cells
        ]
    )
    least = np.r_[1e-3, np.zeros(len(classes) + len(features))]  # so that the cells are ranked even on a poor val
    spreads = table.std(axis=0).clip(0.1)
    weights, intercept = fit_logistic(table / spreads, defective, _RIDGE, least=least)
    weights /= spreads
    cheapest = cheapest_threshold(defective, sigmoid(table @ weights + intercept), miss_cost)
    return Calibration(
        intercept=intercept,
        logit_weight=weights[0],
        area_weights=dict(zip(classes, weights[1:], strict=False)),
        feature_weights=dict(zip(features, weights[1 + len(classes) :], strict=True)),
        threshold=1 - good_from if good_from else cheapest,
    )


def cheapest_threshold(defective: np.ndarray, probabilities: np.ndarray, miss_cost: float) -> float:
    """The cut, midway between two cells, with the least `miss_cost` x misses + false alarms."""
    levels = np.unique(np.r_[0, probabilities, 1])
    cuts = (levels[:-1] + levels[1:]) / 2
    misses = np.searchsorted(np.sort(probabilities[defective]), cuts)
    false_alarms = np.sum(~defective) - np.searchsorted(np.sort(probabilities[~defective]), cuts)
    return float(cuts[np.argmin(miss_cost * misses + false_alarms)])


def _class_thresholds(served: Served, val: Manifest) -> dict[str, float]:
    """For classes that can occur together: the log-odds, midway between two cells, with the best F1."""
    spec, thresholds = served.models.classifier.spec.as_classifier, dict[str, float]()
    if spec.exclusive or len(spec.classes) == 1:
        return thresholds
    all_logits = np.array([found.logits for found in served.predictions(val)])
    for name, marked in zip(val.description.classes, val.class_table().T, strict=True):
        logits, truth = all_logits[np.isfinite(marked), spec.classes.index(name)], marked[np.isfinite(marked)] == 1
        if 0 < truth.sum() < len(truth):
            levels = np.unique(logits)
            cuts = np.r_[0, (levels[:-1] + levels[1:]) / 2]
            flagged = logits >= cuts[:, None]
            thresholds[name] = float(cuts[np.argmax((flagged & truth).sum(1) / (flagged.sum(1) + truth.sum()))])
    return thresholds
