"""Map a photo at several sizes, and keep the lattices that explain most of it."""

from dataclasses import dataclass
from itertools import compress

import numpy as np

from elscope.grid.candidates import CellCandidates, modules_among
from elscope.grid.cell_map import SMALLEST_CELL, map_cells, shrunk
from elscope.grid.checks import could_be_a_cell, holds_grids, lit_sides, shows_more, with_missed_rows
from elscope.grid.lattice import Lattice
from elscope.grid.racks import split_at_frames

# Long sides in pixels. A cell is in the network's range at two of the first four. The rest are for hard photos.
_SIDES = (112, 224, 448, 896, 160, 320, 640, 1280, 1792)
# Then with the photo stretched across or down, in case it has been squeezed.
_VIEWS = [*((side, 1.0) for side in _SIDES), *((side, stretch) for side in (448, 896) for stretch in (2.0, 0.5))]
_FARTHEST = 1280  # the size up to which a further module is sought
_FAR_MODULE = 0.08  # its least share of a near one
FULL_MODULE, _CLEAR_MODULE = 32, 0.5  # cells and confidence, from which a lattice is a module whatever else there is
_NARROWEST = 2.6  # a cell's long side against its short one
SLIVER = 0.4  # of the evidence for the main module: a lattice with less is a neighbour's edge, or clutter
_MOST_ENLARGED = 2.3
_MOST_STRINGS = 8
_MOST_SPOTS, _MOST_SEEDS = 1500, 12
_SURE = 0.7  # the mean height of the map in a lattice's cells, above which no further size is tried
CROPPED_CELL = 450  # pixels: up to this long side, an image of any shape may be one cropped cell
_FLAWED = 0.6  # of its evidence is left to a lattice for each flaw, such as a side with light beside it


@dataclass(frozen=True)
class Detection:
    """What the photo showed at one size, in the photo's own pixels."""

    lattices: list[Lattice]  # the one that explains most comes first
    evidence: list[float]  # for each
    candidates: np.ndarray  # (N, 4, 2): all that looked like cells
    is_final: bool
    is_flawed: bool  # its first lattice

    @property
    def score(self) -> float:
        return sum(weight for weight in self.evidence if weight >= SLIVER * self.evidence[0])


def search(photo: np.ndarray) -> list[Detection]:
    """The best detection first."""
    detections: list[Detection] = []
    for side, stretch in _VIEWS:
        if stretch != 1 and not _may_be_squeezed(detections[0]):
            break
        if not detections or side <= _MOST_ENLARGED * max(photo.shape):
            detections = sorted([*detections, _detect(photo, side, stretch)], key=lambda detection: -detection.score)
        if not detections[0].is_final:
            continue
        best = detections[0].lattices[0]
        is_small = best.seen.size < 12 and not _is_one_crop(best, photo)  # a larger size may show more
        if not (is_small and side in _SIDES[:3]) and (side >= _FARTHEST or not _hides_modules(detections, photo)):
            break
    return detections


def full_modules(detections: list[Detection]) -> list[Lattice]:
    """Of all sizes, since modules at different distances show at different ones. Each is there once."""
    found: list[Lattice] = []
    for lattice in (known for detection in detections for known in detection.lattices):
        is_full = np.count_nonzero(lattice.seen) >= FULL_MODULE and lattice.confidence > _CLEAR_MODULE
        if is_full and not any(known.covers(lattice) or lattice.covers(known) for known in found):
            found.append(lattice)
    return found


def _hides_modules(detections: list[Detection], photo: np.ndarray) -> bool:
    return bool(found := full_modules(detections)) and shows_more(photo, found, _FAR_MODULE)


def _may_be_squeezed(best: Detection) -> bool:
    """Then the map finds cells of a shape that none has, or only some of them."""
    if not best.lattices:
        return True
    lattice = best.lattices[0]
    is_narrow = lattice.cell_sides.max() > _NARROWEST * lattice.cell_sides.min()
    return lattice.seen.size > 1 and (is_narrow or best.is_flawed or lattice.confidence < _CLEAR_MODULE + 0.1)


def _is_one_crop(lattice: Lattice, photo: np.ndarray) -> bool:
    fills_it = np.prod(lattice.cell_sides) > 0.7 * photo.size
    return bool(lattice.seen.size == 1 and fills_it and max(photo.shape) <= CROPPED_CELL)


def _detect(photo: np.ndarray, side: int, stretch: float) -> Detection:
    shape = photo.shape[0], photo.shape[1] * stretch
    height, width = (max(1, round(side * length / max(shape))) for length in shape)
    small = shrunk(photo, height, width)
    candidates = CellCandidates.of(map_cells(small), small)
    candidates, lattices = candidates[np.argsort(-candidates.confidence)[:_MOST_SPOTS]], list[Lattice]()
    seeds = sorted(modules_among(candidates), key=lambda seed: -seed[0].areas.sum())[:_MOST_SEEDS]
    for seed, places in seeds:
        is_new = 10 * len(seed) > len(seeds[0][0]) and not any(known.places_of(seed)[0].any() for known in lattices)
        lattice = Lattice.around(seed, places, candidates) if is_new else None
        if lattice and not any(known.covers(lattice) for known in lattices):
            lattices.append(lattice)

    lattices = [known for known in (lattice.cut_to(small.shape) for lattice in lattices) if known.cell_sides.min() > 4]
    factors = np.divide(photo.shape, small.shape)[::-1]
    lattices = [part for lattice in lattices for part in split_at_frames(lattice, candidates, photo, factors)]
    scaled = [with_missed_rows(lattice.scaled(factors), photo) for lattice in lattices]
    is_plausible = [known.seen.size > 1 or could_be_a_cell(known, photo) for known in scaled]
    lattices, scaled = list(compress(lattices, is_plausible)), list(compress(scaled, is_plausible))
    flaws = [
        sum(not at_border for at_border in lit_sides(lattice, photo).values())
        + (not lattice.is_even)
        + (min(lattice.layout) > _MOST_STRINGS)
        + 2 * holds_grids(lattice, photo)
        for lattice in scaled
    ]
    evidence = [_evidence(lattice) * _FLAWED**count for lattice, count in zip(scaled, flaws, strict=True)]
    order = np.argsort(evidence)[::-1]
    is_final = bool(lattices) and not flaws[order[0]] and _is_clear(lattices[order[0]])
    return Detection(
        [scaled[n] for n in order],
        [evidence[n] for n in order],
        candidates.corners * factors,
        is_final,
        bool(lattices and flaws[order[0]]),
    )


def _evidence(lattice: Lattice) -> float:
    """The area of its cells, weighted by how sure each is. Anything bright can pass for one cell, but not for many."""
    return float(np.prod(lattice.cell_sides) * (lattice.seen**2).sum() * (1 - 0.6 / np.sqrt(lattice.seen.size)))


def _is_clear(lattice: Lattice) -> bool:
    return bool(lattice.confidence > _SURE and lattice.cell_sides.min() > 1.4 * SMALLEST_CELL)
