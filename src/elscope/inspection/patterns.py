"""Faults of a whole module that show in which of its cells are dark. Their causes are guesses."""

from collections.abc import Iterator

import numpy as np

from elscope.inference.predictions import INACTIVE
from elscope.inspection.result import Cell, Pattern, Position
from elscope.power.wiring import Wiring

_FEWEST_CELLS = 30  # from which uneven brightness is a pattern
_DIM = 0.7  # of the brighter cells' light
_CHEQUERED = 0.15  # of the cells
_ALONG_EDGE, _WITHIN = 0.6, 0.15  # shares of dim cells: at least the first along an edge, at most the second inside
_PID = "as with potential-induced degradation"
_REASONS = {
    "dark module": "the whole module is dark beside the others in the photo: it may be disconnected or shorted",
    "dark half": "half of the module is dark, in {}: it is taken to be cut off",
    "dark substring": "the substring in {} is dark: its diode is taken to be shorted",
    "dark half substring": "half of a substring is dark, in {}: it is taken to be cut off",
    "dark edge": f"the cells along the frame are darker than the others, in {{}}, {_PID}",
    "chequered": f"bright and dim cells form a chequered pattern, {_PID} or a low current",
}


def find_patterns(cells: list[Cell], wiring: Wiring | None, *, is_unlit: bool = False) -> list[Pattern]:
    """`wiring` is None for a partial view, whose substrings and frame are not known."""
    if is_unlit:
        return [Pattern(name="dark module", cells=[Position(row=cell.row, col=cell.col) for cell in cells])]
    is_dark, cols = np.array([cell.dark for cell in cells]), cells[-1].col + 1
    found = list(_dark_parts(is_dark, wiring)) if wiring else []
    is_open = np.array([cell.dark or cell.area(INACTIVE) < 0.1 for cell in cells])  # a broken cell is dim anyway
    for _, members in found:
        is_open[members] = False
    if is_open.sum() >= _FEWEST_CELLS:
        brightness = np.array([cell.brightness for cell in cells])
        is_dim = is_open & (brightness < _DIM * np.percentile(brightness[is_open], 80))
        found += _uneven(is_dim.reshape(-1, cols), has_frame=wiring is not None)
    return [
        Pattern.model_validate(
            {"name": name, "cells": [{"row": member // cols, "col": member % cols} for member in sorted(members)]}
        )
        for name, members in found
    ]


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


def _uneven(is_dim: np.ndarray, *, has_frame: bool) -> Iterator[tuple[str, np.ndarray]]:
    edges = is_dim[0], is_dim[-1], is_dim[:, 0], is_dim[:, -1]
    at_edge = has_frame and min(is_dim.shape) > 3 and max(edge.mean() for edge in edges) >= _ALONG_EDGE
    if at_edge and is_dim[2:-2, 2:-2].sum() <= _WITHIN * is_dim[2:-2, 2:-2].size:
        yield "dark edge", np.flatnonzero(is_dim)
    elif is_dim.mean() >= _CHEQUERED:
        yield "chequered", np.flatnonzero(is_dim)
