"""Read Label Studio's JSON, JSON-MIN and CSV exports: choices, polygons, rectangles, ellipses and brush strokes."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np

from elscope.errors import ImageError
from elscope.importing import shapes
from elscope.importing.formats.label_studio_tasks import Task, tasks_of, tasks_of_table
from elscope.importing.inputs import BRUSH_FILE, UPLOAD_PREFIX, Inputs, UnclearError, noting
from elscope.importing.mask_values import embedded_mask
from elscope.importing.names import GOOD
from elscope.importing.source import Drawing, Item, Region, Shape, Source
from elscope.io.text import read_json

# What `elscope review export` leaves in a task's data.
DATASET_KEY, CELL_KEY, CLASSES_KEY = "elscope_dataset", "elscope_cell", "elscope_classes"

_PERCENT = (100, 100)


def read(inputs: Inputs) -> Source | None:
    source, encoding = Source("label-studio"), inputs.options.encoding
    exports = {path: tasks_of(document) for path, document in inputs.json_files.items()}
    if not any(exports.values()):
        exports = {path: tasks_of_table(path, encoding) for path in inputs.files(".csv", ".tsv")}
    for path, tasks in exports.items():
        for number, task in enumerate(tasks, 1):
            source.files.add(path)
            with noting(source, f"{path}, task {task.get('id', number)}"):
                item = _item(task, inputs, path)
                source.items.append(item if item.regions else _with_brush_files(item, task, inputs))
                source.offered = list(map(str, task["data"].get(CLASSES_KEY, source.offered)))
    if not source.files:
        return None
    source.files.update(path for path in inputs.masks if BRUSH_FILE.fullmatch(path.stem))
    return source


def tasks_in(path: Path) -> list[Task]:
    return tasks_of(read_json(path))


def _with_brush_files(item: Item, task: Task, inputs: Inputs) -> Item:
    """ "Brush labels to PNG" writes a file for each task and class."""
    for path in inputs.masks:
        if (named := BRUSH_FILE.fullmatch(path.stem)) and named[1] == str(task.get("id")):
            pixels = embedded_mask(path.read_bytes())
            item.add(named[2], [Region(named[2], shapes.bitmap(pixels, 0, 0, pixels.shape))])
    return item


def _item(task: Task, inputs: Inputs, path: Path) -> Item:
    data = task["data"]
    if "unclear" in task:
        raise UnclearError(task["unclear"])
    item = Item(_image(data, inputs, path), module=str(data.get("module") or ""))
    # Predictions are not labels. Of several annotations, the ground truth or else the latest counts.
    done = [annotation for annotation in task.get("annotations") or [] if not annotation.get("was_cancelled")]
    if not done:
        return item
    results = max(
        done, key=lambda annotation: (bool(annotation.get("ground_truth")), annotation.get("updated_at") or "")
    )["result"]
    regions = [region for result in results for region in _regions(result, results)]
    choices = {choice for result in results for choice in result.get("value", {}).get("choices", [])}
    if results and not (regions or choices):  # or it would pass for a good cell
        raise UnclearError(f"its annotation has no choice or area, only {results[0].get('type')!r}")
    if CELL_KEY in data and GOOD in choices:  # this spares the reviewer from deleting each pre-annotation
        item.names, item.regions = {GOOD}, []
    else:  # a choice with nothing drawn says what the cell has, not where
        item.names, item.regions = (
            choices | {region.name for region in regions},
            regions if regions or not choices else None,
        )
    return item


def _image(data: dict[str, Any], inputs: Inputs, path: Path) -> Path:
    """Addresses only lend their file names: nothing is fetched."""
    texts = [data[key] for key in (CELL_KEY, "image", *data) if isinstance(data.get(key), str)]
    names = [re.sub(r"\?.*", "", unquote(text).rpartition("?d=")[2]) for text in texts if not text.startswith("data:")]
    if not names:
        raise UnclearError("it names no image file")
    spellings = [spelling for name in names for spelling in (name, UPLOAD_PREFIX.sub("", name))]
    spellings += [spelling.replace("_", " ") for spelling in spellings]  # uploading turns spaces into _
    return inputs.images.find(next(filter(inputs.images.knows, spellings), names[0]), path)


def _regions(result: dict[str, Any], results: list[dict[str, Any]]) -> Iterator[Region]:
    kind, value = result.get("type", "").removesuffix("labels"), result.get("value", {})
    if kind not in ("polygon", "rectangle", "ellipse", "brush"):
        return
    # With a separate <Labels> tag, the class is in another result of the same id.
    siblings = [result] + [other for other in results if "id" in result and other.get("id") == result["id"]]
    names = [
        name for sibling in siblings for key in (f"{kind}labels", "labels") for name in sibling["value"].get(key, [])
    ]
    if not names:
        raise UnclearError(f"a {kind} has no label")
    if kind == "polygon":
        yield Region(names[0], shapes.polygon(value["points"], _PERCENT))
    elif kind == "brush":
        yield Region(names[0], _brush(value["rle"], (result["original_height"], result["original_width"])))
    elif kind == "rectangle" and not value.get("rotation"):
        left, top = value["x"], value["y"]
        yield Region(names[0], shapes.box(left, top, left + value["width"], top + value["height"], _PERCENT), True)
    else:
        yield Region(names[0], _turned_shape(kind, value, result), kind == "rectangle")


def _turned_shape(kind: str, value: dict[str, Any], result: dict[str, Any]) -> Drawing:
    """The turn is around (x, y), and in pixels, not in percent."""
    frame = (result.get("original_height", 100), result.get("original_width", 100))
    scale, radians = np.array(frame[::-1]) / 100, np.radians(value.get("rotation") or 0)
    if kind == "ellipse":
        outline = shapes.ellipse_points((0, 0), (value["radiusX"], value["radiusY"]))
    else:
        outline = np.array([[0, 0], [1, 0], [1, 1], [0, 1]]) * (value["width"], value["height"])
    return shapes.polygon(shapes.turned(outline * scale, radians) + scale * (value["x"], value["y"]), frame)


def _brush(packed: list[int], size: Shape) -> Drawing:
    """Label Studio's own bit stream: a header, then runs of repeated or literal words, over RGBA pixels."""
    content = bytes(packed)

    def draw(shape: Shape) -> np.ndarray:
        bits, position = "".join(f"{byte:08b}" for byte in content), 0

        def take(count: int) -> int:
            nonlocal position
            position += count
            if position > len(bits):
                raise ImageError("its brush mask ends early")
            return int(bits[position - count : position], 2)

        total, word_bits = take(32), take(5) + 1
        if size != shape or total != 4 * shape[0] * shape[1] or word_bits > 8:
            raise ImageError(f"its brush mask does not fit the {shape[1]}x{shape[0]} image")
        length_bits, values, done = [take(4) + 1 for _ in range(4)], np.zeros(total, np.uint8), 0
        while done < total:
            repeats, length = take(1), min(1 + take(length_bits[take(2)]), total - done)
            values[done : done + length] = take(word_bits) if repeats else [take(word_bits) for _ in range(length)]
            done += length
        return values[3::4].reshape(shape) > 127

    return draw
