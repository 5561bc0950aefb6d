"""Faults of a whole module that show in which of its cells are dark. Their causes are guesses."""

from collections.abc import Iterator, Sequence

import numpy as np

from elscope.inference.predictions import INACTIVE
from elscope.inspection.result import Cell, Pattern, Position
from elscope.power.wiring import Wiring

FEWEST_CELLS = 30  # from which uneven brightness is a pattern
_FEWEST_FOR_SPREAD = 12
_BROKEN = 0.1  # of a cell
_DIM = 0.7  # of the brighter cells' light
_CHEQUERED = 0.18  # the spread of brightness from which cells look uneven to the eye
_ALONG_EDGE, _WITHIN = 0.6, 0.15  # shares of dim cells: at least the first along an edge, at most the second inside
SHUNTING = ("dark edge", "chequered")  # whose cost does not show in a photo
_PID = "as with potential-induced degradation"
_NOT_ESTIMATED = "what that costs is not estimated"
_REASONS = {
    "dark module": "the whole module is dark beside the others in the photo: it may be disconnected or shorted",
    "dark half": "half of the module is dark, in {}: it is taken to be cut off",
    "dark substring": "the substring in {} is dark: its diode is taken to be shorted",
    "dark half substring": "half of a substring is dark, in {}: it is taken to be cut off",
    "dark edge": f"the cells along the frame are darker than the others, in {{}}, {_PID}: {_NOT_ESTIMATED}",
    "chequered": f"bright and dim cells form a chequered pattern, {_PID} or a low current: {_NOT_ESTIMATED}",
}


def find_patterns(cells: list[Cell], wiring: Wiring | None, *, is_unlit: bool = False) -> list[Pattern]:
    """`wiring` is None for a partial view, whose substrings and frame are not known."""
    if is_unlit:
        return [Pattern(name="dark module", cells=[Position(row=cell.row, col=cell.col) for cell in cells])]
    is_dark, cols = np.array([cell.dark for cell in cells]), cells[-1].col + 1
    found = list(_dark_parts(is_dark, wiring)) if wiring else []
    levels = _even_levels(cells, [member for _, members in found for member in members])
    if np.isfinite(levels).sum() >= FEWEST_CELLS:
        found += _uneven(levels.reshape(-1, cols), has_frame=wiring is not None)
    return [
        Pattern.model_validate(
            {"name": name, "cells": [{"row": member // cols, "col": member % cols} for member in sorted(members)]}
        )
        for name, members in found
    ]


def brightness_spread(cells: list[Cell], patterns: Sequence[Pattern]) -> float | None:
    cols, dark_parts = cells[-1].col + 1, (pattern for pattern in patterns if pattern.name not in SHUNTING)
    levels = _even_levels(cells, [cell.row * cols + cell.col for part in dark_parts for cell in part.cells])
    return round(_spread(levels), 3) if np.isfinite(levels).sum() >= _FEWEST_FOR_SPREAD else None


def _even_levels(cells: list[Cell], explained: list[int]) -> np.ndarray:
    """Each cell's brightness without the slope that a slant gives. It is NaN where something else explains it."""
    counts = np.array([cell.dark or not (cell.is_cracked or cell.area(INACTIVE) > _BROKEN) for cell in cells])
    counts[explained] = False
    levels = np.log(np.clip([cell.brightness for cell in cells], 0.05, None))
    places, is_lit = np.array([[1, cell.row, cell.col] for cell in cells]), counts & (levels > np.log(0.5))
    slope = np.linalg.lstsq(places[is_lit], levels[is_lit])[0]
    return np.where(counts, np.exp(levels - places @ slope), np.nan)


def _spread(levels: np.ndarray) -> float:
    """From the 10th to the 90th percentile, as a share of the 90th."""
    dim, bright = np.nanpercentile(levels, [10, 90])
    return float(1 - dim / bright)


def reason_for(pattern: Pattern) -> str:
    rows, cols = zip(*((cell.row, cell.col) for cell in pattern.cells), strict=True)
    return _REASONS[pattern.name].format(f"rows {min(rows)} to {max(rows)}, columns {min(cols)} to {max(cols)}")


def _dark_parts(is_dark: np.ndarray, wiring: Wiring) -> Iterator[tuple[str, np.ndarray]]:
    substrings, named = wiring.branches(), np.zeros_like(is_dark)
    for side in range(2 * wiring.parallel_halves):
        if is_dark[half := np.concatenate([branches[side] for branches in substrings])].all():
            named[half] = True
            yield "dark half", half
    for branches in substrings:
        dead = [branch for branch in branches if is_dark[branch].all()]
        if len(dead) == len(branches):
            yield "dark substring", np.concatenate(dead)
        elif dead and not named[dead[0]].all():
            yield "dark half substring", dead[0]


def _uneven(levels: np.ndarray, *, has_frame: bool) -> Iterator[tuple[str, np.ndarray]]:
    is_dim = levels < _DIM * np.nanpercentile(levels, 80)
    edges = is_dim[0], is_dim[-1], is_dim[:, 0], is_dim[:, -1]
    at_edge = has_frame and min(is_dim.shape) > 3 and max(edge.mean() for edge in edges) >= _ALONG_EDGE
    if at_edge and is_dim[2:-2, 2:-2].sum() <= _WITHIN * is_dim[2:-2, 2:-2].size:
        yield "dark edge", np.flatnonzero(is_dim)
    elif _spread(levels) >= _CHEQUERED:
        yield "chequered", np.flatnonzero(levels <= (1 - _CHEQUERED) * np.nanpercentile(levels, 90))
