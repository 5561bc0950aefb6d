"""Where the cells of an image are."""

import re
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from elscope.errors import ElscopeError
from elscope.imaging.plane import Plane

MOST_IN_MODULE, MOST_IN_PHOTO = 600, 2000  # cells. A shingled module has about 400, and a rack of ten 1,440
_MAX_SIDE = 60
_MIDDLE_STEP = 1.12  # times the step between the cells beside it


class Layout(NamedTuple):
    rows: int
    cols: int

    def __str__(self) -> str:
        return f"{self.rows}x{self.cols}"

    @classmethod
    def parse(cls, text: str) -> "Layout":
        found = re.fullmatch(r"\s*([0-9]{1,3})\s*[xX\N{MULTIPLICATION SIGN}]\s*([0-9]{1,3})\s*", text)
        if not found or not all(1 <= int(number) <= _MAX_SIDE for number in found.groups()):
            raise ElscopeError(f"the layout {text!r} is not ROWSxCOLS, each from 1 to {_MAX_SIDE}, such as 6x10")
        return cls(int(found[1]), int(found[2]))


@dataclass(frozen=True)
class Grid:
    corners: np.ndarray  # (rows, cols, 4, 2): x and y, clockwise from top left
    warnings: tuple[str, ...] = ()
    partial: bool = False  # the module runs out of the photo, and these are its whole cells in view

    @classmethod
    def of_whole(cls, image: np.ndarray) -> "Grid":
        height, width = image.shape
        return cls(np.array([[[[0, 0], [width, 0], [width, height], [0, height]]]], float))

    @property
    def layout(self) -> Layout:
        return Layout(*self.corners.shape[:2])

    @property
    def planes(self) -> list[Plane]:
        """One for each cell, row by row."""
        return [Plane(corners) for corners in self.corners.reshape(-1, 4, 2)]

    @property
    def gap_across(self) -> Literal["rows", "columns"] | None:
        """The lines of cells that a wider gap cuts in their middle, as in a half-cut module."""
        centres = self.corners.mean(axis=2)
        for name, lines in (("rows", centres), ("columns", centres.swapaxes(0, 1))):
            if (length := lines.shape[1]) >= max(8, len(lines)) and length % 2 == 0:
                before, middle, after = np.linalg.norm(np.diff(lines[:, length // 2 - 2 :][:, :4], axis=1), axis=2).T
                if np.median(2 * middle / (before + after)) > _MIDDLE_STEP:
                    return "rows" if name == "rows" else "columns"
        return None

    @property
    def cell_shape(self) -> tuple[int, int]:
        height, width = np.median([plane.shape for plane in self.planes], axis=0)
        return round(height), round(width)
