"""Compare pairs of photos into one folder: changes.jsonl, and a report."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from elscope.errors import ElscopeError, ImageError
from elscope.grid import Layout
from elscope.grid.locate import Kind
from elscope.imaging.finding import ImageFile
from elscope.inspection.comparison import Comparison, compare
from elscope.inspection.inspector import Inspector
from elscope.io.files import digest
from elscope.io.outputs import Output
from elscope.io.threads import overlapped
from elscope.reporting.report import REPORT, HtmlReport
from elscope.reporting.sections import pair_section

Pair = tuple[ImageFile | None, ImageFile | None]


def paired(before: list[ImageFile], after: list[ImageFile]) -> list[Pair]:
    """By name, whatever its case and suffix. A photo without a partner has None."""
    earlier, later = map(_by_name, (before, after))
    return [(earlier.get(name), later.get(name)) for name in later | earlier]


@dataclass(frozen=True)
class Changes:
    out: Path
    kind: Kind
    layout: Layout | None
    paged: bool

    def run(self, inspector: Inspector, pairs: Sequence[Pair]) -> Iterator[Comparison]:
        """Yields each comparison as it comes. The folder changes only after the last."""
        entries = []
        with (
            Output.rewriting(self.out, ["changes.jsonl", REPORT]) as out,
            HtmlReport.opened(out, paged=self.paged) as report,
            out.path("changes.jsonl").open("w", encoding="utf-8") as lines,
        ):
            for comparison, key, section in overlapped(lambda pair: self._compare(inspector, pair), pairs):
                lines.write(comparison.model_dump_json() + "\n")
                link = f"{report.add(key, comparison.after, section, {})}#{key}" if section else ""
                entries.append((comparison, key, link))
                yield comparison
            entries.sort(key=lambda entry: (entry[0].error is None, -len(entry[0].changed)))
            report.write(
                "changes.html",
                [key for _, key, _ in entries],
                entries=entries,
                settings=inspector.settings,
                terms=inspector.terms,
                models=inspector.versions,
            )

    def _compare(self, inspector: Inspector, pair: Pair) -> tuple[Comparison, str, str]:
        before, after = (image.name if image else "" for image in pair)
        key, inspections = f"p{digest([before, after])}", []
        for image, when in zip(pair, ("earlier", "later"), strict=True):
            try:
                if image is None:
                    raise ImageError("there is none of this name")
                inspections.append(
                    inspector.inspect(image.path, name=image.name, kind=self.kind, layout=self.layout, page=image.page)
                )
            except Exception as error:  # whatever one file does, the others must get their answers
                return Comparison(before=before, after=after, error=f"the {when} photo: {error}"), key, ""
        comparison = compare(*inspections)
        return comparison, key, pair_section(comparison, inspections[0], inspections[1], key, compact=self.paged)


def _by_name(images: list[ImageFile]) -> dict[str, ImageFile]:
    named: dict[str, ImageFile] = {}
    for image in images:
        if (first := named.setdefault(re.sub(r"\.\w+(?=(, page \d+)?$)", "", image.name).casefold(), image)) != image:
            raise ElscopeError(f"{first.path} and {image.path} have one name, so neither can be paired")
    return named
