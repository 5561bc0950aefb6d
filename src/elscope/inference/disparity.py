"""Where a cell differs from an autoencoder's reconstruction of it (Otamendi et al. 2022, sections 3.2 to 3.4)."""

from dataclasses import dataclass
from typing import Annotated

import cv2
import numpy as np
from pydantic import AfterValidator, Field, NonNegativeInt

from elscope.imaging.cell import line_darkness
from elscope.io.files import Section, Share

SSIM_K1, SSIM_K2 = 0.001, 0.03  # the paper's


def _odd(side: int) -> int:
    if side % 2 == 0:
        raise ValueError("a window's side must be odd")
    return side


Window = Annotated[int, Field(ge=3), AfterValidator(_odd)]


class Thresholding(Section):
    """Lengths are in pixels of the autoencoder's input. docs/annotation.md explains each key."""

    ssim_window: Window = 7
    darker_only: bool = True
    least_disparity: Share = 0.15
    adaptive_window: Window = 17
    adaptive_offset: Share = 0.08
    border: NonNegativeInt = 10
    busbar_margin: NonNegativeInt = 4


@dataclass(frozen=True)
class Disparity:
    """Each step, on the upright square."""

    cell: np.ndarray  # from 0 to 1
    reconstruction: np.ndarray
    map: np.ndarray  # (1 - SSIM) / 2
    otsu: np.ndarray
    adaptive: np.ndarray
    judged: np.ndarray  # all but the border and the busbars

    @classmethod
    def between(cls, cell: np.ndarray, reconstruction: np.ndarray, params: Thresholding) -> "Disparity":
        disparity = ((1 - ssim_map(cell, reconstruction, params.ssim_window)) / 2).clip(0, 1)
        if params.darker_only:
            disparity *= cv2.GaussianBlur(reconstruction - cell, (0, 0), 1) > 0
        judged = _judged(cell, reconstruction, params)
        levels = np.rint(255 * disparity).astype(np.uint8)
        # Otsu's method divides even a flawless cell in two, so its threshold has a floor.
        cut = cv2.threshold(levels[judged], 0, 1, cv2.THRESH_OTSU)[0] / 255 if judged.any() else 1
        around = cv2.blur(disparity, (params.adaptive_window,) * 2)
        otsu, adaptive = disparity > max(cut, params.least_disparity), disparity > around + params.adaptive_offset
        return cls(cell, reconstruction, disparity, otsu, adaptive, judged)

    @property
    def cleaned(self) -> np.ndarray:
        return (self.otsu | self.adaptive) & self.judged


def ssim_map(first: np.ndarray, other: np.ndarray, window: int) -> np.ndarray:
    """Structural similarity (Wang et al. 2004) of images from 0 to 1, in Gaussian windows."""

    def mean(values: np.ndarray) -> np.ndarray:
        return cv2.GaussianBlur(values, (window, window), ssim_sigma(window))

    mean_one, mean_other = mean(first), mean(other)
    product, squares = mean_one * mean_other, mean_one**2 + mean_other**2
    covariance, variances = mean(first * other) - product, mean(first**2 + other**2) - squares
    return (
        (2 * product + SSIM_K1**2) * (2 * covariance + SSIM_K2**2) / ((squares + SSIM_K1**2) * (variances + SSIM_K2**2))
    )


def ssim_sigma(window: int) -> float:
    return (window - 1) / 4


def _judged(cell: np.ndarray, reconstruction: np.ndarray, params: Thresholding) -> np.ndarray:
    """Busbars, gaps and chamfers give no light, and a pixel's shift makes them differ."""
    busbars = np.zeros(len(cell), bool)
    for darkness in map(line_darkness, (cell, reconstruction)):
        busbars |= darkness > max(0.3 * darkness.max(), 0.01)
    unlit = (reconstruction < 0.6 * np.median(reconstruction)) | busbars[:, None]
    reach = np.ones((2 * params.busbar_margin + 1,) * 2, np.uint8)
    judged = np.zeros(cell.shape, bool)
    inner = np.s_[params.border : len(cell) - params.border]
    judged[inner, inner] = cv2.dilate(unlit.astype(np.uint8), reach)[inner, inner] == 0
    return judged
