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
    """Each sheet's rows that are not empty. The encoding and separator are those whose cells `is_known` rates best."""
    if path.suffix.lower() in (".xls", ".ods"):
        raise ElscopeError(f"{path}: save it as .xlsx or as CSV")
    if path.suffix.lower() in (".xlsx", ".xlsm"):
        return _workbook(path)

    def known(text: str) -> int:
        return sum(is_known(cell) for row in _split(text, path, is_known) for cell in row.cells)

    return [_split(read_text(path, encoding, known), path, is_known)]


def _split(text: str, path: Path, is_known: Callable[[str], int]) -> list[Row]:
    hint = _EXCELS_HINT.match(text)

    def rows(separator: str) -> list[Row]:
        lines = io.StringIO(text[hint.end() if hint else 0 :], newline=None)
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        try:
            return _tidied((f"{path}, row {reader.line_num}", cells) for cells in reader)
        except csv.Error as error:
            raise ElscopeError(f"{path}, row {reader.line_num}: {error}. Is a quotation mark left open?") from None

    def fit(table: list[Row]) -> tuple[int, bool, int]:
        width, rows_that_wide = (Counter(len(row.cells) for row in table).most_common(1) or [(0, 0)])[0]
        return sum(any(map(is_known, row.cells)) for row in table), width > 1, rows_that_wide

    return max(map(rows, hint[1] if hint else _SEPARATORS), key=fit)


def _workbook(path: Path) -> list[list[Row]]:
    from openpyxl import load_workbook

    def text(value: Any) -> str:
        return "" if value is None else str(int(value) if isinstance(value, float) and value.is_integer() else value)

    try:
        with warnings.catch_warnings(action="ignore"):  # about styles
            sheets = load_workbook(io.BytesIO(path.read_bytes()), data_only=True).worksheets
    except (BadZipFile, KeyError, ValueError, ParseError, OSError) as error:
        raise ElscopeError(f"{path} is not a readable workbook ({error})") from None
    return [
        _tidied(
            (f"{path}, sheet {sheet.title}, row {number}", map(text, values))
            for number, values in enumerate(sheet.iter_rows(min_row=1, values_only=True), 1)
        )
        for sheet in sheets
    ]


def _tidied(rows: Iterable[tuple[str, Iterable[str]]]) -> list[Row]:
    stripped = (Row(place, [cell.translate(_INVISIBLE).strip() for cell in cells]) for place, cells in rows)
    return [row for row in stripped if any(row.cells)]
