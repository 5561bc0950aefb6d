"""Load a model in a lower precision only where that has been seen to give the same answers."""

from contextlib import suppress
from pathlib import Path

import numpy as np

from elscope.errors import ElscopeError
from elscope.imaging.cell import prepare
from elscope.imaging.read import read_image
from elscope.inference.calibration import sigmoid
from elscope.inference.model import INT8_FILE, Model
from elscope.inference.patches import unit
from elscope.inference.runtimes import FULL_PRECISION, int8_precisions, runs_on_openvino
from elscope.io.packaged import EXAMPLE

_TOLERANCE = 0.05  # of a cell's probability
_MOVED_PATCHES = 0.02  # their mean cosine distance. A sound cell's furthest patches lie about 0.1 from its neighbours'
_MOVED_PIXELS = 0.002  # the share whose class may differ


def load_checked(folder: Path, checked: dict[str, bool]) -> Model:
    """`checked` says which precisions kept the val score. This machine tries any other float on the example."""
    with suppress(ElscopeError):  # where this OpenVINO cannot run the int8 copy, model.onnx gives the same answers
        if (folder / INT8_FILE).is_file() and (model := _in_int8(folder, checked)):
            return model
    quick = Model(folder)
    if (precision := quick.precision) == FULL_PRECISION or checked.get(precision):
        return quick
    exact = Model(folder, full_precision=True)
    return quick if precision not in checked and _agree(quick, exact) else exact


def patches_agree(found: np.ndarray, wanted: np.ndarray) -> bool:
    """Both are (channels, rows, columns). Distances between patches mean nothing below the noise of a precision."""
    return bool(np.mean(1 - (unit(found.T) * unit(wanted.T)).sum(axis=-1)) < _MOVED_PATCHES)


def _in_int8(folder: Path, checked: dict[str, bool]) -> Model | None:
    """The layers that stay floats may be in the machine's own precision, or in float32."""
    if not (runs_on_openvino() and (names := list(int8_precisions()))):
        return None
    if checked.get(names[0]):
        return Model(folder, int8=True)
    if not checked.get(names[-1]):
        return None
    exact = Model(folder, full_precision=True, int8=True)
    return quick if names[0] not in checked and _agree(quick := Model(folder, int8=True), exact) else exact


def _agree(quick: Model, exact: Model) -> bool:
    photo = read_image(EXAMPLE)
    for cell in (part for band in np.array_split(photo, 4)[1:3] for part in np.array_split(band, 6, axis=1)[1:5]):
        prepared = prepare(cell, exact.spec.size)
        ours, theirs = quick.outputs(prepared), exact.outputs(prepared)
        if not all(map(_output_agrees, range(len(ours)), ours, theirs)):
            return False
    return True


def _output_agrees(position: int, found: np.ndarray, wanted: np.ndarray) -> bool:
    if found.ndim == 1:
        return bool(np.abs(sigmoid(found) - sigmoid(wanted)).max() < _TOLERANCE)
    if position == 0:
        return bool(np.mean(found.argmax(axis=0) != wanted.argmax(axis=0)) <= _MOVED_PIXELS)
    return patches_agree(found, wanted)
