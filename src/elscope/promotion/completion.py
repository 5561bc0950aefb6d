"""What only a champion is given, because it takes minutes: an int8 copy, and the heads for --thorough."""

from pathlib import Path

import numpy as np

from elscope.data.fractions import labelled_cells
from elscope.data.manifest import Manifest
from elscope.errors import ElscopeError
from elscope.evaluation.calibrating import fit_thorough
from elscope.evaluation.served import Served
from elscope.imaging.read import read_image
from elscope.inference.dinov2 import GRAPH_FILE, read_weights
from elscope.inference.drift import DriftModel, drift_features
from elscope.inference.model import INT8_FILE, SPEC_FILE, ModelSpec
from elscope.inference.record import RunRecord
from elscope.io.files import write_bytes
from elscope.io.threads import on_all_cores
from elscope.networks.dinov2 import dinov2_graph
from elscope.promotion.quantisation import quantise
from elscope.workspace.params import Params

_CELLS_FOR_DRIFT = 2000


def complete(model: Path, cells: Manifest, params: Params) -> None:
    """Adds what the model in this folder lacks. Its id stays the same."""
    record, heads = RunRecord.of(model), ModelSpec.read(model / SPEC_FILE).heads
    if not (model / INT8_FILE).exists():
        print(f"Making the int8 copy of {record.name}", flush=True)
        quantise(model, cells.split("train"))
    if not (params.promotion.thorough and heads and not heads.thorough and not heads.memories):
        return
    try:
        read_weights()
    except ElscopeError as error:
        print(f"Warning: {record.name} gets no heads for --thorough. {error} Then run `elscope promote {record.run}`.")
        return
    print(f"Fitting the heads of {record.name} for --thorough", flush=True)
    write_bytes(model / GRAPH_FILE, dinov2_graph())
    own, served = params.of_run(record.run) if record.run in params.runs else params, Served.alone(model)
    labelled = labelled_cells(cells, record.fraction, record.seed)
    fit_thorough(served, labelled, cells.split("val"), own.heads, own.classifier)
    served.models.classifier.spec.write(model / SPEC_FILE)


def drift_model_of(cells: Manifest) -> DriftModel:
    training = cells.split("train").thinned_to(_CELLS_FOR_DRIFT)
    return DriftModel.of(np.array(on_all_cores(lambda path: drift_features(read_image(path)), training.paths())))
