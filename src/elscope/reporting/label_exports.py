"""Findings as cells with labels, for correcting in a labelling tool. They are marked as a model's work."""

import json
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import cv2
import numpy as np
import yaml
from pydantic import BaseModel

from elscope.imaging.cell import normalise_exposure, resize
from elscope.imaging.read import encode
from elscope.inspection.inspector import Inspection
from elscope.io.files import digest, write_bytes, write_text

FOLDER = "labels"
_ORIGIN = "silver"

Place = Callable[[str], Path]  # where a file of that name goes


class LabelledCell(BaseModel):
    name: str  # of its file in images/
    height: int
    width: int
    runs: dict[str, list[int]]  # for each class that shows, its pixels row by row, starting with those not set

    def pixels(self, name: str) -> np.ndarray:
        return np.repeat(np.arange(len(self.runs[name])) % 2 == 1, self.runs[name]).reshape(self.height, self.width)


def save_cells(inspection: Inspection, picture_name: str, folder: Path) -> Iterator[LabelledCell]:
    """Dark cells are left out, as on import. The names tell the importer which cells share a module."""
    stem = re.sub(r"\W+", "-", picture_name.removesuffix(".png"))[-80:] + "-" + digest([picture_name])[:6]
    for number, module in enumerate(inspection.modules, 1):
        for cell, pixels, found in zip(module.result.cells, module.crops.cells, module.segmentations, strict=True):
            if cell.dark:
                continue
            name = f"{stem}-{number}" if number > 1 else stem
            if module.result.kind == "module":
                name += f"_r{cell.row}_c{cell.col}"
            write_bytes(folder / "images" / f"{name}.png", encode(normalise_exposure(pixels)))
            mask = resize(found.mask, *pixels.shape, is_mask=True)
            runs = {module.classes[index - 1]: _run_lengths(mask == index) for index in np.unique(mask[mask > 0])}
            yield LabelledCell(name=f"{name}.png", height=pixels.shape[0], width=pixels.shape[1], runs=runs)


def write_coco(cells: list[LabelledCell], classes: list[str], path: Place) -> None:
    annotations: list[dict[str, Any]] = []
    for number, cell in enumerate(cells, 1):
        for name in cell.runs:
            pixels, ids = cell.pixels(name), {"image_id": number}
            shape = {"bbox": cv2.boundingRect(pixels.view(np.uint8)), "area": int(pixels.sum()), "iscrowd": 1}
            mask = {"size": pixels.shape, "counts": _run_lengths(pixels.T)}
            annotations.append(ids | shape | {"category_id": classes.index(name) + 1, "segmentation": mask})
    images = [{"file_name": cell.name, "height": cell.height, "width": cell.width} for cell in cells]
    write_text(path("annotations.json"), coco_file(images, classes, annotations))


def coco_file(images: list[dict[str, Any]], classes: list[str], annotations: list[dict[str, Any]]) -> str:
    """Images, classes and annotations are numbered from 1, in their order."""
    document = {
        "info": {"description": "Model-labelled by elscope, and checked by nobody", "origin": _ORIGIN},
        "images": [{"id": number} | image for number, image in enumerate(images, 1)],
        "categories": [{"id": number, "name": name} for number, name in enumerate(classes, 1)],
        "annotations": [{"id": number} | annotation for number, annotation in enumerate(annotations, 1)],
    }
    return json.dumps(document)


def write_cvat(cells: list[LabelledCell], classes: list[str], path: Place) -> None:
    add, root = ElementTree.SubElement, ElementTree.Element("annotations")
    add(root, "version").text = "1.1"
    add(meta := add(root, "meta"), "origin").text = _ORIGIN
    labels = add(add(meta, "task"), "labels")
    for name in classes:
        add(add(labels, "label"), "name").text = name
    for number, cell in enumerate(cells):
        image = add(root, "image", id=str(number), name=cell.name, width=str(cell.width), height=str(cell.height))
        for name in cell.runs:
            left, top, width, height = box = cv2.boundingRect((pixels := cell.pixels(name)).view(np.uint8))
            runs = ", ".join(map(str, _run_lengths(pixels[top : top + height, left : left + width])))
            place = dict(zip(("left", "top", "width", "height"), map(str, box), strict=True))
            add(image, "mask", place, label=name, source="auto", occluded="0", rle=runs, z_order="0")
    ElementTree.indent(root)
    write_bytes(path("annotations.xml"), ElementTree.tostring(root, "utf-8", xml_declaration=True))


def write_yolo(cells: list[LabelledCell], classes: list[str], path: Place) -> None:
    settings = {"path": ".", "train": "images", "val": "images", "names": dict(enumerate(classes)), "origin": _ORIGIN}
    write_text(path("data.yaml"), yaml.safe_dump(settings, allow_unicode=True, sort_keys=False))
    for cell in cells:
        lines = (
            " ".join(
                [str(classes.index(name)), *(f"{value:.7f}" for value in (points / (cell.width, cell.height)).flat)]
            )
            for name in cell.runs
            for points in _polygons(cell.pixels(name))
        )
        write_text(path(f"labels/{Path(cell.name).stem}.txt"), "".join(f"{line}\n" for line in lines))


WRITERS: dict[str, Callable[[list[LabelledCell], list[str], Place], None]] = {
    "coco": write_coco,
    "cvat": write_cvat,
    "yolo": write_yolo,
}


def _run_lengths(pixels: np.ndarray) -> list[int]:
    flat = pixels.ravel()
    return np.diff([0, *np.flatnonzero(np.diff(flat, prepend=False)), len(flat)]).tolist()


def _polygons(pixels: np.ndarray) -> Iterator[np.ndarray]:
    """Through the middles of the outermost pixels. A polygon has no holes, so a region is cut open at each."""
    outlines, nesting = cv2.findContours(pixels.astype(np.uint8), cv2.RETR_CCOMP, cv2.CHAIN_APPROX_SIMPLE)
    holes = [outline for outline, links in zip(outlines, nesting[0], strict=True) if links[3] >= 0] if outlines else []
    if holes:
        is_above = np.arange(len(pixels))[:, None] <= holes[0][:, 0, 1].min()
        yield from (polygon for part in (pixels & is_above, pixels & ~is_above) for polygon in _polygons(part))
    else:
        yield from (np.resize(outline[:, 0], (max(3, len(outline)), 2)) + 0.5 for outline in outlines)
