"""From what is known of a cell to the probability that it is defective."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BaseModel, ConfigDict, Field

_STORED_AS = "cue_weights"  # the key of `feature_weights` in model.json
_AREA_FLOOR = 1e-4  # keeps the logarithm of "no defect" finite


class Evidence(NamedTuple):
    logit: float  # the network's own
    areas: Mapping[str, float]  # the share of the cell that each class covers
    features: Mapping[str, float] = {}  # what the heads add, by name


class Calibration(BaseModel):
    """A logistic model of the evidence."""

    model_config = ConfigDict(validate_by_name=True, serialize_by_alias=True)

    intercept: float = 0
    logit_weight: float = 1
    area_weights: dict[str, float] = {}
    feature_weights: dict[str, float] = Field(default={}, validation_alias=_STORED_AS, serialization_alias=_STORED_AS)
    threshold: float = 0.5

    def log_odds(self, evidence: Evidence) -> float:
        shown = sum(weight * area_evidence(evidence.areas[name]) for name, weight in self.area_weights.items())
        added = sum(weight * evidence.features[name] for name, weight in self.feature_weights.items())
        return self.intercept + self.logit_weight * evidence.logit + shown + added

    def probability(self, evidence: Evidence) -> float:
        return float(sigmoid(self.log_odds(evidence)))

    def scaled(self, factor: float, shift: float, more: Mapping[str, float] = {}) -> "Calibration":
        """Its log-odds times `factor`, plus `shift` and `more` features with these weights."""
        return Calibration(
            intercept=factor * self.intercept + shift,
            logit_weight=factor * self.logit_weight,
            area_weights={name: factor * weight for name, weight in self.area_weights.items()},
            feature_weights={name: factor * weight for name, weight in self.feature_weights.items()} | dict(more),
            threshold=self.threshold,
        )


def sigmoid(logits: ArrayLike) -> np.ndarray:
    """SciPy's would add a quarter of a second to every start."""
    return np.exp(-np.logaddexp(0, np.negative(logits)))


def log_odds_of(probability: float) -> float:
    return math.log(max(probability, 1e-12) / max(1 - probability, 1e-12))


def area_evidence(area_fraction: float) -> float:
    return math.log1p(area_fraction / _AREA_FLOOR)
