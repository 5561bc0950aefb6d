"""Cut a photo into its cells."""

from dataclasses import dataclass

import numpy as np

from elscope.imaging.cell import Framing, busbar_lean
from elscope.imaging.grid import Grid

_CELLS_THAT_VOTE = 15


@dataclass(frozen=True)
class Crops:
    """Row by row, all of one shape, and oriented as in the photo."""

    cells: list[np.ndarray]
    brightness: np.ndarray  # of each cell, against the median lit cell
    framing: Framing


def cut_cells(photo: np.ndarray, grid: Grid) -> Crops:
    shape = grid.cell_shape
    cells = [plane.flatten(photo, shape) for plane in grid.planes]
    means = np.array([cell.mean() for cell in cells])
    # With most of a module dark, the median of all cells would be a dark one.
    lit = np.flatnonzero(means >= 0.3 * np.percentile(means, 90))
    voters = lit[:: max(1, len(lit) // _CELLS_THAT_VOTE)]
    turned = bool(np.median([busbar_lean(cells[index]) for index in voters]) > 0)
    return Crops(cells, means / max(np.median(means[lit]), 1e-6), Framing(*shape, turned))
