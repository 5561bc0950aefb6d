"""A network takes the dark grain of multicrystalline wafers for corrosion. Where the outlines lie tells them apart."""

from dataclasses import replace

import cv2
import numpy as np

from elscope.inference.masks import area_fractions
from elscope.inference.predictions import BUSBAR, CORROSION, MATERIAL, Segmentation

_EDGE, _BESIDE_RIBBON = 0.17, 0.04  # of a cell's side
_MOSTLY = 0.7
_LEAST, _WIDESPREAD = 0.015, 0.15  # of a cell


def with_grain_as_material(found: Segmentation) -> Segmentation:
    """Corrosion spreads from the ribbons and the edge. A few specks, or blotches all over the cell, are grain."""
    classes, area = list(found.areas), found.areas.get(CORROSION, 0)
    if not (0 < area < _WIDESPREAD and MATERIAL in classes and BUSBAR in found.features):
        return found
    corroded = found.mask == classes.index(CORROSION) + 1
    if area >= _LEAST and _exposed(found.features[BUSBAR])[corroded].mean() >= _MOSTLY:
        return found
    mask = found.mask.copy()
    mask[corroded] = classes.index(MATERIAL) + 1
    return replace(found, mask=mask, areas=area_fractions(mask, classes))


def _exposed(busbars: np.ndarray) -> np.ndarray:
    """Where corrosion begins."""
    exposed = cv2.distanceTransform((~busbars).astype(np.uint8), cv2.DIST_L2, 3) < _BESIDE_RIBBON * max(busbars.shape)
    rows, cols = (round(_EDGE * side) for side in busbars.shape)
    exposed[:rows] = exposed[-rows:] = exposed[:, :cols] = exposed[:, -cols:] = True
    return exposed
