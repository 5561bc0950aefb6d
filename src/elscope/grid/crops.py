"""Cut a photo into its cells, and learn from the module what no single cell can tell."""

from dataclasses import dataclass, replace

import cv2
import numpy as np

from elscope.grid import Grid
from elscope.imaging.cell import Orientation, busbar_lean, line_darkness, percentile, resize
from elscope.imaging.quality import gives_no_light
from elscope.imaging.vignetting import LEAST_PASSED, light_passed
from elscope.io.threads import on_all_cores

DARK_BELOW = 0.25  # of the median lit cell
_UNLIT_MODULE = 0.15  # of the brightest in the photo
_CELLS_THAT_VOTE = 15
_THUMBNAIL = 128


@dataclass(frozen=True)
class Crops:
    """Row by row, all of one shape, and oriented as in the photo."""

    cells: list[np.ndarray]
    brightness: np.ndarray  # of each cell, against the median lit cell
    orientation: Orientation
    chamfers: np.ndarray | None  # 1 where every cell lacks its corner by design, on a square of any size
    is_vignetted: bool = False  # in places, beyond what can be corrected
    level: float = 1  # the median lit cell's light in the photo, by which the modules of one photo compare

    def lit(self, dark_below: float = DARK_BELOW) -> list[int]:
        """The numbers of the cells that are not dark."""
        return np.flatnonzero(self.brightness >= dark_below).tolist()

    def busbar_depth(self, sample: list[np.ndarray]) -> float:
        """The share of the light that a busbar takes in these of its cells."""
        upright = (resize(cell.T if self.orientation.turned else cell, 2 * _THUMBNAIL, _THUMBNAIL) for cell in sample)
        return float(np.median([line_darkness(cell).max() / max(percentile(cell, 50), 1e-6) for cell in upright]))


def cut_modules(photo: np.ndarray, grids: list[Grid], *, is_flat: bool = False) -> list[Crops]:
    """The cells of a module that is dark beside the brightest one are dark, however alike they are."""
    modules = [cut_cells(photo, grid, is_flat=is_flat) for grid in grids]
    shares = (module.level / max(other.level for other in modules) for module in modules)
    return [
        replace(module, brightness=module.brightness * share) if share < _UNLIT_MODULE else module
        for module, share in zip(modules, shares, strict=True)
    ]


def cut_cells(photo: np.ndarray, grid: Grid, *, is_flat: bool = False) -> Crops:
    """Unless the photo `is_flat` already, its vignetting is estimated from the cells and taken out."""
    if len(grid.planes) == 1:
        is_whole = np.array_equal(grid.corners, Grid.of_whole(photo).corners)
        cell = photo if is_whole else grid.planes[0].flatten(photo, grid.cell_shape)
        return Crops([cell], np.array([float(not gives_no_light(cell))]), Orientation.of(cell), None)
    shape = grid.cell_shape
    cells = on_all_cores(lambda plane: plane.flatten(photo, shape), grid.planes)
    black = min(_surround(photo, grid), 0.4 * percentile(_means(cells), 90))
    for cell in cells:
        cv2.threshold(np.subtract(cell, black, out=cell), 0, 0, cv2.THRESH_TOZERO, cell)
    is_vignetted = not is_flat and _take_out_vignetting(cells, grid, photo.shape)
    return replace(as_module(cells), is_vignetted=is_vignetted)


def as_module(cells: list[np.ndarray]) -> Crops:
    """From the cut cells of one module, which have one shape."""
    # With most of a module dark, the median of all cells would be a dark one.
    means = _means(cells)
    lit = np.flatnonzero(means >= 0.3 * percentile(means, 90))
    voting = lit[:: max(1, len(lit) // _CELLS_THAT_VOTE)]
    voters = on_all_cores(lambda index: resize(cells[index], _THUMBNAIL, _THUMBNAIL), voting)
    turned = bool(np.median([busbar_lean(cell) for cell in voters]) > 0)
    level = max(percentile(means[lit], 50), 1e-6)
    height, width = cells[0].shape
    return Crops(cells, means / level, Orientation(height, width, turned), _chamfers(voters), level=level)


def _take_out_vignetting(cells: list[np.ndarray], grid: Grid, shape: tuple[int, ...]) -> bool:
    """In place. Returns whether some of it had to stay."""
    passed = light_passed(cells, grid.planes, shape)
    for cell, gain in zip(cells, 1 / passed.clip(LEAST_PASSED), strict=True):
        cell *= resize(gain, *cell.shape)
    return bool(passed.min() < LEAST_PASSED)


def _means(cells: list[np.ndarray]) -> np.ndarray:
    return np.array([cv2.mean(cell)[0] for cell in cells])


def _surround(photo: np.ndarray, grid: Grid) -> float:
    """The camera's black level, best seen around the module. Left in, it makes dead areas look merely dim."""
    stride = max(1, min(photo.shape) // 200)
    small = photo[::stride, ::stride]
    inside = np.zeros(small.shape, np.uint8)
    cv2.fillConvexPoly(inside, cv2.convexHull((grid.corners.reshape(-1, 2) / stride).astype(np.int32)), 1)
    around = cv2.dilate(inside, np.ones((13, 13))) > cv2.dilate(inside, np.ones((3, 3)))
    return float(np.percentile(small[around], 30)) if around.sum() > 200 else percentile(small, 0.2)


def _chamfers(thumbnails: list[np.ndarray]) -> np.ndarray | None:
    """One cell's wide chamfer looks like a broken corner. The same in all cells is their shape."""
    if len(thumbnails) < 4:
        return None
    typical = np.sort([cell / max(percentile(cell, 50), 1e-6) for cell in thumbnails], axis=0)[len(thumbnails) // 2]
    from_corner = np.add.outer(np.arange(_THUMBNAIL), np.arange(_THUMBNAIL))
    chamfers = np.zeros(typical.shape, np.uint8)
    for corner in (np.s_[:, :], np.s_[::-1, :], np.s_[:, ::-1], np.s_[::-1, ::-1]):
        diagonal = np.diagonal(typical[corner])[: _THUMBNAIL // 6]
        unlit = int(np.argmax(diagonal > (diagonal[0] + diagonal.max()) / 2))
        chamfers[corner][from_corner < 2 * unlit + _THUMBNAIL // 12] = 1  # and the chamfer's blurred edge
    return chamfers
