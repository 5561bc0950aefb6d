"""Read COCO: polygons, run-length masks and boxes."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from pycocotools import mask as run_lengths

from elscope.data.importing import shapes
from elscope.data.importing.inputs import Inputs, UnclearError, noting
from elscope.data.importing.names import split_named
from elscope.data.importing.source import Drawing, Item, Region, Shape, Source
from elscope.data.importing.text import read_json
from elscope.errors import ImageError


def read_coco(inputs: Inputs) -> Source | None:
    documents = {path: read_json(path, inputs.options.encoding) for path in inputs.files(".json")}
    documents = {
        path: one for path, one in documents.items() if isinstance(one, dict) and isinstance(one.get("images"), list)
    }
    source = Source("coco")
    for path, document in documents.items():
        with noting(source, str(path)):
            _read(path, document, inputs, source)
    return source if documents else None


def _read(path: Path, document: dict[str, Any], inputs: Inputs, source: Source) -> None:
    classes = {str(category["id"]): str(category["name"]) for category in document.get("categories", [])}
    entries, items = {str(image["id"]): image for image in document["images"]}, {}
    for key, entry in entries.items():
        with noting(source, f"{path}, image {key}"):
            found = inputs.images.find(entry["file_name"], path)
            items[key] = Item(found, module=str(entry.get("module") or ""), split=split_named(path.stem))
            if "annotations" in document:  # a test set's file has none, and says nothing of defects
                items[key].names, items[key].regions = set(), []
            if (document.get("info") or {}).get("origin") == "silver":
                items[key].origin = "silver"

    for number, annotation in enumerate(document.get("annotations", []), 1):
        key = str(annotation.get("image_id"))
        if key in entries and key not in items:
            continue
        item = items.pop(key, None)  # an image with a bad annotation stays out
        with noting(source, f"{path}, annotation {annotation.get('id', number)}"):
            if item is None:
                raise UnclearError(f"there is no image with the id {key}")
            if (name := classes.get(str(annotation["category_id"]))) is None:
                raise UnclearError(f"there is no category with the id {annotation['category_id']}")
            regions = list(_regions(name, annotation, entries[key]))
            item.names = {*(item.names or ()), name}
            item.regions = [*item.regions, *regions] if regions and item.regions is not None else None
            items[key] = item
    source.items += items.values()


def _regions(name: str, annotation: dict[str, Any], image: dict[str, Any]) -> Iterator[Region]:
    frame = (float(image["height"]), float(image["width"])) if image.get("height") and image.get("width") else None
    outline = annotation.get("segmentation")
    if isinstance(outline, dict):
        yield Region(name, _run_length(outline))
    elif outline:
        for points in outline if isinstance(outline[0], list) else [outline]:
            yield Region(name, shapes.polygon(points, frame))
    elif annotation.get("bbox"):
        left, top, width, height = map(float, annotation["bbox"])
        yield Region(name, shapes.box(left, top, left + width, top + height, frame), is_box=True)


def _run_length(encoded: dict[str, Any]) -> Drawing:
    size, counts = tuple(map(int, encoded["size"])), encoded["counts"]
    if isinstance(counts, list) and (sum(counts) != size[0] * size[1] or min(counts) < 0):
        raise UnclearError("its run lengths do not add up to its size")

    def draw(shape: Shape) -> np.ndarray:
        if size != shape:
            raise ImageError(f"its mask is {size[1]}x{size[0]}, the image {shape[1]}x{shape[0]}")
        try:
            with warnings.catch_warnings(action="ignore"):  # pycocotools predates numpy 2
                packed: Any = run_lengths.frPyObjects(encoded, *size) if isinstance(counts, list) else encoded
                return run_lengths.decode(packed) > 0
        except ValueError:
            raise ImageError("its run-length mask is damaged") from None

    return draw
