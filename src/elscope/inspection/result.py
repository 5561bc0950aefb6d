"""The result of inspecting one image: the body of /predict, and a line of results.jsonl."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, model_validator

from elscope.imaging.exif import GpsPosition
from elscope.inference.masks import VISIBLE
from elscope.inference.predictions import CRACK, INACTIVE
from elscope.inspection.crack_shapes import CrackShape
from elscope.power.wiring import Wiring

Verdict = Literal["pass", "review", "fail"]
Severity = Literal["critical", "major", "minor"]
GOOD, DEFECTIVE = "good", "defective"  # a person's labels, besides the classes
DUPLICATE, RETAKE = "duplicate", "retake"  # what a person may say of a photo, besides a verdict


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
    crack_shape: CrackShape | None = None
    isolable_area_fraction: float | None = 0.0  # that its cracks would cut off; None where no busbar shows
    brightness: float  # against the module's median lit cell
    dark: bool  # gives next to no light, and counts as wholly inactive
    segmented: bool  # false where the cascade passed it on the classifier's word
    reviewed: str | None = None  # a person's label. `defective` follows it, and the other figures stay the model's
    overruled: bool = Field(default=False, exclude=True)  # whether that label differs from the model's
    # Only from a classifier that was trained on kinds of defect.
    classes: list[str] | None = Field(default=None, exclude_if=_is_none)
    class_probabilities: dict[str, float] | None = Field(default=None, exclude_if=_is_none)
    anomaly_area_fraction: float | None = Field(default=None, exclude_if=_is_none)  # only with an autoencoder

    def area(self, name: str) -> float:
        return self.defects[name].area_fraction if name in self.defects else 0.0

    def as_judged(self) -> "Cell":
        """Without the findings that a person has overruled."""
        if self.reviewed != GOOD:
            return self
        cleared = {name: Defect(area_fraction=0) for name in self.defects}
        changes: dict[str, Any] = {
            "defect_probability": 0,
            "crack_length": 0,
            "isolable_area_fraction": 0,
            "brightness": 1,
        }
        changes |= {"crack_shape": None, "classes": None}
        return self.model_copy(update=changes | {"defects": cleared, "dark": False})

    @property
    def is_cracked(self) -> bool:
        return self.defective and (self.area(CRACK) > VISIBLE or self.reviewed == CRACK)

    @property
    def severity(self) -> float:
        """Orders cells: lost area counts most, then the length of cracks, then suspicion."""
        return self.defect_probability * (1 + 0.5 * self.crack_length + 20 * self.area(INACTIVE))


class PowerLoss(BaseModel):
    """What the visible damage costs by a circuit model, as shares of the module's power."""

    now: float
    worst_case: float  # with every inactive and isolable area cut off
    low: float = 0  # an 80% interval for `now`
    high: float = 0
    not_estimated: list[str] = []  # the patterns that were seen, and whose cost is in none of these figures

    @model_validator(mode="before")
    @classmethod
    def _from_earlier_releases(cls, given: Any) -> Any:
        return {"low": given.get("now"), "high": given.get("now")} | given if isinstance(given, dict) else given


class Nonconformity(BaseModel):
    """A criterion that a module breaks, and the cells that count against it."""

    model_config = ConfigDict(validate_by_name=True, serialize_by_alias=True)

    name: str
    severity: Severity = Field(validation_alias="class", serialization_alias="class")
    allowed: int
    cells: list[Position]


class Decision(BaseModel):
    """A person's word on a whole module."""

    label: str  # a verdict, `duplicate` or `retake`
    comment: str = ""
    overrules: Verdict  # the verdict that it had without


class Pattern(BaseModel):
    """One finding about many cells. A photo cannot prove its cause."""

    name: Literal["dark module", "dark half", "dark substring", "dark half substring", "dark edge", "chequered"]
    cells: list[Position]


class Capture(BaseModel):
    """What a photo's file says of it."""

    tone_curve: str | None = None  # that its values were decoded with
    tone_curve_declared: bool = False  # by the file. Otherwise it is the setting's
    taken_at: str | None = None
    position: GpsPosition | None = None


class Summary(BaseModel):
    cells: int
    defective_cells: int
    cracked_cells: int
    dark_cells: int
    cells_with: dict[str, int]  # by class
    inactive_area_fraction: float  # of the whole module
    worst_cell: Position
    power_loss: PowerLoss | None = None  # none for a single cell or a partial view
    brightness_spread: float | None = None  # among the unbroken cells. A high one suggests PID


class ModuleResult(BaseModel):
    """Of one module, or one cell. BentoML cannot describe a model that holds itself, so `Result` extends this."""

    image: str
    kind: Literal["cell", "module"]
    rows: int
    cols: int
    verdict: Verdict
    reasons: list[str]
    models: dict[str, str]  # registry versions, or a name such as "starter-2"
    model_ids: dict[str, str] = {}  # hashes of the models' content, which mean the same on every machine
    summary: Summary
    cells: list[Cell]
    patterns: list[Pattern] = []
    wiring: Wiring | None = None  # that the power loss assumes
    unresolved: list[str] = []  # the kinds of defect that the photo cannot show to the model
    nonconformities: list[Nonconformity] = []
    decision: Decision | None = Field(default=None, exclude_if=_is_none)
    capture: Capture = Capture()
    partial: bool = False  # the module runs out of the photo, and these are its whole cells in view
    unfamiliarity: float | None = Field(default=None, exclude_if=_is_none)  # above 1, unlike the training cells

    @property
    def severity(self) -> tuple[int, float, float]:
        mean, loss = sum(cell.as_judged().severity for cell in self.cells) / len(self.cells), self.summary.power_loss
        return ("pass", "review", "fail").index(self.verdict), loss.now if loss else 0, mean

    @property
    def rank(self) -> tuple[float, ...]:
        """Among the modules of one photo. A cut-off neighbour never stands for a photo that has a whole one."""
        return not self.partial, *self.severity


class Result(ModuleResult):
    """The findings and the verdict for one image: the body of /predict, and a line of results.jsonl.

    `verdict` is "pass", "review" or "fail", and `reasons` says why. `summary` has the counts and the power loss, and
    `cells` has each cell's probability and defects, row by row. `model_dump_json()` gives it all as JSON.
    """

    other_modules: list[ModuleResult] = []  # the photo's further modules, no whole one worse than this
    # Only over HTTP, on request: PNG files in base64, and a piece of HTML.
    pictures: dict[str, str] | None = Field(default=None, exclude_if=_is_none)
    report: str | None = Field(default=None, exclude_if=_is_none)


def titled_modules(result: Result) -> list[tuple[str, ModuleResult]]:
    """Each module of the photo, under a name that tells it from the others."""
    modules = [result, *result.other_modules]
    if len(modules) == 1:
        return [(result.image, result)]
    return [(f"{result.image}, module {number} of {len(modules)}", module) for number, module in enumerate(modules, 1)]


class Failure(BaseModel):
    image: str
    error: str
