"""run.json: all that is known of a training run. With it, a model folder needs no MLflow store."""

import subprocess
from pathlib import Path
from typing import Any, Literal

from elscope.config import Task
from elscope.data.manifest import Description
from elscope.files import Stored
from elscope.inference.champions import STARTER

RECORD_FILE = "run.json"


class RunRecord(Stored):
    id: str
    task: Task | Literal["detector", "autoencoder"]
    method: str
    fraction: float
    seed: int
    profile: str
    params: dict[str, Any]
    dataset: Description
    data_hash: str
    val_hash: str  # scores are comparable only where this is equal
    git_commit: str
    started: float  # Unix time
    variant: str = ""  # tells apart the study's runs of one method
    from_starter: bool = False  # its weights, in place of ImageNet's
    seconds: float = 0
    hardware: str = ""
    labelled_images: int = 0
    export_difference: float = 0
    history: list[dict[str, float]] = []
    metrics: dict[str, dict[str, float]] = {}  # by split

    @classmethod
    def of(cls, model: Path) -> "RunRecord":
        return cls.read(model / RECORD_FILE)

    @property
    def name(self) -> str:
        if self.profile == STARTER:
            return STARTER
        words = [self.task, self.method, f"{self.fraction * 100:g}%", f"seed{self.seed}", self.variant]
        words += ["fine-tuned" * self.from_starter, self.profile * (self.profile != "default")]
        return "-".join(filter(None, words))

    @property
    def flat_metrics(self) -> dict[str, float]:
        return {f"{split}_{name}": value for split, scores in self.metrics.items() for name, value in scores.items()}


def git_commit() -> str:
    try:
        return subprocess.run(["git", "rev-parse", "HEAD"], capture_output=True, text=True, check=True).stdout.strip()
    except (OSError, subprocess.CalledProcessError):
        return "none"
