"""What shorter runs of the starter's recipe say of the modules that each did not see, and the thresholds from that."""

from itertools import chain

import numpy as np

from elscope.evaluation.cells import CellPredictions, Predictor, calibrate
from elscope.evaluation.intervals import auroc_of
from elscope.evaluation.masks import MaskCounts, count_masks, shows_up_to, thresholds_for

from runs import PARAMS


class Folds:
    def __init__(self, runs):
        held_out = [(Predictor(run / "network"), cells) for run, cells in runs]
        classes = held_out[0][0].spec.classes
        good = chain(*(model(cells.where(cells.rows["label"] == 0)) for model, cells in held_out))
        self.thresholds = thresholds_for(list(map(shows_up_to, good)), classes, PARAMS.segmenter.false_alarms)
        for model, _ in held_out:
            model.spec.thresholds = self.thresholds

        found = [CellPredictions.gather(cells, model) for model, cells in held_out]
        self.cells = CellPredictions(
            np.concatenate([one.defective for one in found]),
            [logit for one in found for logit in one.logits],
            [areas for one in found for areas in one.areas],
        )
        self.calibration = calibrate(self.cells, PARAMS.classifier.miss_cost)
        self.is_csb = np.concatenate([cells.surely_labelled().rows["mask"] != "" for _, cells in held_out])

        counts = [count_masks(model, cells.where(cells.rows["mask"] != "")) for model, cells in held_out]
        pooled = (np.concatenate([getattr(one, part) for one in counts]) for part in ("confusion", "near"))
        self.mask_scores = MaskCounts(classes, *pooled).scores()

    def auroc(self, *, of_csb):
        among = self.is_csb == of_csb
        return auroc_of(self.cells.defective[among], self.cells.probabilities(self.calibration)[among])
