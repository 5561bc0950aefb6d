"""Among faint busbars a network accepts faint lines, so it also outlines noise. There the module must confirm them."""

from collections.abc import Sequence
from dataclasses import replace
from statistics import median

import cv2
import numpy as np

from elscope.inference.calibration import Evidence
from elscope.inference.grader import CRACK_PEAK
from elscope.inference.masks import area_fractions
from elscope.inference.predictions import CRACK, Segmentation

FAINT_BUSBARS = 0.15  # of a cell's light. Ribbons take 0.3 or more, and the wires of modern cells about 0.05
_PROBE = "network_probe"
_STANDS_OUT = 2.0  # log-odds above the module's median cell
_SOUND = -2.0  # about the log-odds of a sound cell of a design that the network knows
_SHARED_BY = 0.25  # of the cells
_MOST_SHARED = 0.03  # of a cell. More than that may be damage, however many cells have it
_AROUND = np.ones((11, 11), np.uint8)


class Confirmation:
    """From the evidence and the masks of one module's lit cells."""

    def __init__(self, evidence: Sequence[Evidence], masks: Sequence[np.ndarray]) -> None:
        self._usual_probe, self._usual_peak = (
            median(cell.features.get(name, 0) for cell in evidence) for name in (_PROBE, CRACK_PEAK)
        )
        self._usual_logit = median(cell.logit for cell in evidence)
        # A small place that is outlined in cell after cell belongs to the design, as the pads of back contacts do.
        shared = np.count_nonzero(masks, axis=0) > _SHARED_BY * len(masks)
        shared = shared | shared[::-1] | shared[:, ::-1] | shared[::-1, ::-1]
        self._design = cv2.dilate(shared.view(np.uint8), _AROUND) > 0 if 0 < shared.mean() < _MOST_SHARED else None

    def confirms_cracks(self, cell: Evidence) -> bool:
        stands_out = cell.features.get(_PROBE, 0) > self._usual_probe + _STANDS_OUT
        return bool(stands_out or cell.logit > np.clip(self._usual_logit + _STANDS_OUT, 0, _STANDS_OUT))

    def applied_to(self, cell: Evidence, found: Segmentation) -> tuple[Evidence, Segmentation]:
        """Without what it does not confirm."""
        classes, mask, features = list(found.areas), found.mask.copy(), dict(cell.features)
        logit = cell.logit
        if self._design is not None:  # it has raised the grade of every cell, too
            mask[self._design] = 0
            logit -= max(self._usual_logit - _SOUND, 0)
            if _PROBE in features:
                features[_PROBE] -= max(self._usual_probe - _SOUND, 0)
        if not self.confirms_cracks(cell):
            mask[mask == classes.index(CRACK) + 1] = 0
            features[CRACK_PEAK] = min(features[CRACK_PEAK], self._usual_peak)
        areas = area_fractions(mask, classes)
        return Evidence(logit, areas, features), replace(found, mask=mask, areas=areas)
