"""Which class each value or colour of a mask stands for."""

import re
from pathlib import Path

from elscope.errors import ElscopeError
from elscope.importing.columns import as_number
from elscope.importing.inputs import Inputs
from elscope.importing.names import GOOD, IGNORED, state_of, tidy
from elscope.importing.source import Source
from elscope.io.spreadsheets import Row, read_sheets
from elscope.io.text import read_text

Value = int | tuple[int, ...]  # an index, or red, green and blue
Legend = dict[Value, str]

UCF_EL: Legend = {1: "crack", 2: "contact", 3: "interconnect", 4: "corrosion", 128: IGNORED}

_FILE_NAMES = re.compile(r"class|labelmap|label_?(names|colou?rs)|legend|^labels\.txt$", re.IGNORECASE)
_NAME_HEADINGS = ("desc", "name", "class_name", "classname", "description", "class", "label")
_INDEX_HEADINGS = ("label", "index", "id", "value", "pixel value", "class_id")
_CVAT_LINE = re.compile(r"(.+?):(\d+),(\d+),(\d+):.*")
_NUMBERED_LINE = re.compile(r"(\d+)[\s:,;=]+(.+)")


def find_legend(inputs: Inputs, source: Source) -> Legend:
    """From --classes, or else from the longest class table in the folder: CSB ships one for each release."""
    given = inputs.options.classes
    paths = [given] if given else [p for p in inputs.files(".csv", ".txt", ".xlsx") if _FILE_NAMES.search(p.name)]
    legend = max((_read(path, inputs.options.encoding) for path in paths), key=len, default={})
    if given and not legend:
        raise ElscopeError(f"{given} needs a class on each line, or columns `name` and `index` or red, green and blue")
    source.files.update(paths)
    source.declared += legend.values()
    return legend


def _read(path: Path, encoding: str | None) -> Legend:
    if path.suffix.lower() != ".txt":
        return _from_table(read_sheets(path, encoding)[0])
    lines = [line.strip() for line in read_text(path, encoding).splitlines()]
    lines = [line for line in lines if line and not line.startswith("#") and line != "__ignore__"]
    legend: Legend = {}
    starts_with_background = bool(lines) and state_of(lines[0].split(":")[0]) == GOOD
    for index, line in enumerate(lines, 0 if starts_with_background else 1):
        if coloured := _CVAT_LINE.fullmatch(line):
            legend[index] = legend[tuple(map(int, coloured.groups()[1:]))] = coloured[1]
        elif numbered := _NUMBERED_LINE.fullmatch(line):
            legend[int(numbered[1])] = numbered[2]
        else:
            legend[index] = line
    return legend


def _from_table(rows: list[Row]) -> Legend:
    top = next((index for index, row in enumerate(rows) if set(map(tidy, row.cells)) & set(_NAME_HEADINGS)), None)
    if top is None:
        return {}
    headings = list(map(tidy, rows[top].cells))

    def column(*names: str, besides: int | None = None) -> int | None:
        return next((headings.index(n) for n in names if n in headings and headings.index(n) != besides), None)

    name, kind = column(*_NAME_HEADINGS), column("class")
    index = column(*_INDEX_HEADINGS, besides=name)
    channels = [column(colour, colour[0]) for colour in ("red", "green", "blue")]
    legend: Legend = {}
    for row in rows[top + 1 :]:
        # CSB also outlines features, such as ribbons and frames, which are no defects.
        meaning = GOOD if kind != name and tidy(row.at(kind)) == "feature" else row.at(name)
        try:
            if index is not None:
                legend[_whole(row.at(index))] = meaning
            if None not in channels:
                legend[tuple(_whole(row.at(channel)) for channel in channels)] = meaning
        except ValueError:
            raise ElscopeError(f"{row.place}: an index or a colour is not a whole number") from None
    return legend


def _whole(text: str) -> int:
    if (number := as_number(text)) is None or not number.is_integer():
        raise ValueError(text)
    return int(number)
