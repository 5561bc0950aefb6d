"""What `elscope data` says of a user's files."""

from collections.abc import Iterator
from difflib import SequenceMatcher
from itertools import combinations

from pydantic import BaseModel

from elscope.data.manifest import SPLITS, Manifest, classes_in
from elscope.importing.merge import Merged
from elscope.importing.names import GOOD, words
from elscope.importing.scan import Scan

_SHOWN = 20


class ImportReport(BaseModel):
    """The body of `data check --json`."""

    format: str = "unknown"
    images: int = 0
    classes: dict[str, int] = {}  # the images with each
    problems: list[str] = []  # errors first
    errors: int = 0  # how many of the problems stop an import
    cells: int = 0  # distinct ones, after cutting module photos
    labelled: int = 0
    masks: int = 0
    modules: int = 0
    duplicates: int = 0
    splits: dict[str, int] = {}

    @classmethod
    def of(cls, scan: Scan, merged: Merged) -> "ImportReport":
        rows, source = merged.dataset.rows, scan.source
        warnings = [*sorted(source.warnings), *_about_copies(merged), *merged.warnings, *_about_fitness(merged.dataset)]
        return cls(
            format=source.format,
            images=scan.images,
            classes=dict(sorted(scan.images_with.items(), key=lambda pair: (-pair[1], pair[0]))),
            problems=source.errors + warnings,
            errors=len(source.errors),
            cells=len(rows),
            labelled=int(rows["label"].notna().sum()),
            masks=int((rows["mask"] != "").sum()),
            modules=len(set(rows["module"]) - {""}),
            duplicates=len(merged.duplicates),
            splits={split: int((rows["split"] == split).sum()) for split in SPLITS},
        )

    def __str__(self) -> str:
        lines = [f"{self.format}: {self.images} images"] if self.images else []
        lines += [f"  {count:>6} {name}" for name, count in self.classes.items()]
        if self.cells:
            splits = ", ".join(f"{count} {split}" for split, count in self.splits.items())
            lines.append(
                f"As a data set: {self.cells} cells of {self.modules or 'unknown'} modules ({splits}); "
                f"{self.labelled} labelled, {self.masks} with masks"
            )
        for kind, problems in (("error", self.problems[: self.errors]), ("warning", self.problems[self.errors :])):
            lines += [f"{kind}: {problem}" for problem in problems[:_SHOWN]]
            if len(problems) > _SHOWN:
                lines.append(f"and {len(problems) - _SHOWN} more {kind}s, which `data check --json` lists")
        return "\n".join(lines)


def _about_copies(merged: Merged) -> Iterator[str]:
    if merged.duplicates:
        more = ", ..." if len(merged.duplicates) > _SHOWN else ""
        yield f"{len(merged.duplicates)} duplicates are kept only once: {', '.join(merged.duplicates[:_SHOWN])}{more}"
    if merged.copies:
        yield f"{merged.copies} images are augmented copies of others, and share their split"


def _are_alike(first: str, other: str) -> bool:
    """As a typo makes them. class_1 and class_2 are not."""
    letters = ["".join(words(name)) for name in (first, other)]
    same_digits = len({"".join(filter(str.isdigit, name)) for name in letters}) == 1
    return same_digits and SequenceMatcher(None, letters[0], letters[1]).ratio() >= (0.75 if first == GOOD else 0.8)


def _about_fitness(dataset: Manifest) -> Iterator[str]:
    rows = dataset.rows
    if nameless := int((rows["module"] == "").sum()):
        yield (
            f"no module id is known for {nameless} cells, so one module may lie in several splits and flatter the "
            "scores. Give a column `module`, or --module-pattern."
        )
    named = rows[rows["module"] != ""]
    if leaking := [module for module, splits in named.groupby("module")["split"] if splits.nunique() > 1]:
        cells = int((named["module"].isin(leaking) & (named["split"] != "train")).sum())
        yield f"the split leaks: {cells} held-out cells are of {len(leaking)} divided modules, such as {leaking[0]}"
    if rows["label"].isna().all():
        yield "no cell has a label yet: `elscope review export` chooses the ones to label first"
        return
    if not (rows["label"] == 0).any():
        yield "no cell is good, so a model can tell the classes apart, but will call every cell defective"
    if len(rows) > 2 and (rows["label"] == 0).all():
        yield "every cell is good. If some were labelled otherwise, the export has lost their shapes or tags"
    elif len(rows) > 2 and rows["classes"].nunique() == 1 and (everywhere := classes_in(rows["classes"].iloc[0])):
        yield f"every cell has {' and '.join(everywhere)}. If that is no defect, use --map NAME=good or NAME=ignore"
    if not rows["label"][rows["split"] == "val"].notna().any():
        yield "no labelled cell is left for val: label cells of at least three modules"
    for first, other in combinations([GOOD, *dataset.description.classes], 2):
        if _are_alike(first, other):
            yield f"{first!r} and {other!r} are two classes. If they are one, join them with --map."
    for name in dataset.description.classes:
        present = set(rows["split"][rows["classes"].map(lambda field, name=name: name in classes_in(field))])
        if absent := [split for split in SPLITS if split not in present]:
            lost = "learnt" if "train" in absent else "scored there"
            yield f"no cell in {' or '.join(absent)} has {name}, so it cannot be {lost}"
