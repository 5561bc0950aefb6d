"""inspection.yaml: what an inspector may change. docs/inspection.md explains each key."""

from pathlib import Path

from pydantic import NonNegativeFloat, PositiveFloat, field_validator

from elscope.files import Section, Share, read_yaml

DEFAULT_FILE = Path("inspection.yaml")


class ReviewLimits(Section):
    """Above any of these a module needs a look. null turns a limit off."""

    cell_inactive_area: Share | None = 0.02
    module_inactive_area: Share | None = 0.005
    cell_crack_length: NonNegativeFloat | None = 0.25
    cracked_cells: Share | None = 0.05  # a few in a hundred good cells show a short false crack
    defective_cells: Share | None = 0.1


class FailLimits(ReviewLimits):
    cell_inactive_area: Share | None = 0.2
    module_inactive_area: Share | None = 0.02
    cell_crack_length: NonNegativeFloat | None = None
    cracked_cells: Share | None = 0.2
    defective_cells: Share | None = None


class Settings(Section):
    """The keys of inspection.yaml, all optional: `Settings(cell_size_mm=156, defect_threshold=0.2)`.

    `defect_threshold` is the probability from which a cell counts as defective, and None takes the model's own.
    `review` and `fail` hold the limits behind the verdict. `Settings.read(path)` loads a file.
    """

    defect_threshold: Share | None = None
    cell_size_mm: PositiveFloat | None = None
    lens: Path | None = None
    detector: Path | None = None
    autoencoder: Path | None = None
    cascade: bool = False
    cascade_confidence: Share = 0.7  # Otamendi et al. 2021
    dark_below: Share = 0.25
    review: ReviewLimits = ReviewLimits()
    fail: FailLimits = FailLimits()

    @field_validator("review", "fail", mode="before")
    @classmethod
    def _empty_means_defaults(cls, limits: object) -> object:
        return limits or {}

    @classmethod
    def read(cls, path: Path | str | None = None) -> "Settings":
        """From `path`, else from ./inspection.yaml if there is one. Paths in it start at its folder."""
        if path is None and not DEFAULT_FILE.exists():
            return cls()
        path = Path(path or DEFAULT_FILE)
        settings = read_yaml(path, cls)
        return settings.model_copy(
            update={key: path.parent / value for key, value in settings if isinstance(value, Path)}
        )
