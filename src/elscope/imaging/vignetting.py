"""Estimate from a module's own cells how much light the lens loses towards the corners of the photo."""

from collections.abc import Sequence

import cv2
import numpy as np
import scipy

from elscope.imaging.cell import percentile, resize
from elscope.imaging.plane import Plane

LEAST_PASSED = 0.03  # below it, a correction only brightens noise

_FEWEST_CELLS = 20  # from which vignetting can be told from dim cells
_PATCHES = 8  # to a cell's side
_POWERS = np.array([2, 4, 8, 16])  # of the radius. The high ones follow the rim of a lens too small for its sensor
_STIFFNESS = np.array([0, 2, 5, 5])  # of each of those terms
_OUTLIER = 0.07  # a patch or a cell that is off by this share counts half


def light_passed(cells: Sequence[np.ndarray], planes: Sequence[Plane], shape: tuple[int, ...]) -> np.ndarray:
    """For each cell, a coarse map of the share of its light that reaches a photo of this shape.

    A lens dims the outer cells and also slopes across each. PID does only the first, and a dark rim only the second,
    so no more is put down to the lens than both show.
    """
    if len(cells) < _FEWEST_CELLS:
        return np.ones((len(cells), _PATCHES, _PATCHES), np.float32)
    radii = _radii(planes, shape)
    terms = (radii / radii.max())[..., None] ** _POWERS
    patches = np.array([resize(cell, _PATCHES, _PATCHES) for cell in cells])

    inner = np.s_[:, 1:-1, 1:-1]  # the outer patches hold the gaps
    light, inner_terms = patches[inner].reshape(len(cells), -1), terms[inner].reshape(len(cells), -1, len(_POWERS))
    light = light / max(percentile(light, 90), 1e-6)
    between = _fit(light.mean(axis=1, keepdims=True), inner_terms.mean(axis=1, keepdims=True), axes=[0])
    within = _fit(light, inner_terms, axes=[1, 0])
    return np.exp(-np.minimum(terms @ between, terms @ within)).astype(np.float32)


def _radii(planes: Sequence[Plane], shape: tuple[int, ...]) -> np.ndarray:
    """From the middle of the photo to that of each patch."""
    steps = (np.arange(_PATCHES) + 0.5) / _PATCHES
    middles = np.dstack(np.meshgrid(steps, steps))
    points = np.array([cv2.perspectiveTransform(middles, plane.homography) for plane in planes])
    return np.linalg.norm(points - np.divide(shape[::-1], 2), axis=-1)


def _fit(light: np.ndarray, terms: np.ndarray, axes: list[int]) -> np.ndarray:
    """How much each term takes from the logarithm of `light`, which is (cells, patches).

    What is the same along one of the `axes` is no evidence. Along 0 that is the cells' design, and along 1 it is a
    cell's own brightness.
    """
    columns = np.dstack([-np.log(light + 1e-3), terms])
    weights = is_lit = (light > LEAST_PASSED) + 1e-6
    scatter, factors = 0.0, np.zeros(len(_POWERS))
    for _ in range(5):
        centred, of_each = columns, np.broadcast_to(weights[..., None], columns.shape)
        for axis in axes:
            centred = centred - np.average(centred, axis, of_each, keepdims=True)
        rows = (centred * np.sqrt(of_each)).reshape(light.size, -1)
        # The more the cells scatter, the less a few in the corners may bend the curve, unless they do so by far.
        rows = np.r_[rows, np.c_[np.zeros(len(_POWERS)), np.diag(scatter * _STIFFNESS / (1 + factors**2))]]
        factors = scipy.optimize.nnls(rows[:, 1:], rows[:, 0])[0]
        errors = np.abs(centred[..., 0] - centred[..., 1:] @ factors)
        scatter = float(np.median(errors))
        weights = is_lit / (1 + (errors / max(_OUTLIER, 2 * scatter)) ** 2)
    return factors
