"""The user's own table of serial numbers, strings and positions, joined to the photos by file name."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cache
from itertools import takewhile
from operator import eq
from pathlib import Path
from unicodedata import normalize

from elscope.errors import ElscopeError
from elscope.imaging.finding import ImageFile
from elscope.io.folders import as_name
from elscope.io.spreadsheets import Row, read_sheets

_RATED_POWER = re.compile(r"((rated|nominal) ?power|pmax|pmpp|wp|watts?)( ?\(?wp?\)?)?")
_NO_VALUE = {"-", "?", "na", "n/a", "#n/a"}
_WATTS = re.compile(r"(\d+(?:[.,]\d{1,2})?) ?(wp?)?", re.IGNORECASE)


@dataclass(frozen=True)
class Details:
    headings: list[str] = field(default_factory=list)
    by_image: dict[str, dict[str, str]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    @classmethod
    def read(cls, path: Path, images: Iterable[ImageFile | str], encoding: str | None = None) -> "Details":
        """A photo may be named with or without its folders and its suffix. The header is the row above the first."""
        if not path.is_file():
            raise ElscopeError(f"{path}: no such file")
        index = _Index([ImageFile(Path(image), image) if isinstance(image, str) else image for image in images])
        meant, names = cache(index.meant), [image.name for image in index.images]

        def matches(rows: list[Row]) -> Counter[int]:
            return Counter(column for row in rows for column, text in enumerate(row.cells) if meant(text))

        rows = max(read_sheets(path, encoding, lambda text: bool(meant(text))), key=lambda rows: matches(rows).total())
        if not (counts := matches(rows)):
            raise ElscopeError(f"{path} names none of the images, such as {names[0]}")
        file = max(counts, key=lambda column: (counts[column], "." in rows[-1].at(column)))
        first = next(number for number, row in enumerate(rows) if meant(row.at(file)))
        # Of a title, a row of groups and the header, the header is the fullest.
        filled = {number: sum(map(bool, row.cells)) for number, row in enumerate(rows[:first]) if row.at(file)}
        top = max((number for number in filled if filled[number] > 1), key=filled.__getitem__, default=None)
        if top is None:
            raise ElscopeError(f"{path} needs a header above its first image")
        columns = {column: text for column, text in enumerate(rows[top].cells) if text and column != file}
        if len(set(columns.values())) < len(columns):
            raise ElscopeError(f"{rows[top].place}: two columns have the same heading")

        table, strays = cls(list(columns.values())), []
        for row in (row for row in rows[top + 1 :] if row.cells != rows[top].cells):
            if len(files := {image.path: image.name for image in meant(row.at(file))}) > 1:
                raise ElscopeError(f"{row.place}: {row.at(file)} could be {' or '.join(sorted(files.values()))}")
            own = {heading: row.at(column) for column, heading in columns.items()}
            if not files:
                strays.append(row)
            elif any(table.by_image.setdefault(image.name, own) != own for image in meant(row.at(file))):
                raise ElscopeError(f"{row.place}: {row.at(file)} has other values in an earlier row")
            if (power := _rated_power(own)) and not _WATTS.fullmatch(power) and power.lower() not in _NO_VALUE:
                raise ElscopeError(f"{row.place}: the rated power {power!r} is not a number of watts")
        if strays:
            table.warnings.append(f"{len(strays)} rows name no image of this batch, such as {strays[0].place}")
        if missing := [image for image in names if image not in table.by_image]:
            table.warnings.append(f"{len(missing)} images have no row in {path}, such as {missing[0]}")
        return table

    def of(self, image: str) -> dict[str, str]:
        return self.by_image.get(image) or dict.fromkeys(self.headings, "")

    def rated_power(self, image: str) -> float | None:
        found = _WATTS.fullmatch(_rated_power(self.of(image)))
        return float(found[1].replace(",", ".")) if found else None


def _rated_power(details: dict[str, str]) -> str:
    return next(
        (text for heading, text in details.items() if _RATED_POWER.fullmatch(heading.lower().replace("_", " "))), ""
    )


class _Index:
    """Which images a row's text means: those with its name whose folders do not contradict it."""

    def __init__(self, images: list[ImageFile]) -> None:
        self.images = images
        self._by_name: dict[str, list[ImageFile]] = defaultdict(list)
        self._by_stem: dict[str, list[ImageFile]] = defaultdict(list)
        for image in images:
            file = _parts(as_name(image.path))[-1]
            for name in {file, _parts(image.name)[-1]}:  # a page has both its file's name and its own
                self._by_name[name].append(image)
            self._by_stem[_stem(file)].append(image)

    def meant(self, text: str) -> list[ImageFile]:
        if not (parts := _parts(text)):
            return []
        *folders, name = parts
        is_absolute = re.match(r"[\\/]|[A-Za-z]:", text) is not None
        for namesakes in (self._by_name.get(name, []), self._by_stem.get(name, []), self._by_stem.get(_stem(name), [])):
            shared = {image: _shared_folders(folders, image, is_absolute) for image in namesakes}
            if fitting := [image for image, count in shared.items() if count == max(shared.values()) >= 0]:
                return [image for image in fitting if image.name == text.replace("\\", "/")] or fitting
        return []


def _shared_folders(folders: list[str], image: ImageFile, is_absolute: bool) -> int:
    """How many of the last folders agree, or -1 where the row means another file.

    A path from another machine need only agree in the folders that the image's name has.
    """
    own = _parts(as_name(image.path))[:-1]
    count = sum(takewhile(bool, map(eq, folders[::-1], own[::-1])))
    needed = len(_parts(image.name)) - 1 if is_absolute else len(own)
    return count if count >= min(needed, len(folders)) else -1


def _parts(name: str) -> list[str]:
    tidy = " ".join(normalize("NFKC", name).casefold().split())
    return [part for part in re.split(r"[\\/]", tidy) if part not in ("", ".", "..")]


def _stem(name: str) -> str:
    return re.sub(r"\.[a-z][a-z0-9]{2,3}$", "", name)
