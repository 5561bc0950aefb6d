"""The HTML report: one file that needs nothing else, with the worst module first."""

import base64
from collections import Counter
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from elscope.files import replacing
from elscope.imaging.read import encode
from elscope.inspection.inspector import Inspection
from elscope.inspection.result import Failure, Result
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


def module_section(inspection: Inspection, mosaic: Mosaic | None, key: str) -> str:
    """One image's part of the report. `key` keeps its ids apart from the other parts'."""
    pictures = mosaic and {
        "grey": as_base64(encode(mosaic.grey, ".jpg")),
        "defects": as_base64(encode(mosaic.defects)),
    }
    return TEMPLATES.get_template("module.html").render(
        result=inspection.result,
        colours=class_colours(inspection.classes),
        mosaic=mosaic,
        pictures=pictures,
        key=key,
    )


def as_base64(content: bytes) -> str:
    return base64.b64encode(content).decode()


@dataclass(frozen=True)
class Entry:
    key: str
    severity: tuple[int, float]
    result: Result  # without its cells


class HtmlReport:
    """Keeps the sections on disk until their order is known, so that memory stays flat."""

    def __init__(self, scratch: Path) -> None:
        self._scratch = scratch
        self._entries: list[Entry] = []
        self._failures: list[Failure] = []

    def add(self, outcome: Result | Failure, key: str, section: str) -> None:
        if isinstance(outcome, Failure):
            self._failures.append(outcome)
            return
        (self._scratch / key).write_text(section, encoding="utf-8")
        self._entries.append(Entry(key, outcome.severity, outcome.model_copy(update={"cells": []})))

    def write(self, path: Path) -> None:
        entries = sorted(self._entries, key=lambda entry: entry.severity, reverse=True)
        page = TEMPLATES.get_template("report.html").stream(
            entries=entries,
            failures=self._failures,
            verdicts=Counter(entry.result.verdict for entry in entries),
            sections=(Markup((self._scratch / entry.key).read_text(encoding="utf-8")) for entry in entries),
            today=date.today(),
        )
        with replacing(path) as draft:
            page.dump(str(draft), encoding="utf-8")
