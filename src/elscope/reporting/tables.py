"""Results as CSV rows, one per module and one per cell."""

import csv
from typing import Any, TextIO

from elscope.files import as_text
from elscope.inspection.result import Failure, Result

_MODULE_COLUMNS = [
    *(
        "image",
        "verdict",
        "reasons",
        "kind",
        "rows",
        "cols",
        "defective_cells",
        "cracked_cells",
        "dark_cells",
    ),
    *("inactive_area_fraction", "worst_row", "worst_col", "classifier", "segmenter", "error"),
]
_CELL_COLUMNS = [
    "row",
    "col",
    "defective",
    "defect_probability",
    "dark",
    "brightness",
    "crack_length",
    "crack_length_mm",
]


class Tables:
    def __init__(self, modules: TextIO, cells: TextIO, classes: list[str]) -> None:
        self._modules = csv.DictWriter(modules, _MODULE_COLUMNS, extrasaction="ignore")
        self._modules.writeheader()
        self._cells = csv.writer(cells)
        areas = (as_text(f"{name}_area_fraction") for name in classes)
        self._cells.writerow(["image", *_CELL_COLUMNS, *areas, "classes", "anomaly"])
        self._classes = classes

    def add(self, outcome: Result | Failure) -> None:
        image = as_text(outcome.image)
        if isinstance(outcome, Failure):
            self._modules.writerow({"image": image, "error": as_text(outcome.error)})
            return
        worst = outcome.summary.worst_cell
        row: dict[str, Any] = dict(outcome) | dict(outcome.summary) | outcome.models
        self._modules.writerow(
            row
            | {
                "image": image,
                "reasons": "; ".join(outcome.reasons),
                "worst_row": worst.row,
                "worst_col": worst.col,
            }
        )
        for cell in outcome.cells:
            figures = [*(getattr(cell, name) for name in _CELL_COLUMNS), *map(cell.area, self._classes)]
            self._cells.writerow([image, *figures, as_text("; ".join(cell.classes or [])), cell.anomaly_area_fraction])
