"""Step two: from the candidates to a lattice for each module."""

import numpy as np

from elscope.grid.candidates import CellCandidates, View
from elscope.grid.extent import with_missed_rows
from elscope.grid.lattice import Lattice
from elscope.grid.linking import linked_groups
from elscope.grid.racks import split_at_frames

_MOST_CANDIDATES, _MOST_SEEDS = 1500, 12
_TINY_CELL = 4  # pixels of the view


def fit(candidates: CellCandidates, photo: np.ndarray, view: View) -> list[Lattice]:
    """In the photo's own pixels."""
    candidates = candidates[np.argsort(-candidates.confidence)[:_MOST_CANDIDATES]]
    rough: list[Lattice] = []
    seeds = sorted(linked_groups(candidates), key=lambda seed: -seed[0].areas.sum())[:_MOST_SEEDS]
    for seed, places in seeds:
        is_new = 10 * len(seed) > len(seeds[0][0]) and not any(known.places_of(seed)[0].any() for known in rough)
        lattice = Lattice.around(seed, places, candidates) if is_new else None
        if lattice and lattice.cell_sides.min() > _TINY_CELL and not any(known.covers(lattice) for known in rough):
            rough.append(lattice)

    parts = (part for lattice in rough for part in split_at_frames(lattice, photo, view.scale))
    modules = (even.cut_to(view.shape) for part in parts if (even := part.evened(candidates)))
    return [
        with_missed_rows(module.scaled(view.scale), photo) for module in modules if module.cell_sides.min() > _TINY_CELL
    ]
