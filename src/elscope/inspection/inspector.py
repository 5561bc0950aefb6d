"""From an image to its findings, with the exported champions."""

from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path

import numpy as np
from PIL import Image

from elscope.errors import ElscopeError
from elscope.imaging.cell import resize
from elscope.imaging.crops import Crops, cut_cells
from elscope.imaging.grid import Grid, Layout
from elscope.imaging.grid.locate import Kind, locate_cells
from elscope.imaging.lens import Lens
from elscope.imaging.read import read_image
from elscope.inference.champions import Champions, models_folder
from elscope.inference.detector import CellDetector
from elscope.inference.drift import drift_features
from elscope.inference.masks import line_length
from elscope.inference.model import Model, ModelSpec
from elscope.inference.predictions import CRACK, INACTIVE, Segmentation, classes_of, disparity_of, predict, segment
from elscope.inspection.grading import grade, summarise
from elscope.inspection.result import Cell, Defect, Result
from elscope.inspection.settings import Settings
from elscope.threads import on_all_cores

_CELLS_FOR_DRIFT = 7


@dataclass(frozen=True)
class Inspection:
    """A result, and what its pictures are made from."""

    result: Result
    shape: tuple[int, ...]  # of the image
    crops: Crops
    segmentations: list[Segmentation]
    classes: list[str]  # of the masks, from index 1
    anomalies: list[np.ndarray]  # with an autoencoder: how unlike a good cell each pixel is, from 0 to 255


def reported_classes(segmenter: ModelSpec) -> list[str]:
    """A dark cell is inactive, whatever classes the segmenter knows."""
    return list(dict.fromkeys([*segmenter.classes, INACTIVE]))


class Inspector:
    """Finds the defects in EL images of cells and modules, and grades them.

    >>> result = Inspector().inspect("module.jpg").result
    >>> result.verdict, result.reasons, result.summary.cracked_cells

    `models` is a folder of exported champions. By default it is ./models, or the packaged starter where there is
    none. The models load once, and the inspector is safe to share between threads.
    """

    def __init__(self, models: Path | str | None = None, settings: Settings | None = None) -> None:
        self.settings, self.folder = settings or Settings(), models_folder(models)
        self.champions = Champions.of(self.folder)
        self.versions = {"classifier": self.champions.classifier.name, "segmenter": self.champions.segmenter.name}
        self._classifier, self._segmenter = self.champions.load(self.folder)
        self._lens = Lens.read(self.settings.lens) if self.settings.lens else None
        self._detector = CellDetector(self.settings.detector) if self.settings.detector else None
        self._autoencoder = Model(self.settings.autoencoder) if self.settings.autoencoder else None
        if self._autoencoder and self._autoencoder.spec.task != "autoencoder":
            raise ElscopeError(f"{self.settings.autoencoder} holds a {self._autoencoder.spec.task}, not an autoencoder")
        self._cell_shapes = {*self._classifier.spec.cell_shapes, *self._segmenter.spec.cell_shapes}
        self.mask_classes = self._segmenter.spec.classes
        self.classes = reported_classes(self._segmenter.spec)

    def inspect(
        self,
        image: Path | str | bytes | np.ndarray | Image.Image,
        *,
        name: str = "",
        kind: Kind = "auto",
        layout: tuple[int, int] | None = None,
    ) -> Inspection:
        """Inspect a file, its bytes, a Pillow image, or a grey or RGB(A) array. The answer's `result` has the findings.

        `kind` is "cell" or "module" where that is known, and `layout` the module's (rows, columns).
        Raises `ImageError` if the image cannot be read or its cells cannot be found.
        """
        image = Path(image) if isinstance(image, str | PathLike) else image
        photo = read_image(image)
        grid, crops = self._find_cells(photo, kind, Layout(*layout) if layout else None)
        found = on_all_cores(lambda index: self._inspect_cell(index, grid, crops), range(len(crops.cells)))
        cells = [cell for cell, _ in found]
        anomalies = on_all_cores(lambda cell: self._add_anomaly(cell, grid, crops), cells if self._autoencoder else [])
        summary = summarise(cells)
        verdict, reasons = grade(cells, summary, grid.doubts, self.settings)
        result = Result(
            image=name or (image.name if isinstance(image, Path) else ""),
            kind="module" if len(cells) > 1 else "cell",
            rows=grid.layout.rows,
            cols=grid.layout.cols,
            verdict=verdict,
            reasons=reasons,
            models=self.versions,
            summary=summary,
            cells=cells,
            unfamiliarity=self._unfamiliarity(crops),
        )
        segmentations = [segmentation for _, segmentation in found]
        return Inspection(result, photo.shape, crops, segmentations, self.classes, anomalies)

    def _find_cells(self, photo: np.ndarray, kind: Kind, layout: Layout | None) -> tuple[Grid, Crops]:
        """The grid in the photo's own coordinates, and its cells without distortion."""
        if kind == "auto" and not layout and photo.shape in self._cell_shapes:  # whatever lines it shows
            kind = "cell"
        if kind == "cell":
            layout = None
        lens = self._lens if kind != "cell" else None
        straight = lens.undistort(photo) if lens else photo
        if self._detector and kind != "cell" and not layout:
            grid = self._detector.locate(straight, kind)
        else:
            grid = locate_cells(straight, kind, layout)
        crops = cut_cells(straight, grid)
        return replace(grid, corners=lens.distort_points(grid.corners, photo.shape)) if lens else grid, crops

    def _inspect_cell(self, index: int, grid: Grid, crops: Crops) -> tuple[Cell, Segmentation]:
        pixels, settings, calibration = crops.cells[index], self.settings, self.champions.calibration
        threshold = calibration.threshold if settings.defect_threshold is None else settings.defect_threshold
        dark = bool(crops.brightness[index] < settings.dark_below)
        segmented, probabilities, classes = True, dict[str, float](), list[str]()
        if dark:  # normalising its exposure would only show the networks noise
            probability, found = 1.0, self._uniform(INACTIVE)
        else:
            of_cell = predict(self._classifier, pixels, crops.orientation, crops.chamfers)
            logit = float(of_cell.logits[0])
            segmented = not self._is_cleared(logit)
            if segmented:
                of_pixels = of_cell
                if self._segmenter is not self._classifier:
                    of_pixels = predict(self._segmenter, pixels, crops.orientation, crops.chamfers)
                found = segment(of_pixels, self.champions.thresholds, of_cell)
            else:
                found = self._uniform(None)
            probability = calibration.probability(logit, found.areas)
            probabilities, classes = classes_of(of_cell, probability)

        row, col = divmod(index, grid.layout.cols)
        crack_length = self._crack_length(found, pixels.shape)
        cell = Cell(
            row=row,
            col=col,
            corners=grid.corners[row, col].round(1).tolist(),
            defect_probability=round(probability, 6),
            defective=probability >= threshold,
            defects={name: Defect(area_fraction=round(found.areas.get(name, 0), 6)) for name in self.classes},
            crack_length=round(crack_length, 3),
            crack_length_mm=round(crack_length * settings.cell_size_mm, 1) if settings.cell_size_mm else None,
            brightness=round(float(crops.brightness[index]), 3),
            dark=dark,
            segmented=segmented,
        )
        if len(self._classifier.spec.as_classifier.classes) > 1:
            cell.classes = classes if cell.defective else []
            cell.class_probabilities = {name: round(value, 6) for name, value in probabilities.items()}
        return cell, found

    def _is_cleared(self, logit: float) -> bool:
        """Whether the cascade spares this cell the segmenter. One network that does both jobs has nothing to spare."""
        if not self.settings.cascade or self._segmenter is self._classifier:
            return False
        calibration = self._classifier.spec.as_classifier.calibration
        no_areas = dict.fromkeys(calibration.area_weights, 0.0)
        return 1 - calibration.probability(logit, no_areas) >= self.settings.cascade_confidence

    def _unfamiliarity(self, crops: Crops) -> float | None:
        if not (familiarity := self.champions.familiarity):
            return None
        lit = np.flatnonzero(crops.brightness >= min(self.settings.dark_below, crops.brightness.max()))
        sample = lit[:: max(1, len(lit) // _CELLS_FOR_DRIFT)]
        distances = [familiarity.distance(drift_features(crops.cells[index], crops.orientation)) for index in sample]
        return round(float(np.median(distances)) / max(familiarity.limit, 1e-6), 3)

    def _add_anomaly(self, cell: Cell, grid: Grid, crops: Crops) -> np.ndarray:
        """Note the cell's anomalous area, and return its map."""
        if cell.dark or not self._autoencoder:
            cell.anomaly_area_fraction = 1.0
            return np.full((1, 1), 255, np.uint8)
        found = disparity_of(self._autoencoder, crops.cells[cell.row * grid.layout.cols + cell.col], crops.orientation)
        cell.anomaly_area_fraction = round(float(crops.orientation.from_square(found.cleaned).mean()), 6)
        return crops.orientation.from_square((255 * found.map * found.judged).astype(np.uint8))

    def _uniform(self, name: str | None) -> Segmentation:
        """A cell that is all of one class, or has none."""
        mask = np.full((1, 1), self.classes.index(name) + 1 if name else 0, np.uint8)
        areas = {other: float(other == name) for other in self.classes}
        return Segmentation(mask, np.full_like(mask, 255 if name else 0), areas)

    def _crack_length(self, found: Segmentation, shape: tuple[int, ...]) -> float:
        if not found.areas.get(CRACK):
            return 0.0
        long_side = max(found.mask.shape)
        height, width = (round(long_side * side / max(shape)) for side in shape)
        cracks = resize(found.mask, height, width, is_mask=True) == self.classes.index(CRACK) + 1
        return line_length(cracks) / long_side
