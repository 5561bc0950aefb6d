"""Label Studio's exports as its full JSON has them. JSON-MIN and CSV flatten each annotation into one record."""

import json
from pathlib import Path
from typing import Any

from elscope.importing.names import words
from elscope.io.spreadsheets import read_sheets

Task = dict[str, Any]

_MARK = "annotation_id"
_BOOKKEEPING = {_MARK, "annotator", "created_at", "updated_at", "lead_time", "id", "agreement", "reviews", "state"}
_CHOICE_TAGS = {"choice", "choices", "label", "labels", "class", "sentiment", "defect"}
_SHAPES = {"rle": "brush", "points": "polygon", "radiusX": "ellipse", "width": "rectangle"}  # by a key of each


def tasks_of(document: Any) -> list[Task]:
    entries = [entry for entry in (document if isinstance(document, list) else [document]) if isinstance(entry, dict)]
    if any(_MARK in entry for entry in entries):
        return _unflattened(entries)
    return [entry for entry in entries if isinstance(entry.get("data"), dict)]


def tasks_of_table(path: Path, encoding: str | None) -> list[Task]:
    if b"annotator" not in path.read_bytes()[:2000].replace(b"\0", b"").lower():
        return []
    (rows,) = read_sheets(path, encoding, lambda cell: _key(cell) in _BOOKKEEPING)
    for top, header in enumerate(rows):
        if {_MARK, "annotator"} <= set(keys := list(map(_key, header.cells))):
            return _unflattened([dict(zip(keys, map(_parsed, row.cells), strict=False)) for row in rows[top + 1 :]])
    return []


def _key(heading: str) -> str:
    return "_".join(words(heading))


def _parsed(cell: str) -> Any:
    try:
        return json.loads(cell) if cell[:1] in "[{" else cell
    except (ValueError, RecursionError):
        return cell


def _unflattened(records: list[dict[str, Any]]) -> list[Task]:
    """A record does not say which of its fields came with the image, and which a person filled in."""
    tasks: dict[str, Task] = {}
    choice_tags = {key for record in records for key in record} & _CHOICE_TAGS
    for number, record in enumerate(records):
        fields = {key: value for key, value in record.items() if key not in _BOOKKEEPING and value not in ("", None)}
        texts = {key: value for key, value in fields.items() if isinstance(value, str)}
        data = {
            key: text for key, text in texts.items() if key in ("image", "module") or "." in text[-6:-2] or "?" in text
        }
        said = texts.keys() - data.keys()
        said = said & choice_tags if choice_tags else said
        task = tasks.setdefault(
            str(record.get("id", number)), {"id": record.get("id"), "data": data, "annotations": []}
        )
        if len(said) > 1 and not choice_tags:
            task["unclear"] = f"the label could be in {' or '.join(sorted(said))}. Export the project as JSON."
        elif record.get(_MARK):
            values = [{"choices": [texts[key]]} for key in said]
            values += [member for value in fields.values() if isinstance(value, list) for member in value]
            values += [value for value in fields.values() if isinstance(value, dict)]
            task["annotations"].append({"updated_at": record.get("updated_at"), "result": list(map(_result, values))})
    return list(tasks.values())


def _result(value: Any) -> dict[str, Any]:
    value = value if isinstance(value, dict) else {"choices": [str(value)]}
    kind = next((shape for key, shape in _SHAPES.items() if key in value), "choices" if "choices" in value else "other")
    return {"type": kind, "value": value} | {
        key: value[key] for key in ("original_width", "original_height") if key in value
    }
