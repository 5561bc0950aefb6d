"""An exported model: a folder with model.onnx and model.json, run on OpenVINO."""

import os
import queue
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path
from typing import Any, Literal, TypeVar

import numpy as np
from pydantic import BaseModel
from scipy.special import expit

from elscope.errors import ElscopeError
from elscope.files import Stored
from elscope.inspection.disparity import Thresholding

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

ONNX_FILE = "model.onnx"
SPEC_FILE = "model.json"
AREA_FLOOR = 1e-4  # keeps the logarithm of "no defect" finite

_OPENVINO_SETUP = threading.Lock()


class Calibration(BaseModel):
    """A logistic model from the networks' outputs to the probability of a defect, fitted on val."""

    intercept: float = 0
    logit_weight: float = 1
    area_weights: dict[str, float] = {}
    threshold: float = 0.5

    def probability(self, logit: float, areas: dict[str, float]) -> float:
        shown = sum(weight * area_evidence(areas[name]) for name, weight in self.area_weights.items())
        return float(expit(self.intercept + self.logit_weight * logit + shown))


def area_evidence(area_fraction: float) -> float:
    return float(np.log1p(area_fraction / AREA_FLOOR))


class ModelSpec(Stored):
    """model.json: all that is needed around the network."""

    task: Literal["classifier", "segmenter", "detector", "autoencoder"]
    run_id: str
    size: int  # for `imaging.cell.prepare`
    classes: list[str]  # a segmenter's output has the background first, then these; a classifier's first is "defective"
    thresholds: dict[str, float] = {}  # the log-odds that each class must reach, in a patch or in a cell
    calibration: Calibration = Calibration()  # classifier
    exclusive: bool = False  # classifier: a defective cell has exactly one class
    cell_shapes: list[tuple[int, int]] = []  # heights and widths in which its training cells came
    thresholding: Thresholding = Thresholding()  # autoencoder


class Model:
    """Safe to call from many threads, each of which gets a core."""

    def __init__(self, folder: Path, *, full_precision: bool = False) -> None:
        self.spec = ModelSpec.read(folder / SPEC_FILE)
        options = {"PERFORMANCE_HINT": "THROUGHPUT", "NUM_STREAMS": str(_cores())}
        if full_precision:  # otherwise bfloat16, where the CPU has it
            options["INFERENCE_PRECISION_HINT"] = "f32"
        self._compiled = compile_onnx(folder, self.spec.size, options)
        self._idle_requests: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def __call__(self, prepared: np.ndarray) -> np.ndarray:
        """For one prepared cell: a classifier's logits, or a segmenter's probabilities (classes, H, W)."""
        try:
            request = self._idle_requests.get_nowait()
        except queue.Empty:
            with _OPENVINO_SETUP:
                request = self._compiled.create_infer_request()
        try:
            return request.infer(prepared[None, None] / np.float32(255))[0][0]
        finally:
            self._idle_requests.put(request)


def compile_onnx(folder: Path, size: int, options: dict[str, str]) -> Any:
    """The folder's network, compiled for one grey image at a time."""
    try:
        with _OPENVINO_SETUP:
            network = _openvino().read_model(folder / ONNX_FILE)
            network.reshape([1, 1, size, size])
            return _openvino().compile_model(network, "CPU", options)
    except RuntimeError as error:
        cause = str(error).strip().splitlines()[-1]
        raise ElscopeError(f"{folder / ONNX_FILE} cannot be loaded: {cause}") from None


def on_all_cores(work: Callable[[Item], Outcome], items: Iterable[Item]) -> list[Outcome]:
    if threading.current_thread().name.startswith("elscope"):  # waiting for its own pool could be for ever
        return list(map(work, items))
    return list(_threads().map(work, items))


@cache
def _openvino() -> Any:
    """One for the process, so that none is torn down while another's models run."""
    import openvino

    return openvino.Core()


@cache
def _threads() -> ThreadPoolExecutor:
    # One more than the cores, so that none idles while a thread runs Python.
    return ThreadPoolExecutor(_cores() + 1, thread_name_prefix="elscope")


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
