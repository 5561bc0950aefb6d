"""How well a score ranks defective cells above good ones."""

import numpy as np


def auroc(good: np.ndarray, defective: np.ndarray) -> float:
    """The chance that a defective cell's score is above a good one's, with ties as half. NaN without both kinds."""
    if not (len(good) and len(defective)):
        return np.nan
    ranked = np.sort(good)
    below, up_to = (np.searchsorted(ranked, defective, side) for side in ("left", "right"))
    return float(np.mean(below + up_to) / (2 * len(good)))
