"""Check a user's files, or add them to a data set."""

import tempfile
from dataclasses import replace
from pathlib import Path

from elscope.batch.findings import BATCH_FILE
from elscope.batch.review import REVIEW_FILE
from elscope.data.datasets import change_dataset, open_dataset
from elscope.data.manifest import Manifest
from elscope.errors import ElscopeError
from elscope.importing.archives import unpack
from elscope.importing.contact_sheets import draw_contact_sheets
from elscope.importing.formats.label_studio import DATASET_KEY, tasks_in
from elscope.importing.inputs import Inputs
from elscope.importing.merge import Merged, merge
from elscope.importing.recognise import recognise
from elscope.importing.report import ImportReport
from elscope.importing.reviewed import write_reviewed_cells
from elscope.importing.scan import Scan, Scanner
from elscope.importing.source import Options
from elscope.io.description import Description


def check(path: Path, options: Options, pictures: Path | None = None) -> ImportReport:
    """What `add` would make of `path` as a new data set. Contact sheets go to `pictures`."""
    with tempfile.TemporaryDirectory() as scratch:
        try:
            scan = _scan(path, options, Path(scratch))
        except ElscopeError as error:
            return ImportReport(problems=[str(error)], errors=1)
        if not scan.cells:
            return ImportReport(format=scan.source.format, problems=scan.source.errors, errors=len(scan.source.errors))
        if pictures:
            draw_contact_sheets(scan, pictures)
        empty = Manifest.of(Path(scratch), Description(name=""))
        return ImportReport.of(scan, merge(empty, scan, official_split=options.official_split, store=False))


def add(
    path: Path, name: str, options: Options, *, skip_bad: bool = False, credit: str = "", licence: str = ""
) -> tuple[ImportReport, Merged]:
    outcomes = []

    def change(dataset: Manifest) -> Manifest:
        with tempfile.TemporaryDirectory(dir=dataset.folder.parent) as scratch:
            scan = _scan(path, options, Path(scratch))
            errors = scan.source.errors
            if errors and not (skip_bad and scan.cells):
                advice = "Mend them, or leave them out with --skip-bad" if scan.cells else "No image can be used"
                raise ElscopeError(
                    f"{path} was not added:\n{ImportReport(problems=errors, errors=len(errors))}\n{advice}."
                )
            merged = merge(dataset, scan, official_split=options.official_split)
        outcomes.append((ImportReport.of(scan, merged), merged))
        return replace(merged.dataset, description=merged.dataset.description.credited(credit, licence))

    change_dataset(name, change)
    return outcomes[0]


def reviewed_dataset(path: Path) -> str | None:
    """The data set whose queue `path` answers, if it is such an export."""
    tasks = tasks_in(path) if path.suffix.lower() == ".json" and path.is_file() else []
    names = {str(task["data"][DATASET_KEY]) for task in tasks if DATASET_KEY in task["data"]}
    if len(names) > 1:
        raise ElscopeError(f"{path} mixes the queues of {' and '.join(sorted(names))}: export each by itself")
    return min(names, default=None)


def add_review(path: Path) -> Merged:
    if not path.is_file():
        raise ElscopeError(f"{path}: no such file")
    if (name := reviewed_dataset(path)) is None:
        raise ElscopeError(f"{path} is not the JSON export of a review queue. `elscope data add` takes other labels.")
    if not any(task.get("annotations") for task in tasks_in(path)):
        raise ElscopeError(f"{path} has no annotations yet. Label its tasks in Label Studio, and export them as JSON.")
    return add(path, name, Options(format="label-studio"))[1]


def _scan(path: Path, options: Options, scratch: Path) -> Scan:
    if not options.images and (reviewed := reviewed_dataset(path)):
        options = replace(options, images=open_dataset(reviewed).folder / "images")
    folder = unpack(path, scratch / "unpacked") if path.suffix.lower() == ".zip" and path.is_file() else path
    if (path / BATCH_FILE).is_file() and (path / REVIEW_FILE).is_file():
        folder, options = write_reviewed_cells(path, scratch / "reviewed"), replace(options, format="class-folders")

    def as_given(message: str) -> str:
        return message.replace(str(folder), str(path))

    try:
        inputs = Inputs(folder, options)
        scan = Scanner(inputs, recognise(inputs), scratch).scan()
    except ElscopeError as error:
        raise ElscopeError(as_given(str(error))) from None
    for messages in (scan.source.errors, scan.source.warnings):
        messages[:] = map(as_given, messages)
    if not (scan.cells or scan.source.errors):
        raise ElscopeError(f"{path} names no images")
    if options.official_split and not any(cell.row["split"] for cell in scan.cells):
        raise ElscopeError(f"{path} has no official split: no folder, file or column says train, val or test")
    return scan
