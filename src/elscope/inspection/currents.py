"""Whether two photos of one module were taken at the same current."""

import numpy as np

from elscope.imaging.cell import resize
from elscope.inspection.alignment import UNSEEN, Cells

_PATCHES = 12  # to a cell's side
_DIM = np.log(0.6)  # of a cell's usual light
_HEALED = 0.1  # the share of the cells in which an area may have grown brighter
_BRIGHTER, _DIMMER = np.log(1.4), np.log(0.87)  # what was dim before: in some cells, and in most
_FEWEST = 12  # cells
_STRETCH = 1.5


def is_same_current(earlier: Cells, later: Cells) -> bool:
    """Damage darkens some places and leaves the rest. Another current changes all that was uneven before.

    A lower one brightens areas behind a resistance, which no damage does, and pulls the cells' brightness apart.
    """
    is_lit = (earlier.brightness > 0.25) & (later.brightness > 0.25)
    if is_lit.sum() < _FEWEST:
        return True
    was, now = (_patches(view.light[is_lit]) for view in (earlier, later))
    is_dim = (was < _DIM) & (was > UNSEEN / 2 - 1)
    with_dim = is_dim.sum(axis=1) >= 3
    shifts = np.array(
        [
            np.median((after - before)[dim])
            for before, after, dim in zip(was[with_dim], now[with_dim], is_dim[with_dim], strict=True)
        ]
    )
    has_moved = len(shifts) >= _FEWEST and (np.mean(shifts > _BRIGHTER) > _HEALED or np.median(shifts) < _DIMMER)
    return not (has_moved or _is_stretched(np.log(earlier.brightness[is_lit]), np.log(later.brightness[is_lit])))


def _patches(light: np.ndarray) -> np.ndarray:
    return np.array([resize(cell, _PATCHES, _PATCHES)[1:-1, 1:-1].ravel() for cell in light])


def _is_stretched(was: np.ndarray, now: np.ndarray) -> bool:
    """By the middle half of the cells, which damage to a few does not move."""
    spreads = [np.subtract(*np.percentile(levels, [75, 25])) + 0.03 for levels in (was, now)]
    return bool(max(spreads) > _STRETCH * min(spreads))
