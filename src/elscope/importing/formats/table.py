"""Read a CSV file or workbook of labels."""

import re
from pathlib import Path, PureWindowsPath
from typing import Literal

from elscope.imaging.read import SUFFIXES
from elscope.importing.columns import WAFERS, Columns, as_flag, as_number, find_columns
from elscope.importing.inputs import Inputs, UnclearError
from elscope.importing.names import DEFECTIVE, GOOD, split_named, split_of, state_of, tidy
from elscope.importing.source import Item, Source
from elscope.io import spreadsheets

Content = Literal["names", "class numbers", "probabilities"]

_BETWEEN_CLASSES = re.compile(r"[;,|]|(?<=\w)\s*\+")
_NO_VALUE = {"", "-", "?", "na", "n/a", "nan", "null", "#n/a"}


def read(inputs: Inputs) -> Source | None:
    def names_image(cell: str) -> bool:
        return inputs.images.knows(cell) or (not re.search("[;,|\t]", cell) and Path(cell).suffix.lower() in SUFFIXES)

    source, items, found_any = Source("table"), dict[Path, tuple[Item, str]](), False
    for path in inputs.files(*spreadsheets.SUFFIXES):
        for rows in spreadsheets.read_sheets(
            path, inputs.options.encoding, lambda cell: names_image(cell) + inputs.images.knows(cell)
        ):
            table = find_columns(rows, names_image, inputs.options.renames)
            if not table or not _is_informative(table[0], path):
                inputs.tables_without_labels.update([path] if table and not inputs.images.knows(path.stem) else [])
                continue
            source.files.add(path)
            found_any, (columns, body) = True, table
            contents = {column: _content_of(body, column) for column in columns.labels}
            for row in body:
                try:
                    if item := _item(row, columns, contents, inputs, path):
                        _gather(items, item, row.place)
                except UnclearError as error:
                    source.errors.append(f"{row.place}: {error}")
    source.items = [item for item, _ in items.values()]
    return source if found_any else None


def _is_informative(columns: Columns, path: Path) -> bool:
    """Notes may mention an image too."""
    if path.suffix.lower() == ".txt" and not any(columns.headings):
        return bool(columns.labels)
    return bool(columns.labels or columns.flags) or columns.module is not None or columns.split is not None


def _content_of(body: list[spreadsheets.Row], column: int) -> Content:
    """0, 1, 2 are classes; 0, 0.5, 1 are probabilities."""
    values = [as_number(row.at(column)) for row in body if row.at(column)]
    numbers = [number for number in values if number is not None]
    if 2 * len(numbers) <= len(values):
        return "names"
    return "class numbers" if all(number.is_integer() for number in numbers) and max(numbers) > 1 else "probabilities"


def _item(
    row: spreadsheets.Row, columns: Columns, contents: dict[int, Content], inputs: Inputs, table: Path
) -> Item | None:
    reference = row.at(columns.file)
    if row.cells[0].startswith("#") and not inputs.images.knows(reference):
        return None
    if any("\n" in row.at(column) for column in (columns.file, *columns.labels)):
        raise UnclearError("a quotation mark is left open, here or in a row above")
    if not reference:
        raise UnclearError("the row has values, but no file name")
    if any(columns.headings) and any(row.cells[max(i for i, name in enumerate(columns.headings) if name) + 1 :]):
        raise UnclearError("the row has more fields than the header. Quote a value that holds the separator.")
    item = Item(inputs.images.find(reference, table), module=row.at(columns.module))
    item.split = split_named(row.at(columns.split)) or split_of(PureWindowsPath(table.name, "_"))
    if row.at(columns.split) and not split_named(row.at(columns.split)):
        raise UnclearError(f"the split {row.at(columns.split)!r} is not train, val or test")
    item.wafer = _wafer(row, columns)

    for column in columns.labels:
        _read_label(item, tidy(row.at(column)), contents[column])
    for name, column in columns.flags.items():
        if (present := as_flag(row.at(column) or "0")) is None:
            raise UnclearError(f"{name} is {row.at(column)!r}, which is neither yes nor no")
        if present:
            item.names = {*(item.names or ()), name}
        elif (row.at(column) or column in columns.ticked) and state_of(name) != GOOD:
            item.names = item.names or set()
    return item


def _read_label(item: Item, text: str, content: Content) -> None:
    if text in _NO_VALUE:
        return
    number = as_number(text)
    if number is None:
        flag = as_flag(text) if len(text) > 1 else None
        if content != "names" and flag is None and not state_of(text):
            raise UnclearError(f"the label {text!r} is no number, unlike the others in its column")
        names = [DEFECTIVE if flag else GOOD] if flag is not None else _BETWEEN_CLASSES.split(text.strip("[]"))
    elif content == "class numbers" or (content == "names" and number > 1):
        names = [f"{number:.0f}"]
    elif 0 <= number <= 1:
        item.label, names = number, [DEFECTIVE if number >= 0.5 else GOOD]
    else:
        raise UnclearError(f"the label {text!r} is neither a probability from 0 to 1 nor the number of a class")
    item.names = {*(item.names or ()), *filter(None, (name.strip().strip("'\"") for name in names))}


def _wafer(row: spreadsheets.Row, columns: Columns) -> str:
    text = tidy(row.at(columns.wafer))
    if columns.wafer is not None and (flag := as_flag(text)) is not None:
        return "poly" if flag == ("poly" in columns.headings[columns.wafer]) else "mono"
    return WAFERS.get(text[:4], "")


def _gather(items: dict[Path, tuple[Item, str]], item: Item, place: str) -> None:
    """A file may have a row for each of its defects, but cannot also be good."""
    first, first_place = items.setdefault(item.path, (item, place))
    states = {
        not listed.names or GOOD in map(state_of, listed.names) for listed in (first, item) if listed.names is not None
    }
    if len(states) > 1 or len({first.label, item.label} - {None}) > 1:
        raise UnclearError(f"{item.path.name} has another label in {first_place}")
    if item.names is not None:
        first.names = item.names | (first.names or set())
    first.module, first.split = first.module or item.module, first.split or item.split
