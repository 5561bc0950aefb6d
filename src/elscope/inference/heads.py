"""What grades a cell from patch features. It is part of model.json."""

from functools import cached_property
from typing import Literal

import numpy as np
from pydantic import BaseModel

from elscope.inference.calibration import Calibration

Encoder = Literal["network", "dinov2"]  # the model's own, or the second opinion of --thorough
MEMORY_FILE = "memory.npz"  # of an adapted model: patches of the user's good cells, by encoder


class Probe(BaseModel):
    """A logistic regression on an encoder's pooled patches."""

    encoder: Encoder
    weights: list[float]
    intercept: float

    def __call__(self, pooled: np.ndarray) -> np.ndarray:
        return pooled @ self._weights + self.intercept

    @cached_property
    def _weights(self) -> np.ndarray:
        return np.array(self.weights)


class Calibrations(BaseModel):
    """Both have the same threshold."""

    alone: Calibration
    in_module: Calibration  # which also weighs a cell's distance to its neighbours, and its dimness beside them


class Heads(BaseModel):
    probes: dict[str, Probe]  # by the name of the feature that each gives
    quick: Calibrations | None  # None where the model was adapted with --thorough, and so always is that
    thorough: Calibrations | None
    memories: list[Encoder] = []
