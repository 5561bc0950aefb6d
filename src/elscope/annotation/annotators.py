"""The two makers of silver masks."""

from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np

from elscope.annotation.outlines import clusters_of, outlined
from elscope.data.manifest import Manifest
from elscope.data.silver import with_champion_masks, with_silver_masks
from elscope.imaging.cell import Orientation, normalise_exposure, resize
from elscope.imaging.read import read_image
from elscope.inference.disparity import Disparity
from elscope.inference.model import Model
from elscope.inference.predictions import disparity_of
from elscope.inspection.inspector import Inspector
from elscope.reporting.drawing import class_colours, draw_defects
from elscope.workspace.params import AnnotationParams

Steps = dict[str, np.ndarray]  # by title: grey from 0 to 1, or RGB


@dataclass(frozen=True)
class AutoencoderAnnotator:
    model: Model
    params: AnnotationParams

    @property
    def classes(self) -> list[str]:
        return [self.params.class_name]

    def annotated(self, cells: Manifest) -> Manifest:
        return with_silver_masks(cells, self._mask, self.classes)

    def steps(self, image: Path) -> Steps:
        found, clusters, square = self._outline(read_image(image))
        colours = np.array([(0, 0, 0), *class_colours(list(map(str, range(clusters.max())))).values()], np.uint8)
        return {
            "cell": found.cell,
            "reconstruction": found.reconstruction,
            "disparity": np.minimum(2 * found.map, 1),
            "Otsu": found.otsu,
            "adaptive": found.adaptive,
            "joined, cleaned": np.maximum(found.cleaned, 0.25 * ~found.judged),
            "clusters": colours[clusters],
            "alpha shapes": _overlay(found.cell, square, self.classes),
        }

    def _mask(self, image: Path) -> np.ndarray:
        *_, square = self._outline(cell := read_image(image))
        return resize(Orientation.of(cell).from_square(square), *cell.shape, is_mask=True)

    def _outline(self, cell: np.ndarray) -> tuple[Disparity, np.ndarray, np.ndarray]:
        found = disparity_of(self.model, cell)
        clusters = clusters_of(found.cleaned, self.params.outlining)
        return found, clusters, outlined(clusters, self.params.outlining.alpha).astype(np.uint8)


@dataclass(frozen=True)
class ChampionAnnotator:
    inspector: Inspector

    def annotated(self, cells: Manifest) -> Manifest:
        return with_champion_masks(cells, self.inspector)

    def steps(self, image: Path) -> Steps:
        inspection = self.inspector.inspect(image, kind="cell")
        (found,), (cell,) = inspection.segmentations, inspection.crops.cells
        outlines = _overlay(cell, resize(found.mask, *cell.shape, is_mask=True), inspection.classes)
        return {"cell": normalise_exposure(cell) / 255, "confidence": found.confidence / 255, "outlines": outlines}


def steps_picture(steps: Steps, side: int = 256) -> np.ndarray:
    """Side by side, each under its title."""
    tiles = []
    for title, step in steps.items():
        colour = step if step.ndim == 3 else cv2.cvtColor((255 * step).astype(np.uint8), cv2.COLOR_GRAY2RGB)
        tile = np.pad(resize(colour, side, side), ((26, 2), (2, 2), (0, 0)), constant_values=255)
        tiles.append(cv2.putText(tile, title, (4, 18), cv2.FONT_HERSHEY_SIMPLEX, 0.55, (0, 0, 0), 1, cv2.LINE_AA))
    return np.vstack([np.hstack(tiles[start : start + 4]) for start in range(0, len(tiles), 4)])


def _overlay(cell: np.ndarray, mask: np.ndarray, classes: list[str]) -> np.ndarray:
    return draw_defects(normalise_exposure(cell), mask, list(class_colours(classes).values()))
