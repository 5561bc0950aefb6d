"""Work out what each column of a label table holds."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field

from elscope.errors import ElscopeError
from elscope.importing.names import IGNORED, tidy, words
from elscope.io.spreadsheets import Row

_HEADINGS = {
    "module": "module moduleid modul modulid modulename moduleserial moduleno modulenumber panel panelid serial "
    "serialnumber",
    "split": "split set subset partition",
    "wafer": "wafer wafertype celltype technology polywafer monowafer poly mono ispoly ismono",
    "label": "label labels class classes classname category categories defect defects defecttype defecttypes "
    "defectclass defective isdefective defectprobability probability proba prob likelihood status state condition "
    "target type klasse fehler defekt befund",
    "other": "id index no nr row col column rows cols cell cellid x y width height comment comments note notes remark "
    "remarks date checked reviewed verified",
}
_YES = {"1", "true", "yes", "y", "x", "ja", "wahr", "vrai", "oui", "verdadero"}
_NO = {"0", "false", "no", "n", "nein", "falsch", "faux", "non", "falso"}
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?\s*%?", re.IGNORECASE)
WAFERS = {"mono": "mono", "poly": "poly", "mult": "poly"}  # by their first letters


@dataclass
class Columns:
    file: int
    headings: list[str]
    module: int | None = None
    split: int | None = None
    wafer: int | None = None
    labels: list[int] = field(default_factory=list)  # names of classes, or probabilities
    flags: dict[str, int] = field(default_factory=dict)  # a class, and its column of yes and no
    ticked: set[int] = field(default_factory=set)  # of those, the ones in which an empty cell is the only no


def find_columns(
    rows: list[Row], names_image: Callable[[str], bool], renames: dict[str, str]
) -> tuple[Columns, list[Row]] | None:
    """The columns, and the rows below the header. None where no column names images."""
    width = max((len(row.cells) for row in rows), default=0)
    counts = [len({row.at(column) for row in rows if names_image(row.at(column))}) for column in range(width)]
    if not any(counts):
        return None
    # A running number may match images called 1.png, so a column with suffixes wins a tie.
    file = max(range(width), key=lambda column: (counts[column], "." in rows[-1].at(column)))
    first = next(index for index, row in enumerate(rows) if names_image(row.at(file)))
    above = [index for index, row in enumerate(rows[:first]) if sum(map(bool, row.cells)) > 1]
    titled = [index for index in above if any(map(_role, rows[index].cells))] or above[-1:]
    header = rows[titled[-1]] if titled else None
    body = [row for row in rows[titled[-1] + 1 if titled else first :] if not header or row.cells != header.cells]

    columns, unnamed = Columns(file, [tidy(header.at(column)) if header else "" for column in range(width)]), []
    for column, heading in enumerate(columns.headings):
        values = [tidy(row.at(column)) for row in body if row.at(column)]
        role = _role(heading)
        if (
            column == file
            or not values
            or role == "other"
            or renames.get(heading) == IGNORED
            or (header and not heading)
        ):
            continue
        if role in ("module", "split", "wafer"):
            setattr(columns, role, column)
        elif all(value[:4] in WAFERS for value in values):
            columns.wafer = column
        elif role == "label":
            columns.labels.append(column)
        elif heading and sum(as_flag(value) is not None for value in values) > len(values) / 2:
            columns.flags[heading] = column
            if all(map(as_flag, values)):
                columns.ticked.add(column)
        elif heading and set(words(heading)) & {"label", "class", "defect", "probability"}:
            columns.labels.append(column)
        elif not all(map(names_image, values)):
            unnamed.append(column)
    if not (columns.labels or columns.flags):
        columns.labels = _likeliest_label(unnamed, columns, header or body[0])
    return columns, body


def as_number(text: str) -> float | None:
    if not _NUMBER.fullmatch(text := tidy(text)):
        return None
    return float(text.rstrip("% ").replace(",", ".")) / (100 if text.endswith("%") else 1)


def as_flag(text: str) -> bool | None:
    number = as_number(text)
    return True if tidy(text) in _YES or number == 1 else False if tidy(text) in _NO or number == 0 else None


def _role(heading: str) -> str | None:
    return next((role for role, known in _HEADINGS.items() if "".join(words(heading)) in known.split()), None)


def _likeliest_label(unnamed: list[int], columns: Columns, top: Row) -> list[int]:
    """With no telling header, only a table of files and one more column is clear."""
    if len(unnamed) > 1:
        choices = " or ".join(repr(top.at(column)) for column in unnamed)
        raise ElscopeError(f"{top.place}: the label could be {choices}. Call its column `label` in a header.")
    return [] if {"rows", "cols"} <= set(columns.headings) else unnamed
