"""The user's cells, from a folder with good/ and defective/ or from a reviewed output folder."""

import os
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote_to_bytes, urlsplit
from urllib.request import url2pathname

import numpy as np

from elscope.errors import ElscopeError, ImageError
from elscope.grid import Grid
from elscope.grid.crops import Crops
from elscope.grid.locate import GridError
from elscope.imaging.finding import ImageFile, find
from elscope.inspection.inspector import Inspector
from elscope.inspection.result import DEFECTIVE, GOOD, Result, titled_modules
from elscope.io.threads import on_all_cores
from elscope.reporting.findings import BatchRecord, findings_in
from elscope.reporting.review import Place, read_review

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
        return self.name + ", row {}, column {}".format(*divmod(index, self.cols)) * (len(self.crops.cells) > 1)


@dataclass
class Examples:
    samples: list[Sample] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    cell_shapes: set[tuple[int, ...]] = field(default_factory=set)  # in which single cells came


def examples_in(folder: Path, inspector: Inspector) -> Examples:
    if not folder.is_dir():
        raise ElscopeError(f"{folder}: no such folder")
    named = {path.name.lower(): path for path in folder.iterdir() if path.is_dir()}
    if GOOD not in named:
        raise ElscopeError(
            f"{folder} needs a folder good/ with good cells or modules, or a review.csv beside its report"
        )
    examples = Examples(
        remarks=[
            f"{path} is left out: only good/ and defective/ are read"
            for name, path in named.items()
            if name not in (GOOD, DEFECTIVE) and name[0] != "."
        ]
    )
    for label in (label for label in (GOOD, DEFECTIVE) if label in named):
        if label == DEFECTIVE and not any(path.name[0] != "." for path in named[label].iterdir()):
            continue
        found = find([named[label]], inspector.settings.unpowered_suffix)
        examples.remarks += found.warnings
        _add_images(examples, found.images, label, inspector)
    return examples


def reviewed_in(out: Path, inspector: Inspector, *, fill_up: bool) -> Examples:
    """The cells that a person has marked, cut from their photos again.

    People mostly mark what is wrong. With `fill_up`, cells that passed unmarked make up for too few good ones.
    """
    record, examples = BatchRecord.of(out), Examples()
    labels = read_review(out, record)
    marked, good = {place.image for place in labels}, sum(label == GOOD for label in labels.values())
    lacking = taken = max(_ENOUGH_GOOD - good, 0) * fill_up
    findings = [(finding, finding.outcome) for finding in findings_in(out) if isinstance(finding.outcome, Result)]
    for finding, result in sorted(findings, key=lambda pair: pair[1].image not in marked):
        if result.image not in marked and lacking <= 0:
            break
        path = _photo_of(finding.address, record.address, out)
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
            places = [Place(result.image, number, cell.row, cell.col) for cell in module.cells]
            own = {index: labels[place] for index, place in enumerate(places) if place in labels}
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


def _add_images(examples: Examples, images: list[ImageFile], label: str, inspector: Inspector) -> None:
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
                    "defective/ takes single cells, and this is a module" if found else "no cell grid was found in it"
                )
                raise ElscopeError(
                    f"{image.path}: {cause}. To use some of its cells, inspect it and mark them in the report."
                )
            examples.cell_shapes |= {whole[0][1].cells[0].shape} if are_cells else set()
            examples.samples += _samples(f"{label}/{image.name}", image.name, found, label)


def _samples(name: str, inner_name: str, found: list[tuple[Grid, Crops]], label: str) -> Iterator[Sample]:
    for number, (grid, crops) in enumerate(found, 1):
        title = f"{name}, module {number}" if len(found) > 1 else name
        group = title if len(crops.cells) > 1 else _group_of(inner_name, title)
        yield Sample(title, crops, dict.fromkeys(range(len(crops.cells)), label), group, grid.layout.cols)


def _is_a_part(found: tuple[Grid, Crops]) -> bool:
    """Whether it is a module without warning, or a cell with a margin around it."""
    grid, crops = found
    if len(crops.cells) == 1:
        return bool(grid.corners[0, 0, 0].any()) and not grid.warnings
    return len(crops.cells) >= (3 if grid.warnings else 1) * _FEWEST_IN_MODULE


def _group_of(name: str, otherwise: str = "") -> str:
    """m17_r2_c3.png and m17/5.png are cells of the module m17."""
    if named := _CELL_OF_MODULE.fullmatch(name):
        return named[1]
    return name.rpartition("/")[0] if otherwise and "/" in name else otherwise or name


def _is_whole_image(result: Result) -> bool:
    return result.kind == "cell" and not result.other_modules and not any(result.cells[0].corners[0])


def _photo_of(address: str, out_then: str, out: Path) -> Path:
    """Where it was, or else where it is if it has moved together with the output folder."""
    path, then = (
        Path(url2pathname(urlsplit(uri).path) if os.name == "nt" else os.fsdecode(unquote_to_bytes(urlsplit(uri).path)))
        for uri in (address, out_then)
    )
    return (
        path if path.exists() or path.drive != then.drive else Path(os.path.normpath(out / os.path.relpath(path, then)))
    )
