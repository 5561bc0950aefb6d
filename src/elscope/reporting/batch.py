"""Inspect many images into one folder. A bad image gets a line of its own, and the rest go on."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from uuid import uuid4

from elscope.errors import ImageError
from elscope.grid import Layout
from elscope.grid.locate import GridError, Kind
from elscope.imaging.finding import ImageFile
from elscope.inspection.inspector import Inspector
from elscope.inspection.result import Failure, Result, titled_modules
from elscope.inspection.settings import Settings
from elscope.io.files import digest, replacing, write_text
from elscope.io.folders import OUTPUT_MARKER
from elscope.io.outputs import Output
from elscope.io.threads import overlapped
from elscope.reporting import label_exports
from elscope.reporting.details import Details
from elscope.reporting.findings import BATCH_FILE, FINDINGS_FILE, BatchRecord, Finding
from elscope.reporting.overview import Overview
from elscope.reporting.pictures import Mosaic, pictures_of, refusal_picture
from elscope.reporting.report import REPORT, HtmlReport
from elscope.reporting.sections import module_key, photo_section
from elscope.reporting.tables import Tables

RESULTS = "results.jsonl"
_PICTURE_FOLDERS = {"overlay": "overlays", "mask": "masks", "confidence": "confidence", "anomaly": "anomalies"}
_PICTURE_FOLDERS |= {"refusal": "refused"}
_LONGEST_NAME = 240  # bytes of one part of a picture's path


@dataclass(frozen=True)
class Batch:
    out: Path
    kind: Kind = "auto"
    layout: Layout | None = None
    pictures: bool = True
    paged: bool = False  # a page for each photo, with smaller pictures
    export: str | None = None  # a format for the findings as labels

    def run(
        self, inspector: Inspector, images: list[ImageFile], details: Details | None = None, skipped: Sequence[str] = ()
    ) -> Iterator[Result | Failure]:
        """Yields each outcome once it is on disk. The report follows the last."""
        findings = overlapped(lambda pair: self.inspect(inspector, *pair), with_picture_names(images))
        return self.write(findings, inspector.classes, details, skipped, inspector.settings)

    def inspect(self, inspector: Inspector, image: ImageFile, picture_name: str) -> Finding:
        try:
            inspection = inspector.inspect(
                image.path, name=image.name, kind=self.kind, layout=self.layout, page=image.page
            )
        except ImageError as error:
            cause, files = str(error), []
            if isinstance(error, GridError) and self.pictures:
                files = self._save({"refusal": refusal_picture(error)}, picture_name)
                cause += f". {files[0]} shows what was seen"
            return Finding(outcome=Failure(image=image.name, error=cause), files=files)
        key = f"m{digest([picture_name])}"
        mosaics = [Mosaic.of(module, compact=self.paged) for module in inspection.modules if self.pictures]
        files = self._save(pictures_of(inspection, *mosaics), picture_name) if mosaics else []
        cells = (
            label_exports.save_cells(inspection, picture_name, self.out / label_exports.FOLDER) if self.export else ()
        )
        labelled = list(cells)
        return Finding(
            outcome=inspection.result,
            key=key,
            section=photo_section(inspection, mosaics, key),
            address=image.path.absolute().as_uri(),
            page=image.page,
            threshold=inspector.cell_models.threshold,
            circumstances=[module.circumstances for module in inspection.modules],
            tilings=[mosaic.tiling for mosaic in mosaics],
            files=files + [f"{label_exports.FOLDER}/images/{cell.name}" for cell in labelled],
            rated_power=inspector.settings.module.rated_power,
            labelled=labelled,
        )

    def write(
        self,
        findings: Iterable[Finding],
        classes: list[str],
        details: Details | None = None,
        skipped: Sequence[str] = (),
        settings: Settings | None = None,
        marks: Mapping[str, str] | None = None,
        run_id: str = "",
    ) -> Iterator[Result | Failure]:
        """`marks` are a person's labels, with which the findings of the earlier run `run_id` are written again."""
        details, overview, labelled, run_id = details or Details(), Overview(), [], run_id or uuid4().hex
        # The browser keeps unsaved marks under this id, so that they never reach another run's report.
        review: dict[str, Any] = {"id": digest([run_id, json.dumps(marks or {})]), "marks": marks or {}, "root": ""}
        with ExitStack() as stack:
            out = stack.enter_context(Output.rewriting(self.out, [RESULTS, "modules.csv", "cells.csv", REPORT]))
            report = stack.enter_context(HtmlReport.opened(out, paged=self.paged))
            lines = stack.enter_context(out.path(RESULTS).open("w", encoding="utf-8", buffering=1))
            draft = stack.enter_context(replacing(out.path(FINDINGS_FILE)))
            kept = stack.enter_context(draft.open("w", encoding="utf-8"))
            # Excel needs the byte-order mark to read UTF-8.
            modules, cells = (
                stack.enter_context(out.path(name).open("w", encoding="utf-8-sig", newline=""))
                for name in ("modules.csv", "cells.csv")
            )
            tables = Tables(modules, cells, classes, details.headings)
            for finding in findings:
                out.note(finding.files)
                review["threshold"] = finding.threshold if finding.key else review.get("threshold")
                _enter(finding, details, report, tables, overview, review)
                lines.write((outcome := finding.reviewed or finding.outcome).model_dump_json() + "\n")
                kept.write(finding.model_dump_json(exclude={"section"}) + "\n")
                labelled += finding.labelled
                yield outcome
            order, review["queue"] = [entry.key for entry in overview.worst_first], overview.review_queue * self.paged
            report.write(
                "report.html", order, overview=overview, headings=details.headings, skipped=skipped, review=review
            )
            if tables.places:
                write_text(
                    out.path("modules.geojson"), json.dumps({"type": "FeatureCollection", "features": tables.places})
                )
            if self.export:
                label_exports.WRITERS[self.export](
                    labelled, classes, lambda name: out.path(f"{label_exports.FOLDER}/{name}")
                )
                out.path(f"{label_exports.FOLDER}/{OUTPUT_MARKER}").touch()
            self._record(run_id, classes, details, skipped, settings or Settings()).write(out.path(BATCH_FILE))

    def _record(
        self, run_id: str, classes: list[str], details: Details, skipped: Sequence[str], settings: Settings
    ) -> BatchRecord:
        paths = {key: value.absolute() for key, value in settings if isinstance(value, Path)}
        return BatchRecord(
            **{name: getattr(self, name) for name in ("kind", "layout", "paged", "export")},
            id=run_id,
            classes=classes,
            details=details,
            skipped=list(skipped),
            settings=settings.model_copy(update=paths),
            address=self.out.absolute().as_uri(),
        )

    def _save(self, pictures: dict[str, bytes], name: str) -> list[str]:
        """Returns the files that it has written, the pictures first."""
        files = [f"{_PICTURE_FOLDERS[kind]}/{name}" for kind in pictures]
        markers = [f"{_PICTURE_FOLDERS[kind]}/{OUTPUT_MARKER}" for kind in pictures]
        for file, marker, content in zip(files, markers, pictures.values(), strict=True):
            (self.out / file).parent.mkdir(parents=True, exist_ok=True)
            (self.out / marker).touch()
            (self.out / file).write_bytes(content)
        return files + markers


def with_picture_names(images: list[ImageFile]) -> Iterator[tuple[ImageFile, str]]:
    """m17.tif gives m17.tif.png. Names that differ only in case, or that had to be cut short, are numbered."""
    taken: set[str] = set()
    for image in images:
        stem = "/".join(part.encode()[:_LONGEST_NAME].decode(errors="ignore") for part in image.name.split("/"))
        name, number = f"{stem}.png", 1
        while name.casefold() in taken:
            number += 1
            name = f"{stem}.{number}.png"
        taken.add(name.casefold())
        yield image, name


def _enter(
    finding: Finding, details: Details, report: HtmlReport, tables: Tables, overview: Overview, review: dict[str, Any]
) -> None:
    outcome, own = finding.reviewed or finding.outcome, details.of(finding.outcome.image)
    if isinstance(outcome, Failure):
        tables.add_failure(outcome, own)
        overview.failures.append(outcome)
        return
    address = report.add(finding.key, outcome.image, finding.section, own, review)
    rated = details.rated_power(outcome.image) or finding.rated_power
    for number, (title, module) in enumerate(titled_modules(outcome)):
        watts = round(rated * loss.now, 1) if rated and (loss := module.summary.power_loss) else None
        tables.add(module, number + 1, watts, own)
        key = module_key(finding.key, number)
        overview.add(finding.key, title, f"{address}#{key}" if number or not address else address, module, watts, own)
        overview.add_cells(address, key, number, module, finding.threshold)
