"""inspection.yaml: what an inspector may change. docs/inspection.md explains each key."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, NonNegativeFloat, PositiveFloat, model_validator

from elscope.grid.crops import DARK_BELOW
from elscope.inspection.criteria import Criterion
from elscope.inspection.sampling import LotSettings
from elscope.io.files import Section, Share, read_yaml
from elscope.power.module import ModuleSettings

DEFAULT_FILE = Path("inspection.yaml")
# These apply to an output folder without inspecting again.
OF_JUDGEMENT = ("preset", "review", "fail", "criteria", "lot", "report", "cell_size_mm", "module")
Text = Annotated[str, BeforeValidator(str)]  # a caller may give a number or a date


class ReviewLimits(Section):
    """Above any of these a module needs a look. null turns a limit off."""

    power_loss: Share | None = 0.02
    worst_case_power_loss: Share | None = 0.05
    cell_isolable_area: Share | None = 0.08
    cell_inactive_area: Share | None = 0.05
    module_inactive_area: Share | None = 0.005
    cell_crack_length: NonNegativeFloat | None = 0.25
    cracked_cells: Share | None = 0.05  # a few in a hundred good cells show a short false crack
    defective_cells: Share | None = 0.2
    brightness_spread: Share | None = 0.25


class FailLimits(ReviewLimits):
    power_loss: Share | None = 0.1
    worst_case_power_loss: Share | None = None
    cell_isolable_area: Share | None = None
    cell_inactive_area: Share | None = 0.2
    module_inactive_area: Share | None = 0.02
    cell_crack_length: NonNegativeFloat | None = None
    cracked_cells: Share | None = 0.2
    defective_cells: Share | None = None
    brightness_spread: Share | None = None


# What each job changes of the limits. docs/inspection.md gives the reasons.
PRESETS: dict[str, dict[str, dict[str, float | None]]] = {
    "production": {
        "review": {"power_loss": 0.005, "cell_isolable_area": 0.04, "cell_inactive_area": 0.01}
        | {"cell_crack_length": 0.1, "cracked_cells": 0, "defective_cells": 0.1},
        "fail": {"power_loss": 0.01, "cell_isolable_area": 0.08, "cell_inactive_area": 0.05, "cracked_cells": 0.1},
    },
    "delivery": {
        "review": {"power_loss": 0.01, "worst_case_power_loss": 0.03},
        "fail": {"power_loss": 0.03, "worst_case_power_loss": 0.1},
    },
    "field": {
        "review": {"power_loss": 0.05, "worst_case_power_loss": 0.2, "cell_inactive_area": 0.2}
        | dict.fromkeys(
            ["cell_isolable_area", "module_inactive_area", "cell_crack_length", "cracked_cells", "defective_cells"]
        ),
        "fail": {"power_loss": 0.2} | dict.fromkeys(["cell_inactive_area", "module_inactive_area", "cracked_cells"]),
    },
    "contract": {verdict: dict.fromkeys(ReviewLimits.model_fields) for verdict in ("review", "fail")},
}


class ReportSettings(Section):
    """What the client's copy says of the job."""

    client: Text = ""
    site: Text = ""
    number: Text = ""
    camera: Text = ""
    inspector: Text = ""
    modules: Literal["findings", "all"] = "findings"  # which get a page. `findings` leaves out those that pass


class Settings(Section):
    """The keys of inspection.yaml, all optional: `Settings(cell_size_mm=156, defect_threshold=0.2)`.

    `defect_threshold` is the probability from which a cell counts as defective, and None takes the model's own.
    `review` and `fail` hold the limits behind the verdict, which a `preset` sets for a job. `module` describes the
    circuit behind the power loss.
    `thorough` adds DINOv2's score of each cell. `criteria`, `lot` and `report` are for a client's job.
    `Settings.read(path)` loads a file.
    """

    preset: Literal["production", "delivery", "field", "contract"] | None = None
    defect_threshold: Share | None = None
    thorough: bool = False
    dinov2: Path | None = None
    tone_curve: Literal["linear", "srgb"] | Annotated[float, Field(ge=0.2, le=5)] = "linear"
    declared_tone_curves: bool = True
    cell_size_mm: PositiveFloat | None = None
    lens: Path | None = None
    dark_frame: Path | None = None
    flat_field: Path | None = None
    unpowered_suffix: Annotated[str, Field(pattern=r"^[^/\\]+$")] | None = None
    detector: Path | None = None
    autoencoder: Path | None = None
    cascade: bool = False
    cascade_confidence: Share = 0.7  # Otamendi et al. 2021
    dark_below: Share = DARK_BELOW
    review: ReviewLimits = ReviewLimits()
    fail: FailLimits = FailLimits()
    module: ModuleSettings = ModuleSettings()
    criteria: tuple[Criterion, ...] = ()
    lot: LotSettings | None = None
    report: ReportSettings = ReportSettings()

    @property
    def warnings(self) -> list[str]:
        return [
            f"{verdict}.{key} is a share, so 1 means all the cells and is never passed. To count cells, use `criteria`."
            for verdict, limits in (("review", self.review), ("fail", self.fail))
            for key in ("cracked_cells", "defective_cells")
            if getattr(limits, key) == 1
        ]

    @model_validator(mode="after")
    def _criteria_can_be_applied(self) -> Self:
        if not self.cell_size_mm and any(criterion.length_over_mm for criterion in self.criteria):
            raise ValueError("criteria: length_over_mm needs cell_size_mm")
        if len({criterion.name for criterion in self.criteria}) < len(self.criteria):
            raise ValueError("criteria: two have the same name")
        if self.lot and (lacking := {criterion.severity for criterion in self.criteria} - self.lot.aql.keys()):
            raise ValueError(f"lot.aql has no {min(lacking)}, which is the class of a criterion")
        return self

    @model_validator(mode="before")
    @classmethod
    def _start_from_the_preset(cls, given: Any) -> Any:
        """An empty section also means its defaults."""
        if not isinstance(given, dict):
            return given
        preset = PRESETS.get(str(given.get("preset")), {})
        sections = {name: given.get(name) or {} for name in ("review", "fail", "module", "report")}
        return given | {
            name: preset.get(name, {}) | section if isinstance(section, dict) else section
            for name, section in sections.items()
        }

    @classmethod
    def read(cls, path: Path | str | None = None) -> "Settings":
        """From `path`, else from ./inspection.yaml if there is one. Paths in it start at its folder."""
        if path is None and not DEFAULT_FILE.exists():
            return cls()
        path = Path(path or DEFAULT_FILE)
        settings = read_yaml(path, cls, as_typed="report")
        return settings.model_copy(
            update={key: path.parent / value for key, value in settings if isinstance(value, Path)}
        )
