"""A batch whose images are inspected anywhere, in any order and any number of times, and then assembled."""

import shutil
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from elscope import __version__
from elscope.batch.details import Details
from elscope.batch.findings import Finding
from elscope.batch.run import Batch
from elscope.errors import ElscopeError
from elscope.imaging.finding import ImageFile
from elscope.inference.champions import Champions
from elscope.inference.model import SPEC_FILE, ModelSpec
from elscope.inspection.cells import reported_classes
from elscope.inspection.inspector import Inspector
from elscope.inspection.result import Failure, Result
from elscope.inspection.settings import Settings
from elscope.io.files import digest, write_text
from elscope.io.outputs import draft_of
from elscope.io.progress import say
from elscope.io.threads import overlapped

Job = tuple[ImageFile, str]  # an image, and the name of its pictures


@dataclass(frozen=True)
class ResumableBatch:
    """Each finding is a file, named after all that it depends on. So it is either whole and current, or missing."""

    batch: Batch
    models: Path
    settings: Settings
    recipe: str  # a hash of the champions, the settings and the options

    @classmethod
    def of(cls, batch: Batch, models: Path, settings: Settings) -> "ResumableBatch":
        options = str((batch.kind, batch.layout, batch.pictures, batch.paged, batch.export, __version__))
        return cls(
            batch,
            models,
            settings,
            digest([Champions.of(models).model_dump_json(), settings.model_dump_json(), options]),
        )

    def is_done(self, job: Job) -> bool:
        return self._file_of(job).exists()

    def inspect(self, jobs: list[Job]) -> None:
        def inspect_one(job: Job) -> None:
            file = self._file_of(job)
            write_text(file, self.batch.inspect(inspector, *job, file.with_suffix("")).model_dump_json())

        inspector = _inspector_of(self)
        list(overlapped(inspect_one, (job for job in jobs if not self.is_done(job))))

    def assemble(
        self, jobs: list[Job], details: Details | None = None, skipped: Sequence[str] = ()
    ) -> Iterator[Result | Failure]:
        """Write the tables and the report, in the jobs' order."""
        if changed := next((job for job in jobs if not self.is_done(job)), None):
            raise ElscopeError(f"{changed[0].path} has changed since it was inspected: run this again")
        names = [image.name for image, _ in jobs]
        return self.batch.write(
            map(self._taken_in, jobs), self._classes(), details, skipped, self.settings, names, _warn
        )

    def _taken_in(self, job: Job) -> Finding:
        """With its pictures in the folder's draft. Where the disk has hard links, they take no more room."""
        finding = Finding.model_validate_json((file := self._file_of(job)).read_bytes())
        for name in finding.files:
            (target := draft_of(self.batch.out) / name).parent.mkdir(parents=True, exist_ok=True)
            if target.exists():
                continue
            try:
                target.hardlink_to(file.with_suffix("") / name)
            except OSError:
                shutil.copyfile(file.with_suffix("") / name, target)
        return finding

    def _classes(self) -> list[str]:
        champions = Champions.of(self.models)
        pair = (self.models / champion.folder for champion in (champions.classifier, champions.segmenter))
        return reported_classes(*(ModelSpec.read(folder / SPEC_FILE) for folder in pair))

    def _file_of(self, job: Job) -> Path:
        image, picture_name = job
        state = image.path.stat() if image.path.exists() else None
        name = digest(
            [self.recipe, image.path.as_posix(), picture_name, str(state and (state.st_size, state.st_mtime_ns))]
        )
        return self.batch.out / ".findings" / name[:2] / f"{name}.json"


def _warn(_: object, warnings: list[str]) -> None:
    for warning in warnings:
        say(f"warning: {warning}", is_error=True)


@lru_cache(maxsize=1)
def _inspector_of(work: ResumableBatch) -> Inspector:
    """Loaded once in each worker."""
    inspector = Inspector(work.models, work.settings)
    if ResumableBatch.of(work.batch, work.models, work.settings) != work:
        raise ElscopeError(f"the champions in {work.models} have changed during the batch: run it again")
    return inspector
