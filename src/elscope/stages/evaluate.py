"""Choose one run's thresholds and heads, score it as it would be served, and draw its figures."""

import shutil
from pathlib import Path

from elscope.data.run_data import RunData
from elscope.evaluation.assessment import assess
from elscope.importing.boxes import boxed_photos_of
from elscope.inference.record import RunRecord
from elscope.registry.publishing import publish
from elscope.workspace.params import Params
from elscope.workspace.plans import scoring_settings


def main(params: Params, name: str) -> None:
    run, folder = params.run(name), params.folder_of(name)
    record, data, pictures = RunRecord.of(folder / "network"), RunData.for_scoring(params, name), folder / "figures"
    shutil.rmtree(pictures, ignore_errors=True)
    pictures.mkdir()

    def finish(model: Path) -> None:
        if run.task == "cell_map":
            record.metrics = {"train": {"excess": record.history[-1]["excess"]}}
        elif run.task == "detector":
            from elscope.papers.otamendi.box_scores import assess_detector  # which loads torch

            record.metrics = assess_detector(model, data.cells, boxed_photos_of(run.boxes)[0], pictures)
        else:
            record.scoring, record.val_hash = scoring_settings(params, name), data.val_hash()
            assess(model, record, data, params.of_run(name), pictures, ranked=bool(run.study))

    publish(folder, record, finish)
