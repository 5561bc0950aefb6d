"""From an image to its findings, with the exported champions."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from statistics import median

import numpy as np

from elscope.grid import Grid, Layout
from elscope.grid.crops import Crops, cut_modules
from elscope.grid.locate import Kind, locate_modules
from elscope.imaging.lens import Lens
from elscope.imaging.quality import exposure_flaws, flaws, unresolved
from elscope.imaging.read import Source
from elscope.inference.champions import Champions, models_folder
from elscope.inference.detector import CellDetector
from elscope.inference.drift import drift_features
from elscope.inference.grader import Grader
from elscope.inference.model import RECORD_FILE, Model, model_id
from elscope.inference.predictions import CRACK, Segmentation
from elscope.inference.record import RunRecord
from elscope.inspection.cells import CellModels, has_black_lines
from elscope.inspection.criteria import check_classes
from elscope.inspection.grading import Circumstances, assess
from elscope.inspection.losses import add_isolable_areas, dim_areas_of
from elscope.inspection.preprocessing import Preprocessed, Preprocessor
from elscope.inspection.result import Result
from elscope.inspection.settings import Settings
from elscope.inspection.visibility import BLIND, is_blind_to_cracks
from elscope.io.folders import as_name
from elscope.io.threads import on_all_cores
from elscope.power.wiring import Wiring

_CELLS_SAMPLED = 5  # for the photo's quality and its drift
_PARTIAL = "the module runs out of the photo, so only its whole cells in view are graded"
_TOO_COARSE = "the photo is too coarse to show these kinds of defect"
_VIGNETTED = "the lens passes almost no light in the photo's corners, so sound cells there may look dead: step back"
_BLACK_LINES = "some lines are blacker than cracks are, so they may have been drawn on the photo: check the overlay"


@dataclass(frozen=True)
class Inspection:
    """A result, and what its pictures are made from."""

    result: Result
    original: np.ndarray  # the photo, in its file's own grey values
    crops: Crops
    segmentations: list[Segmentation]
    classes: list[str]  # of the masks, from index 1
    anomalies: list[np.ndarray]  # with an autoencoder: how unlike a good cell each pixel is, from 0 to 255
    circumstances: Circumstances
    others: tuple["Inspection", ...] = ()  # of the photo's further modules

    @property
    def shape(self) -> tuple[int, ...]:
        return self.original.shape

    @property
    def modules(self) -> list["Inspection"]:
        return [self, *self.others]

    @property
    def warnings(self) -> list[str]:
        """About the grid and the photo. The result has them among its reasons."""
        return self.circumstances.warnings

    doubts = warnings  # its name up to 0.3


class Inspector:
    """Finds the defects in EL images of cells and modules, and grades them.

    >>> result = Inspector().inspect("module.jpg").result
    >>> result.verdict, result.reasons, result.summary.cracked_cells

    `models` is a folder of exported champions, or one from `elscope adapt`. By default it is ./models, or the packaged
    starter where there is none. The models load once, and the inspector is safe to share between threads.
    """

    def __init__(
        self, models: Path | str | None = None, settings: Settings | None = None, *, champions: Champions | None = None
    ) -> None:
        self.settings = settings = settings or Settings()
        self.folder = models_folder(models)
        self.champions = champions or Champions.of(self.folder)  # given only for models that are still on trial
        self.versions = {"classifier": self.champions.classifier.name, "segmenter": self.champions.segmenter.name}
        classifier, segmenter = self.champions.load(self.folder)
        self.model_ids = {"classifier": model_id(classifier.folder), "segmenter": model_id(segmenter.folder)}
        grader = Grader(classifier, self.champions.calibration, thorough=settings.thorough, dinov2=settings.dinov2)
        autoencoder = Model(settings.autoencoder) if settings.autoencoder else None
        self.cell_models = CellModels(self.champions, classifier, segmenter, grader, autoencoder, settings)
        self._preprocess = Preprocessor(settings)
        self._lens = Lens.read(settings.lens) if settings.lens else None
        self._detector = CellDetector(settings.detector) if settings.detector else None
        self._cell_shapes = {*classifier.spec.cell_shapes, *segmenter.spec.cell_shapes}
        self.device = f"{segmenter.runtime.device} in {segmenter.precision}"
        self.mask_classes, self.classes = segmenter.spec.classes, self.cell_models.classes
        check_classes(settings.criteria, [*self.classes, *classifier.spec.as_classifier.classes[1:]])

    @cached_property
    def terms(self) -> list[str]:
        """On which its models may be used."""
        folders = {model.folder for model in (self.cell_models.classifier, self.cell_models.segmenter)}
        records = [RunRecord.of(folder) for folder in sorted(folders) if (folder / RECORD_FILE).is_file()]
        return list(dict.fromkeys(record.terms for record in records))

    def inspect(
        self,
        image: Source | str,
        *,
        name: str = "",
        kind: Kind = "auto",
        layout: tuple[int, int] | None = None,
        unpowered: Source | str | None = None,
        page: int | None = None,
    ) -> Inspection:
        """Inspect a file, its bytes, a Pillow image, or a grey or RGB(A) array. The answer's `result` has the findings.

        `kind` is "cell" or "module" where that is known, and `layout` the module's (rows, columns). `unpowered` is
        the same view with the current off, which is subtracted. A TIFF with several pages needs `page`, from 1.
        Raises `ImageError` if the image cannot be read or its cells cannot be found.
        """
        image = Path(image) if isinstance(image, str | PathLike) else image
        unpowered = Path(unpowered) if isinstance(unpowered, str | PathLike) else unpowered
        name = name or (as_name(Path(image.name)) if isinstance(image, Path) else "")
        photo, found = self.cut(image, kind, Layout(*layout) if layout else None, page, unpowered)
        modules = [self._inspect_module(name, photo, grid, crops) for grid, crops in found]
        worst, *others = sorted(modules, key=lambda module: module.result.rank, reverse=True)
        worst.result.other_modules = [other.result for other in others]
        return replace(worst, others=tuple(others))

    def cut(
        self, image: Source, kind: Kind, layout: Layout | None, page: int | None, unpowered: Source | None = None
    ) -> tuple[Preprocessed, list[tuple[Grid, Crops]]]:
        """The photo's light, and each module's grid in the photo's own coordinates with its cells undistorted."""
        photo = self._preprocess(image, page, unpowered, is_cell=kind == "cell")
        shape = photo.light.shape
        if kind == "auto" and not layout and shape in self._cell_shapes:  # whatever lines it shows
            kind = "cell"
        lens = self._lens if kind != "cell" else None
        straight = lens.undistort(photo.light) if lens else photo.light
        if self._detector and kind != "cell" and not layout:
            grids = [self._detector.locate(straight, kind)]
        else:
            grids = locate_modules(straight, kind, layout)
        all_crops = cut_modules(straight, grids, is_flat=self.settings.flat_field is not None)
        if lens:
            grids = [replace(grid, corners=lens.distort_points(grid.corners, shape)) for grid in grids]
        return photo, list(zip(grids, all_crops, strict=True))

    def _inspect_module(self, name: str, photo: Preprocessed, grid: Grid, crops: Crops) -> Inspection:
        models, settings = self.cell_models, self.settings
        cells, found = models.inspect(grid, crops)
        anomalies = on_all_cores(
            lambda cell: models.add_anomaly(cell, grid, crops), cells if models.autoencoder else []
        )
        add_isolable_areas(cells, found, crops, self.classes)

        lit = crops.lit(settings.dark_below)
        sample = [crops.cells[index] for index in lit[:: -(-len(lit) // _CELLS_SAMPLED) or 1]]
        hiding = [*exposure_flaws(photo.original, grid.corners.reshape(-1, 4, 2)[lit])] or [*flaws(sample)]
        if not hiding and is_blind_to_cracks(models, cells, crops):
            hiding.append(BLIND)
        warnings = [*photo.warnings_about(grid), *_of_grid(grid, crops), *hiding]
        if has_black_lines(cells, found, crops, self.classes):
            warnings.append(_BLACK_LINES)
        too_fine = [kind for kind in unresolved(crops.cells[0].shape) if kind in self.classes]
        is_whole = len(cells) > 1 and not grid.partial
        circumstances = Circumstances(
            warnings=warnings,
            remarks=[f"{_TOO_COARSE}: {', '.join(too_fine)}"] if too_fine else [],
            wiring=Wiring.of(*grid.layout, settings.module, grid.gap_across) if is_whole else None,
            dim_areas=dim_areas_of(cells, crops) if is_whole else [],
            is_unlit=len(cells) > 1 and len(lit) < 0.1 * len(cells),
        )
        result = Result(
            image=name,
            kind="module" if len(cells) > 1 or grid.partial else "cell",
            rows=grid.layout.rows,
            cols=grid.layout.cols,
            models=self.versions,
            model_ids=self.model_ids,
            cells=cells,
            wiring=circumstances.wiring,
            unresolved=sorted({*too_fine, CRACK}) if hiding else too_fine,
            capture=photo.capture,
            partial=grid.partial,
            unfamiliarity=self._unfamiliarity(sample, crops),
            **assess(cells, circumstances, settings),
        )
        return Inspection(result, photo.original, crops, found, self.classes, anomalies, circumstances)

    def _unfamiliarity(self, sample: list[np.ndarray], crops: Crops) -> float | None:
        if not (sample and (drift := self.champions.drift)):
            return None
        distances = on_all_cores(lambda cell: drift.distance(drift_features(cell, crops.orientation)), sample)
        return round(median(distances) / max(drift.limit, 1e-6), 3)


def _of_grid(grid: Grid, crops: Crops) -> Iterator[str]:
    if grid.partial:
        yield _PARTIAL
    yield from grid.warnings
    if crops.is_vignetted:
        yield _VIGNETTED
