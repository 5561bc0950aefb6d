"""One cell, cropped or on a tray. It has no gaps to go by, so its outline is that of its glow."""

import cv2
import numpy as np

from elscope.grid.gaps import fit_to_gaps
from elscope.grid.lattice import Lattice
from elscope.grid.layout import Grid
from elscope.imaging.cell import line_darkness, resize

CROPPED_CELL = 450  # pixels: up to this long side, an image of any shape may be one cropped cell
MODULE = 12  # cells, which no single cell's busbars and cracks imitate
_SQUARE = 1.25  # the long side against the short one
_MARGIN = 0.02, 14  # share and pixels. A cropped cell has less than that around it, and a photo of a cell more
_ROUGH = 0.25  # of its side: how far the map may place a lone cell's corner from where its glow does
_NO_EDGES = "the cell's edges do not show all round, so its corners may be wrong: check the overlay"
_CELL_SHAPES = np.array([1, 2])  # the long side over the short one, whole and halved
_OUT_OF_SHAPE = 0.08  # beyond this, a part of the cell may be dead, and cutting there would hide it
_DIM = 0.35  # of the way from Otsu's threshold down to the background, so that a cell's dim parts count as lit
_GLINT = 0.03  # of the largest patch's area. A smaller one is a reflection, as from a tray's edge
_TOWARDS_CORNERS = np.array([[-1, 1, 1, -1], [-1, -1, 1, 1]])


def is_like_a_crop(image: np.ndarray) -> bool:
    """In its size, and in the shape of a whole or a half cell."""
    longest, elongation = max(image.shape), max(image.shape) / min(image.shape)
    return (elongation < _SQUARE and longest <= 700) or (1.7 < elongation < 2.3 and longest <= CROPPED_CELL)


def is_plainly_a_cell(image: np.ndarray) -> bool:
    """Lit to its edges, with lines one way only. It spares most cropped cells the search."""
    if not is_like_a_crop(image):
        return False
    small = resize(image, 128, 128)
    weaker, stronger = sorted(float(line_darkness(view).max()) for view in (small, small.T))
    rim = min(float(side.mean()) for side in (small[3], small[-4], small[:, 3], small[:, -4]))
    return stronger > max(3 * weaker, 0.02 * small.mean()) and weaker < 0.04 * small.mean() and rim > 0.4 * small.mean()


def could_be_a_cell(lattice: Lattice, photo: np.ndarray) -> bool:
    """It has dark edges. A cut cell has the shape of a module whose gaps do not show, so it must show its busbars."""
    cell = _first_cell(lattice, photo, 100, margin=0.1)
    rims = [profile[:20].min() for axis in (0, 1) for profile in (cell.mean(axis), cell.mean(axis)[::-1])]
    is_square = lattice.cell_sides.max() < 1.1 * _SQUARE * lattice.cell_sides.min()
    return bool(max(rims) < 0.8 * cell[10:-10, 10:-10].mean() and (is_square or _has_cut_cells(lattice, photo)))


def lone_cell(photo: np.ndarray, found: list[Lattice], *, is_clear: bool) -> Grid | None:
    """If the photo is of one cell, given the lattices that were `found` in it."""
    is_cropped = _is_cropped_cell(photo, found, is_clear=is_clear)
    if not (is_cropped or [lattice.layout for lattice in found] == [(1, 1)]):
        return None
    outline = cell_outline(photo)
    if outline is not None and _has_margin(photo, outline) and (is_cropped or _is_near(outline, found[0])):
        return Grid(outline[None, None])
    return Grid.of_whole(photo) if is_cropped else Grid(fit_to_gaps(found[0], photo).lattice.corners, (_NO_EDGES,))


def lit_outline(photo: np.ndarray) -> np.ndarray:
    """The outermost lit points, clockwise from top left."""
    points = _lit_points(photo)
    return Grid.of_whole(photo).corners[0, 0] if points is None else _clockwise(points)


def cell_outline(photo: np.ndarray) -> np.ndarray | None:
    """Where the straight sides of one glowing cell meet, beyond its chamfers. None if the glow has no cell's shape."""
    if (points := _lit_points(photo)) is None or len(hull := cv2.convexHull(points)) < 4:
        return None
    corners = _clockwise(cv2.approxPolyN(hull, 4).reshape(4, 2))
    top, right, bottom, left = np.linalg.norm(np.roll(corners, -1, axis=0) - corners, axis=1)
    short, long = sorted((top + bottom, left + right))
    has_shape = (np.abs(long - short * _CELL_SHAPES) < _OUT_OF_SHAPE * long).any()
    is_even = max(abs(top - bottom) / max(top, bottom, 1), abs(left - right) / max(left, right, 1)) < 2 * _OUT_OF_SHAPE
    return corners.astype(float) if has_shape and is_even else None


def _is_cropped_cell(photo: np.ndarray, found: list[Lattice], *, is_clear: bool) -> bool:
    """Such a cell is taken whole. A dead part leaves a margin on one or two sides of it, and a tray on all."""
    is_square, is_small = max(photo.shape) < _SQUARE * min(photo.shape), is_like_a_crop(photo)
    if not found:  # it is shattered, or nearly dead
        return is_small
    cells = sum(lattice.seen.size for lattice in found)
    if cells >= MODULE or _has_margin(photo, fit_to_gaps(found[0], photo).lattice.outline):
        return False
    if cells == 1:
        return bool(is_square or is_small or np.prod(found[0].cell_sides) > 0.75 * photo.size)
    are_halves = is_square and found[0].seen.size == 2 and _has_cut_cells(found[0], photo)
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


def _has_cut_cells(lattice: Lattice, photo: np.ndarray) -> bool:
    """Cells are cut across their busbars. So a strip between two busbars is none."""
    width, height = lattice.cell_sides
    cell = _first_cell(lattice, photo, 160)
    lines = line_darkness(cell if height > width else cell.T) > 0.015 * cell.mean()
    return bool(max(width, height) > 1.6 * min(width, height) and np.count_nonzero(lines[1:] > lines[:-1]) >= 2)


def _first_cell(lattice: Lattice, photo: np.ndarray, side: int, margin: float = 0) -> np.ndarray:
    xs, ys = (np.linspace(edges[0, 0] - margin, edges[0, 1] + margin, side) for edges in lattice.edges)
    return lattice.plane.flatten(photo, xs, ys)


def _lit_points(photo: np.ndarray) -> np.ndarray | None:
    grey = cv2.GaussianBlur(cv2.convertScaleAbs(photo, alpha=255 / max(float(photo.max()), 1e-6)), (0, 0), 2)
    halfway = cv2.threshold(grey, 0, 1, cv2.THRESH_OTSU)[0]
    dark = float(np.median(grey[grey <= halfway])) if grey.min() <= halfway else halfway
    above = (grey > halfway - _DIM * (halfway - dark)).astype(np.uint8)
    lit = cv2.morphologyEx(above, cv2.MORPH_OPEN, np.ones((7, 7)))
    if lit.sum() < 0.01 * lit.size:
        return None
    borders = cv2.findContours(lit, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]
    least = _GLINT * max(map(cv2.contourArea, borders))
    kept = [border for border in borders if cv2.contourArea(border) >= least]
    return np.concatenate(kept)[:, 0].astype(np.float32) + np.float32(0.5)


def _clockwise(points: np.ndarray) -> np.ndarray:
    return points[(points @ _TOWARDS_CORNERS).argmax(axis=0)]
