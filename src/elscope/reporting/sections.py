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
from elscope.reporting import wording
from elscope.reporting.drawing import class_colours
from elscope.reporting.pictures import Mosaic, Tiling

TEMPLATES = Environment(
    loader=PackageLoader("elscope.reporting"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
TEMPLATES.filters |= wording.FILTERS
TEMPLATES.tests |= wording.TESTS


Layers = dict[str, str]  # the grey picture and the defects above it, each as a data address


def photo_section(inspection: Inspection, mosaics: Sequence[Mosaic], key: str) -> str:
    return result_section(
        inspection.result, inspection.classes, [(mosaic.tiling, layers_of(mosaic)) for mosaic in mosaics], key
    )


def result_section(
    result: Result, classes: list[str], pictures: Sequence[tuple[Tiling, Layers]], key: str, photo: str = ""
) -> str:
    """A part for each module. `key` keeps its ids apart from other photos', and `photo` ties marks to it."""
    return "".join(
        TEMPLATES.get_template("module.html").render(
            result=module,
            title=title,
            photo=photo,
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
    for key, layer, address in re.findall(r'<image id="([\w-]+)-(grey|defects|lesser)"[^>]*? href="([^"]*)"', page):
        found.setdefault(key, {})[layer] = address
    return found


def mosaic_of(tiling: Tiling, layers: Layers, *, compact: bool) -> Mosaic:
    grey, defects = (
        np.asarray(Image.open(io.BytesIO(base64.b64decode(layers[name].partition(",")[2]))))
        for name in ("grey", "defects")
    )
    return Mosaic(grey, defects, np.zeros_like(defects), tiling, compact)


def pair_section(comparison: Comparison, before: Inspection, after: Inspection, key: str, *, compact: bool) -> str:
    """Both photos the same way up, with the changed cells framed."""
    mosaics = [Mosaic.of(photo, compact=compact) for photo in (_turned(before, comparison.quarter_turns), after)]
    views = [
        (title, mosaic.tiling, layers_of(mosaic)) for title, mosaic in zip(("Before", "After"), mosaics, strict=True)
    ]
    return TEMPLATES.get_template("pair.html").render(comparison=comparison, views=views, key=key)


def module_key(key: str, number: int) -> str:
    return f"{key}-{number}" if number else key


def as_base64(content: bytes) -> str:
    return base64.b64encode(content).decode()


def layers_of(mosaic: Mosaic) -> Layers:
    layers = {
        "grey": data_address(encode(mosaic.grey, ".jpg"), "jpeg"),
        "defects": data_address(encode(mosaic.defects), "png"),
    }
    if mosaic.lesser.any():
        layers["lesser"] = data_address(encode(mosaic.lesser), "png")
    return layers


def data_address(picture: bytes, kind: str) -> str:
    return f"data:image/{kind};base64,{as_base64(picture)}"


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
