"""Move a counted grid onto the gaps as the photo shows them, which a lens has bent."""

from itertools import pairwise

import numpy as np
import scipy  # loads ndimage on first use, which a single cell never makes

_REACH = 0.07  # of the pitch: short of the outermost of five busbars


def follow_lines(flat: np.ndarray, columns: np.ndarray, rows: np.ndarray, wide: np.ndarray) -> np.ndarray:
    """For every row boundary and column boundary, the x at which they cross.

    Each vertical line is measured beside each cell. One smooth bend for all of them then bridges
    dead cells and outvotes cracks. `flat` must show a margin around the module. A `wide` gap has
    no sharp bottom to measure, and only takes the bend.
    """
    reach = max(2, round(_REACH * np.median(np.diff(columns))))
    offsets, strengths = np.zeros((2, len(rows) - 1, len(columns)))
    for row, (top, bottom) in enumerate(pairwise(rows)):
        inset = 0.2 * (bottom - top)  # clear of the chamfers
        band = flat[int(top + inset) : int(bottom - inset) + 1].mean(axis=0)
        slope = scipy.ndimage.gaussian_filter1d(band, 1, order=1)
        valley = scipy.ndimage.gaussian_filter1d(band, max(1, reach / 5), order=2)
        for column, x in enumerate(columns):
            response = slope if column == 0 else -slope if column == len(columns) - 1 else valley
            offsets[row, column], strengths[row, column] = _peak(response, x, reach)

    across = 2 * (columns - columns[0]) / np.ptp(columns) - 1
    down = 2 * (rows - rows[0]) / np.ptp(rows) - 1
    outer = np.isin(np.arange(len(columns)), [0, len(columns) - 1])
    typical = [np.percentile(strengths[:, outer == kind], 75) if kind in outer else 1 for kind in (False, True)]
    noise = 0.004 * float(np.mean(flat)) + 1e-9
    trust = np.clip(strengths / np.maximum(np.where(outer, typical[1], typical[0]), noise) - 0.15, 0, 0.5) * ~wide
    bend = _robust_fit(_terms(across, (down[:-1] + down[1:]) / 2, len(rows)), offsets.ravel(), trust.ravel(), reach)
    return columns + (_terms(across, down, len(rows)) @ bend).reshape(len(rows), len(columns))


def _peak(response: np.ndarray, near: float, reach: int) -> tuple[float, float]:
    """Offset from `near`, to a fraction of a pixel, and height of the strongest response."""
    window = np.clip(int(near) + np.arange(-reach, reach + 1), 0, len(response) - 1)
    best = int(response[window].argmax())
    if best in (0, 2 * reach):
        return 0.0, 0.0
    before, peak, after = response[window[best - 1 : best + 2]]
    return window[best] + 0.5 - near + (after - before) / (2 * (2 * peak - before - after) + 1e-12), peak


def _terms(across: np.ndarray, down: np.ndarray, row_boundaries: int) -> np.ndarray:
    """A shift for each line, and the shapes that perspective and radial distortion give to all."""
    u, v = (axis.ravel() for axis in np.meshgrid(across, down))
    shapes = [v, u * v] + ([v**2, u * v**2, u**2 * v, v**3] if row_boundaries > 4 else [])
    return np.column_stack([np.tile(np.eye(len(across)), (len(down), 1)), *shapes])


def _robust_fit(terms: np.ndarray, values: np.ndarray, trust: np.ndarray, reach: int) -> np.ndarray:
    weights = trust
    for scale in reach * np.array([0.5, 0.3, 0.15, 0.1, 0.1]):
        normal = terms.T @ (terms * weights[:, None]) + 0.01 * np.eye(terms.shape[1])
        fit = np.linalg.solve(normal, terms.T @ (weights * values))
        weights = trust / (1 + ((values - terms @ fit) / scale) ** 2)
    return fit
