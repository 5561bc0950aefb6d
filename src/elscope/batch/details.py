"""The user's own table of serial numbers, strings and positions, joined to the photos by file name."""

import re
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

from elscope.batch.names import NameIndex
from elscope.errors import ElscopeError
from elscope.imaging.finding import ImageFile, is_raw_name
from elscope.io.spreadsheets import Row, read_sheets

Meant = Callable[[str], list[ImageFile]]

# The columns that elscope understands, by their headings without units.
_HEADINGS = {
    "rated power": r"(rated|nominal|nameplate)( ?power)?|p ?(max|mpp?)|wp|watts?",
    "serial": r"(module )?serial( ?(no|nr|number))?|s/?n",
    "current": r"(el |test )?current|i",
    "string": r"string( ?(no|nr|number|id))?",
    "position": r"pos(ition)?( in string)?",
    "latitude": r"lat(itude)?",
    "longitude": r"lon(g|gitude)?|lng",
    "x": r"x|easting",
    "y": r"y|northing",
}
_OF_FILES = re.compile(r"file|photo|foto|image|img|picture|bild|datei", re.IGNORECASE)
_NO_VALUE = {"", "-", "?", "na", "n/a", "#n/a"}
_NUMBER = re.compile(r"([-+]?\d+(?:[.,]\d+)?) ?(wp?|m?a|m|°)?", re.IGNORECASE)
_THOUSANDS_OR_NOT = re.compile(r"\d[.,]\d{3}\D*")


@dataclass(frozen=True)
class Details:
    headings: list[str] = field(default_factory=list)
    by_image: dict[str, dict[str, str]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    @classmethod
    def read(cls, path: Path, images: Iterable[ImageFile | str], encoding: str | None = None) -> "Details":
        """A photo may be named with or without its folders and its suffix. Every sheet that names photos counts."""
        if not path.is_file():
            raise ElscopeError(f"{path}: no such file")
        index = NameIndex([ImageFile(Path(image), image) if isinstance(image, str) else image for image in images])
        meant, names, table = cache(index.meant), [image.name for image in index.images], cls()
        for rows in read_sheets(path, encoding, lambda text: bool(meant(text))):
            if counts := Counter(column for row in rows for column, text in enumerate(row.cells) if meant(text)):
                table._add_sheet(path, rows, counts, meant)
        if not table.by_image:
            raise ElscopeError(f"{path} names none of the images, such as {names[0]}")
        if missing := [image for image in names if image not in table.by_image]:
            table.warnings.append(f"{len(missing)} images have no row in {path}, such as {missing[0]}")
        for kind in ("current", "latitude", "longitude", "x", "y"):
            if odd := [
                image for image in table.by_image if table.text(image, kind) and table.number(image, kind) is None
            ]:
                table.warnings.append(
                    f"the {kind} of {odd[0]} is no number, so it is not used: {table.text(odd[0], kind)!r}"
                )
        return table

    def of(self, image: str) -> dict[str, str]:
        own = self.by_image.get(image, {})
        return {heading: own.get(heading, "") for heading in self.headings}

    def text(self, image: str, kind: str) -> str:
        """From the first filled column of this kind."""
        texts = (text for heading, text in self.by_image.get(image, {}).items() if kind_of(heading) == kind)
        return next((text for text in texts if text.lower() not in _NO_VALUE), "")

    def number(self, image: str, kind: str) -> float | None:
        if not (found := _NUMBER.fullmatch(self.text(image, kind).replace("\N{MINUS SIGN}", "-"))):
            return None
        value = float(found[1].replace(",", "."))
        return value / 1000 if (found[2] or "").lower() == "ma" else value

    def _add_sheet(self, path: Path, rows: list[Row], counts: Counter[int], meant: Meant) -> None:
        file, top = _file_column(path, rows, counts, meant)
        columns = {column: text for column, text in enumerate(rows[top].cells) if text and column != file}
        if len(set(columns.values())) < len(columns):
            raise ElscopeError(f"{rows[top].place}: two columns have the same heading")
        self.headings.extend(heading for heading in columns.values() if heading not in self.headings)
        strays = []
        for row in (row for row in rows[top + 1 :] if row.at(file) not in ("", rows[top].at(file))):
            if not (images := meant(row.at(file))):
                strays.append(row)
            elif not _are_one_shot(images):
                raise ElscopeError(
                    f"{row.place}: {row.at(file)} could be {' or '.join(sorted(image.name for image in images))}"
                )
            for image in images:
                self._add_row(row, image.name, {heading: row.at(column) for column, heading in columns.items()}, file)
        if strays:
            self.warnings.append(f"{len(strays)} rows name no image of this batch, such as {strays[0].place}")

    def _add_row(self, row: Row, image: str, values: dict[str, str], file: int) -> None:
        known = self.by_image.setdefault(image, {})
        if any(known.setdefault(heading, text) != text for heading, text in values.items()):
            raise ElscopeError(f"{row.place}: {row.at(file)} has other values in an earlier row")
        power = self.text(image, "rated power")
        if (
            power
            and ((self.number(image, "rated power") or -1) < 0 or _THOUSANDS_OR_NOT.fullmatch(power))
            and power != "0"
        ):
            raise ElscopeError(f"{row.place}: the rated power {power!r} is not a number of watts")


@cache
def kind_of(heading: str) -> str | None:
    bare = re.sub(r"[(\[].*|[ _/,]+(in )?(wp?|a|m|°)$|[.:#]", "", heading.lower()).replace("_", " ").strip()
    return next((kind for kind, pattern in _HEADINGS.items() if re.fullmatch(pattern, bare)), None)


def _file_column(path: Path, rows: list[Row], counts: Counter[int], meant: Meant) -> tuple[int, int]:
    """The column that names the photos, and the number of the header's row.

    A running number or a string's number can look like the names 1.png, 2.png and so on, so the heading decides first.
    """
    tops = {column: _header_row(rows, column, meant) for column in counts}
    headed = {column: top for column, top in tops.items() if top is not None}
    if not headed:
        raise ElscopeError(f"{path} needs a header above its first image")

    def rank(column: int) -> tuple[bool, bool, int]:
        texts = [row.at(column) for row in rows if meant(row.at(column))]
        is_called_so = bool(_OF_FILES.search(rows[headed[column]].at(column)))
        return is_called_so, not all(map(str.isdecimal, texts)), counts[column]

    file = max(headed, key=lambda column: (rank(column), "." in rows[-1].at(column)))
    for other in (column for column in headed if column != file and rank(column)[:2] == rank(file)[:2]):
        pairs = ((meant(row.at(file)), meant(row.at(other))) for row in rows)
        if any(ours and theirs and not set(ours) & set(theirs) for ours, theirs in pairs):
            first, second = (rows[headed[column]].at(column) for column in (file, other))
            raise ElscopeError(
                f"{path}: both {first!r} and {second!r} could name the photos. Call only the right one `file`."
            )
    return file, headed[file]


def _header_row(rows: list[Row], file: int, meant: Meant) -> int | None:
    """Of a title, a row of groups and the header, the header is the fullest."""
    first = next(number for number, row in enumerate(rows) if meant(row.at(file)))
    filled = {number: sum(map(bool, row.cells)) for number, row in enumerate(rows[:first]) if row.at(file)}
    return max((number for number in filled if filled[number] > 1), key=filled.__getitem__, default=None)


def _are_one_shot(images: list[ImageFile]) -> bool:
    """The pages of one file, or a RAW file and the JPEG beside it."""
    files = {image.path for image in images}
    return len({path.with_suffix("") for path in files}) == 1 and sum(not is_raw_name(path) for path in files) <= 1
