"""client.html: the copy that an inspector signs and hands over. It is made to be printed."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

from markupsafe import Markup

from elscope import __version__
from elscope.inspection.result import ModuleResult
from elscope.reporting.drawing import class_colours
from elscope.reporting.pictures import Tiling
from elscope.reporting.sections import TEMPLATES, Layers, module_key

CLIENT_COPY = "client.html"
_MOST_PAGES = 300  # of modules. A browser cannot print many more pictures


@dataclass(frozen=True)
class ClientCopy:
    """Keeps each module's part on disk until it is known which are reported, and in what order."""

    scratch: Path
    classes: list[str]

    def add(self, key: str, result: ModuleResult, picture: tuple[Tiling, Layers] | None, checksum: str) -> None:
        macros: Any = TEMPLATES.get_template("client_module.html").module
        colours = class_colours(self.classes)
        parts = {
            "overlay": macros.overlay(result, *picture, colours) if picture else "",
            "cells": macros.cells(result, checksum),
        }
        for name, part in parts.items():
            (self.scratch / f"{key}.{name}").write_text(part, encoding="utf-8")

    def write(self, path: Path, **values: Any) -> None:
        def part(view: Any, name: str) -> Markup:
            file = self.scratch / f"{module_key(view.key, view.number)}.{name}"
            return Markup(file.read_text(encoding="utf-8") if file.is_file() else "")

        page = TEMPLATES.get_template("client.html").stream(
            part=part, most=_MOST_PAGES, today=date.today(), version=__version__, **values
        )
        page.dump(str(path), "utf-8")
