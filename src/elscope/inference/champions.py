"""The models/ folder: the exported champions, and champions.json, which names them."""

from pathlib import Path

from pydantic import BaseModel

from elscope.errors import ElscopeError
from elscope.files import Stored
from elscope.inference.drift import DriftModel
from elscope.inference.model import Calibration, Model

INDEX_FILE = "champions.json"


class Champion(BaseModel):
    version: str  # in the MLflow registry
    folder: str
    profile: str


class Champions(Stored):
    """Replaced in one step after the folders that it names are complete, so it is never half true."""

    classifier: Champion
    segmenter: Champion
    # Fitted on val for this pair, in place of what each model has alone.
    thresholds: dict[str, float]
    calibration: Calibration
    familiarity: DriftModel | None = None
    full_precision: bool = False  # true unless bfloat16 was seen to keep the val score

    def load(self, models: Path) -> tuple[Model, Model]:
        """The classifier and the segmenter."""
        return (
            Model(models / self.classifier.folder, full_precision=self.full_precision),
            Model(models / self.segmenter.folder, full_precision=self.full_precision),
        )

    @property
    def is_smoke(self) -> bool:
        return "smoke" in (self.classifier.profile, self.segmenter.profile)

    @classmethod
    def of(cls, models: Path) -> "Champions":
        if not (models / INDEX_FILE).is_file():
            raise ElscopeError(
                f"There is no champion in {models.resolve()} yet. Run `dvc repro` (or `make repro`) to train "
                "one, `dvc pull` to fetch one, or name another folder with --models."
            )
        return cls.read(models / INDEX_FILE)
