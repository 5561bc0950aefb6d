"""The result of inspecting one image: the body of /predict, and a line of results.jsonl."""

from typing import Literal

from pydantic import BaseModel, Field

from elscope.inference.predictions import INACTIVE

Verdict = Literal["pass", "review", "fail"]


def _is_none(value: object) -> bool:
    return value is None


class Defect(BaseModel):
    area_fraction: float


class Position(BaseModel):
    row: int
    col: int


class Cell(Position):
    corners: list[tuple[float, float]]  # x and y, clockwise from top left
    defect_probability: float
    defective: bool
    defects: dict[str, Defect]
    crack_length: float  # in lengths of the cell's long side
    crack_length_mm: float | None
    isolable_area_fraction: float | None = 0.0  # that its cracks would cut off; None where no busbar shows
    brightness: float  # against the module's median lit cell
    dark: bool  # gives next to no light, and counts as wholly inactive
    segmented: bool  # false where the cascade passed it on the classifier's word
    # Only from a classifier that was trained on kinds of defect.
    classes: list[str] | None = Field(default=None, exclude_if=_is_none)
    class_probabilities: dict[str, float] | None = Field(default=None, exclude_if=_is_none)
    anomaly_area_fraction: float | None = Field(default=None, exclude_if=_is_none)  # only with an autoencoder

    def area(self, name: str) -> float:
        return self.defects[name].area_fraction if name in self.defects else 0.0

    @property
    def severity(self) -> float:
        """Orders cells: lost area counts most, then the length of cracks, then suspicion."""
        return self.defect_probability * (1 + 0.5 * self.crack_length + 20 * self.area(INACTIVE))


class PowerLoss(BaseModel):
    """A circuit model's estimate, as shares of the module's power. No flash test has checked it."""

    now: float
    worst_case: float  # with every isolable area dead


class Summary(BaseModel):
    cells: int
    defective_cells: int
    cracked_cells: int
    dark_cells: int
    cells_with: dict[str, int]  # by class
    inactive_area_fraction: float  # of the whole module
    worst_cell: Position
    power_loss: PowerLoss | None = None  # none for a single cell or a partial view


class ModuleResult(BaseModel):
    """Of one module, or one cell. BentoML cannot describe a model that holds itself, so `Result` extends this."""

    image: str
    kind: Literal["cell", "module"]
    rows: int
    cols: int
    verdict: Verdict
    reasons: list[str]
    models: dict[str, str]  # registry versions, or "starter"
    summary: Summary
    cells: list[Cell]
    partial: bool = False  # the module runs out of the photo, and these are its whole cells in view
    unfamiliarity: float | None = Field(default=None, exclude_if=_is_none)  # above 1, unlike the training cells

    @property
    def severity(self) -> tuple[int, float, float]:
        mean, loss = sum(cell.severity for cell in self.cells) / len(self.cells), self.summary.power_loss
        return ("pass", "review", "fail").index(self.verdict), loss.now if loss else 0, mean


class Result(ModuleResult):
    """The findings and the verdict for one image: the body of /predict, and a line of results.jsonl.

    `verdict` is "pass", "review" or "fail", and `reasons` says why. `summary` has the counts and the power loss, and
    `cells` has each cell's probability and defects, row by row. `model_dump_json()` gives it all as JSON.
    """

    other_modules: list[ModuleResult] = []  # the photo's further modules, none of them worse than this one
    # Only over HTTP, on request: PNG files in base64, and a piece of HTML.
    pictures: dict[str, str] | None = Field(default=None, exclude_if=_is_none)
    report: str | None = Field(default=None, exclude_if=_is_none)


def titled_modules(result: Result) -> list[tuple[str, ModuleResult]]:
    """Each module of the photo, under a name that tells it from the others."""
    modules = [result, *result.other_modules]
    return [
        (result.image + f", module {number} of {len(modules)}" * (len(modules) > 1), module)
        for number, module in enumerate(modules, 1)
    ]


class Failure(BaseModel):
    image: str
    error: str
