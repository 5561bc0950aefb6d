"""Tell a cell from a module, and find the module's cells with no layout given (after Bartler et al. 2018)."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product
from typing import Literal

import numpy as np

from elscope.errors import ImageError
from elscope.imaging.cell import resize
from elscope.imaging.divisions import Division, Profile
from elscope.imaging.grid import Grid, Layout
from elscope.imaging.lattice import Lattice
from elscope.imaging.outline import fit_outline, lit_regions
from elscope.imaging.plane import Plane, straightened

Kind = Literal["auto", "cell", "module"]

_WORKING_PIXELS = 1_300_000
NO_GRID = (
    "no cell grid can be trusted in this image. Give the module's rows and columns with --layout ROWSxCOLS "
    "(the field `layout` over HTTP), or --kind cell if it shows one cell"
)


@dataclass(frozen=True)
class Outline:
    plane: Plane
    rows: Profile
    columns: Profile


def locate_cells(image: np.ndarray, kind: Kind = "auto", layout: Layout | None = None) -> Grid:
    if kind == "cell" or layout == (1, 1) or (kind == "auto" and not layout and _is_plainly_a_cell(image)):
        return Grid.of_whole(image)
    shrink = min(1.0, np.sqrt(_WORKING_PIXELS / image.size))
    photo = resize(image, round(image.shape[0] * shrink), round(image.shape[1] * shrink))
    grid = _given_grid(photo, layout) if layout else _found_grid(photo, kind)
    return replace(grid, corners=grid.corners * np.divide(image.shape, photo.shape)[::-1])


def _found_grid(photo: np.ndarray, kind: Kind) -> Grid:
    outline, lattice = _search(photo)
    if lattice:
        return lattice.grid(photo, lattice.doubts(photo))
    if kind == "auto" and (cell := _single_cell(photo, outline)):
        return cell
    raise ImageError(NO_GRID)


def _given_grid(photo: np.ndarray, layout: Layout) -> Grid:
    outline, found = _search(photo)
    if found and (completed := found.completed(layout, photo)):
        return completed.grid(photo, ())
    if min(np.divide(outline.plane.shape, layout)) < 8:
        raise ImageError(f"the module is too small in this image for {layout.rows}x{layout.cols} cells")
    doubts = ["the gaps suggest {}x{} cells, not the given layout".format(*found.layout)] if found else []
    return _divided(outline, outline.rows.divide(layout.rows), outline.columns.divide(layout.cols)).grid(photo, doubts)


def _search(photo: np.ndarray) -> tuple[Outline, Lattice | None]:
    """The first outline that holds a grid; failing that, the likeliest outline alone."""
    likeliest = None
    for outline in _outlines(photo):
        likeliest = likeliest or outline
        lattice = _lattice(outline, photo)
        is_a_part = np.prod(outline.plane.shape) < 0.7 * np.prod(likeliest.plane.shape)
        if lattice and not (is_a_part and _is_small(*lattice.layout)):
            return outline, lattice
    return likeliest or _outline(Grid.of_whole(photo).planes[0], photo), None


def _outlines(photo: np.ndarray) -> Iterator[Outline]:
    tried: list[np.ndarray] = []
    largest = 0
    for lit in lit_regions(photo):
        largest = max(largest, int(lit.sum()))
        corners = fit_outline(lit) if lit.sum() > 0.2 * largest else None
        if corners is None or any(np.abs(corners - earlier).max() < 0.01 * min(photo.shape) for earlier in tried):
            continue
        tried.append(corners)
        plane = Plane(corners)
        if min(plane.shape) >= 24 and plane.lies_within(photo, slack=0.3 * max(photo.shape)):
            yield _outline(straightened(plane, photo), photo)


def _outline(plane: Plane, photo: np.ndarray) -> Outline:
    flat = plane.flatten(photo)
    return Outline(plane, Profile(flat.T), Profile(flat))


def _lattice(outline: Outline, photo: np.ndarray) -> Lattice | None:
    """The finest division into real cells: every second gap of a module is a plausible one too."""
    pairs = product(outline.rows.plausible_divisions(), outline.columns.plausible_divisions())
    fitting = [
        (rows, columns)
        for rows, columns in pairs
        if _are_cells(rows, columns) and _is_no_accident(outline, rows, columns)
    ]
    if not fitting:
        return None
    rows, columns = max(fitting, key=lambda pair: pair[0].count * pair[1].count)
    return _divided(outline, rows, columns).with_dim_cells(photo)


def _divided(outline: Outline, rows: Division, columns: Division) -> Lattice:
    return Lattice.of(outline.plane, (outline.rows, rows), (outline.columns, columns))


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


def _is_no_accident(outline: Outline, rows: Division, columns: Division) -> bool:
    """Busbars and a streak or two can line up in a single cell, so a small grid needs plain gaps."""
    if not _is_small(rows.count, columns.count):
        return True
    axes = [(outline.rows, rows), (outline.columns, columns)]
    gap = min(profile.unbroken_depth(division) for profile, division in axes)
    return gap > max(
        0.1,
        0.6 * max(rows.inner_darkness, columns.inner_darkness),
        0.5 * max(rows.darkness, columns.darkness),
    )


def _is_small(rows: int, columns: int) -> bool:
    return min(rows, columns) < 4 and max(rows, columns) < 9


def _is_plainly_a_cell(image: np.ndarray) -> bool:
    """A small square, lit to its edges, with lines one way only. It spares most cropped cells the search."""
    if max(image.shape) > min(700, 1.25 * min(image.shape)):
        return False
    few, many = sorted((Profile(image), Profile(np.ascontiguousarray(image.T))), key=Profile.count_lines)
    return few.count_lines() == 0 and many.count_lines() >= 2 and not (few.dark.any() or many.dark.any())


def _single_cell(photo: np.ndarray, outline: Outline) -> Grid | None:
    """The image as one cell, unless it looks like a module whose grid was not found."""
    whole = Grid.of_whole(photo)
    if min(outline.rows.count_lines(), outline.columns.count_lines()) >= 3:
        return None
    corners = outline.plane.corners / photo.shape[::-1]
    # A dead part of a cropped cell leaves a margin on one or two sides, a photo of a cell on all.
    has_margin = corners.min() > 0.055 and corners.max() < 0.945
    if has_margin and _is_cell_shaped(outline.plane.shape):
        return Grid(outline.plane.part(-0.01, -0.01, 1.01, 1.01).corners[None, None])
    filled = np.prod(outline.plane.shape) / photo.size
    if _is_cell_shaped(photo.shape) and not (has_margin and filled < 0.5):
        return whole
    if _is_cell_shaped(outline.plane.shape):
        return Grid(outline.plane.corners[None, None])
    return whole if filled > 0.85 and max(photo.shape) < 1.45 * min(photo.shape) else None


def _is_cell_shaped(shape: tuple[int, ...]) -> bool:
    ratio = max(shape) / min(shape)
    return ratio < 1.25 or 1.8 < ratio < 2.2
