"""Tell a cell from a module, and find the module's cells with no layout given (after Bartler et al. 2018)."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Literal

import numpy as np

from elscope.errors import ImageError
from elscope.imaging.cell import resize
from elscope.imaging.grid.counting import FlatView, count_cells, is_small
from elscope.imaging.grid.lattice import Lattice
from elscope.imaging.grid.layout import Grid, Layout
from elscope.imaging.grid.outline import fit_outline, lit_regions
from elscope.imaging.grid.single_cell import as_single_cell, is_plainly_a_cell
from elscope.imaging.plane import Plane, straightened

Kind = Literal["auto", "cell", "module"]

_WORKING_PIXELS = 1_300_000
_NARROWEST = 24
NO_GRID = (
    "no cell grid can be trusted in this image. Give the module's rows and columns with --layout ROWSxCOLS "
    "(the field `layout` over HTTP), or --kind cell if it shows one cell"
)


def locate_cells(image: np.ndarray, kind: Kind = "auto", layout: Layout | None = None) -> Grid:
    if kind == "cell" or layout == (1, 1) or (kind == "auto" and not layout and is_plainly_a_cell(image)):
        return Grid.of_whole(image)
    shrink = min(1.0, np.sqrt(_WORKING_PIXELS / image.size))
    if min(image.shape) * shrink < _NARROWEST:
        raise ImageError(NO_GRID)
    photo = resize(image, round(image.shape[0] * shrink), round(image.shape[1] * shrink))
    grid = _given_grid(photo, layout) if layout else _found_grid(photo, kind)
    return replace(grid, corners=grid.corners * np.divide(image.shape, photo.shape)[::-1])


def _found_grid(photo: np.ndarray, kind: Kind) -> Grid:
    view, lattice = _search(photo)
    if lattice:
        return lattice.grid(photo, lattice.doubts(photo))
    if kind == "auto" and (cell := as_single_cell(photo, view)):
        return cell
    raise ImageError(NO_GRID)


def _given_grid(photo: np.ndarray, layout: Layout) -> Grid:
    view, found = _search(photo)
    if found and (completed := found.completed(layout, photo)):
        return completed.grid(photo, ())
    if min(np.divide(view.plane.shape, layout)) < 8:
        raise ImageError(f"the module is too small in this image for {layout.rows}x{layout.cols} cells")
    doubts = ["the gaps suggest {}x{} cells, not the given layout".format(*found.layout)] if found else []
    return Lattice.of(view, view.rows.divide(layout.rows), view.columns.divide(layout.cols)).grid(photo, doubts)


def _search(photo: np.ndarray) -> tuple[FlatView, Lattice | None]:
    """The first outline that holds a grid; failing that, the likeliest outline alone."""
    likeliest = None
    for view in _views(photo):
        likeliest = likeliest or view
        counted = count_cells(view)
        is_a_part = np.prod(view.plane.shape) < 0.7 * np.prod(likeliest.plane.shape)
        if counted and not (is_a_part and is_small(counted[0].count, counted[1].count)):
            return view, Lattice.of(view, *counted).with_dim_cells(photo)
    return likeliest or FlatView.of(Grid.of_whole(photo).planes[0], photo), None


def _views(photo: np.ndarray) -> Iterator[FlatView]:
    tried: list[np.ndarray] = []
    largest = 0
    for lit in lit_regions(photo):
        largest = max(largest, int(lit.sum()))
        corners = fit_outline(lit) if lit.sum() > 0.2 * largest else None
        if corners is None or any(np.abs(corners - earlier).max() < 0.01 * min(photo.shape) for earlier in tried):
            continue
        tried.append(corners)
        plane = Plane(corners)
        if min(plane.shape) >= _NARROWEST and plane.lies_within(photo, slack=0.3 * max(photo.shape)):
            yield FlatView.of(straightened(plane, photo), photo)
