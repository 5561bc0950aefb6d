"""Inspect many images into one folder. A bad image gets a line of its own, and the rest go on."""

import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from pydantic import BaseModel

from elscope.errors import ImageError
from elscope.files import digest
from elscope.imaging.folders import OUTPUT_MARKER, ImageFile
from elscope.imaging.grid import Layout
from elscope.imaging.grid.locate import Kind
from elscope.inspection.inspector import Inspector
from elscope.inspection.result import Failure, Result
from elscope.reporting.pictures import Mosaic, pictures_of
from elscope.reporting.report import HtmlReport, module_section
from elscope.reporting.tables import Tables
from elscope.threads import overlapped

_PICTURE_FOLDERS = {"overlay": "overlays", "mask": "masks", "confidence": "confidence", "anomaly": "anomalies"}


class Finding(BaseModel):
    """One image's outcome, and its part of the report."""

    outcome: Result | Failure
    key: str = ""
    section: str = ""


@dataclass(frozen=True)
class Batch:
    out: Path
    kind: Kind = "auto"
    layout: Layout | None = None
    pictures: bool = True

    def run(self, inspector: Inspector, images: list[ImageFile]) -> Iterator[Result | Failure]:
        """Yields each outcome once it is on disk. The report follows the last."""
        findings = overlapped(lambda pair: self.inspect(inspector, *pair), with_picture_names(images))
        return self.write(findings, inspector.classes)

    def inspect(self, inspector: Inspector, image: ImageFile, picture_name: str) -> Finding:
        try:
            inspection = inspector.inspect(image.path, name=image.name, kind=self.kind, layout=self.layout)
        except ImageError as error:
            return Finding(outcome=Failure(image=image.name, error=str(error)))
        key, mosaic = f"m{digest([picture_name])}", Mosaic.of(inspection) if self.pictures else None
        if mosaic:
            _save(pictures_of(inspection, mosaic), self.out, picture_name)
        return Finding(outcome=inspection.result, key=key, section=module_section(inspection, mosaic, key))

    def write(self, findings: Iterable[Finding], classes: list[str]) -> Iterator[Result | Failure]:
        self.out.mkdir(parents=True, exist_ok=True)
        with ExitStack() as stack:
            lines = stack.enter_context((self.out / "results.jsonl").open("w", encoding="utf-8", buffering=1))
            # Excel needs the byte-order mark to read UTF-8.
            modules, cells = (
                stack.enter_context((self.out / name).open("w", encoding="utf-8-sig", newline=""))
                for name in ("modules.csv", "cells.csv")
            )
            tables = Tables(modules, cells, classes)
            report = HtmlReport(
                Path(stack.enter_context(tempfile.TemporaryDirectory(prefix=".sections-", dir=self.out)))
            )
            for finding in findings:
                report.add(finding.outcome, finding.key, finding.section)
                lines.write(finding.outcome.model_dump_json() + "\n")
                tables.add(finding.outcome)
                yield finding.outcome
            report.write(self.out / "report.html")


def with_picture_names(images: list[ImageFile]) -> Iterator[tuple[ImageFile, str]]:
    """m17.tif gives m17.tif.png. Namesakes from other folders are numbered."""
    taken: set[str] = set()
    for image in images:
        name, number = f"{image.name}.png", 1
        while name.casefold() in taken:
            number += 1
            name = f"{image.name}.{number}.png"
        taken.add(name.casefold())
        yield image, name


def _save(pictures: dict[str, bytes], out: Path, name: str) -> None:
    for kind, content in pictures.items():
        folder = out / _PICTURE_FOLDERS[kind]
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / OUTPUT_MARKER).touch()
        (folder / name).write_bytes(content)
