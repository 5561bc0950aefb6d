"""Inspect many images into one folder. A bad image gets a line of its own, and the rest go on."""

import hashlib
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from uuid import uuid4

from elscope.batch.details import Details
from elscope.batch.findings import BATCH_FILE, BatchRecord, Finding
from elscope.batch.marks import REVIEW_FILE, Review, tidy_names
from elscope.batch.overview import Overview
from elscope.batch.writing import FolderWriter, preview_name
from elscope.errors import ElscopeError, ImageError
from elscope.grid import Layout
from elscope.grid.locate import GridError, Kind
from elscope.imaging.finding import ImageFile
from elscope.inspection.inspector import Inspector
from elscope.inspection.result import Failure, Result
from elscope.inspection.settings import Settings
from elscope.io.files import digest
from elscope.io.folders import OUTPUT_MARKER
from elscope.io.outputs import draft_of, locked
from elscope.io.threads import overlapped
from elscope.reporting import label_exports
from elscope.reporting.pictures import Mosaic, pictures_of, preview, refusal_picture
from elscope.reporting.sections import layers_of, module_key

_PICTURE_FOLDERS = {"overlay": "overlays", "mask": "masks", "confidence": "confidence", "anomaly": "anomalies"}
_PICTURE_FOLDERS |= {"refusal": "refused"}
_LONGEST_NAME = 240  # bytes of one part of a picture's path
_PROBLEMS_SHOWN = 10


@dataclass(frozen=True)
class Batch:
    out: Path
    kind: Kind = "auto"
    layout: Layout | None = None
    pictures: bool = True
    paged: bool = False  # a page for each photo, with smaller pictures
    export: str | None = None  # a format for the findings as labels

    def run(
        self,
        inspector: Inspector,
        images: list[ImageFile],
        details: Details | None = None,
        skipped: Sequence[str] = (),
        on_end: Callable[[Overview, list[str]], None] = lambda overview, warnings: None,
    ) -> Iterator[Result | Failure]:
        """Yields each outcome as it comes. The folder changes only after the last."""
        findings = overlapped(lambda job: self.inspect(inspector, *job, draft_of(self.out)), with_picture_names(images))
        names = [image.name for image in images]
        return self.write(findings, inspector.classes, details, skipped, inspector.settings, names, on_end)

    def inspect(self, inspector: Inspector, image: ImageFile, picture_name: str, folder: Path) -> Finding:
        """Its pictures go to `folder`."""
        address = image.path.absolute().as_uri()
        try:
            inspection = inspector.inspect(
                image.path, name=image.name, kind=self.kind, layout=self.layout, page=image.page
            )
            checksum = checksum_of(image.path)
        except Exception as error:  # whatever one file does, the others must get their answers
            cause, files = str(error) if isinstance(error, ImageError) else f"it could not be inspected ({error!r})", []
            if isinstance(error, GridError) and self.pictures:
                files = _save({"refusal": refusal_picture(error)}, picture_name, folder)
                cause += f". {files[0]} shows what was seen"
            return Finding(
                outcome=Failure(image=image.name, error=cause), files=files, address=address, page=image.page
            )
        key, files = f"m{digest([picture_name])}", []
        mosaics = [Mosaic.of(module, compact=self.paged) for module in inspection.modules if self.pictures]
        if mosaics:
            files = [*_save(pictures_of(inspection, *mosaics), picture_name, folder), preview_name(key)]
            _write(folder / files[-1], preview(inspection.original))
        labelled = list(
            label_exports.save_cells(inspection, picture_name, folder / label_exports.FOLDER) if self.export else ()
        )
        return Finding(
            outcome=inspection.result,
            key=key,
            layers={module_key(key, number): layers_of(mosaic) for number, mosaic in enumerate(mosaics)},
            address=address,
            page=image.page,
            checksum=checksum,
            threshold=inspector.cell_models.threshold,
            terms=inspector.terms,
            circumstances=[module.circumstances for module in inspection.modules],
            tilings=[mosaic.tiling for mosaic in mosaics],
            files=files + [f"{label_exports.FOLDER}/images/{cell.name}" for cell in labelled],
            labelled=labelled,
        )

    def write(
        self,
        findings: Iterable[Finding],
        classes: list[str],
        details: Details | None = None,
        skipped: Sequence[str] = (),
        settings: Settings | None = None,
        names: Iterable[str] = (),
        on_end: Callable[[Overview, list[str]], None] = lambda overview, warnings: None,
    ) -> Iterator[Result | Failure]:
        """As a new run. The marks in the folder's review.csv stay with those of their photos that are still there."""
        settings = settings or Settings()
        paths = {key: value.absolute() for key, value in settings if isinstance(value, Path)}
        record = BatchRecord(
            **{name: getattr(self, name) for name in ("kind", "layout", "paged", "export")},
            id=uuid4().hex,
            classes=classes,
            details=details or Details(),
            skipped=list(skipped),
            settings=settings.model_copy(update=paths),
            address=self.out.absolute().as_uri(),
        )
        with locked(self.out):
            review = self._earlier_review(record)
            overview = yield from self._written(findings, record, review, tidy_names(names), is_new=True)
        problems = [f"{problem}. It is not applied." for problem in review.problems]
        if len(problems) > _PROBLEMS_SHOWN:
            problems[_PROBLEMS_SHOWN:] = [f"{len(problems) - _PROBLEMS_SHOWN} more marks are not applied"]
        on_end(overview, [*review.warnings, *problems])

    def rewrite(
        self, findings: Iterable[Finding], record: BatchRecord, review: Review, names: set[str]
    ) -> Generator[Result | Failure, None, Overview]:
        """The run that the folder holds, judged anew."""
        return self._written(findings, record, review, names, is_new=False)

    def _written(
        self, findings: Iterable[Finding], record: BatchRecord, review: Review, names: set[str], *, is_new: bool
    ) -> Generator[Result | Failure, None, Overview]:
        # Closed first, so that no thread still writes pictures when a draft is thrown away.
        with FolderWriter.opened(self.out, record, review, is_new=is_new) as writer, closing(_each(findings)) as each:
            for finding in each:
                yield writer.add(finding, review.marks_on(finding, names))
        return writer.overview

    def _earlier_review(self, new: BatchRecord) -> Review:
        if not (self.out / REVIEW_FILE).is_file():
            return Review()
        try:
            earlier = BatchRecord.of(self.out)
            new.tied = earlier.tied  # even if the file cannot be read today
            return Review.of(self.out, earlier)
        except ElscopeError as error:
            cause = error if (self.out / BATCH_FILE).exists() else "the run that it was made on is not in the folder"
            return Review(warnings=[f"{self.out / REVIEW_FILE} is not applied: {cause}"])


def checksum_of(path: Path) -> str:
    """The file's SHA-256. A stack is read once for all its pages."""
    state = path.stat()
    return _sha256(path.resolve(), state.st_size, state.st_mtime_ns, state.st_ctime_ns)


@lru_cache(maxsize=8)
def _sha256(path: Path, *_state: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def with_picture_names(images: list[ImageFile]) -> Iterator[tuple[ImageFile, str]]:
    """m17.tif gives m17.tif.png. Names that differ only in case, or that had to be cut short, are numbered."""
    taken: set[str] = set()
    for image in images:
        stem = "/".join(part.encode()[:_LONGEST_NAME].decode(errors="ignore") for part in image.name.split("/"))
        name, number = f"{stem}.png", 1
        while name.casefold() in taken:
            number += 1
            name = f"{stem}.{number}.png"
        taken.add(name.casefold())
        yield image, name


def _each(findings: Iterable[Finding]) -> Generator[Finding, None, None]:
    yield from findings


def _save(pictures: dict[str, bytes], name: str, folder: Path) -> list[str]:
    """Returns the files that it has written, the pictures first."""
    files = {f"{_PICTURE_FOLDERS[kind]}/{name}": content for kind, content in pictures.items()}
    files |= {f"{_PICTURE_FOLDERS[kind]}/{OUTPUT_MARKER}": b"" for kind in pictures}
    for file, content in files.items():
        _write(folder / file, content)
    return list(files)


def _write(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content)
