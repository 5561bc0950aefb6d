"""Whether the model would see a crack in this photo: one is drawn into a few of its sound cells, and looked for."""

from statistics import median

import cv2
import numpy as np

from elscope.grid.crops import Crops
from elscope.imaging.cell import percentile, resize
from elscope.inference.predictions import CRACK, predict, segment
from elscope.inspection.cells import CellModels
from elscope.inspection.result import Cell
from elscope.io.threads import on_all_cores

BLIND = (
    "the model does not find a faint test crack in this photo, so it may miss real ones: "
    "shield the module from stray light, expose for longer, and focus on the glow"
)

_CELLS_TRIED = 4
_SIDE, _SOFTNESS = 256, 1.5  # pixels: a cell's long side, and the crack's sigma there
_PATH = np.array([[0.08, 0.12], [0.3, 0.3], [0.42, 0.5], [0.66, 0.64], [0.9, 0.88]])
# Glare and blur fade a crack as they do the busbars. So it is this share as deep as those, but never fainter than that.
_OF_BUSBARS, _FAINTEST = 0.55, 0.04
_PLAIN = 0.2  # a crack that takes this much of the light shows in any photo that is not too noisy
_FOUND = 0.5  # of its length


def is_blind_to_cracks(models: CellModels, cells: list[Cell], crops: Crops) -> bool:
    sound = [pixels for pixels, cell in zip(crops.cells, cells, strict=True) if not cell.defective]
    if not (sound and CRACK in models.segmenter.spec.classes):
        return False
    sample = sound[:: -(-len(sound) // _CELLS_TRIED)]
    depth = max(_OF_BUSBARS * crops.busbar_depth(sample), _FAINTEST)
    if depth >= _PLAIN:
        return False
    line = _standard_crack(sample[0].shape)

    def share_found(pixels: np.ndarray) -> float:
        cracked = pixels * (1 - depth * resize(line, *pixels.shape))
        found = segment(predict(models.segmenter, cracked, crops.orientation), models.champions.thresholds)
        near = cv2.dilate((found.mask == models.classes.index(CRACK) + 1).view(np.uint8), np.ones((5, 5)))
        return float(near[resize(line, *near.shape) > 0.7].mean())

    return median(on_all_cores(share_found, sample)) < _FOUND


def _standard_crack(shape: tuple[int, ...]) -> np.ndarray:
    """1 along its middle, and 0 away from it."""
    height, width = (max(8, round(_SIDE * side / max(shape))) for side in shape)
    points = (_PATH * (width, height)).astype(np.int32)
    line = cv2.GaussianBlur(cv2.polylines(np.zeros((height, width), np.float32), [points], False, 1), (0, 0), _SOFTNESS)
    return line / percentile(line[line > 0.05], 90)
