"""`elscope review apply`: write an output folder again, with a person's marks and perhaps with new limits."""

from collections.abc import Callable, Iterator
from functools import lru_cache
from pathlib import Path

from elscope.batch.details import Details
from elscope.batch.findings import BatchRecord, Finding, findings_in
from elscope.batch.marks import REVIEW_FILE, checked_review
from elscope.batch.overview import Overview
from elscope.batch.run import Batch
from elscope.errors import ElscopeError
from elscope.imaging.finding import ImageFile
from elscope.inspection.criteria import check_classes
from elscope.inspection.result import Failure, Result
from elscope.inspection.settings import OF_JUDGEMENT, Settings
from elscope.io.outputs import is_incomplete, locked
from elscope.reporting.report import REPORT, page_name
from elscope.reporting.sections import Layers, layers_in

_OF_WIRING = {"bypass_diodes", "substrings", "parallel_halves", "strings_along"}


def apply_review(
    out: Path,
    settings: Settings | None = None,
    table: Callable[[list[ImageFile]], Details] | None = None,
    warn: Callable[[list[str]], None] = lambda warnings: None,
    on_end: Callable[[Overview, list[str]], None] = lambda overview, warnings: None,
) -> Iterator[Result | Failure]:
    """It starts from the model's own findings each time, so a row that has been deleted is undone."""
    was_cut_off = is_incomplete(out)
    BatchRecord.of(out)  # before the lock, which would leave a file in a folder that is not ours
    with locked(out):
        record = BatchRecord.of(out)
        if not (settings or table or was_cut_off or record.marks or (out / REVIEW_FILE).is_file()):
            raise ElscopeError(
                f"{out / REVIEW_FILE}: no such file. Mark cells in {out / REPORT}, save review.csv, and put it there."
            )
        review, names = checked_review(out, record)
        details = table([finding.image_file for finding in findings_in(out)]) if table else record.details
        warn([*review.warnings, *(details.warnings if table else [])])
        if settings:
            check_classes(settings.criteria, record.classes)
            warn(_not_applied(settings, record.settings))
            record.settings = record.settings.model_copy(update={key: getattr(settings, key) for key in OF_JUDGEMENT})
        layers = lru_cache(maxsize=1)(lambda name: _layers_of(out / name))

        def with_pictures(finding: Finding) -> Finding:
            return finding.model_copy(update={"layers": layers(page_name(finding.key) if record.paged else REPORT)})

        batch = Batch(out, record.kind, record.layout, paged=record.paged, export=record.export)
        record.details = details
        overview = yield from batch.rewrite(map(with_pictures, findings_in(out)), record, review, names)
    on_end(overview, [])


def _not_applied(new: Settings, old: Settings) -> list[str]:
    keys = [key for key in new.model_fields_set - set(OF_JUDGEMENT) if _plain(getattr(new, key)) != getattr(old, key)]
    keys += [f"module.{key}" for key in _OF_WIRING if getattr(new.module, key) != getattr(old.module, key)]
    return [f"{key} is not applied, because it needs the photos: inspect them again" for key in sorted(keys)]


def _plain(value: object) -> object:
    return value.absolute() if isinstance(value, Path) else value


def _layers_of(page: Path) -> dict[str, Layers]:
    return layers_in(page.read_text(encoding="utf-8")) if page.is_file() else {}
