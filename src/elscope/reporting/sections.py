"""The pieces of HTML that show one inspected photo, or one pair."""

import base64
import io
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined
from PIL import Image

from elscope.imaging.read import encode
from elscope.inspection.comparison import Comparison
from elscope.inspection.inspector import Inspection
from elscope.inspection.result import Result, titled_modules
from elscope.reporting.drawing import class_colours
from elscope.reporting.pictures import Mosaic, Tiling

TEMPLATES = Environment(
    loader=PackageLoader("elscope.reporting"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
TEMPLATES.filters["percent"] = lambda share: f"{share:.2%}" if 0 < share < 0.01 else f"{share:.1%}"


Layers = dict[str, str]  # the grey picture and the defects above it, each as a data address


def photo_section(inspection: Inspection, mosaics: Sequence[Mosaic], key: str) -> str:
    """A part for each of its modules. `key` keeps its ids apart from the other photos'."""
    return result_section(
        inspection.result, inspection.classes, [(mosaic.tiling, _layers(mosaic)) for mosaic in mosaics], key
    )


def result_section(result: Result, classes: list[str], pictures: Sequence[tuple[Tiling, Layers]], key: str) -> str:
    return "".join(
        TEMPLATES.get_template("module.html").render(
            result=module,
            title=title,
            number=number + 1 if number else "",
            colours=class_colours(classes),
            mosaic=pictures[number][0] if pictures else None,
            pictures=pictures[number][1] if pictures else None,
            key=module_key(key, number),
        )
        for number, (title, module) in enumerate(titled_modules(result))
    )


def layers_in(page: str) -> dict[str, Layers]:
    """The pictures of each module in a page of a report, by the module's key. They are stored nowhere else."""
    found: dict[str, Layers] = {}
    for key, layer, address in re.findall(r'<image id="([\w-]+)-(grey|defects)"[^>]*? href="([^"]*)"', page):
        found.setdefault(key, {})[layer] = address
    return found


def mosaic_of(tiling: Tiling, layers: Layers, *, compact: bool) -> Mosaic:
    grey, defects = (
        np.asarray(Image.open(io.BytesIO(base64.b64decode(layers[name].partition(",")[2]))))
        for name in ("grey", "defects")
    )
    return Mosaic(grey, defects, tiling, compact)


def pair_section(comparison: Comparison, before: Inspection, after: Inspection, key: str, *, compact: bool) -> str:
    """Both photos the same way up, with the changed cells framed."""
    mosaics = [Mosaic.of(photo, compact=compact) for photo in (_turned(before, comparison.quarter_turns), after)]
    views = [
        (title, mosaic.tiling, _layers(mosaic)) for title, mosaic in zip(("Before", "After"), mosaics, strict=True)
    ]
    return TEMPLATES.get_template("pair.html").render(comparison=comparison, views=views, key=key)


def module_key(key: str, number: int) -> str:
    return f"{key}-{number}" if number else key


def as_base64(content: bytes) -> str:
    return base64.b64encode(content).decode()


def _layers(mosaic: Mosaic) -> Layers:
    grey, defects = as_base64(encode(mosaic.grey, ".jpg")), as_base64(encode(mosaic.defects))
    return {"grey": f"data:image/jpeg;base64,{grey}", "defects": f"data:image/png;base64,{defects}"}


def _turned(inspection: Inspection, turns: int) -> Inspection:
    """As far as its mosaic goes."""
    result, crops, found = inspection.result, inspection.crops, inspection.segmentations
    order = np.rot90(np.arange(len(found)).reshape(result.rows, result.cols), turns)
    cells = [
        result.cells[index].model_copy(update={"row": row, "col": col}) for (row, col), index in np.ndenumerate(order)
    ]
    return replace(
        inspection,
        result=result.model_copy(update={"rows": order.shape[0], "cols": order.shape[1], "cells": cells}),
        crops=replace(crops, cells=[np.rot90(crops.cells[index], turns) for index in order.flat]),
        segmentations=[replace(found[index], mask=np.rot90(found[index].mask, turns)) for index in order.flat],
    )
