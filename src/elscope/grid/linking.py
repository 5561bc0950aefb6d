"""Which candidates are neighbours, and so in which row and column each one stands."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from elscope.grid.candidates import CellCandidates

_NEAREST = 9  # cells, whose median shape is what one of them should have
_SCRAP = 0.3  # of the area of the larger candidates
_ODD_SIDE = 1.35  # times that median, or its inverse: then the candidate is half a cell, or two
_OFF_LINE = 0.3  # of a cell: how far a neighbour may lie from where it is expected
_CLEAR = 0.2  # of a cell: a neighbour that near to its place is one
_BETWEEN_MODULES = 0.26  # of a wafer. Frames keep two modules further apart, and a half-cut one's middle gap is less
_STRINGS, _SHORTEST_STRING = 6, 8  # of a module that can have a dead substring


class Link(NamedTuple):
    """Two candidates that lie a whole number of cells apart."""

    cells: int
    error: float
    axis: int
    first: int
    second: int


def linked_groups(candidates: CellCandidates) -> list[tuple[CellCandidates, np.ndarray]]:
    """The candidates of each module, with the column and the row of each."""
    if not len(candidates):
        return []
    offsets = candidates.centres - candidates.centres[:, None]
    typical = candidates.sides
    if len(candidates) > _NEAREST:
        # Scraps of cells come in crowds, and must not outvote the whole ones.
        is_scrap = candidates.areas < _SCRAP * np.percentile(candidates.areas, 75)
        distances = np.square(offsets).sum(axis=2) + 1e9 * is_scrap
        typical = np.median(candidates.sides[np.argsort(distances)[:, :_NEAREST]], axis=1)
    lengths = np.linalg.norm(typical, axis=2)
    is_usual = (np.abs(np.log(np.linalg.norm(candidates.sides, axis=2) / lengths)) < np.log(_ODD_SIDE)).all(axis=1)
    steps = offsets @ np.linalg.pinv(typical)  # from each to each, in cells
    is_alike = np.abs(np.log(lengths / lengths[:, None])).max(axis=2) < np.log(_ODD_SIDE)
    may_link = is_usual & is_usual[:, None] & is_alike
    # A candidate with round corners shows its size well and its direction badly.
    candidates = replace(candidates, sides=typical * (np.linalg.norm(candidates.sides, axis=2) / lengths)[..., None])

    groups, places = _joined(
        len(candidates), [link for axis in (0, 1) for link in _links(steps, may_link, lengths, axis)]
    )
    members = (np.flatnonzero(groups == group) for group in np.unique(groups[is_usual]))
    return [(candidates[chosen], places[chosen] - places[chosen].min(axis=0)) for chosen in members]


def _joined(count: int, links: list[Link]) -> tuple[np.ndarray, np.ndarray]:
    """Each candidate's group, and its place in that. One clear link joins two groups, and the unclear ones vote."""
    groups, places = np.arange(count), np.zeros((count, 2), int)

    def shift(link: Link) -> np.ndarray:
        return places[link.first] + link.cells * np.eye(2, dtype=int)[link.axis] - places[link.second]

    def join(link: Link) -> bool:
        ours, theirs = groups == groups[link.first], groups == groups[link.second]
        both = np.r_[places[ours], places[theirs] + shift(link)]
        extent = np.ptp(both, axis=0) + 1
        spans_dead_strings = extent[link.axis] <= _STRINGS and extent[1 - link.axis] >= _SHORTEST_STRING
        if fits := len(set(map(tuple, both.tolist()))) == len(both) and (link.cells == 1 or spans_dead_strings):
            places[theirs], groups[theirs] = places[theirs] + shift(link), groups[link.first]
        return bool(fits)

    for link in sorted(links):
        if link.cells == 1 and link.error < _CLEAR and groups[link.first] != groups[link.second]:
            join(link)
    while True:
        votes: dict[tuple[int, ...], list[Link]] = {}
        for link in (links := [link for link in links if groups[link.first] != groups[link.second]]):
            votes.setdefault((groups[link.first], groups[link.second], *shift(link)), []).append(link)
        if not any(join(min(agreeing)) for agreeing in sorted(votes.values(), key=len, reverse=True)):
            return groups, places


def _links(steps: np.ndarray, allowed: np.ndarray, lengths: np.ndarray, axis: int) -> list[Link]:
    along, aside = steps[..., axis], np.abs(steps[..., 1 - axis])
    in_wafers = (lengths[:, axis] / lengths.max(axis=1))[:, None]
    in_line = allowed & (aside < _OFF_LINE) & (along > 1 - _OFF_LINE)
    if not (is_next := in_line & (along < 1 + 2 * _OFF_LINE)).any():
        return []
    pitch = min(float(np.median(along[is_next])), 1 + _OFF_LINE / 2)
    counts = np.where((along - pitch) * in_wafers < _BETWEEN_MODULES, 1, np.rint(along / pitch)).astype(int)
    errors = np.abs(along / pitch - counts)
    firsts, seconds = np.nonzero(
        in_line & (counts < _STRINGS) & (errors * in_wafers < _BETWEEN_MODULES) & (errors < 0.6)
    )
    return [
        Link(counts[i, j], errors[i, j] + aside[i, j], axis, i, j)
        for i, j in zip(firsts.tolist(), seconds.tolist(), strict=True)
    ]
