"""Mirror the sweep into MLflow, let its best models challenge the champions, and export the winners."""

import json
from collections.abc import Iterator
from contextlib import contextmanager

from elscope import paths
from elscope.config import TASKS, Params
from elscope.data.manifest import Manifest, with_masks
from elscope.evaluation.cells import CellPredictions, reported_splits, score_cells
from elscope.files import digest, write_text
from elscope.registry.promotion import Registry
from elscope.registry.record import RECORD_FILE, RunRecord
from elscope.registry.sweep import artifacts_of, finished_runs
from elscope.registry.tracking import end_abandoned, log_run, log_summary


def main(params: Params) -> None:
    runs = finished_runs(params)
    with changing_champions(params) as registry:
        for folder, record in runs.items():
            log_run(registry.client, record, artifacts_of(folder))
        for unfinished in paths.CHECKPOINTS.glob(f"*/*/{RECORD_FILE}"):
            end_abandoned(registry.client, RunRecord.read(unfinished))
        sweep = digest(record.id for record in runs.values())
        log_summary(registry.client, sweep, [paths.SUMMARY_PLOT, paths.SUMMARY_TABLE])
        outcomes = "\n".join(
            registry.promote(task, [folder / "model" for folder, record in runs.items() if record.task == task])
            for task in TASKS
        )
    # It lives with the store, so that DVC runs this stage again when the store is new.
    write_text(paths.PROMOTION_LOG, outcomes + "\n")
    print(outcomes)


@contextmanager
def changing_champions(params: Params) -> Iterator[Registry]:
    """Yield the registry; afterwards export its champions, and score them together as they are served."""
    cells = Manifest.read(paths.CELLS)
    with Registry.locked(paths.MODELS, cells, with_masks(cells, Manifest.read(paths.IMPLANTED))) as registry:
        yield registry
        champions = registry.export(
            params.classifier.miss_cost, params.segmenter.false_alarms, params.classifier.good_from
        )
        classifier, segmenter = champions.load(paths.MODELS)
    evidence = {
        split: CellPredictions.gather(cells.split(split), classifier, segmenter, champions.thresholds)
        for split in reported_splits(cells)
    }
    scores = {split: score_cells(found, champions.calibration).values for split, found in evidence.items()}
    write_text(paths.SERVED_SCORES, json.dumps(scores, indent=2))
