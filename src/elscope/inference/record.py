"""run.json: all that is known of a training run. With it, a model folder needs no MLflow store."""

from pathlib import Path
from typing import Any, Literal

from elscope.inference.champions import STARTER
from elscope.inference.model import RECORD_FILE
from elscope.io.description import Description
from elscope.io.files import Stored


class RunRecord(Stored):
    id: str
    task: Literal["classifier", "segmenter", "detector", "autoencoder", "cell_map"]
    method: str
    fraction: float
    seed: int
    profile: str
    params: dict[str, Any]
    scoring: dict[str, Any] = {}  # the keys behind its thresholds and heads
    dataset: Description
    data_hash: str
    val_hash: str  # scores are comparable only where this is equal
    git_commit: str
    started: float  # Unix time
    git_dirty: bool = False  # the code, the parameters or the data sets differed from that commit
    run: str = ""  # its name in the table of runs
    variant: str = ""  # earlier releases' name for that, which only some runs had
    shipped_as: str = ""  # of a starter, such as starter-2
    started_from: str = ""  # the id of the run whose weights it began with
    start: str = ""  # that run's name
    from_starter: bool = False  # its weights stem from the starter's
    seconds: float = 0
    hardware: str = ""
    labelled_images: int = 0
    export_difference: float = 0
    history: list[dict[str, float]] = []
    metrics: dict[str, dict[str, float]] = {}  # by split
    intervals: dict[str, dict[str, tuple[float, float]]] = {}  # 95%, for the main ones

    @classmethod
    def of(cls, model: Path) -> "RunRecord":
        return cls.read(model / RECORD_FILE)

    @property
    def is_starter(self) -> bool:
        """The first one had no name of its own, and `starter` as its profile."""
        return bool(self.shipped_as) or self.profile == STARTER

    @property
    def name(self) -> str:
        if self.is_starter:
            return self.shipped_as or STARTER
        if self.run:
            return f"{self.run}-smoke" if self.profile == "smoke" else self.run
        words = [self.task, self.method, f"{self.fraction * 100:g}%", f"seed{self.seed}", self.variant]
        if self.profile != "default":
            words.append(self.profile)
        return "-".join(filter(None, words))

    @property
    def stems_from_starter(self) -> bool:
        return self.is_starter or self.from_starter or self.dataset.has_starter_masks

    @property
    def terms(self) -> str:
        """Those that bind the use of the model."""
        of_data = self.dataset.licence or "The data states no licence"
        if self.is_starter:
            return f"{of_data}. The starter is for non-commercial use."
        if self.stems_from_starter:
            return f"{of_data}. It has also learnt from the starter, which is for non-commercial use."
        return f"{of_data}."

    @property
    def flat_metrics(self) -> dict[str, float]:
        return {f"{split}_{name}": value for split, scores in self.metrics.items() for name, value in scores.items()}
