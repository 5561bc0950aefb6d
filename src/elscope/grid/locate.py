"""Tell a cell from a module, and find the cells of each module with no layout given."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Literal

import cv2
import numpy as np

from elscope.errors import ImageError
from elscope.grid import checks
from elscope.grid.cell_map import shrunk
from elscope.grid.crossings import refine
from elscope.grid.glow import cell_outline, lit_outline
from elscope.grid.lattice import Lattice
from elscope.grid.layout import Grid, Layout
from elscope.grid.racks import falls_short, is_odd_one_out, unlit_places, with_dead_parts
from elscope.grid.search import CROPPED_CELL, FULL_MODULE, SLIVER, Detection, full_modules, search
from elscope.grid.strips import strip_grid
from elscope.imaging.cell import percentile

Kind = Literal["auto", "cell", "module"]

NO_GRID = (
    "no cell grid can be trusted in this image. Give the module's rows and columns with --layout ROWSxCOLS "
    "(the field `layout` over HTTP), or --kind cell if it shows one cell"
)

_WORKING_SIDE = 1200  # to twice that
_HIGH_BLACK = 0.15  # of the brightest light. The map has learnt lower black levels
_LEAST_CONFIDENCE = 0.4  # the map's mean height in a lattice's cells. Below it, nothing was found
_FULL_SIZE, _LEAST_IF_FULL_SIZE = 60, 0.3  # so many cells do not line up by chance
_FEW_SEEN = 0.6  # of its lit cells
_LEAST_SUPPORT = 0.35
_CLOSE_RIVAL = 0.8  # of the best detection's score
_MARGIN = 0.02, 14  # share and pixels. A cropped cell has less than that around it, and a photo of a cell more
_SQUARE = 1.25
_ROUGH = 0.25  # of its side: how far the map may place a lone cell's corner from where its glow does
_MODULE = 12  # cells, which no single cell's busbars and cracks imitate
_TINY_CELL = 8  # pixels


class GridError(ImageError):
    """With the photo, and the corners of all that looked like cells in it."""

    def __init__(self, photo: np.ndarray, candidates: np.ndarray) -> None:
        seen = (
            f"{len(candidates)} patches look like cells, but form no module"
            if len(candidates) > 1
            else "nothing looks like a cell"
        )
        super().__init__(f"{seen}, so {NO_GRID}")
        self.photo, self.candidates = photo, candidates


def locate_cells(image: np.ndarray, kind: Kind = "auto", layout: Layout | None = None) -> Grid:
    """The grid of the main module, or of the one cell."""
    return locate_modules(image, kind, layout)[0]


def locate_modules(image: np.ndarray, kind: Kind = "auto", layout: Layout | None = None) -> list[Grid]:
    if kind == "cell" or layout == (1, 1):
        return [Grid.of_whole(image)]
    if (strips := strip_grid(image)) and layout in (None, strips.layout):
        return [strips]
    if kind == "auto" and not layout and _is_like_a_crop(image) and checks.is_plainly_a_cell(image):
        return [Grid.of_whole(image)]
    shrink = 2 ** max(0, int(np.log2(max(image.shape) / _WORKING_SIDE)))
    photo = shrunk(image, *(max(1, side // shrink) for side in image.shape))
    photo = _above_black(photo)
    detections = search(photo)
    grids = _given_grids(photo, detections, layout) if layout else _found_grids(photo, detections, kind)
    if np.array_equal(grids[0].corners, Grid.of_whole(photo).corners):
        return [Grid.of_whole(image)]
    return [replace(grid, corners=grid.corners * shrink) for grid in grids]


def _above_black(photo: np.ndarray) -> np.ndarray:
    """The checks compare shares of the cells' light, which a camera's high black level would upset."""
    if max(photo.shape) <= CROPPED_CELL or _is_like_a_crop(photo):  # its darkest part may be a cell's, and not black
        return photo
    black, bright = (percentile(photo[::4, ::4], percent) for percent in (0.2, 99))
    return np.maximum(photo - black, 0) if black > _HIGH_BLACK * bright else photo


def _found_grids(photo: np.ndarray, detections: list[Detection], kind: Kind) -> list[Grid]:
    of_all_sizes, (detections, rivals) = full_modules(detections), _with_rivals(detections)
    found = [module for module in _modules(detections[0]) if kind == "auto" or module.layout != (1, 1)]
    if found and found[0].seen.size >= FULL_MODULE:
        found += [
            module
            for module in of_all_sizes
            if not any(module.covers(other) or other.covers(module) for other in found)
        ]
    is_cropped = kind == "auto" and _is_cropped_cell(photo, found, is_clear=detections[0].is_final)
    if is_cropped or [module.layout for module in found] == [(1, 1)]:
        outline = cell_outline(photo)
        if outline is not None and _has_margin(photo, outline) and (is_cropped or _is_near(outline, found[0])):
            return [Grid(outline[None, None], tuple(rivals))]
        if is_cropped:
            return [Grid.of_whole(photo)]
        rivals.append("the cell's edges do not show all round, so its corners may be wrong: check the overlay")
    if found and found[0].layout != (1, 1) and checks.shows_more(photo, found):
        rivals.append("something else glows in the photo, and no grid was found in it")
    if len(found) > 1:
        fullest = max(found, key=lambda module: module.seen.size)
        found = [
            checks.with_missed_rows(module, photo, fullest.layout) if falls_short(module, fullest) else module
            for module in found
        ]
        found = with_dead_parts(found, photo)
    judged = (_judged(module, photo, rivals, any(falls_short(module, other) for other in found)) for module in found)
    grids = list(filter(None, judged))
    if not grids:
        raise GridError(photo, detections[0].candidates)
    whole = [module for module in found if module.seen.size >= FULL_MODULE]
    grids += [Grid(place.corners) for place in unlit_places(whole, photo) if checks.has_room(place, photo)]
    layouts: list[tuple[int, int]] = [grid.layout for grid in grids]
    warning = "its layout is unusual, so it may be a piece of a module, or hold cells of a neighbour: check the overlay"
    grids = [
        replace(grid, warnings=(*grid.warnings, warning))
        if not grid.partial and is_odd_one_out(grid.layout, layouts)
        else grid
        for grid in grids
    ]
    return sorted(grids, key=lambda grid: grid.partial)


def _modules(detection: Detection) -> list[Lattice]:
    """Without clutter, and without the slivers of neighbours."""
    sure = [pair for pair in zip(detection.lattices, detection.evidence, strict=True) if _is_sure(pair[0])]
    return [
        lattice for lattice, evidence in sure if evidence >= SLIVER * sure[0][1] or _is_a_neighbour(lattice, sure[0][0])
    ]


def _is_a_neighbour(lattice: Lattice, main: Lattice) -> bool:
    """Enough of a module like the main one to be worth a result."""
    is_enough = min(lattice.layout) > 1 and lattice.seen.size >= _MODULE
    is_alike = lattice.layout == main.layout or lattice.has_cells_like(main)  # at a slant, far cells are much smaller
    return is_enough and main.seen.size >= FULL_MODULE and is_alike


def _is_sure(lattice: Lattice) -> bool:
    return lattice.confidence > (
        _LEAST_IF_FULL_SIZE if np.count_nonzero(lattice.seen) >= _FULL_SIZE else _LEAST_CONFIDENCE
    )


def _with_rivals(detections: list[Detection]) -> tuple[list[Detection], list[str]]:
    """The detections, the chosen one first, and the warning that another raises."""
    best, *others = [detection for detection in detections if _modules(detection)] or detections[:1]
    for other in others:
        rival, lattice = _modules(other)[0], _modules(best)[0]
        if lattice.layout == (1, 1) and rival.seen.size >= _MODULE and other.score > SLIVER * best.score:
            return [other], [f"it could also be one cell: {checks.SETTLE_IT} or --kind cell"]
        if other.score > _CLOSE_RIVAL * best.score and _contradicts(rival, lattice):
            return [best], [f"it could also have {rival.layout} cells: {checks.SETTLE_IT}"]
    return [best], []


def _contradicts(rival: Lattice, lattice: Lattice) -> bool:
    return min(rival.layout) >= min(2, *lattice.layout) and rival.layout != (1, 1) and not rival.has_cells_like(lattice)


def _is_like_a_crop(image: np.ndarray) -> bool:
    """In its size, and in the shape of a whole or a half cell."""
    longest, elongation = max(image.shape), max(image.shape) / min(image.shape)
    return (elongation < _SQUARE and longest <= 700) or (1.7 < elongation < 2.3 and longest <= CROPPED_CELL)


def _is_cropped_cell(photo: np.ndarray, found: list[Lattice], *, is_clear: bool) -> bool:
    """Such a cell is taken whole. A dead part leaves a margin on one or two sides of it, and a tray on all."""
    is_square, is_small = max(photo.shape) < _SQUARE * min(photo.shape), _is_like_a_crop(photo)
    if not found:  # it is shattered, or nearly dead
        return is_small
    if (cells := sum(module.seen.size for module in found)) >= _MODULE or _has_margin(
        photo, refine(found[0], photo).outline
    ):
        return False
    if cells == 1:
        return bool(is_square or is_small or np.prod(found[0].cell_sides) > 0.75 * photo.size)
    are_halves = is_square and found[0].seen.size == 2 and checks.has_cut_cells(found[0], photo)
    return is_small and not are_halves and (cells < 4 or not is_clear)


def _has_margin(photo: np.ndarray, outline: np.ndarray) -> bool:
    extent = np.array(photo.shape[::-1])
    margins = np.minimum(outline.min(axis=0), extent - outline.max(axis=0))
    if not (margins > np.maximum(_MARGIN[0] * extent, _MARGIN[1])).all():
        return False
    inside = cv2.fillConvexPoly(np.zeros(photo.shape, np.uint8), outline.astype(np.int32), 1) > 0
    return bool(inside.any() and np.percentile(photo[~inside], 85) < 0.65 * np.median(photo[inside]))


def _is_near(outline: np.ndarray, cell: Lattice) -> bool:
    return bool(np.linalg.norm(outline - cell.outline, axis=1).max() < _ROUGH * cell.cell_sides.max())


def _judged(found: Lattice, photo: np.ndarray, rivals: list[str], is_cut_off: bool) -> Grid | None:
    if not (lattice := checks.in_view(found, photo.shape)):
        return None
    corners, support = refine(lattice, photo)
    lit_sides = list(checks.lit_sides(found, photo).values())
    if 1 < found.seen.size < _MODULE and lit_sides.count(False) > 1:  # a patch of some texture
        return None
    partial = is_cut_off or lattice.layout != found.layout or any(lit_sides)
    warnings = [*rivals, *_warnings(lattice, support), *checks.odd_lines(lattice, corners, photo)]
    if not all(lit_sides) and lattice.layout != (1, 1):
        warnings.append(f"there is light beside the {lattice.layout} cells that were found: {checks.SETTLE_IT}")
    if not partial and (usual := checks.usual_layout(lattice)):
        if checks.completed(lattice, usual, photo):
            warnings.append(f"outer cells may be dead, if the module has {usual}: {checks.SETTLE_IT}")
        else:  # the lens may have darkened its ends
            partial = min(lattice.layout) > 2 and checks.reaches_border(lattice, usual, photo)
    return Grid(corners, tuple(warnings), partial)


def _warnings(lattice: Lattice, support: float) -> Iterator[str]:
    is_seen = lattice.seen > 0
    in_lit_lines = is_seen[is_seen.any(axis=1)][:, is_seen.any(axis=0)]
    if support < _LEAST_SUPPORT * is_seen.mean() or in_lit_lines.mean() < _FEW_SEEN or not lattice.is_even:
        yield f"the gaps of {lattice.layout} cells show only in part, so the grid may be wrong: check the overlay"


def _given_grids(photo: np.ndarray, detections: list[Detection], layout: Layout) -> list[Grid]:
    for detection in detections:
        whole = (checks.in_view(module, photo.shape) for module in _modules(detection))
        if fitting := [full for module in whole if module and (full := checks.completed(module, layout, photo))]:
            return [
                Grid(refine(module, photo).corners, partial=any(checks.lit_sides(module, photo).values()))
                for module in fitting
            ]
    found = _modules(detections[0])
    lattice = Lattice.within(found[0].outline if found else lit_outline(photo), layout)
    if lattice.cell_sides.min() < _TINY_CELL:
        raise ImageError(f"the module is too small in this image for {layout} cells")
    corners, support = refine(lattice, photo)
    if found and found[0].layout != (1, 1):
        return [Grid(corners, (f"the gaps suggest {found[0].layout} cells, not the given layout",))]
    warning = f"the gaps of {layout} cells do not show, so the module was divided evenly: check the overlay"
    return [Grid(corners) if support > 2 * _LEAST_SUPPORT else Grid(lattice.corners, (warning,))]
