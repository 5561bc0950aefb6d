"""Step three: how much of a photo each lattice explains, and whether another size could explain more."""

from dataclasses import dataclass

import cv2
import numpy as np

from elscope.grid.candidates import CellCandidates, View
from elscope.grid.cell_map import SMALLEST_CELL
from elscope.grid.extent import lit_sides, shows_more, usual_layout
from elscope.grid.lattice import Lattice
from elscope.grid.layout import MOST_IN_MODULE
from elscope.grid.lone_cell import CROPPED_CELL, MODULE, could_be_a_cell, is_like_a_crop

FULL_MODULE, CLEAR_MODULE = 32, 0.5  # cells and confidence, from which a lattice is a module whatever else there is
SLIVER = 0.4  # of the evidence for the main module: a lattice with less is a neighbour's edge, or clutter
_LEAST_CONFIDENCE = 0.4  # the map's mean height in a lattice's cells. Below it, nothing was found
_FULL_SIZE, _LEAST_IF_FULL_SIZE = 60, 0.3  # so many cells do not line up by chance
_SURE, _SURE_IF_FULL = 0.7, 0.6  # the confidence above which no further size is tried
_FLAWED = 0.6  # of its evidence is left to a lattice for each flaw, such as a side with light beside it
_NEAREST, _FARTHEST = 448, 1280  # the sizes up to which smaller cells are sought, and a further module
_FAR_MODULE = 0.08  # its least share of a near one
_NARROWEST = 2.6  # a cell's long side against its short one
_MOST_STRINGS = 8
_SMALLEST_MODULE = 120  # pixels to its short side


@dataclass(frozen=True)
class Reading:
    """What the photo showed at one size, in the photo's own pixels."""

    lattices: list[Lattice]  # the one that explains most comes first
    evidence: list[float]  # for each
    candidates: np.ndarray  # (N, 4, 2): all that looked like cells
    side: int
    is_clear: bool  # its first lattice

    @property
    def score(self) -> float:
        return sum(weight for weight in self.evidence if weight >= SLIVER * self.evidence[0])

    @property
    def modules(self) -> list[Lattice]:
        """Without clutter, and without the slivers of neighbours."""
        sure = [pair for pair in zip(self.lattices, self.evidence, strict=True) if _is_sure(pair[0])]
        modules: list[Lattice] = []
        for lattice, evidence in sure:
            counts = evidence >= SLIVER * sure[0][1] or _is_a_neighbour(lattice, sure[0][0])
            if counts and not any(map(lattice.overlaps, modules)):
                modules.append(lattice)
        return modules


def score(lattices: list[Lattice], candidates: CellCandidates, photo: np.ndarray, view: View) -> Reading:
    lattices = [lattice for lattice in lattices if lattice.seen.size > 1 or could_be_a_cell(lattice, photo)]
    flaws = [_flaws(lattice, photo) for lattice in lattices]
    evidence = [_evidence(lattice) * _FLAWED**count for lattice, count in zip(lattices, flaws, strict=True)]
    order = np.argsort(evidence)[::-1].tolist()
    ranked = [lattices[index] for index in order]
    is_clear = bool(order) and not flaws[order[0]] and _is_clear(ranked[0], view)
    return Reading(ranked, sorted(evidence, reverse=True), candidates.corners * view.scale, view.side, is_clear)


def is_settled(readings: list[Reading], photo: np.ndarray, coming: View) -> bool:
    """Whether the coming view could add nothing to the readings, of which the first is the best."""
    best, largest = readings[0], max(reading.side for reading in readings)
    if not best.lattices:
        return False
    main = best.lattices[0]
    if main.seen.size > MOST_IN_MODULE and main.confidence > _SURE_IF_FULL:  # it will be refused
        return True
    if coming.is_stretched:  # in a squeezed photo the map is unsure, or finds cells of a shape that none has
        is_narrow = main.cell_sides.max() > _NARROWEST * main.cell_sides.min()
        return (best.is_clear and not is_narrow) or (main.seen.size == 1 and is_like_a_crop(photo))
    if not best.is_clear:
        return False
    fills_it = main.seen.size == 1 and np.prod(main.cell_sides) > 0.7 * photo.size
    is_one_crop = fills_it and max(photo.shape) <= CROPPED_CELL
    may_lack_cells = usual_layout(main) or (main.seen.size < MODULE and not is_one_crop)
    if may_lack_cells and largest <= _NEAREST and coming.side > largest:
        return False
    found = full_modules(readings)
    return largest >= _FARTHEST or not (found and shows_more(photo, found, _FAR_MODULE))


def full_modules(readings: list[Reading]) -> list[Lattice]:
    """Of all sizes, since modules at different distances show at different ones. Each is there once."""
    found: list[Lattice] = []
    for lattice in (lattice for reading in readings for lattice in reading.lattices):
        is_full = np.count_nonzero(lattice.seen) >= FULL_MODULE and lattice.confidence > CLEAR_MODULE
        if is_full and not any(map(lattice.overlaps, found)):
            found.append(lattice)
    return found


def _evidence(lattice: Lattice) -> float:
    """The area of its cells, weighted by how sure each is. Anything bright can pass for one cell, but not for many."""
    return float(np.prod(lattice.cell_sides) * (lattice.seen**2).sum() * (1 - 0.6 / np.sqrt(lattice.seen.size)))


def _flaws(lattice: Lattice, photo: np.ndarray) -> int:
    with_light_beside = sum(not at_border for at_border in lit_sides(lattice, photo).values())
    return with_light_beside + (min(lattice.layout) > _MOST_STRINGS) + 2 * _holds_grids(lattice, photo)


def _is_sure(lattice: Lattice) -> bool:
    if lattice.seen.size == 1:
        return lattice.confidence > CLEAR_MODULE
    is_full_size = np.count_nonzero(lattice.seen) >= _FULL_SIZE
    return lattice.confidence > (_LEAST_IF_FULL_SIZE if is_full_size else _LEAST_CONFIDENCE)


def _is_clear(lattice: Lattice, view: View) -> bool:
    is_full = lattice.seen.size >= _FULL_SIZE and np.mean(lattice.seen > 0) >= 0.9
    is_well_in_range = (lattice.cell_sides / view.scale).min() > 1.4 * SMALLEST_CELL
    return bool(is_well_in_range and lattice.confidence > (_SURE_IF_FULL if is_full else _SURE))


def _is_a_neighbour(lattice: Lattice, main: Lattice) -> bool:
    """Enough of a module like the main one to be worth a result."""
    is_enough = min(lattice.layout) > 1 and lattice.seen.size >= MODULE
    is_alike = lattice.layout == main.layout or lattice.has_cells_like(main)  # at a slant, far cells are much smaller
    return is_enough and main.seen.size >= FULL_MODULE and is_alike


def _holds_grids(lattice: Lattice, photo: np.ndarray) -> bool:
    """Whether its cells are really modules or their halves, seen from afar: they have lines both ways."""
    if lattice.seen.size >= FULL_MODULE or lattice.cell_sides.min() < _SMALLEST_MODULE:
        return False
    row, col = np.unravel_index(lattice.seen.argmax(), lattice.seen.shape)
    xs, ys = (
        np.linspace(edges[index, 0], edges[index, 1], 240)[12:-12]
        for edges, index in zip(lattice.edges, (col, row), strict=True)
    )
    cell = cv2.GaussianBlur(lattice.plane.flatten(photo, xs, ys), (0, 0), 1)
    counts = []
    for view in (cell, cell.T):
        steps = np.median(np.abs(view[:, 2:] - view[:, :-2]), axis=0)
        is_line = cv2.dilate(
            (steps > max(3 * np.percentile(steps, 30), 0.02 * cell.mean())).view(np.uint8), np.ones((5, 1))
        )
        counts.append(np.count_nonzero(np.diff(is_line.ravel().astype(int)) > 0))
    return bool(min(counts) >= 4)
