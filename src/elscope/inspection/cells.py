"""What the models find in the cut cells of one module."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from elscope.errors import ElscopeError
from elscope.grid import Grid
from elscope.grid.crops import Crops
from elscope.imaging.cell import Orientation, percentile, resize
from elscope.inference.calibration import Evidence, sigmoid
from elscope.inference.champions import Champions
from elscope.inference.grader import CRACK_PEAK, Grader, Observation, shows_damage
from elscope.inference.masks import VISIBLE, area_fractions, line_length
from elscope.inference.model import Model, ModelSpec
from elscope.inference.patches import REFERENCE_CELLS
from elscope.inference.predictions import (
    CRACK,
    INACTIVE,
    Prediction,
    Segmentation,
    classes_of,
    disparity_of,
    predict,
    segment,
)
from elscope.inspection.confirmation import FAINT_BUSBARS, Confirmation
from elscope.inspection.crack_shapes import CrackShape, crack_shape
from elscope.inspection.grain import with_grain_as_material
from elscope.inspection.result import Cell, Defect
from elscope.inspection.settings import Settings
from elscope.io.threads import on_all_cores

UNUSUAL = "unusual"  # the class of a place that is only unlike the user's good cells
_INK = 0.08  # of a cell's light
_OUTLINED = 0.75  # of the way from a cell's median distance to its largest


def reported_classes(classifier: ModelSpec, segmenter: ModelSpec) -> list[str]:
    """A dark cell is inactive, whatever classes the segmenter knows."""
    classes = list(dict.fromkeys([*segmenter.classes, INACTIVE]))
    if classifier.is_adapted and UNUSUAL not in classes:
        classes.append(UNUSUAL)
    return classes


def has_black_lines(cells: list[Cell], found: list[Segmentation], crops: Crops, classes: list[str]) -> bool:
    """Whether what was taken for cracks is as black as ink. A crack keeps some light, unless its cell is broken."""

    def is_black(pixels: np.ndarray, mask: np.ndarray) -> bool:
        on_line = pixels[resize(mask, *pixels.shape, is_mask=True) == classes.index(CRACK) + 1]
        return on_line.size > 20 and percentile(on_line, 20) < _INK * percentile(pixels[::4, ::4], 50)

    intact = (
        index for index, cell in enumerate(cells) if cell.is_cracked and cell.area(CRACK) > 4 * cell.area(INACTIVE)
    )
    return any(is_black(crops.cells[index], found[index].mask) for index in intact)


class Examined(NamedTuple):
    """A lit cell, before it is judged."""

    prediction: Prediction  # the classifier's
    segmentation: Segmentation | None  # None where the cascade has spared it the segmenter
    observation: Observation
    crack_length: float
    crack_shape: CrackShape | None


@dataclass(frozen=True)
class CellModels:
    champions: Champions
    classifier: Model
    segmenter: Model  # the same object where one network does both jobs
    grader: Grader
    autoencoder: Model | None
    settings: Settings
    predict: Callable[[Model, np.ndarray, Orientation, np.ndarray | None], Prediction] = predict

    def __post_init__(self) -> None:
        if self.autoencoder and self.autoencoder.spec.task != "autoencoder":
            raise ElscopeError(f"{self.settings.autoencoder} holds a {self.autoencoder.spec.task}, not an autoencoder")

    @property
    def classes(self) -> list[str]:
        return reported_classes(self.classifier.spec, self.segmenter.spec)

    @property
    def threshold(self) -> float:
        given = self.settings.defect_threshold
        return self.grader.calibrations.alone.threshold if given is None else given

    def inspect(self, grid: Grid, crops: Crops) -> tuple[list[Cell], list[Segmentation]]:
        """Dark cells skip the networks: normalising their exposure would only show noise."""
        lit = crops.lit(self.settings.dark_below)
        examined = on_all_cores(lambda index: self.examine(crops.cells[index], crops), lit)
        if self._needs_confirming(lit, crops):
            examined = self._confirmed(examined, crops.cells[0].shape)
        log_odds = self.grader.log_odds([cell.observation for cell in examined], crops.brightness[lit].tolist())
        judged = dict(zip(lit, zip(examined, sigmoid(log_odds).tolist(), strict=True), strict=True))
        outcomes = [
            self._cell(index, grid, crops, *judged.get(index, (None, 1.0))) for index in range(len(crops.cells))
        ]
        return [cell for cell, _ in outcomes], [found for _, found in outcomes]

    def examine(self, pixels: np.ndarray, crops: Crops) -> Examined:
        thresholds = self.champions.thresholds
        of_cell = self.predict(self.classifier, pixels, crops.orientation, crops.chamfers)
        found = segment(of_cell, thresholds) if of_cell.spec.task == "segmenter" else None
        observation = self.grader.observe(of_cell, found.areas if found else {}, pixels, crops.orientation)
        if self.segmenter is not self.classifier:
            found = None
            if not self._is_cleared(observation.evidence):
                of_pixels = self.predict(self.segmenter, pixels, crops.orientation, crops.chamfers)
                found = segment(of_pixels, thresholds, of_cell if thresholds else None)
        if self.champions.calibration:  # an earlier release fitted that on the segmenter's masks
            observation = Observation(Evidence(of_cell.logit, (found or self._uniform(None)).areas))
        if found and self._is_corrected:
            found = with_grain_as_material(found)
        return Examined(of_cell, found, observation, *self._cracks_in(found, pixels.shape))

    @property
    def _is_corrected(self) -> bool:
        """Whether masks are corrected. Models of earlier releases, which weigh no crack peak, keep their answers."""
        return self.classifier is self.segmenter and CRACK_PEAK in self.grader.calibrations.alone.feature_weights

    def _needs_confirming(self, lit: list[int], crops: Crops) -> bool:
        if not self._is_corrected or len(lit) < REFERENCE_CELLS:
            return False
        return crops.busbar_depth([crops.cells[index] for index in lit[:: len(lit) // 4]]) < FAINT_BUSBARS

    def _confirmed(self, examined: list[Examined], shape: tuple[int, ...]) -> list[Examined]:
        masks = [cell.segmentation.mask for cell in examined if cell.segmentation]
        confirmation = Confirmation([cell.observation.evidence for cell in examined], masks)

        def confirmed(cell: Examined) -> Examined:
            assert cell.segmentation is not None  # one network does both jobs
            evidence, found = confirmation.applied_to(cell.observation.evidence, cell.segmentation)
            observation = replace(cell.observation, evidence=evidence)
            return Examined(cell.prediction, found, observation, *self._cracks_in(found, shape))

        return on_all_cores(confirmed, examined)

    def _cell(
        self, index: int, grid: Grid, crops: Crops, examined: Examined | None, probability: float
    ) -> tuple[Cell, Segmentation]:
        settings, (row, col) = self.settings, divmod(index, grid.layout.cols)
        defective = probability >= self.threshold
        found, crack_length = self._uniform(INACTIVE), 0.0
        if examined:
            found, crack_length = examined.segmentation or self._uniform(None), examined.crack_length
            if defective and (unlikeness := examined.observation.unlikeness) is not None:
                found = self._with_unusual_place(found, unlikeness.T if crops.orientation.turned else unlikeness)
        cell = Cell(
            row=row,
            col=col,
            corners=grid.corners[row, col].round(1).tolist(),
            defect_probability=round(probability, 6),
            defective=defective,
            defects={name: Defect(area_fraction=round(found.areas.get(name, 0), 6)) for name in self.classes},
            crack_length=round(crack_length, 3),
            crack_length_mm=round(crack_length * settings.cell_size_mm, 1) if settings.cell_size_mm else None,
            crack_shape=examined.crack_shape if examined else None,
            brightness=round(float(crops.brightness[index]), 3),
            dark=examined is None,
            segmented=examined is None or examined.segmentation is not None,
        )
        if self.classifier.spec.grades_cells and len(self.classifier.spec.as_classifier.classes) > 1:
            probabilities, classes = classes_of(examined.prediction, probability) if examined else ({}, [])
            cell.classes = classes if cell.defective else []
            cell.class_probabilities = {name: round(value, 6) for name, value in probabilities.items()}
        return cell, found

    def _with_unusual_place(self, found: Segmentation, unlikeness: np.ndarray) -> Segmentation:
        """Where no damage explains a flag, the place that is least like the good cells is outlined."""
        if shows_damage(found.areas):
            return found
        shape = found.mask.shape if found.mask.size > 1 else np.multiply(unlikeness.shape, 16)
        smooth, typical = resize(unlikeness, *shape), np.median(unlikeness)
        is_unusual = smooth - typical >= _OUTLINED * (smooth.max() - typical)
        mask = np.where(is_unusual & (found.mask == 0), self.classes.index(UNUSUAL) + 1, found.mask).astype(np.uint8)
        return replace(found, mask=mask, areas=area_fractions(mask, self.classes))

    def _is_cleared(self, evidence: Evidence) -> bool:
        """Whether the cascade spares this cell the segmenter."""
        if not self.settings.cascade:
            return False
        own = (
            self.classifier.spec.as_classifier.calibration
            if self.champions.calibration
            else self.grader.calibrations.alone
        )
        return 1 - own.probability(evidence) >= self.settings.cascade_confidence

    def add_anomaly(self, cell: Cell, grid: Grid, crops: Crops) -> np.ndarray:
        """Note the cell's anomalous area, and return its map."""
        if cell.dark or not self.autoencoder:
            cell.anomaly_area_fraction = 1.0
            return np.full((1, 1), 255, np.uint8)
        found = disparity_of(self.autoencoder, crops.cells[cell.row * grid.layout.cols + cell.col], crops.orientation)
        cell.anomaly_area_fraction = round(float(crops.orientation.from_square(found.cleaned).mean()), 6)
        return crops.orientation.from_square((255 * found.map * found.judged).astype(np.uint8))

    def _uniform(self, name: str | None) -> Segmentation:
        """A cell that is all of one class, or has none."""
        mask = np.full((1, 1), self.classes.index(name) + 1 if name else 0, np.uint8)
        areas = {other: float(other == name) for other in self.classes}
        return Segmentation(mask, np.full_like(mask, 255 if name else 0), areas)

    def _cracks_in(self, found: Segmentation | None, shape: tuple[int, ...]) -> tuple[float, CrackShape | None]:
        if not (found and found.areas.get(CRACK)):
            return 0.0, None
        long_side = max(found.mask.shape)
        height, width = (round(long_side * side / max(shape)) for side in shape)
        cracks = resize(found.mask, height, width, is_mask=True) == self.classes.index(CRACK) + 1
        return line_length(cracks) / long_side, crack_shape(cracks) if found.areas[CRACK] > VISIBLE else None
