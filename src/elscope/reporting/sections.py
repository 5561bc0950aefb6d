"""The pieces of HTML that show one inspected photo, or one pair."""

import base64
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from elscope.imaging.read import encode
from elscope.inspection.comparison import Comparison
from elscope.inspection.inspector import Inspection
from elscope.inspection.result import titled_modules
from elscope.reporting.drawing import class_colours
from elscope.reporting.pictures import Mosaic

TEMPLATES = Environment(
    loader=PackageLoader("elscope.reporting"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
TEMPLATES.filters["percent"] = lambda share: f"{share:.2%}" if 0 < share < 0.01 else f"{share:.1%}"


def photo_section(inspection: Inspection, mosaics: Sequence[Mosaic], key: str) -> str:
    """A part for each of its modules. `key` keeps its ids apart from the other photos'."""
    titles = [title for title, _ in titled_modules(inspection.result)]
    return "".join(
        TEMPLATES.get_template("module.html").render(
            result=module.result,
            title=titles[number],
            colours=class_colours(module.classes),
            mosaic=mosaics[number] if mosaics else None,
            pictures=_layers(mosaics[number]) if mosaics else None,
            key=module_key(key, number),
        )
        for number, module in enumerate(inspection.modules)
    )


def pair_section(comparison: Comparison, before: Inspection, after: Inspection, key: str, *, compact: bool) -> str:
    """Both photos the same way up, with the changed cells framed."""
    mosaics = [Mosaic.of(one, compact=compact) for one in (_turned(before, comparison.quarter_turns), after)]
    views = [(title, mosaic, _layers(mosaic)) for title, mosaic in zip(("Before", "After"), mosaics, strict=True)]
    return TEMPLATES.get_template("pair.html").render(comparison=comparison, views=views, key=key)


def module_key(key: str, number: int) -> str:
    return f"{key}-{number}" if number else key


def as_base64(content: bytes) -> str:
    return base64.b64encode(content).decode()


def _layers(mosaic: Mosaic) -> dict[str, str]:
    grey = encode(mosaic.grey, ".jpg", quality=65 if mosaic.is_compact else 85)
    return {"grey": as_base64(grey), "defects": as_base64(encode(mosaic.defects))}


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
