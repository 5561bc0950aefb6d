"""What the service has seen, for Prometheus. BentoML adds requests and their durations."""

import os
import shutil
from pathlib import Path

import psutil

from elscope.inspection.result import Result

_TASKS = ("classifier", "segmenter")
_SHARED_COUNTS = "PROMETHEUS_MULTIPROC_DIR"


def keep_counts_apart() -> None:
    """For a worker. BentoML gives every service of one BENTOML_HOME the same folder, and each new one empties it."""
    if (
        _SHARED_COUNTS not in os.environ
        or (shared := Path(os.environ[_SHARED_COUNTS])).parent.name == "elscope_metrics"
    ):
        return
    server = psutil.Process().parent() or psutil.Process()
    own = shared.with_name("elscope_metrics") / f"{server.pid}-{server.create_time():.0f}"
    own.mkdir(parents=True, exist_ok=True)
    for folder in own.parent.glob("[0-9]*-*"):
        if not psutil.pid_exists(int(folder.name.partition("-")[0])):
            shutil.rmtree(folder, ignore_errors=True)
    os.environ[_SHARED_COUNTS] = str(own)


class Metrics:
    """The client is imported late: BentoML must first tell it where processes share their counts."""

    def __init__(self) -> None:
        from prometheus_client import Counter, Histogram

        ids = [f"{task}_id" for task in _TASKS]
        self.images = Counter("elscope_images", "Images inspected", ["verdict", *_TASKS, *ids])
        self.cells = Counter("elscope_cells", "Cells inspected", ["state"])
        self.unfamiliarity = Histogram(
            "elscope_unfamiliarity", "How unlike the training cells images are", buckets=(0.25, 0.5, 1, 2, 4)
        )

    def count(self, result: Result) -> None:
        models = (names[task] for names in (result.models, result.model_ids) for task in _TASKS)
        self.images.labels(result.verdict, *models).inc()
        self.cells.labels("defective").inc(result.summary.defective_cells)
        self.cells.labels("good").inc(result.summary.cells - result.summary.defective_cells)
        if result.unfamiliarity is not None:
            self.unfamiliarity.observe(result.unfamiliarity)
