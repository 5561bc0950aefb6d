"""The rows of a CSV file or a workbook, whatever its separator."""

import csv
import io
import re
import warnings
from collections import Counter
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import ParseError
from zipfile import BadZipFile

from elscope.errors import ElscopeError
from elscope.io.text import read_text

SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods")
_SEPARATORS = "\t;,| "
_END = "\x03"  # a row that is added to the text, and that an open quotation mark would swallow
_EXCELS_HINT = re.compile(r'"?sep=(.)"?[^\S\r\n]*(?=[\r\n])', re.IGNORECASE)
csv.field_size_limit(2**26)  # Label Studio puts a whole brush mask into one field
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\ufeff\x00\x1a"))


class Row(NamedTuple):
    place: str  # for messages: the file and the row's number
    cells: list[str]

    def at(self, column: int | None) -> str:
        return self.cells[column] if column is not None and column < len(self.cells) else ""


def read_sheets(
    path: Path, encoding: str | None = None, is_known: Callable[[str], int] = lambda cell: 0
) -> list[list[Row]]:
    """The filled rows of each visible sheet, with the encoding and separator whose cells `is_known` rates best."""
    if path.suffix.lower() in (".xls", ".ods"):
        raise ElscopeError(f"{path}: save it as .xlsx or as CSV")
    if path.suffix.lower() in (".xlsx", ".xlsm"):
        return _workbook(path)

    def known(text: str) -> int:
        return sum(is_known(cell) for row in _split(text, path, is_known) for cell in row.cells)

    rows = _split(read_text(path, encoding, known) + f"\n{_END}", path, is_known)
    if rows[-1].cells != [_END]:
        raise ElscopeError(f"{rows[-1].place}: a quotation mark is left open, and takes in all the rows after it")
    return [rows[:-1]]


def _split(text: str, path: Path, is_known: Callable[[str], int]) -> list[Row]:
    hint = _EXCELS_HINT.match(text)

    def rows(separator: str) -> list[Row]:
        lines = io.StringIO(text[hint.end() if hint else 0 :], newline=None)
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        try:
            return _tidied((f"{path}, row {number}", cells) for number, cells in enumerate(reader, 1))
        except csv.Error as error:
            raise ElscopeError(f"{path}, row {reader.line_num}: {error}. Is a quotation mark left open?") from None

    def fit(table: list[Row]) -> tuple[int, bool, int]:
        width, rows_that_wide = (
            Counter(len(row.cells) for row in table if row.cells != [_END]).most_common(1) or [(0, 0)]
        )[0]
        return sum(any(map(is_known, row.cells)) for row in table), width > 1, rows_that_wide

    return max(map(rows, hint[1] if hint else _SEPARATORS), key=fit)


def _workbook(path: Path) -> list[list[Row]]:
    from openpyxl import load_workbook

    try:
        with warnings.catch_warnings(action="ignore"):  # about styles
            sheets = load_workbook(io.BytesIO(path.read_bytes()), data_only=True).worksheets
    except (BadZipFile, KeyError, ValueError, ParseError, OSError) as error:
        raise ElscopeError(f"{path} is not a readable workbook ({error})") from None
    return [
        _tidied((f"{path}, sheet {sheet.title}, row {number}", cells) for number, cells in enumerate(_shown(sheet), 1))
        for sheet in sheets
        if sheet.sheet_state == "visible"
    ] or [[]]


def _shown(sheet: Any) -> list[list[str]]:
    """What a person sees. Rows that a filter hides still count, and a cell that spans rows belongs to each."""
    rows = [
        [_as_shown(cell.value, cell.number_format) for cell in row] for row in sheet.iter_rows(min_row=1, min_col=1)
    ]
    for span in sheet.merged_cells.ranges:
        for row in rows[span.min_row : span.max_row]:
            row[span.min_col - 1] = rows[span.min_row - 1][span.min_col - 1]
    hidden = [range(group.min, group.max + 1) for group in sheet.column_dimensions.values() if group.hidden]
    return [
        [text for number, text in enumerate(row, 1) if not any(number in group for group in hidden)] for row in rows
    ]


def _as_shown(value: Any, number_format: str) -> str:
    """A whole number keeps the zeros and the letters that its format gives it, as in 00004711 or SN-0042."""
    value = int(value) if isinstance(value, float) and value.is_integer() else value
    parts = re.findall(r'"[^"]*"|\\.|.', number_format)
    places = parts.count("0")
    if type(value) is not int or value < 0 or not places or any(len(part) == 1 and part not in "0- " for part in parts):
        return "" if value is None else str(value)
    padded = f"{value:0{places}d}"
    digits = iter([padded[: len(padded) - places + 1], *padded[len(padded) - places + 1 :]])
    return "".join(next(digits) if part == "0" else part.strip('"').removeprefix("\\") for part in parts)


def _tidied(rows: Iterable[tuple[str, Iterable[str]]]) -> list[Row]:
    stripped = (Row(place, [cell.translate(_INVISIBLE).strip() for cell in cells]) for place, cells in rows)
    return [row for row in stripped if any(row.cells)]
