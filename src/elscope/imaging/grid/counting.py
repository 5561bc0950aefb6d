"""Count the rows and columns within an outline: which pair of divisions makes real cells?"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from elscope.imaging.grid.divisions import Division, Profile
from elscope.imaging.plane import Plane


@dataclass(frozen=True)
class FlatView:
    """What lies within an outline, without perspective, as a profile along each axis."""

    plane: Plane
    rows: Profile
    columns: Profile

    @classmethod
    def of(cls, plane: Plane, photo: np.ndarray) -> "FlatView":
        flat = plane.flatten(photo)
        return cls(plane, Profile(flat.T), Profile(flat))


def count_cells(view: FlatView) -> tuple[Division, Division] | None:
    """Rows and columns. The finest pair wins, because every second gap of a module also makes a grid."""
    pairs = product(view.rows.plausible_divisions(), view.columns.plausible_divisions())
    fitting = [pair for pair in pairs if _are_cells(*pair) and _is_no_accident(view, *pair)]
    return max(fitting, key=lambda pair: pair[0].count * pair[1].count, default=None)


def _are_cells(rows: Division, columns: Division) -> bool:
    if rows.count * columns.count < 2:
        return False
    # Busbars run one way. Lines as dark as the gaps both ways mean several cells in each.
    gap = max(rows.darkness, columns.darkness)
    if all(axis.inner_darkness > 0.8 * (axis.darkness or gap) for axis in (rows, columns)):
        return False
    short, long = sorted((rows, columns), key=lambda axis: axis.pitch)
    ratio = long.pitch / short.pitch
    if min(rows.count, columns.count) == 1:  # a cell's busbars also divide it, but not into squares
        return ratio < 1.15
    if ratio < 1.4:
        return True
    # Cells are cut across their busbars. Without any, only gaps that are all alike vouch for a cut.
    has_busbars = long.inner_darkness > max(0.1 * gap, 1.2 * short.inner_darkness)
    if has_busbars:
        return ratio < 3.5
    return ratio < 2.4 and short.alternation < 1.25 and short.inner_darkness < 0.3 * short.darkness


def _is_no_accident(view: FlatView, rows: Division, columns: Division) -> bool:
    """Busbars and a streak or two can line up in a single cell, so a small grid needs plain gaps."""
    if not is_small(rows.count, columns.count):
        return True
    axes = [(view.rows, rows), (view.columns, columns)]
    gap = min(profile.unbroken_depth(division) for profile, division in axes)
    return gap > max(
        0.1,
        0.6 * max(rows.inner_darkness, columns.inner_darkness),
        0.5 * max(rows.darkness, columns.darkness),
    )


def is_small(rows: int, columns: int) -> bool:
    return min(rows, columns) < 4 and max(rows, columns) < 9
