"""Find the modules in a photo, and their cells, in four steps: propose, fit, score, choose."""

from dataclasses import replace
from typing import Literal

import numpy as np

from elscope.errors import ImageError
from elscope.grid.candidates import propose, views_of
from elscope.grid.cell_map import shrunk
from elscope.grid.choosing import choose, choose_with_layout
from elscope.grid.fitting import fit
from elscope.grid.layout import MOST_IN_MODULE, MOST_IN_PHOTO, Grid, Layout
from elscope.grid.lone_cell import CROPPED_CELL, is_like_a_crop, is_plainly_a_cell
from elscope.grid.scoring import CLEAR_MODULE, Reading, is_settled, score
from elscope.grid.strips import is_one_strip, strip_grid
from elscope.imaging.cell import percentile

Kind = Literal["auto", "cell", "module"]

NO_GRID = (
    "no cell grid can be trusted in this image. Give the module's rows and columns with --layout ROWSxCOLS "
    "(the field `layout` over HTTP), or --kind cell if it shows one cell"
)

_WORKING_SIDE = 1200  # to twice that
_HIGH_BLACK = 0.15  # of the brightest light
_TOO_MANY = f"it shows more cells than the limit of {MOST_IN_MODULE} in a module or {MOST_IN_PHOTO:,} in a photo"


class GridError(ImageError):
    """With the photo, and the corners of all that looked like cells in it."""

    def __init__(self, photo: np.ndarray, candidates: np.ndarray) -> None:
        seen = f"{len(candidates)} patches look like cells, but form no module"
        super().__init__(f"{seen if len(candidates) > 1 else 'nothing looks like a cell'}, so {NO_GRID}")
        self.photo, self.candidates = photo, candidates


def locate_cells(image: np.ndarray, kind: Kind = "auto", layout: Layout | None = None) -> Grid:
    """The grid of the main module, or of the one cell."""
    return locate_modules(image, kind, layout)[0]


def locate_modules(image: np.ndarray, kind: Kind = "auto", layout: Layout | None = None) -> list[Grid]:
    """With a `layout`, there is one grid, and it has that layout."""
    if kind == "cell" or layout == (1, 1):
        return [Grid.of_whole(image)]
    if layout and layout.rows * layout.cols > MOST_IN_MODULE:
        raise ImageError(f"the layout {layout} has more cells than the limit of {MOST_IN_MODULE} for a module")
    if (strips := strip_grid(image)) and layout in (None, strips.layout):
        return [strips]
    if kind == "auto" and not layout and (is_plainly_a_cell(image) or is_one_strip(image)):
        return [Grid.of_whole(image)]

    shrink = 2 ** max(0, int(np.log2(max(image.shape) / _WORKING_SIDE)))
    photo = _above_black(shrunk(image, *(max(1, side // shrink) for side in image.shape)))
    grids = _grids_in(photo, kind, layout)
    counts = [grid.layout.rows * grid.layout.cols for grid in grids]
    if max(counts) > MOST_IN_MODULE or sum(counts) > MOST_IN_PHOTO:
        raise ImageError(_TOO_MANY)
    if np.array_equal(grids[0].corners, Grid.of_whole(photo).corners):
        return [Grid.of_whole(image)]
    return [replace(grid, corners=grid.corners * shrink) for grid in grids]


def _grids_in(photo: np.ndarray, kind: Kind, layout: Layout | None) -> list[Grid]:
    """The map sees cells of some sizes only, so the photo is read at one size after another."""
    readings: list[Reading] = []
    for view in views_of(photo):
        if readings and is_settled(readings, photo, view):
            break
        candidates = propose(photo, view)
        if np.count_nonzero(candidates.confidence > CLEAR_MODULE) > MOST_IN_PHOTO:
            raise ImageError(_TOO_MANY)
        lattices = fit(candidates, photo, view)
        readings.append(score(lattices, candidates, photo, view))
        readings.sort(key=lambda reading: -reading.score)
    if layout:
        return [choose_with_layout(readings, photo, layout)]
    if grids := choose(readings, photo, may_be_a_cell=kind == "auto"):
        return grids
    raise GridError(photo, readings[0].candidates)


def _above_black(photo: np.ndarray) -> np.ndarray:
    """The later steps compare shares of the cells' light, which a camera's high black level would upset."""
    if max(photo.shape) <= CROPPED_CELL or is_like_a_crop(photo):  # its darkest part may be a cell's, and not black
        return photo
    black, bright = (percentile(photo[::4, ::4], percent) for percent in (0.2, 99))
    return np.maximum(photo - black, 0) if black > _HIGH_BLACK * bright else photo
