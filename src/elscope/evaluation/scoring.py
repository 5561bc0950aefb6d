"""All the scores of served models on one split."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from elscope.data.manifest import Manifest, most_trusted
from elscope.data.run_data import RunData
from elscope.evaluation.cells import CellVerdicts
from elscope.evaluation.intervals import auroc_of, bootstrap
from elscope.evaluation.masks import MaskCounts, tolerated_classes
from elscope.evaluation.served import Finding, Served
from elscope.inference.masks import VISIBLE

_MAIN_MASK_SCORES = ("f1_2px_crack", "f1_2px_finger", "iou_inactive")
_RESAMPLES = 200


@dataclass(frozen=True)
class Scoring:
    """Each part is worked out when it is first asked for."""

    served: Served
    cells: Manifest
    masked: Manifest  # of the most trusted origin alone

    @classmethod
    def of(cls, served: Served, data: RunData, *splits: str) -> "Scoring":
        cells, masked = (part.where(part.rows["split"].isin(splits)) for part in (data.cells, data.masked))
        return cls(served, cells, most_trusted(masked))

    @property
    def origin(self) -> str:
        """Of the masks."""
        return next(iter(self.masked.rows["mask_origin"]), "")

    @cached_property
    def findings(self) -> list[Finding]:
        return self.served.findings(self.cells)

    @cached_property
    def verdicts(self) -> CellVerdicts:
        return CellVerdicts.of(self.cells, [found.cell for found in self.findings])

    @cached_property
    def counts(self) -> MaskCounts:
        masks = [found.segmentation.mask for found in self.served.findings(self.masked)]
        return MaskCounts.of(self.masked, masks, self.served.models.classes)

    def scores(self) -> dict[str, float]:
        """`score` is what the contest of the segmenters compares, or of the classifiers where there are no masks."""
        models = self.served.models
        values = self.verdicts.scores() if models.classifier.spec.grades_cells else {}
        if models.segmenter.spec.task != "segmenter":
            return {"score": values["cell_score"], **values}
        of_masks = self.counts.scores()
        values |= {f"{self.origin}_{name}": value for name, value in of_masks.items()}
        return {"score": of_masks.get("mask_score", 0.0), **values, **self._area_scores()}

    def intervals(self) -> dict[str, tuple[float, float]]:
        """Of the main scores: 95%, from resampling whole modules."""
        models, estimates = self.served.models, {}
        if models.classifier.spec.grades_cells and self.verdicts.has_both_states:
            estimates["auroc"] = bootstrap(self.verdicts.auroc, self.verdicts.cells.modules(), _RESAMPLES)
        if models.segmenter.spec.task == "segmenter" and self.origin == "human":
            for name in self.counts.scores().keys() & set(_MAIN_MASK_SCORES):
                estimates[f"human_{name}"] = bootstrap(self.counts.measure(name), self.masked.modules(), _RESAMPLES)
        return {name: (estimate.low, estimate.high) for name, estimate in sorted(estimates.items())}

    def _area_scores(self) -> dict[str, float]:
        """The damaged area against people's labels of whole cells, which needs no mask."""
        classes = self.served.models.segmenter.spec.classes
        damage = set(classes) - tolerated_classes(classes)
        areas = np.array([sum(map(found.cell.area, damage)) for found in self.findings])
        labels = self.cells.rows["label"].to_numpy()
        if np.isnan(ranking := auroc_of(labels, areas)):
            return {}
        return {"real_auroc": ranking, "real_false_alarms": float(np.mean(areas[labels == 0] > VISIBLE))}
