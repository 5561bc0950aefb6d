"""Write findings into an output folder: the results, the tables, the report and the client's copy."""

import json
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from elscope.batch.findings import BATCH_FILE, FINDINGS_FILE, BatchRecord, Finding
from elscope.batch.judging import judged
from elscope.batch.lot import LOT_FILE
from elscope.batch.marks import Mark, Place, Review
from elscope.batch.overview import Overview, mark_key
from elscope.batch.serials import View
from elscope.inspection.result import Failure, Result, titled_modules
from elscope.io.files import digest
from elscope.io.folders import OUTPUT_MARKER
from elscope.io.outputs import OWN_FOLDER, Output
from elscope.reporting import label_exports
from elscope.reporting.client import CLIENT_COPY, ClientCopy
from elscope.reporting.pictures import Tiling, overlay_file
from elscope.reporting.report import REPORT, HtmlReport
from elscope.reporting.sections import Layers, data_address, module_key, mosaic_of, result_section
from elscope.reporting.tables import Tables

RESULTS, BY_SERIAL, PLACES = "results.jsonl", "by_serial.csv", "modules.geojson"
_TABLES = ["modules.csv", "cells.csv"]
_FOR_EXCEL = "utf-8-sig"  # it needs the byte-order mark to read UTF-8


def preview_name(key: str) -> str:
    return f"{OWN_FOLDER}/previews/{key}.jpg"


class FolderWriter:
    def __init__(self, stack: ExitStack, folder: Path, record: BatchRecord, review: Review, *, is_new: bool) -> None:
        main = [RESULTS, *_TABLES, REPORT, CLIENT_COPY, BY_SERIAL, LOT_FILE]
        self._out = out = stack.enter_context(Output.rewriting(folder, main))
        self._report = stack.enter_context(HtmlReport.opened(out, paged=record.paged))
        self._client = ClientCopy(self._report.scratch, record.classes)
        self._results, self._findings = (
            stack.enter_context(out.path(name).open("w", encoding="utf-8")) for name in (RESULTS, FINDINGS_FILE)
        )
        modules, cells = (
            stack.enter_context(out.path(name).open("w", encoding=_FOR_EXCEL, newline="")) for name in _TABLES
        )
        self._tables = Tables(modules, cells, record.classes, record.details.headings)
        self._record, self._is_new, self.overview = record, is_new, Overview(record.details, record.settings)
        self._labelled: list[label_exports.LabelledCell] = []
        self._overlays: dict[str, str] = {}
        self._terms: dict[str, None] = {}

        marks = digest(json.dumps(mark[1:]) for mark in review.marks) if review.marks else ""
        record.revision += marks != record.marks
        record.marks, record.tied = marks, record.tied | review.tied
        # The browser keeps its edits under the run's id. The revision tells it which of two pages has the later marks.
        self._review: dict[str, Any] = {"id": record.id, "revision": record.revision, "classes": record.classes}
        self._marks: dict[str, dict[str, str]] = {}

    @classmethod
    @contextmanager
    def opened(cls, folder: Path, record: BatchRecord, review: Review, *, is_new: bool) -> Iterator["FolderWriter"]:
        with ExitStack() as stack:
            writer = cls(stack, folder, record, review, is_new=is_new)
            yield writer
            writer._finish()

    def add(self, finding: Finding, marks: dict[Place, Mark]) -> Result | Failure:
        outcome, details = finding.outcome, self._record.details.of(finding.outcome.image)
        self._out.keep(finding.files)
        if isinstance(outcome, Failure):
            self._tables.add_failure(outcome, details)
            self.overview.failures.append(outcome)
        else:
            if marks or not self._is_new:
                outcome = judged(outcome, finding, marks, self._record.settings)
            self._add_result(finding, outcome, marks, details)
        self._results.write(outcome.model_dump_json() + "\n")
        self._findings.write(finding.model_dump_json(exclude={"layers"}) + "\n")
        return outcome

    def _add_result(self, finding: Finding, result: Result, marks: dict[Place, Mark], details: dict[str, str]) -> None:
        modules = [module for _, module in titled_modules(result)]
        keys = [module_key(finding.key, number) for number in range(len(modules))]
        pictures = [
            (tiling, finding.layers[key])
            for tiling, key in zip(finding.tilings, keys, strict=False)
            if key in finding.layers
        ]
        if pictures and (marks or finding.is_redrawn):
            self._redraw(finding, result, pictures)
        section = result_section(result, self._record.classes, pictures, finding.key, finding.photo_id)
        self._review["threshold"] = finding.threshold
        page = self._report.add(finding.key, result.image, section, details, self._review | {"root": "../"})
        views = self.overview.add(finding, result, page)
        for number, (module, view) in enumerate(zip(modules, views, strict=True)):
            self._tables.add(module, number + 1, view.watts, details)
            if (
                module.verdict != "pass"
                or view.serial
                or module.decision
                or self._record.settings.report.modules == "all"
            ):
                self._client.add(keys[number], module, pictures[number] if pictures else None, finding.checksum)
        for (number, row, col), mark in marks.items():
            address = f"{page}#{keys[number]}" if row is None else f"{page}#{keys[number]}-r{row}c{col}"
            values = {"label": mark.label, "comment": mark.comment, "address": address}
            self._marks[mark_key(result.image, number, row, col, finding.photo_id)] = values
        self._labelled += finding.labelled
        self._terms |= dict.fromkeys(finding.terms)
        if pictures:
            self._overlays[finding.key] = finding.files[0]

    def _redraw(self, finding: Finding, result: Result, pictures: list[tuple[Tiling, Layers]]) -> None:
        """The overlay's frames and its verdict follow the marks."""
        if Path(name := finding.files[0]).is_absolute() or ".." in Path(name).parts:
            return
        mosaics = [mosaic_of(tiling, layers, compact=self._record.paged) for tiling, layers in pictures]
        modules = [module for _, module in titled_modules(result)]
        self._out.path(name).unlink(missing_ok=True)  # it may be a link to a kept finding's picture
        self._out.path(name).write_bytes(overlay_file(modules, mosaics, self._record.classes))
        finding.is_redrawn = True

    def _preview(self, view: View) -> str:
        """As a data address, or nothing where the run has no pictures."""
        files = (folder / preview_name(view.key) for folder in (self._out.draft, self._out.folder))
        file = next((file for file in files if view.key in self._overlays and file.is_file()), None)
        return data_address(file.read_bytes(), "jpeg") if file else ""

    def _finish(self) -> None:
        out, record, overview = self._out, self._record, self.overview
        shared = {"overview": overview, "settings": record.settings, "preview": self._preview}
        order = [view.key for module in overview.modules for view in module.views] + [
            view.key for view in overview.views
        ]
        review = self._review | {
            "root": "",
            "marks": self._marks,
            "queue": overview.review_queue if record.paged else [],
        }
        if record.paged:  # each page needs all the marks, to save them
            out.path("pages/marks.js").write_text(f"var savedMarks = {json.dumps(self._marks)};\n", encoding="utf-8")
        self._report.write("report.html", order, **shared, skipped=record.skipped, review=review, paged=record.paged)
        self._client.write(out.path(CLIENT_COPY), **shared, terms=list(self._terms))
        if any(record.details.text(image, "serial") for image in record.details.by_image):
            with out.path(BY_SERIAL).open("w", encoding=_FOR_EXCEL, newline="") as file:
                overview.write_by_serial(file)
        if overview.lot:
            out.path(LOT_FILE).write_text(overview.lot.model_dump_json(indent=2) + "\n", encoding="utf-8")
        if self._tables.places:
            places = {"type": "FeatureCollection", "features": self._tables.places}
            out.path(PLACES).write_text(json.dumps(places), encoding="utf-8")
        if record.export:
            write = label_exports.WRITERS[record.export]
            write(self._labelled, record.classes, lambda name: out.path(f"{label_exports.FOLDER}/{name}"))
            out.path(f"{label_exports.FOLDER}/{OUTPUT_MARKER}").touch()
        record.format = record.NEWEST_FORMAT
        out.path(BATCH_FILE).write_text(record.model_dump_json(indent=2) + "\n", encoding="utf-8")
