"""The area that a cell's cracks would cut off from every busbar if they opened."""

from collections.abc import Sequence

import cv2
import numpy as np

from elscope.imaging.cell import line_darkness, resize

_SIDE = 256
_BRIDGE = 5  # pixels at that side. Two ends of a crack that are twice as far apart count as joined
_RIM = 6  # the gap around a cell, which conducts nothing
_CORNER = 22  # the smallest chamfer, likewise
_WIDEST_MARGIN = 1.25  # beyond an outer busbar, in pitches. It is a half on a whole cell, and up to one on a cut one


def busbar_rows(cells: Sequence[np.ndarray], found: Sequence[np.ndarray]) -> np.ndarray:
    """Which rows of an upright cell are busbars. They are straight, and alike in all cells of a module.

    `found` has the network's masks of them. Where those fail, the cells' thin dark lines count. Where these fail too,
    as on back-contact cells, no row is one.
    """
    shares = np.mean([resize(mask.astype(np.float32), _SIDE, 1)[:, 0] for mask in found] or [np.zeros(_SIDE)], axis=0)
    shares[:_RIM] = shares[-_RIM:] = 0  # the gap looks like one
    if shares.max() > 0.2 and _span_the_cell(rows := shares > 0.3 * shares.max()):
        return rows
    lines = np.median([line_darkness(resize(cell / max(cell.mean(), 1e-6), _SIDE, _SIDE)) for cell in cells], axis=0)
    rows = lines > max(0.4 * lines.max(), 0.02)
    return rows & _span_the_cell(rows)


def _span_the_cell(rows: np.ndarray) -> bool:
    """With outer busbars missed, a whole side of the cell would seem to hang on the next one."""
    if not (at := np.flatnonzero(rows)).size:
        return False
    pitch = np.diff(at).max() if np.ptp(at) > _SIDE // 8 else _SIDE / 2
    return bool(max(at[0], _SIDE - at[-1]) < _WIDEST_MARGIN * pitch)


def isolable(cracks: np.ndarray, inactive: np.ndarray, busbars: np.ndarray) -> np.ndarray:
    """For upright masks of any one shape, the pixels that are still active and would have no path to a busbar."""
    height, width = cracks.shape
    disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * _BRIDGE + 1,) * 2)
    from_side, from_top = (np.minimum(np.arange(side), np.arange(side)[::-1]) for side in (width, height))
    is_rim = (np.minimum.outer(from_top, from_side) < _RIM) | (np.add.outer(from_top, from_side) < _CORNER)
    conducts = ~(is_rim | (cv2.dilate((cracks | inactive).view(np.uint8), disc) > 0))
    parts = cv2.connectedComponents(conducts.view(np.uint8), connectivity=4)[1].astype(int)
    on_busbar = resize(busbars[:, None].astype(np.uint8), height, 1, is_mask=True)[:, 0] > 0
    is_fed = (np.bincount(parts[on_busbar].ravel(), minlength=parts.max() + 1) > 0)[parts] & conducts
    if not (is_cut_off := conducts & ~is_fed).any():
        return is_cut_off
    # The widened cracks and the rim go back to the nearer side.
    to_fed, to_cut_off = (
        cv2.distanceTransform((~region).view(np.uint8), cv2.DIST_L2, 3) for region in (is_fed, is_cut_off)
    )
    return (to_cut_off < to_fed) & ~inactive
