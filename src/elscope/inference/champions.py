"""A folder of exported champions, and champions.json, which names them. The package holds one: the starter."""

from pathlib import Path
from typing import ClassVar

from pydantic import BaseModel, ConfigDict, Field

from elscope.errors import ElscopeError
from elscope.inference.calibration import Calibration
from elscope.inference.drift import DriftModel
from elscope.inference.model import ONNX_FILE, Model
from elscope.inference.precision import load_checked
from elscope.io.files import Stored
from elscope.io.packaged import STARTER_FOLDER

INDEX_FILE = "champions.json"
STARTER = "starter"
_DEFAULT_FOLDER = Path("models")


class Champion(BaseModel):
    version: str  # in the MLflow registry
    folder: str
    profile: str  # `starter` for any starter
    shipped_as: str = ""  # a starter's name, such as starter-2. The first had none

    @property
    def name(self) -> str:
        return self.shipped_as or (STARTER if self.profile == STARTER else self.version)


class Champions(Stored):
    """Replaced in one step after the folders that it names are complete, so it is never half true."""

    model_config = ConfigDict(validate_by_name=True, serialize_by_alias=True)

    NEWEST_FORMAT: ClassVar[int] = 2
    format: int = 2

    classifier: Champion
    segmenter: Champion
    # Format 1 has these, fitted for the pair. Without them each model goes by its own.
    thresholds: dict[str, float] | None = None
    calibration: Calibration | None = None
    drift: DriftModel | None = Field(default=None, validation_alias="familiarity", serialization_alias="familiarity")
    # Those below float32 that were tried, and whether each kept the val score.
    precisions: dict[str, bool] | None = None
    full_precision: bool = False  # where a file has no `precisions`: true unless bfloat16 kept it

    def load(self, models: Path) -> tuple[Model, Model]:
        """The classifier and the segmenter, which are one object where one network does both jobs."""
        folders = self.classifier.folder, self.segmenter.folder
        checked = {"bf16": not self.full_precision} if self.precisions is None else self.precisions
        loaded = {name: load_checked(models / name, checked) for name in set(folders)}
        return loaded[folders[0]], loaded[folders[1]]

    @property
    def is_smoke(self) -> bool:
        return "smoke" in (self.classifier.profile, self.segmenter.profile)

    @classmethod
    def of_one(cls, folder: str, precisions: dict[str, bool]) -> "Champions":
        """For a model that is no champion yet."""
        both = Champion(version=folder, folder=folder, profile="")
        return cls(classifier=both, segmenter=both, precisions=precisions)

    @classmethod
    def of(cls, models: Path) -> "Champions":
        if (index := models / INDEX_FILE).is_symlink() and not index.exists():
            raise ElscopeError(f"{index} is a link to a file that is not here. Run `dvc pull`, or copy the files.")
        if not index.is_file():
            raise ElscopeError(
                f"There is no champion in {models.resolve()} yet. Run `dvc repro` (or `make repro`) to train "
                "one, `dvc pull` to fetch one, or name another folder with --models."
            )
        return cls.read(index)


def models_folder(given: Path | str | None = None) -> Path:
    """The given folder; else ./models if it holds any model, even without its index; else the starter's."""
    if given is not None:
        return Path(given)
    index = _DEFAULT_FOLDER / INDEX_FILE  # as a link into a DVC cache that is not here, it still means champions
    holds_models = index.exists() or index.is_symlink() or any(_DEFAULT_FOLDER.glob(f"*/{ONNX_FILE}"))
    return _DEFAULT_FOLDER if holds_models else STARTER_FOLDER
