"""Results as CSV rows, one per module and one per cell."""

import csv
from collections.abc import Container
from typing import Any, TextIO

from elscope.inspection.result import Failure, ModuleResult
from elscope.io.files import as_text

_MODULE_COLUMNS = [
    *("image", "verdict", "reasons", "kind", "rows", "cols", "defective_cells", "cracked_cells", "dark_cells"),
    *("inactive_area_fraction", "worst_row", "worst_col", "classifier", "segmenter", "error", "module", "partial"),
    *("estimated_power_loss", "estimated_worst_case_loss", "estimated_watts_lost"),
    *("patterns", "taken_at", "latitude", "longitude", "altitude"),
    *("estimated_power_loss_low", "estimated_power_loss_high", "loss_not_estimated", "brightness_spread"),
    *("nonconformities", "decision", "comment"),
]
_MAPPED = ["module", "verdict", "reasons", "defective_cells", "estimated_power_loss", "taken_at"]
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
    def __init__(self, modules: TextIO, cells: TextIO, classes: list[str], users_headings: list[str]) -> None:
        self._modules, self._cells, self._classes = csv.writer(modules), csv.writer(cells), classes
        self.places: list[dict[str, Any]] = []  # GeoJSON features, of the modules whose photo has a position
        areas = [as_text(f"{name}_area_fraction") for name in classes]
        of_cells = [
            "image",
            *_CELL_COLUMNS,
            *areas,
            "classes",
            "anomaly",
            "module",
            "isolable_area_fraction",
            "reviewed",
            "crack_shape",
        ]
        for writer, ours in ((self._modules, _MODULE_COLUMNS), (self._cells, of_cells)):
            writer.writerow([*ours, *(as_text(_users_name(name, ours)) for name in users_headings)])

    def add_failure(self, failure: Failure, details: dict[str, str]) -> None:
        self._add_module({"image": as_text(failure.image), "error": as_text(failure.error)}, details)

    def add(self, result: ModuleResult, number: int, watts: float | None, details: dict[str, str]) -> None:
        """`number` counts the modules of one photo, from 1."""
        image, worst, loss = as_text(result.image), result.summary.worst_cell, result.summary.power_loss
        row = dict(result) | dict(result.summary) | result.models
        row |= {"image": image, "module": number, "reasons": as_text("; ".join(result.reasons))}
        row |= {"worst_row": worst.row, "worst_col": worst.col, "estimated_watts_lost": watts}
        row |= {"nonconformities": as_text("; ".join(found.name for found in result.nonconformities))}
        if loss:
            row |= {"estimated_power_loss": loss.now, "estimated_worst_case_loss": loss.worst_case}
            row |= {"estimated_power_loss_low": loss.low, "estimated_power_loss_high": loss.high}
            row |= {"loss_not_estimated": "; ".join(loss.not_estimated)}
        if result.decision:
            row |= {"decision": result.decision.label, "comment": as_text(result.decision.comment)}
        row |= {"patterns": "; ".join(pattern.name for pattern in result.patterns), "taken_at": result.capture.taken_at}
        self._add_module(row | dict(result.capture.position or {}), details)
        if place := result.capture.position:
            point = {"type": "Point", "coordinates": [place.longitude, place.latitude]}
            own = {name: row.get(name) for name in _MAPPED} | {
                "image": result.image,
                "reasons": "; ".join(result.reasons),
            }
            theirs = {_users_name(heading, own): text for heading, text in details.items()}
            self.places.append({"type": "Feature", "geometry": point, "properties": theirs | own})
        for cell in result.cells:
            figures = [*(getattr(cell, name) for name in _CELL_COLUMNS), *map(cell.area, self._classes)]
            figures += [as_text("; ".join(cell.classes or [])), cell.anomaly_area_fraction, number]
            figures += [cell.isolable_area_fraction, as_text(cell.reviewed or ""), cell.crack_shape]
            self._cells.writerow([image, *figures, *map(as_text, details.values())])

    def _add_module(self, row: dict[str, Any], details: dict[str, str]) -> None:
        self._modules.writerow([*map(row.get, _MODULE_COLUMNS), *map(as_text, details.values())])


def _users_name(heading: str, ours: Container[str]) -> str:
    return f"{heading} (yours)" if heading in ours else heading
