"""What an output folder keeps of its run, so that a person's corrections can be applied without the photos."""

import os
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import ClassVar
from urllib.parse import unquote_to_bytes, urlsplit
from urllib.request import url2pathname

import numpy as np
from pydantic import BaseModel, ValidationError

from elscope.batch.details import Details
from elscope.errors import ElscopeError
from elscope.grid import Layout
from elscope.grid.locate import Kind
from elscope.imaging.finding import ImageFile
from elscope.inspection.grading import Circumstances
from elscope.inspection.result import Failure, ModuleResult, Result, titled_modules
from elscope.inspection.settings import Settings
from elscope.io.files import Stored, digest
from elscope.io.outputs import OWN_FOLDER, finish_move
from elscope.reporting.label_exports import LabelledCell
from elscope.reporting.pictures import Tiling
from elscope.reporting.sections import Layers

BATCH_FILE, FINDINGS_FILE = f"{OWN_FOLDER}/batch.json", f"{OWN_FOLDER}/findings.jsonl"
_COARSELY = 50  # pixels. The order of a photo's modules follows their verdicts, so their places are part of its id


class Finding(BaseModel):
    """One image's outcome as the model gave it, and its part of the report."""

    outcome: Result | Failure
    key: str = ""
    layers: dict[
        str, Layers
    ] = {}  # its modules' pictures, by their keys. The report keeps them, and this file does not
    address: str = ""  # of the image's file, as a file: URI, which can spell any name
    page: int | None = None
    checksum: str = ""  # the SHA-256 of that file. Format 1 has none
    threshold: float = 0.5
    terms: list[str] = []  # of the models
    circumstances: list[Circumstances] = []  # for each of its modules
    tilings: list[Tiling] = []
    files: list[str] = []  # that were written for it, its overlay first
    is_redrawn: bool = False  # whether a review has changed that overlay
    rated_power: float | None = None  # format 1 has the settings' here
    labelled: list[LabelledCell] = []

    @cached_property
    def photo_id(self) -> str:
        """Of the photo's content and of its grid, which together say what cell a row and a column mean."""
        if not (self.checksum and isinstance(self.outcome, Result)):
            return self.look
        layouts = [
            (module.rows, module.cols, np.round(np.divide(module.cells[0].corners[0], _COARSELY)))
            for module in self._modules
        ]
        return f"p{digest([self.checksum, str(self.page), str(layouts if layouts[1:] else layouts[0][:2])])[:12]}"

    @cached_property
    def look(self) -> str:
        """Stands in where there is no checksum: the same model finds the same in the same photo."""
        cells = [cell for module in self._modules for cell in module.cells]
        return f"p{digest(str((cell.corners, cell.defect_probability, cell.crack_length)) for cell in cells)[:12]}"

    @property
    def _modules(self) -> list[ModuleResult]:
        return [module for _, module in titled_modules(self.outcome)] if isinstance(self.outcome, Result) else []

    @property
    def image_file(self) -> ImageFile:
        return ImageFile(
            path_of(self.address) if self.address else Path(self.outcome.image), self.outcome.image, self.page
        )


class BatchRecord(Stored):
    """Its format covers findings.jsonl too."""

    NEWEST_FORMAT: ClassVar[int] = 2
    format: int = 2

    id: str
    kind: Kind
    layout: Layout | None
    paged: bool
    export: str | None
    classes: list[str]
    details: Details
    skipped: list[str]
    settings: Settings
    address: str  # of the output folder then, by which the photos are found after both have moved
    tied: dict[str, str] = {}  # for each mark that review.csv has had, the id of its photo
    marks: str = ""  # a hash of those that are applied
    revision: int = 0  # how often they have changed

    @classmethod
    def of(cls, out: Path) -> "BatchRecord":
        finish_move(out)
        if not (out / BATCH_FILE).is_file():
            raise ElscopeError(f"{out} is not the output of this release's `elscope inspect`: it has no {BATCH_FILE}")
        return cls.read(out / BATCH_FILE)


def path_of(address: str) -> Path:
    path = urlsplit(address).path
    return Path(url2pathname(path) if os.name == "nt" else os.fsdecode(unquote_to_bytes(path)))


def findings_in(out: Path) -> Iterator[Finding]:
    with (out / FINDINGS_FILE).open("rb") as lines:
        try:
            yield from map(Finding.model_validate_json, lines)
        except ValidationError:
            raise ElscopeError(f"{out / FINDINGS_FILE} is damaged: inspect the photos again") from None
