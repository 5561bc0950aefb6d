"""Models as they are served, on a data set's cells. Every threshold, score and contest takes its answers from here."""

import hashlib
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np

from elscope.data.manifest import Manifest
from elscope.grid import Grid
from elscope.grid.crops import Crops, as_module, cut_cells
from elscope.imaging.cell import Orientation
from elscope.inference.champions import Champions
from elscope.inference.grader import Grader
from elscope.inference.model import Model
from elscope.inference.patches import REFERENCE_CELLS
from elscope.inference.predictions import Prediction, Segmentation, predict
from elscope.inspection.inspector import Inspector
from elscope.inspection.preprocessing import Preprocessor
from elscope.inspection.result import Cell
from elscope.inspection.settings import Settings
from elscope.io.threads import on_all_cores

Outcome = TypeVar("Outcome")

_LARGEST_MODULE = 144  # cells. A larger group is cut into several
_CUT_CELLS = 1000
_REMEMBERED = 2000  # predictions, which take about 500 MB


class Finding(NamedTuple):
    cell: Cell
    segmentation: Segmentation


class Served:
    """Cells of one module and one shape are judged among each other, as they would be in their module's photo."""

    def __init__(self, inspector: Inspector) -> None:
        self.inspector = inspector
        self.models = replace(inspector.cell_models, predict=self._predict_once)
        self._predictions: dict[tuple[int, bytes], Prediction] = {}

    @classmethod
    def alone(cls, model: Path, precisions: dict[str, bool] | None = None) -> "Served":
        """One model in both jobs. A classifier then gives no masks, and a plain segmenter no probability."""
        return cls(Inspector(model.parent, champions=Champions.of_one(model.name, precisions or {})))

    def with_networks(self, classifier: Model, segmenter: Model) -> "Served":
        """The same models, loaded in another precision."""
        self.models = replace(self.models, classifier=classifier, segmenter=segmenter)
        return self

    def regrade(self, *, thorough: bool = False) -> None:
        """Take up the heads and the calibration that the classifier's spec has now."""
        self.models = replace(self.models, grader=Grader(self.models.classifier, thorough=thorough))

    def findings(self, cells: Manifest) -> list[Finding]:
        def inspect(crops: Crops) -> list[Finding]:
            in_a_row = Grid(np.zeros((1, len(crops.cells), 4, 2)))
            return list(map(Finding, *self.models.inspect(in_a_row, crops)))

        return self.map(inspect, cells)

    def predictions(self, cells: Manifest) -> list[Prediction]:
        """The network's, before any threshold."""

        def of_module(crops: Crops) -> list[Prediction]:
            return [self.models.examine(pixels, crops).prediction for pixels in crops.cells]

        return self.map(of_module, cells)

    def map(self, work: Callable[[Crops], list[Outcome]], cells: Manifest, title: str = "") -> list[Outcome]:
        """`work` answers for each cell of a module, or for a single cell. The answers come in the rows' order."""
        paths = [path.absolute() for path in cells.paths()]

        def of_group(positions: np.ndarray) -> list[tuple[int, Outcome]]:
            singles = {position: _cut(paths[position], paths[position].stat().st_mtime_ns) for position in positions}
            return [pair for members, crops in _joined(singles) for pair in zip(members, work(crops), strict=True)]

        answers = dict(pair for pairs in on_all_cores(of_group, _groups(cells), title) for pair in pairs)
        return [answers[position] for position in range(len(paths))]

    def _predict_once(
        self, model: Model, pixels: np.ndarray, orientation: Orientation, blind: np.ndarray | None
    ) -> Prediction:
        """Val is gone through for the thresholds, the calibration and the scores."""
        content = hashlib.sha1(
            pixels.tobytes() + bytes([orientation.turned]) + (b"" if blind is None else blind.tobytes())
        )
        if (key := (id(model), content.digest())) in self._predictions:
            return self._predictions[key]
        found = predict(model, pixels, orientation, blind)
        if len(self._predictions) < _REMEMBERED:
            self._predictions[key] = found
        return found


@lru_cache(maxsize=_CUT_CELLS)
def _cut(path: Path, _modified: int) -> Crops:
    """As `Inspector` cuts a single cell. A promotion goes through val many times."""
    light = Preprocessor(Settings())(path, None, None, is_cell=True).light
    return cut_cells(light, Grid.of_whole(light))


def _groups(cells: Manifest) -> list[np.ndarray]:
    """The rows' positions by module, the largest first, so that no core is left with a long one at the end."""
    modules = cells.rows.groupby(cells.modules().to_numpy()).indices.values()
    parts = [part for rows in modules for part in np.array_split(rows, -(-len(rows) // _LARGEST_MODULE))]
    return sorted(parts, key=len, reverse=True)


def _joined(singles: dict[int, Crops]) -> Iterator[tuple[list[int], Crops]]:
    """Cells of several shapes are from several photos, and a few cells are no module."""
    by_shape = defaultdict(list)
    for position, crops in singles.items():
        by_shape[crops.cells[0].shape].append(position)
    for positions in by_shape.values():
        if len(positions) >= REFERENCE_CELLS:
            yield positions, as_module([singles[position].cells[0] for position in positions])
        else:
            yield from (([position], singles[position]) for position in positions)
