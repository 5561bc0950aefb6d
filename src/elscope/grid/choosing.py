"""Step four: the best reading's modules, each with a warning where a rival is nearly as good or its fit is poor."""

from dataclasses import replace

import numpy as np

from elscope.errors import ImageError
from elscope.grid import extent
from elscope.grid.gaps import fit_to_gaps
from elscope.grid.lattice import Lattice
from elscope.grid.layout import Grid, Layout
from elscope.grid.lone_cell import MODULE, lit_outline, lone_cell
from elscope.grid.racks import falls_short, is_odd_one_out, unlit_places, with_dead_parts
from elscope.grid.scoring import CLEAR_MODULE, FULL_MODULE, SLIVER, Reading, full_modules

_CLOSE_RIVAL = 0.8  # of the best reading's score
_NARROW = 4.5  # a cell's long side against its short one. Such cells may be whole strings of small ones
_FEW_SEEN = 0.6  # of a lattice's lit cells
_LEAST_SUPPORT = 0.35
_TINY_CELL = 8  # pixels
_SETTLE_IT = "settle it with --layout ROWSxCOLS"
_FEW_GAPS = "the gaps of {} cells show only in part, so the grid may be wrong: check the overlay"
_MORE_LIGHT = "something else glows in the photo, and no grid was found in it"
_UNUSUAL = "its layout is unusual, so it may be a piece of a module, or hold cells of a neighbour: check the overlay"
_MORE_MODULES = "the photo shows other modules too, and only this one was inspected: leave out --layout for all"


def choose(readings: list[Reading], photo: np.ndarray, *, may_be_a_cell: bool) -> list[Grid]:
    best, warnings = _best(readings)
    found = [module for module in best.modules if may_be_a_cell or module.layout != (1, 1)]
    if may_be_a_cell and (cell := lone_cell(photo, found, is_clear=best.is_clear)):
        return [replace(cell, warnings=(*warnings, *cell.warnings))]
    if not found:
        return []
    if found[0].seen.size >= FULL_MODULE:
        found += [module for module in full_modules(readings) if not any(map(module.overlaps, found))]
    if extent.shows_more(photo, found):
        warnings.append(_MORE_LIGHT)
    found = with_dead_parts(found, photo)

    grids = [grid for module in found if (grid := _grid_of(module, found, photo, warnings))]
    whole = [module for module in found if module.seen.size >= FULL_MODULE]
    grids += [Grid(place.corners) for place in unlit_places(whole, photo) if extent.has_room(place, photo)]
    for index, grid in enumerate(grids):
        if not grid.partial and is_odd_one_out(grid.layout, [other.layout for other in grids]):
            grids[index] = replace(grid, warnings=(*grid.warnings, _UNUSUAL))
    return sorted(grids, key=lambda grid: grid.partial)


def choose_with_layout(readings: list[Reading], photo: np.ndarray, layout: Layout) -> Grid:
    for reading in readings:
        in_view = filter(None, (extent.in_view(module, photo.shape) for module in reading.modules))
        if fitting := [full for module in in_view if (full := extent.completed(module, layout, photo))]:
            main, *others = fitting
            has_more = any(other.seen.sum() > SLIVER * main.seen.sum() and not other.overlaps(main) for other in others)
            is_partial = any(extent.lit_sides(main, photo).values())
            return Grid(fit_to_gaps(main, photo).lattice.corners, (_MORE_MODULES,) if has_more else (), is_partial)

    found = readings[0].modules[:1]
    outlines = [*(module.outline for module in found), lit_outline(photo)]
    evenly = [Lattice.within(outline, layout) for outline in outlines]
    if not (evenly := [lattice for lattice in evenly if lattice.cell_sides.min() >= _TINY_CELL]):
        raise ImageError(f"the module is too small in this image for {layout} cells")
    fitted, support = max((fit_to_gaps(lattice, photo) for lattice in evenly), key=lambda fit: fit.support)
    if found and found[0].layout != (1, 1):
        return Grid(fitted.corners, (f"the gaps suggest {found[0].layout} cells, not the given layout",))
    warning = f"the gaps of {layout} cells do not show, so the module was divided evenly: check the overlay"
    return Grid(fitted.corners) if support > 2 * _LEAST_SUPPORT else Grid(evenly[0].corners, (warning,))


def _best(readings: list[Reading]) -> tuple[Reading, list[str]]:
    """With the warning that a rival raises."""
    best, *others = [reading for reading in readings if reading.modules] or readings[:1]
    for other in others:
        rival, lattice = other.modules[0], best.modules[0]
        is_plain = rival.seen.size >= MODULE and rival.confidence > CLEAR_MODULE
        if lattice.layout == (1, 1) and is_plain and other.score > SLIVER * best.score:
            return other, [f"it could also be one cell: {_SETTLE_IT} or --kind cell"]
        is_a_module = min(rival.layout) >= min(2, *lattice.layout) and rival.layout != (1, 1)
        is_narrow = lattice.cell_sides.max() > _NARROW * lattice.cell_sides.min()
        is_close = other.score > _CLOSE_RIVAL * best.score or (is_narrow and is_plain)
        if is_close and is_a_module and not rival.has_cells_like(lattice):
            return best, [f"it could also have {rival.layout} cells: {_SETTLE_IT}"]
    return best, []


def _grid_of(module: Lattice, found: list[Lattice], photo: np.ndarray, of_photo: list[str]) -> Grid | None:
    lit_sides = list(extent.lit_sides(module, photo).values())
    is_texture = 1 < module.seen.size < MODULE and lit_sides.count(False) > 1
    fitted, support = fit_to_gaps(module, photo)
    if is_texture or not (lattice := extent.in_view(fitted, photo.shape, is_partial=any(lit_sides))):
        return None
    partial = lattice.layout != module.layout or any(lit_sides) or any(falls_short(module, other) for other in found)
    warnings = list(of_photo)

    is_seen = lattice.seen > 0
    in_lit_lines = is_seen[is_seen.any(axis=1)][:, is_seen.any(axis=0)]
    if not is_seen.any() or support < _LEAST_SUPPORT * is_seen.mean() or in_lit_lines.mean() < _FEW_SEEN:
        warnings.append(_FEW_GAPS.format(lattice.layout))
    if not all(lit_sides):
        warnings.append(f"there is light beside the {lattice.layout} cells that were found: {_SETTLE_IT}")
    if not partial and (usual := extent.usual_layout(lattice)):
        if extent.completed(lattice, usual, photo):
            warnings.append(f"outer cells may be dead, if the module has {usual}: {_SETTLE_IT}")
        else:  # the lens may have darkened its ends
            partial = min(lattice.layout) > 2 and extent.reaches_border(lattice, usual, photo)
    return Grid(lattice.corners, tuple(warnings), partial)
