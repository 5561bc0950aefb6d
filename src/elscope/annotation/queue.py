"""Choose the cells whose labels would teach the most."""

import warnings

import cv2
import numpy as np
from scipy.special import entr
from sklearn.cluster import KMeans
from sklearn.decomposition import PCA

from elscope.imaging.cell import prepare, resize

_CANDIDATES_PER_PICK = 5


def uncertainty(probabilities: list[float]) -> float:
    """The entropy, in bits, of the answer that a model is least sure of."""
    values = np.clip(probabilities, 0, 1)
    return float((entr(values) + entr(1 - values)).max() / np.log(2))


def appearance(cell: np.ndarray) -> np.ndarray:
    """Coarse maps of a cell's shading and texture. They need no model, so the first queue has them too."""
    pixels = prepare(cell, 128).astype(np.float32) / 255
    texture = np.abs(pixels - cv2.GaussianBlur(pixels, (0, 0), 2))
    return np.r_[resize(pixels, 12, 12).ravel(), 5 * resize(texture, 12, 12).ravel()]


def ranked(uncertainties: np.ndarray, appearances: np.ndarray, count: int, seed: int = 0) -> np.ndarray:
    """The positions of `count` cells, the most doubtful first.

    The most doubtful few times `count` are clustered by appearance, and each cluster sends its most doubtful
    cell. So one odd module cannot fill the queue. Without doubts, each sends its most typical cell.
    """
    order = np.argsort(-uncertainties, kind="stable")
    if not 0 < count < len(order):
        return order[:count]
    candidates = order[: _CANDIDATES_PER_PICK * count] if uncertainties.any() else order
    points = PCA(min(32, len(candidates), appearances.shape[1]), random_state=seed).fit_transform(
        appearances[candidates]
    )
    with warnings.catch_warnings(action="ignore"):  # of fewer distinct points than clusters
        clusters = KMeans(count, random_state=seed).fit(points, sample_weight=uncertainties[candidates] + 1e-3)
    off_centre = np.linalg.norm(points - clusters.cluster_centers_[clusters.labels_], axis=1)
    best_first = np.lexsort((off_centre, -uncertainties[candidates]))
    leads = np.zeros(len(candidates), bool)
    leads[np.unique(clusters.labels_[best_first], return_index=True)[1]] = True
    return candidates[np.r_[best_first[leads], best_first[~leads]][:count]]
