"""Train, export and score the autoencoder. `elscope annotate` runs this: its masks go back into the data set, so
it cannot be a stage of the DAG, which starts there."""

from pathlib import Path

import numpy as np
from torch import nn

from elscope.data.gate import GatePass
from elscope.data.manifest import Manifest
from elscope.errors import ElscopeError
from elscope.imaging.cell import prepare
from elscope.imaging.read import read_image
from elscope.inference.disparity import ssim_map
from elscope.inference.model import SPEC_FILE, Model, ModelSpec
from elscope.inference.predictions import disparity_of
from elscope.inference.record import RunRecord
from elscope.io.files import digest
from elscope.io.threads import on_all_cores
from elscope.registry.publishing import publish
from elscope.training.autoencoding import autoencoder_recipe
from elscope.training.export import export
from elscope.training.run import Run, new_record
from elscope.workspace import paths
from elscope.workspace.params import Params

_ENOUGH_GOOD_CELLS = 50


def trained_autoencoder(params: Params, dataset: Manifest) -> Path:
    """The exported model's folder. It is trained anew only when its cells or parameters have changed."""
    annotation, good = params.annotation, _good_cells(dataset, params.annotation.autoencoder.wafer)
    folder, size, seed = paths.RUNS / "autoencoder" / params.data.names[-1], annotation.autoencoder.size, 0
    train, window = good.split("train"), annotation.thresholding.ssim_window

    def write(network: nn.Module, record: RunRecord, draft: Path) -> float:
        spec = ModelSpec(task="autoencoder", run_id=record.id, size=size, classes=[annotation.class_name])
        return export(network, spec, draft, [prepare(read_image(path), size) for path in train.paths()[:4]])

    def score(draft: Path) -> None:
        model, record = Model(draft), run.record

        def similarity(image: Path) -> float:
            found = disparity_of(model, read_image(image))
            return float(ssim_map(found.cell, found.reconstruction, window).mean())

        for split in ("val", "test"):
            scores = on_all_cores(similarity, good.split(split).paths())
            record.metrics[split] = dict.fromkeys(["score", "ssim"], float(np.mean(scores))) if scores else {"score": 0}

    record = new_record(
        GatePass(data_hash=digest(train.paths()), val_hash=digest(good.split("val").paths())),
        dataset.description,
        task="autoencoder",
        method="ssim",
        fraction=1,
        seed=seed,
        profile=params.profile,
        params={"autoencoder": annotation.autoencoder.model_dump() | {"ssim_window": window}},
        labelled_images=len(train),
    )
    if not (run := Run(folder, record)).is_done():
        alone = params.hardware.model_copy(update={"devices": 1})  # DDP would run the whole command again
        run.train(autoencoder_recipe(train, annotation, seed), alone, write)
        publish(folder, run.record, score)
    spec = ModelSpec.read(folder / "model" / SPEC_FILE)
    spec.model_copy(update={"thresholding": annotation.thresholding}).write(folder / "model" / SPEC_FILE)
    return folder / "model"


def _good_cells(dataset: Manifest, wafer: str | None) -> Manifest:
    """With few labels, unlabelled cells stand in: most are good, and the bottleneck keeps only what is typical."""
    cells = dataset.where(dataset.rows["wafer"] == wafer) if wafer else dataset
    good = cells.where(cells.rows["label"] == 0)
    if len(good.split("train")) < _ENOUGH_GOOD_CELLS and cells.rows["label"].isna().any():
        print(f"Only {len(good.split('train'))} training cells are labelled good, so the unlabelled ones join them.")
        good = cells.where(~(cells.rows["label"] > 0))
    if not len(good.split("train")):
        raise ElscopeError(f"{dataset.description.name} has no good {wafer or 'training'} cells for the autoencoder")
    return good
