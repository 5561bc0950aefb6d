"""Cut a photo into its cells, and learn from the module what no single cell can tell."""

from dataclasses import dataclass

import cv2
import numpy as np

from elscope.imaging.cell import Orientation, busbar_lean, resize
from elscope.imaging.corrections import vignetting
from elscope.imaging.grid import Grid
from elscope.imaging.quality import gives_no_light

_CELLS_THAT_VOTE = 15
_THUMBNAIL = 128


@dataclass(frozen=True)
class Crops:
    """Row by row, all of one shape, and oriented as in the photo."""

    cells: list[np.ndarray]
    brightness: np.ndarray  # of each cell, against the median lit cell
    orientation: Orientation
    chamfers: np.ndarray | None  # 1 where every cell lacks its corner by design, on a square of any size


def cut_cells(photo: np.ndarray, grid: Grid, *, is_flat: bool = False) -> Crops:
    """Unless the photo `is_flat` already, its vignetting is estimated from the cells and taken out."""
    shape = grid.cell_shape
    is_whole = np.array_equal(grid.corners, Grid.of_whole(photo).corners)
    cells = [photo] if is_whole else [plane.flatten(photo, shape) for plane in grid.planes]
    if len(cells) > 1:
        black = min(_surround(photo, grid), 0.4 * float(np.percentile([cell.mean() for cell in cells], 90)))
        cells = [np.maximum(cell - black, 0, out=cell) for cell in cells]
    means = np.array([cell.mean() for cell in cells])
    if not is_flat:
        distances = np.hypot(*(grid.corners.mean(axis=2).reshape(-1, 2) - np.divide(photo.shape[::-1], 2)).T)
        passed = vignetting(means, distances)
        cells, means = (
            [cell if share == 1 else cell / np.float32(share) for cell, share in zip(cells, passed, strict=True)],
            means / passed,
        )
    # With most of a module dark, the median of all cells would be a dark one.
    lit = np.flatnonzero(means >= 0.3 * np.percentile(means, 90))
    voters = [resize(cells[index], _THUMBNAIL, _THUMBNAIL) for index in lit[:: max(1, len(lit) // _CELLS_THAT_VOTE)]]
    turned = bool(np.median([busbar_lean(cell) for cell in voters]) > 0)
    brightness = means / max(np.median(means[lit]), 1e-6) * (len(cells) > 1 or not gives_no_light(cells[0]))
    return Crops(cells, brightness, Orientation(*shape, turned), _chamfers(voters))


def _surround(photo: np.ndarray, grid: Grid) -> float:
    """The camera's black level, from around the module. Left in, it makes dead areas look merely dim."""
    stride = max(1, min(photo.shape) // 200)
    small = photo[::stride, ::stride]
    inside = np.zeros(small.shape, np.uint8)
    cv2.fillConvexPoly(inside, cv2.convexHull((grid.corners.reshape(-1, 2) / stride).astype(np.int32)), 1)
    around = cv2.dilate(inside, np.ones((13, 13))) > cv2.dilate(inside, np.ones((3, 3)))
    return float(np.percentile(small[around], 30)) if around.sum() > 200 else 0.0


def _chamfers(thumbnails: list[np.ndarray]) -> np.ndarray | None:
    """One cell's wide chamfer looks like a broken corner. The same in all cells is their shape."""
    if len(thumbnails) < 4:
        return None
    typical = np.median([cell / max(np.median(cell), 1e-6) for cell in thumbnails], axis=0)
    from_corner = np.add.outer(np.arange(_THUMBNAIL), np.arange(_THUMBNAIL))
    chamfers = np.zeros(typical.shape, np.uint8)
    for corner in (np.s_[:, :], np.s_[::-1, :], np.s_[:, ::-1], np.s_[::-1, ::-1]):
        diagonal = np.diagonal(typical[corner])[: _THUMBNAIL // 6]
        unlit = int(np.argmax(diagonal > (diagonal[0] + diagonal.max()) / 2))
        chamfers[corner][from_corner < 2 * unlit + _THUMBNAIL // 12] = 1  # and the chamfer's blurred edge
    return chamfers
