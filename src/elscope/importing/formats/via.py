"""Read the CSV files of the VGG Image Annotator, in which UCF-EL comes: a row per region."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from elscope.importing import shapes
from elscope.importing.inputs import Inputs, UnclearError, noting
from elscope.importing.names import IGNORED, split_named, words
from elscope.importing.source import Item, Region, Source
from elscope.io.spreadsheets import read_sheets

_SHAPE, _ATTRIBUTES = "region_shape_attributes", "region_attributes"
# How UCF-EL's authors group their classes. --map overrides each.
_UCF_GROUPS = {
    "crack": ["crack_closed", "crack_resistive", "crack_isolated"],
    "contact": ["contact_frontgridinterruption", "contact_nearsolderpad"],
    "interconnect": ["interconnect_highlyresistive"],
    "corrosion": ["contact_corrosion"],
    IGNORED: ["interconnect_disconnected", "interconnect_brightspot", "contact_beltmarks", "unknown"],
}


def read(inputs: Inputs) -> Source | None:
    source, items, spoilt = Source("via"), dict[str, Item](), set()
    for path in inputs.files(".csv"):
        (rows,) = read_sheets(
            path, inputs.options.encoding, lambda cell: _heading(cell) == _SHAPE or inputs.images.knows(cell)
        )
        top = next((index for index, row in enumerate(rows) if _SHAPE in map(_heading, row.cells)), None)
        source.files.update([path] if top is not None else [])
        for row in rows[top + 1 :] if top is not None else []:
            fields = dict(zip(map(_heading, rows[top or 0].cells), row.cells, strict=False))
            name = fields.get("filename", "")
            if name not in spoilt:
                spoilt.add(name)  # until this row has been read
                with noting(source, row.place):
                    _add_row(items, fields, inputs, path, source)
                    spoilt.remove(name)
    source.items = [item for name, item in items.items() if name not in spoilt]
    return source if items or spoilt else None


def _heading(cell: str) -> str:
    return "_".join(words(cell))


def _add_row(items: dict[str, Item], fields: dict[str, str], inputs: Inputs, path: Path, source: Source) -> None:
    shape, attributes = (json.loads(fields.get(key) or "{}") for key in (_SHAPE, _ATTRIBUTES))
    if "Defect_Class" in attributes:
        source.format = "ucf-el"
        source.renames = {name: group for group, names in _UCF_GROUPS.items() for name in names}
    if (name := fields["filename"]) not in items:
        items[name] = Item(inputs.images.find(name, path), set(), regions=[], split=split_named(path.stem))
    if shape:
        region = _region(_class_of(attributes), shape, inputs.options.line_width)
        items[name].add(region.name, [region])


def _class_of(attributes: dict[str, Any]) -> str:
    values = [attributes["Defect_Class"]] if "Defect_Class" in attributes else list(attributes.values())
    if len(values) != 1 or not isinstance(values[0], str) or not values[0].strip():
        raise UnclearError(f"the region needs one class, and has {json.dumps(attributes)}")
    return values[0]


def _region(name: str, shape: dict[str, Any], line_width: float | None) -> Region:
    match shape["name"]:
        case "rect":
            left, top = shape["x"], shape["y"]
            return Region(name, shapes.box(left, top, left + shape["width"], top + shape["height"]))
        case "polyline":
            return Region(
                name, shapes.line(np.column_stack([shape["all_points_x"], shape["all_points_y"]]), line_width)
            )
        case "polygon":
            points = np.column_stack([shape["all_points_x"], shape["all_points_y"]])
        case "circle":
            points = shapes.ellipse_points((shape["cx"], shape["cy"]), (shape["r"], shape["r"]))
        case "ellipse":
            points = shapes.ellipse_points(
                (shape["cx"], shape["cy"]), (shape["rx"], shape["ry"]), shape.get("theta", 0)
            )
        case other:
            raise UnclearError(f"a {other} covers no area")
    return Region(name, shapes.polygon(points))
