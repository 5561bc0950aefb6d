"""Inspect many images into one folder. A bad image gets a line of its own, and the rest go on."""

import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

from elscope.errors import ImageError
from elscope.imaging.folders import OUTPUT_MARKER, ImageFile
from elscope.imaging.grid import Layout
from elscope.imaging.locate import Kind
from elscope.inspection.inspector import Inspector
from elscope.inspection.pictures import Mosaic, pictures_of
from elscope.inspection.report import Report
from elscope.inspection.result import Failure, Result
from elscope.inspection.tables import Tables

_PICTURE_FOLDERS = {"overlay": "overlays", "mask": "masks", "confidence": "confidence", "anomaly": "anomalies"}


def inspect_all(
    inspector: Inspector,
    images: list[ImageFile],
    out: Path,
    kind: Kind,
    layout: Layout | None,
    *,
    pictures: bool,
) -> Iterator[Result | Failure]:
    """Yields each outcome once it is on disk. The report follows the last."""
    out.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        lines = stack.enter_context((out / "results.jsonl").open("w", encoding="utf-8", buffering=1))
        # Excel needs the byte-order mark to read UTF-8.
        modules, cells = (
            stack.enter_context((out / name).open("w", encoding="utf-8-sig", newline=""))
            for name in ("modules.csv", "cells.csv")
        )
        tables = Tables(modules, cells, inspector.classes)
        report = Report(Path(stack.enter_context(tempfile.TemporaryDirectory(prefix=".sections-", dir=out))))

        for image, picture_name in zip(images, _picture_names(images), strict=True):
            outcome: Result | Failure
            try:
                inspection = inspector.inspect(image.path, name=image.name, kind=kind, layout=layout)
            except ImageError as error:
                outcome = Failure(image=image.name, error=str(error))
                report.add_failure(outcome)
            else:
                outcome, mosaic = inspection.result, Mosaic.of(inspection) if pictures else None
                report.add(inspection, mosaic)
                if mosaic:
                    _save(pictures_of(inspection, mosaic), out, picture_name)
            lines.write(outcome.model_dump_json() + "\n")
            tables.add(outcome)
            yield outcome
        report.write(out / "report.html")


def _picture_names(images: list[ImageFile]) -> Iterator[str]:
    """m17.tif gives m17.tif.png. Namesakes from other folders are numbered."""
    taken: set[str] = set()
    for image in images:
        name, number = f"{image.name}.png", 1
        while name.casefold() in taken:
            number += 1
            name = f"{image.name}.{number}.png"
        taken.add(name.casefold())
        yield name


def _save(pictures: dict[str, bytes], out: Path, name: str) -> None:
    for kind, content in pictures.items():
        folder = out / _PICTURE_FOLDERS[kind]
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / OUTPUT_MARKER).touch()
        (folder / name).write_bytes(content)
