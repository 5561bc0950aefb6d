"""report.html: an overview, with each photo's section in the same file or on a page of its own."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any

from markupsafe import Markup

from elscope.io.outputs import OWN_FOLDER, Output
from elscope.reporting.sections import TEMPLATES

MOST_IN_ONE_FILE = 20  # photos, unless the user says otherwise
REPORT = "report.html"


def page_name(key: str) -> str:
    return f"pages/{key}.html"


@dataclass(frozen=True)
class HtmlReport:
    """Keeps the sections on disk until their order is known, so that memory stays flat."""

    out: Output
    paged: bool
    scratch: Path
    keys: set[str] = field(default_factory=set)

    @classmethod
    @contextmanager
    def opened(cls, out: Output, *, paged: bool) -> Iterator["HtmlReport"]:
        with tempfile.TemporaryDirectory(dir=out.folder / OWN_FOLDER) as scratch:
            yield cls(out, paged, Path(scratch))

    def add(
        self, key: str, title: str, section: str, details: dict[str, str], review: dict[str, Any] | None = None
    ) -> str:
        """Returns the address of the file that will hold the section. `details` are the user's own."""
        section += TEMPLATES.get_template("details.html").render(details=details)
        if not self.paged:
            (self.scratch / key).write_text(section, encoding="utf-8")
            self.keys.add(key)
            return ""
        page = TEMPLATES.get_template("page.html").render(title=title, section=Markup(section), review=review)
        self.out.path(page_name(key)).write_text(page, encoding="utf-8")
        return page_name(key)

    def write(self, template: str, order: list[str], **values: Any) -> None:
        keys = (key for key in dict.fromkeys(order) if key in self.keys)
        sections = (Markup((self.scratch / key).read_text(encoding="utf-8")) for key in keys)
        page = TEMPLATES.get_template(template).stream(sections=sections, today=date.today(), **values)
        page.dump(str(self.out.path(REPORT)), "utf-8")
