"""A person's corrections: read review.csv, and write an output folder again with them."""

import re
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple
from unicodedata import normalize

from elscope.errors import ElscopeError
from elscope.inspection.grading import assess
from elscope.inspection.result import DEFECTIVE, GOOD, Cell, Failure, ModuleResult, Result, titled_modules
from elscope.io.files import from_text, write_bytes
from elscope.io.spreadsheets import Row, read_sheets
from elscope.reporting.batch import Batch
from elscope.reporting.findings import BatchRecord, Finding, findings_in
from elscope.reporting.overview import mark_key
from elscope.reporting.pictures import overlay_file
from elscope.reporting.report import REPORT, page_name
from elscope.reporting.sections import Layers, layers_in, module_key, mosaic_of, result_section

REVIEW_FILE = "review.csv"
_COLUMNS = ["image", "module", "row", "col", "label"]


class Place(NamedTuple):
    image: str
    module: int  # from 0, which is the photo's top level
    row: int
    col: int


def read_review(out: Path, record: BatchRecord) -> dict[Place, str]:
    """Every row is checked against the folder's results before anything is changed."""
    if not (path := out / REVIEW_FILE).is_file():
        raise ElscopeError(f"{path}: no such file. Mark cells in {out / REPORT}, save review.csv, and put it there.")
    layouts = {
        _tidy(outcome.image): (outcome.image, [(module.rows, module.cols) for _, module in titled_modules(outcome)])
        for outcome in (finding.outcome for finding in findings_in(out))
        if isinstance(outcome, Result)
    }
    rows = read_sheets(path, None, lambda text: text.lower() in _COLUMNS or _tidy(from_text(text)) in layouts)[0]
    top = next(
        (index for index, row in enumerate(rows) if {*_COLUMNS} - {"module"} <= {*map(str.lower, row.cells)}), None
    )
    if top is None:
        raise ElscopeError(f"{path} needs a header with the columns {', '.join(_COLUMNS)}")
    headings = [cell.lower() for cell in rows[top].cells]
    known = {label.casefold(): label for label in (*record.classes, GOOD, DEFECTIVE)}
    labels: dict[Place, str] = {}
    for row in (row for row in rows[top + 1 :] if row.cells != rows[top].cells):
        image, *numbers, label = (row.at(headings.index(name) if name in headings else None) for name in _COLUMNS)
        if not label:
            continue
        if (label := known.get(from_text(given := label).casefold(), "")) == "":
            raise ElscopeError(f"{row.place}: the label {given!r} is none of {', '.join(known.values())}")
        if (found := layouts.get(_tidy(from_text(image)))) is None:
            raise ElscopeError(f"{row.place}: {out} has no result for {image!r}")
        if labels.setdefault(_place(row, *found, numbers), label) != label:
            raise ElscopeError(f"{row.place}: an earlier row gives this cell another label")
    return labels


def apply_review(out: Path) -> Iterator[Result | Failure]:
    """It starts from the model's own findings each time, so a row that has been deleted is undone."""
    record = BatchRecord.of(out)
    labels = read_review(out, record)
    pictures = lru_cache(maxsize=1)(lambda name: _layers_of(out / name))
    findings = (
        _reviewed(finding, labels, record, out, pictures(page_name(finding.key) if record.paged else REPORT))
        for finding in findings_in(out)
    )
    batch = Batch(out, record.kind, record.layout, paged=record.paged, export=record.export)
    marks = {mark_key(*place): label for place, label in labels.items()}
    return batch.write(findings, record.classes, record.details, record.skipped, record.settings, marks, record.id)


def _reviewed(
    finding: Finding, labels: dict[Place, str], record: BatchRecord, out: Path, layers: dict[str, Layers]
) -> Finding:
    if isinstance(finding.outcome, Failure):
        return finding
    result = finding.outcome.model_copy(deep=True)
    modules = [module for _, module in titled_modules(result)]
    for number, (module, circumstances) in enumerate(zip(modules, finding.circumstances, strict=True)):
        module.cells = [
            _labelled(cell, labels.get(Place(result.image, number, cell.row, cell.col))) for cell in module.cells
        ]
        if _has_marks(module):
            for name, value in assess(module.cells, circumstances, record.settings).items():
                setattr(module, name, value)

    keys = [module_key(finding.key, number) for number in range(len(modules))]
    pictures = [(tiling, layers[key]) for tiling, key in zip(finding.tilings, keys, strict=False) if key in layers]
    is_redrawn = finding.is_redrawn or any(map(_has_marks, modules))
    if pictures and is_redrawn and (overlay := out / finding.files[0]).resolve().is_relative_to(out.resolve()):
        mosaics = [mosaic_of(*arguments, compact=record.paged) for arguments in pictures]
        write_bytes(overlay, overlay_file(modules, mosaics, record.classes))
    section = result_section(result, record.classes, pictures, finding.key)
    return finding.model_copy(update={"reviewed": result, "section": section, "is_redrawn": is_redrawn})


def _labelled(cell: Cell, label: str | None) -> Cell:
    if label is None:
        return cell
    defective = label != GOOD
    return cell.model_copy(update={"reviewed": label, "defective": defective, "overruled": defective != cell.defective})


def _has_marks(module: ModuleResult) -> bool:
    return any(cell.reviewed for cell in module.cells)


def _place(row: Row, image: str, layouts: list[tuple[int, int]], texts: list[str]) -> Place:
    numbers = [re.fullmatch(r"([0-9]{1,6})([.,]0*)?", text) for text in (texts[0] or "1", *texts[1:])]
    if not all(numbers):
        raise ElscopeError(f"{row.place}: module, row and col must be whole numbers, and only module may be empty")
    module, *position = (int(number[1]) for number in numbers if number)
    if not 1 <= module <= len(layouts):
        raise ElscopeError(
            f"{row.place}: {image} has no module {module}. They count from 1, and it has {len(layouts)}."
        )
    rows, cols = layouts[module - 1]
    if position[0] >= rows or position[1] >= cols:
        raise ElscopeError(f"{row.place}: {image} has {rows} rows and {cols} columns, which count from 0")
    return Place(image, module - 1, *position)


def _layers_of(page: Path) -> dict[str, Layers]:
    return layers_in(page.read_text(encoding="utf-8")) if page.is_file() else {}


def _tidy(name: str) -> str:
    return normalize("NFC", name).strip().replace("\\", "/")
