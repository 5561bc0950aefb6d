"""Recognise the image of one cell."""

import numpy as np

from elscope.imaging.grid.counting import FlatView
from elscope.imaging.grid.divisions import Profile
from elscope.imaging.grid.layout import Grid

_SQUARE = 1.25  # the longest side against the shortest


def is_plainly_a_cell(image: np.ndarray) -> bool:
    """A small square, lit to its edges, with lines one way only. It spares most cropped cells the search."""
    if max(image.shape) > 700 or _elongation(image.shape) > _SQUARE:
        return False
    few, many = sorted((Profile(image), Profile(image.T)), key=Profile.count_lines)
    return few.count_lines() == 0 and many.count_lines() >= 2 and not (few.dark.any() or many.dark.any())


def as_single_cell(photo: np.ndarray, view: FlatView) -> Grid | None:
    """A photo in which no grid was found, as one cell, unless it looks like a module all the same."""
    if min(view.rows.count_lines(), view.columns.count_lines()) >= 3:
        return None
    lit = view.plane
    corners = lit.corners / photo.shape[::-1]
    # A dead part of a cropped cell leaves a margin on one or two sides, a photo of a cell on all.
    if corners.min() > 0.055 and corners.max() < 0.945:
        return (
            Grid(lit.part(-0.01, -0.01, 1.01, 1.01).corners[None, None]) if _is_cell_shaped(lit.shape, view) else None
        )
    if _is_cell_shaped(photo.shape, view):
        return Grid.of_whole(photo)
    if _is_cell_shaped(lit.shape, view):
        return Grid(lit.corners[None, None])
    is_squeezed_cell = np.prod(lit.shape) > 0.85 * photo.size and _elongation(photo.shape) < 1.45
    return Grid.of_whole(photo) if is_squeezed_cell else None


def _is_cell_shaped(shape: tuple[int, ...], view: FlatView) -> bool:
    """A half cell has the shape of a module of 6x12, so it must also show its busbars."""
    along = view.rows if shape[0] > shape[1] else view.columns
    return _elongation(shape) < _SQUARE or (1.8 < _elongation(shape) < 2.2 and along.count_lines() >= 2)


def _elongation(shape: tuple[int, ...]) -> float:
    return max(shape) / min(shape)
