"""What a lens, a sensor and stray light do to a prepared cell."""

from typing import NamedTuple

import cv2
import numpy as np

from elscope.imaging.cell import LEVEL


class Camera(NamedTuple):
    blur: float  # sigma, in pixels
    glare: float  # stray light, as a share of the cell's own
    noise: float  # standard deviation, as a share of all the light
    grain: float  # sigma of the noise's smear, in pixels

    @classmethod
    def indoors(cls, rng: np.random.Generator) -> "Camera":
        return cls(rng.uniform(0.4, 1.1), rng.uniform(0, 0.15), _between(0.004, 0.025, rng), rng.uniform(0.3, 1))

    @classmethod
    def outdoors(cls, rng: np.random.Generator) -> "Camera":
        """From a mast, with strong noise, to a drone whose software has smoothed it away."""
        glare, noise = rng.uniform(0, rng.choice([0.3, 1.0])), _between(rng.choice([0.005, 0.03]), 0.09, rng)
        return cls(_between(0.5, 2.2, rng), glare, noise / (1 + glare), _between(0.3, 1.2, rng))

    @property
    def faintest(self) -> float:
        """The share of a cell's light that a line must take to stand out from the noise."""
        return 2 * self.noise * (1 + self.glare) * (0.5 + self.grain)

    def __call__(self, cell: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """The brightest parts keep their level."""
        light = cv2.GaussianBlur(cell.astype(np.float32), (0, 0), self.blur)
        light = (light + self.glare * LEVEL) / (1 + self.glare)
        noise = cv2.GaussianBlur(rng.standard_normal(cell.shape, np.float32), (0, 0), self.grain)
        return cv2.convertScaleAbs((light + self.noise * light.mean() * noise / noise.std()).clip(0))


def _between(low: float, high: float, rng: np.random.Generator) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))
