"""The user's cells, from labelled images or from a reviewed output folder."""

import os
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from elscope.batch.findings import BatchRecord, findings_in, path_of
from elscope.batch.marks import REVIEW_FILE, Place, checked_review
from elscope.batch.run import checksum_of
from elscope.errors import ElscopeError, ImageError
from elscope.grid import Grid
from elscope.grid.crops import Crops
from elscope.grid.locate import GridError
from elscope.imaging.duplicates import Fingerprint, find_duplicates
from elscope.imaging.finding import ImageFile, pages_of
from elscope.inspection.inspector import Inspector
from elscope.inspection.result import DEFECTIVE, DUPLICATE, GOOD, RETAKE, Result, titled_modules
from elscope.io.threads import on_all_cores

_CELL_OF_MODULE = re.compile(r"(.+?)[_ -]r(?:ow)?\d+[_ -]?c(?:ol)?\d+\.\w+", re.IGNORECASE)
_PROBED = 3  # images of each size, which tell whether the others are single cells too
_FEWEST_IN_MODULE = 4
_ENOUGH_GOOD = 50


@dataclass(frozen=True)
class Sample:
    """One cell, or the cells of one module, which are judged together."""

    name: str
    crops: Crops
    labels: dict[int, str]  # by the cell's number. The others are only its neighbours
    group: str  # the module, where that is known, and otherwise the name
    cols: int = 1

    def name_of(self, index: int) -> str:
        if len(self.crops.cells) == 1:
            return self.name
        return "{}, row {}, column {}".format(self.name, *divmod(index, self.cols))


@dataclass
class Examples:
    samples: list[Sample] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    cell_shapes: set[tuple[int, ...]] = field(default_factory=set)  # in which single cells came


class Labelled(NamedTuple):
    """An image, as an importer has read its label."""

    path: Path
    name: str
    is_defective: bool
    module: str


def examples_from(images: list[Labelled], remarks: list[str], inspector: Inspector) -> Examples:
    """A copy would vouch for its original, so only the first of each picture is taken."""
    examples, suffix = Examples(remarks=list(remarks)), inspector.settings.unpowered_suffix
    twins = {image.path.with_stem(image.path.stem + suffix) for image in images} if suffix else set()
    for label in (GOOD, DEFECTIVE):
        own = [image for image in images if image.is_defective == (label == DEFECTIVE) and image.path not in twins]
        pages = [(image, page) for image in own for page in pages_of(image.path, image.name)]
        _add_images(
            examples, [page for _, page in pages], {page.name: image.module for image, page in pages}, label, inspector
        )
    _leave_out_copies(examples)
    return examples


def _leave_out_copies(examples: Examples) -> None:
    samples = examples.samples
    prints = [Fingerprint.of(sample.crops.cells[len(sample.crops.cells) // 2]) for sample in samples]
    first_with = {fingerprint.pixels: index for index, fingerprint in reversed(list(enumerate(prints)))}
    originals = {
        max(pair): min(pair) for pair in find_duplicates(prints) if _are_alike(*(samples[index] for index in pair))
    }
    originals |= {index: first_with[own.pixels] for index, own in enumerate(prints) if first_with[own.pixels] != index}
    for copy, original in originals.items():
        if samples[copy].labels[0] != samples[original].labels[0]:
            raise ElscopeError(f"{samples[original].name} and {samples[copy].name} are one picture with two labels")
    if originals:
        copy = min(originals)
        such_as = f"{samples[copy].name} of {samples[originals[copy]].name}"
        examples.remarks.append(f"{len(originals)} images are copies of others, such as {such_as}, and are left out.")
    examples.samples = [sample for index, sample in enumerate(samples) if index not in originals]


def _are_alike(first: Sample, second: Sample) -> bool:
    """One cell before and after its damage has the same grain, and is no copy."""
    return first.labels[0] == second.labels[0] and len(first.crops.cells) == len(second.crops.cells)


def reviewed_in(out: Path, inspector: Inspector, *, fill_up: bool) -> Examples:
    """The cells that a person has marked, cut from their photos again.

    People mostly mark what is wrong. With `fill_up`, cells that passed unmarked make up for too few good ones.
    """
    record, examples = BatchRecord.of(out), Examples()
    if not (out / REVIEW_FILE).is_file():
        raise ElscopeError(
            f"{out / REVIEW_FILE}: no such file. Mark cells in the report, save review.csv, and put it there."
        )
    review, names = checked_review(out, record)
    findings = [(finding, finding.outcome) for finding in findings_in(out) if isinstance(finding.outcome, Result)]
    marks = {finding.key: review.marks_on(finding, names) for finding, _ in findings}
    marked = {key for key, own in marks.items() if any(place.row is not None for place in own)}
    good = sum(mark.label == GOOD for own in marks.values() for mark in own.values())
    lacking = taken = max(_ENOUGH_GOOD - good, 0) * fill_up
    examples.remarks += review.warnings
    for finding, result in sorted(findings, key=lambda pair: pair[0].key not in marked):
        if finding.key not in marked and lacking <= 0:
            break
        path, labels = _photo_of(finding.address, record.address, out), marks[finding.key]
        if finding.checksum and path.is_file() and checksum_of(path) != finding.checksum:
            raise ElscopeError(
                f"{path} has changed since it was inspected, so its marks and findings are of another photo"
            )
        try:
            _, cut = inspector.cut(
                path, "cell" if _is_whole_image(result) else record.kind, record.layout, finding.page
            )
        except ImageError as error:
            raise ElscopeError(f"{path}: {error}. {out} was made from it, and its cells are needed.") from None
        for number, (title, module) in enumerate(titled_modules(result)):
            grid, crops = min(cut, key=lambda pair: np.abs(pair[0].corners[0, 0] - module.cells[0].corners).sum())
            if grid.layout != (module.rows, module.cols):
                raise ElscopeError(f"{path} has changed since it was inspected")
            if (whole := labels.get(Place(number, None, None))) and whole.label in (DUPLICATE, RETAKE):
                continue
            places = [Place(number, cell.row, cell.col) for cell in module.cells]
            own = {index: labels[place].label for index, place in enumerate(places) if place in labels}
            passed = [index for index, cell in enumerate(module.cells) if not cell.defective and index not in own]
            lacking -= len(passed := passed[:: 2 if len(marked) > 1 else 1] if lacking > 0 else [])
            examples.samples.append(
                Sample(title, crops, dict.fromkeys(passed, GOOD) | own, _group_of(title), module.cols)
            )
            examples.cell_shapes |= {crops.cells[0].shape} if _is_whole_image(result) else set()
    if taken > lacking:
        examples.remarks.append(
            f"Only {good} cells are marked good, so {taken - lacking} that passed and were not marked count as good."
        )
    return examples


def _add_images(
    examples: Examples, images: list[ImageFile], modules: dict[str, str], label: str, inspector: Inspector
) -> None:
    """Searching every cell for a grid would take longer than all the rest."""

    def cut(image: ImageFile, *, as_cell: bool) -> list[tuple[Grid, Crops]]:
        try:
            return inspector.cut(image.path, "cell" if as_cell else "auto", None, image.page)[1]
        except GridError:
            return []
        except ImageError as error:
            raise ElscopeError(f"{image.path}: {error}") from None

    by_size = defaultdict(list)
    for image, whole in zip(images, on_all_cores(lambda image: cut(image, as_cell=True), images), strict=True):
        by_size[tuple(np.round(2 * np.log2(whole[0][1].cells[0].shape)))].append((image, whole))
    for alike in by_size.values():
        probed = [cut(image, as_cell=False) for image, _ in alike[:: -(-len(alike) // _PROBED)]]
        are_cells = 2 * sum(not any(map(_is_a_part, found)) for found in probed) > len(probed)
        for image, whole in alike:
            found = whole if are_cells else cut(image, as_cell=False)
            if not found or (label == DEFECTIVE and any(len(crops.cells) > 1 for _, crops in found)):
                cause = (
                    "a defective image must be a single cell, and this is a module"
                    if found
                    else "no cell grid was found in it"
                )
                raise ElscopeError(
                    f"{image.path}: {cause}. To use some of its cells, inspect it and mark them in the report."
                )
            examples.cell_shapes |= {whole[0][1].cells[0].shape} if are_cells else set()
            examples.samples += _samples(image.name, modules[image.name], found, label)


def _samples(name: str, module: str, found: list[tuple[Grid, Crops]], label: str) -> Iterator[Sample]:
    for number, (grid, crops) in enumerate(found, 1):
        title = f"{name}, module {number}" if len(found) > 1 else name
        group = title if len(crops.cells) > 1 else module or title
        yield Sample(title, crops, dict.fromkeys(range(len(crops.cells)), label), group, grid.layout.cols)


def _is_a_part(found: tuple[Grid, Crops]) -> bool:
    """Whether it is a module without warning, or a cell with a margin around it."""
    grid, crops = found
    if len(crops.cells) == 1:
        return bool(grid.corners[0, 0, 0].any()) and not grid.warnings
    return len(crops.cells) >= (3 if grid.warnings else 1) * _FEWEST_IN_MODULE


def _group_of(name: str) -> str:
    """m17_r2_c3.png is a cell of the module m17."""
    return named[1] if (named := _CELL_OF_MODULE.fullmatch(name)) else name


def _is_whole_image(result: Result) -> bool:
    return result.kind == "cell" and not result.other_modules and not any(result.cells[0].corners[0])


def _photo_of(address: str, out_then: str, out: Path) -> Path:
    """Where it was, or else where it is if it has moved together with the output folder."""
    path, then = path_of(address), path_of(out_then)
    return (
        path if path.exists() or path.drive != then.drive else Path(os.path.normpath(out / os.path.relpath(path, then)))
    )
