"""Among faint busbars a network accepts faint lines, so it also outlines noise. There a crack must be confirmed."""

from collections.abc import Sequence
from dataclasses import replace
from statistics import median

import numpy as np

from elscope.inference.calibration import Evidence
from elscope.inference.grader import CRACK_PEAK
from elscope.inference.masks import area_fractions
from elscope.inference.predictions import CRACK, Segmentation

FAINT_BUSBARS = 0.15  # of a cell's light. Ribbons take 0.3 or more, and the wires of modern cells about 0.05
_PROBE = "network_probe"
_STANDS_OUT = 2.0  # log-odds above the module's median cell


class Confirmation:
    """The view of each whole cell, against the other lit cells of its module."""

    def __init__(self, module: Sequence[Evidence]) -> None:
        self._usual_probe, self._usual_peak = (
            median(cell.features.get(name, 0) for cell in module) for name in (_PROBE, CRACK_PEAK)
        )

    def confirms(self, cell: Evidence) -> bool:
        return cell.logit > 0 or cell.features.get(_PROBE, 0) > self._usual_probe + _STANDS_OUT

    def without_cracks(self, cell: Evidence, found: Segmentation) -> tuple[Evidence, Segmentation]:
        classes = list(found.areas)
        mask = np.where(found.mask == classes.index(CRACK) + 1, 0, found.mask).astype(np.uint8)
        areas, peak = area_fractions(mask, classes), min(cell.features[CRACK_PEAK], self._usual_peak)
        evidence = cell._replace(areas=areas, features={**cell.features, CRACK_PEAK: peak})
        return evidence, replace(found, mask=mask, areas=areas)
