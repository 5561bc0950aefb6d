"""A photo's findings under a person's marks and today's limits. The model's own findings are never changed."""

from elscope.batch.findings import Finding
from elscope.batch.marks import Mark, Place
from elscope.inspection.grading import assess
from elscope.inspection.result import DUPLICATE, GOOD, RETAKE, Cell, Decision, ModuleResult, Result, titled_modules
from elscope.inspection.settings import Settings

_SAID = {DUPLICATE: "a person has marked this photo as a duplicate", RETAKE: "a person asks for a new photo"}


def judged(model: Result, finding: Finding, marks: dict[Place, Mark], settings: Settings) -> Result:
    result = model.model_copy(deep=True)
    for number, ((_, module), circumstances) in enumerate(
        zip(titled_modules(result), finding.circumstances, strict=True)
    ):
        module.cells = [
            _labelled(cell, marks.get(Place(number, cell.row, cell.col)), settings) for cell in module.cells
        ]
        for name, value in assess(module.cells, circumstances, settings).items():
            setattr(module, name, value)
        if mark := marks.get(Place(number, None, None)):
            _decide(module, mark)
    return result


def _labelled(cell: Cell, mark: Mark | None, settings: Settings) -> Cell:
    cell.crack_length_mm = round(cell.crack_length * settings.cell_size_mm, 1) if settings.cell_size_mm else None
    if mark:
        defective = mark.label != GOOD
        cell.reviewed, cell.overruled, cell.defective = mark.label, defective != cell.defective, defective
    return cell


def _decide(module: ModuleResult, mark: Mark) -> None:
    module.decision = Decision(label=mark.label, comment=mark.comment, overrules=module.verdict)
    said = _SAID.get(mark.label, f"a person has set the verdict to {mark.label}")
    module.reasons = [f"{said}: {mark.comment}" if mark.comment else said, *module.reasons]
    if mark.label != DUPLICATE:
        module.verdict = "review" if mark.label == RETAKE else mark.label  # type: ignore[assignment]
