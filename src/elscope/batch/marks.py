"""review.csv: a person's marks on cells and on whole modules. A mark belongs to a photo, and not to a file's name."""

import json
import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, get_args
from unicodedata import normalize

from elscope.batch.findings import BatchRecord, Finding, findings_in
from elscope.errors import ElscopeError
from elscope.inspection.result import DEFECTIVE, DUPLICATE, GOOD, RETAKE, Result, Verdict, titled_modules
from elscope.io.files import digest, from_text
from elscope.io.spreadsheets import Row, read_sheets

REVIEW_FILE = "review.csv"
_NEEDED = ["image", "row", "col", "label"]
_OF_MODULES = [*get_args(Verdict), DUPLICATE, RETAKE]
_ANOTHER_PHOTO = (
    "was made on another photo, or on another grid of it. Delete the row, or mark the cell again in the report"
)


class Place(NamedTuple):
    module: int  # from 0, which is the photo's top level
    row: int | None  # None for the whole module
    col: int | None


class Mark(NamedTuple):
    source: str  # its file and row, for messages
    image: str
    place: Place
    label: str
    comment: str
    photo: str  # the id of the photo that it was made on. A row that was typed has none

    @property
    def key(self) -> str:
        return digest([json.dumps([_tidy(self.image), self.place, self.label])])


@dataclass
class Review:
    """Hands out the marks photo by photo, and keeps count of those that fit none."""

    marks: list[Mark] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    _used: set[Mark] = field(default_factory=set)
    _refused: dict[Mark, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._by_photo: dict[str, list[Mark]] = defaultdict(list)
        self._by_name: dict[str, list[Mark]] = defaultdict(list)
        for mark in self.marks:
            self._by_photo[mark.photo].append(mark)
            self._by_name[_tidy(mark.image)].append(mark)

    @classmethod
    def of(cls, out: Path, record: BatchRecord) -> "Review":
        """A typed row is tied to the photo that had its name when elscope first met the row."""
        if not (path := out / REVIEW_FILE).is_file():
            return cls()
        photos = {_tidy(found.outcome.image): found.photo_id for found in findings_in(out) if found.key}
        marks = [
            mark._replace(photo=mark.photo or record.tied.get(mark.key) or photos.get(_tidy(mark.image), ""))
            for mark in _read(path, record.classes, photos)
        ]
        others = (other.name for other in sorted(out.glob("review?*.csv")))
        return cls(
            marks,
            [f"{out / name} is not read. If it is the later file, rename it to {REVIEW_FILE}." for name in others],
        )

    def marks_on(self, finding: Finding, names: Iterable[str] = ()) -> dict[Place, Mark]:
        """`names` are those of the run's photos, tidied. A mark whose own name is not among them follows its photo."""
        if not (self.marks and isinstance(result := finding.outcome, Result)):
            return {}
        ids, name, marks = {finding.photo_id, finding.look}, _tidy(result.image), dict[Place, Mark]()
        moved = [mark for photo in ids for mark in self._by_photo.get(photo, []) if _tidy(mark.image) not in names]
        for mark in dict.fromkeys([*self._by_name.get(name, []), *(moved if names else [])]):
            if mark.photo not in ids:
                self._refused[mark] = f"the mark for {result.image} {_ANOTHER_PHOTO}"
            elif cause := _misplaced(mark.place, result):
                self._refused[mark] = cause
            elif marks.setdefault(mark.place, mark).label != mark.label:
                self._refused[mark] = "an earlier row gives this cell another label"
            else:
                self._used.add(mark)
        return marks

    @property
    def problems(self) -> list[str]:
        """Once every photo has been through `marks_on`."""
        unused = (mark for mark in self.marks if mark not in self._used)
        return [
            f"{mark.source}: {self._refused.get(mark, f'there is no result for {mark.image!r}')}" for mark in unused
        ]

    @property
    def tied(self) -> dict[str, str]:
        return {mark.key: mark.photo for mark in self.marks if mark.photo}


def tidy_names(images: Iterable[str]) -> set[str]:
    return set(map(_tidy, images))


def checked_review(out: Path, record: BatchRecord) -> tuple[Review, set[str]]:
    """With the photos' names. Every row is checked against the folder's results before anything is changed."""
    review, names = Review.of(out, record), tidy_names(finding.outcome.image for finding in findings_in(out))
    for finding in findings_in(out):
        review.marks_on(finding, names)
    if problems := review.problems:
        more = f"\n{len(problems) - 1} more rows cannot be applied either." if problems[1:] else ""
        raise ElscopeError(problems[0] + more)
    return review, names


def _read(path: Path, classes: list[str], photos: dict[str, str]) -> list[Mark]:
    rows = read_sheets(path, None, lambda text: text.lower() in _NEEDED or _tidy(from_text(text)) in photos)[0]
    top = next((index for index, row in enumerate(rows) if {*_NEEDED} <= {*map(str.lower, row.cells)}), None)
    if top is None and any(all(name in ",".join(row.cells).lower() for name in _NEEDED) for row in rows):
        raise ElscopeError(
            f"{path}: several columns stand in one field, as when a spreadsheet has opened the file with the wrong "
            "separator. Split them, and save it with one separator."
        )
    if top is None:
        raise ElscopeError(f"{path} needs a header with the columns image, module, row, col, label")
    columns = {heading.lower(): column for column, heading in enumerate(rows[top].cells)}
    marks = (_mark(row, columns, classes) for row in rows[top + 1 :] if row.cells != rows[top].cells)
    return list(filter(None, marks))


def _mark(row: Row, columns: dict[str, int], classes: list[str]) -> Mark | None:
    image, module, *position, label, comment, photo = (
        from_text(row.at(columns.get(name))) for name in ("image", "module", "row", "col", "label", "comment", "photo")
    )
    is_of_module = not any(position)
    numbers = [
        re.fullmatch(r"([0-9]{1,6})([.,]0*)?", text) for text in (module or "1", *([] if is_of_module else position))
    ]
    if not all(numbers):
        raise ElscopeError(f"{row.place}: module, row and col must be whole numbers. Is a field missing?")
    if not label:
        return None
    known = {name.casefold(): name for name in (_OF_MODULES if is_of_module else (*classes, GOOD, DEFECTIVE))}
    if label.casefold() not in known:
        of_what = "a whole module, which has no row and col" if is_of_module else "a cell"
        raise ElscopeError(
            f"{row.place}: the label {label!r} is none of {', '.join(known.values())}, as it must be for {of_what}"
        )
    first, *rest = (int(number[1]) for number in numbers if number)
    place = Place(first - 1, None, None) if is_of_module else Place(first - 1, *rest)
    return Mark(
        row.place,
        image,
        place,
        known[label.casefold()],
        comment,
        photo if re.fullmatch(r"p[0-9a-f]{12}", photo) else "",
    )


def _misplaced(place: Place, result: Result) -> str:
    modules = [module for _, module in titled_modules(result)]
    if not 0 <= place.module < len(modules):
        return f"{result.image} has no module {place.module + 1}. They count from 1, and it has {len(modules)}."
    rows, cols = modules[place.module].rows, modules[place.module].cols
    if (place.row or 0) >= rows or (place.col or 0) >= cols:
        return f"{result.image} has {rows} rows and {cols} columns, which count from 0"
    return ""


def _tidy(name: str) -> str:
    """A name as it comes back from a spreadsheet."""
    return re.sub(r"[\x00-\x1f]+", " ", normalize("NFC", name)).strip().replace("\\", "/")
