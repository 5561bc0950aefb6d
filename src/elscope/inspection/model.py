"""An exported model: a folder with model.onnx and model.json, run on OpenVINO."""

import os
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

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

ONNX_FILE = "model.onnx"
SPEC_FILE = "model.json"
AREA_FLOOR = 1e-4  # keeps the logarithm of "no defect" finite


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

    task: Literal["classifier", "segmenter", "detector"]
    run_id: str
    size: int  # for `imaging.cell.prepare`
    classes: list[str]  # a segmenter's output has the background first, then these
    thresholds: dict[str, float] = {}  # segmenter: the log-odds that a patch of each class must reach
    calibration: Calibration = Calibration()  # classifier


class Model:
    """Safe to call from many threads, each of which gets a core."""

    def __init__(self, folder: Path, *, full_precision: bool = False) -> None:
        self.spec = ModelSpec.read(folder / SPEC_FILE)
        options = {"PERFORMANCE_HINT": "THROUGHPUT", "NUM_STREAMS": str(_cores())}
        if full_precision:  # otherwise bfloat16, where the CPU has it
            options["INFERENCE_PRECISION_HINT"] = "f32"
        self._compiled = compile_onnx(folder, self.spec.size, options)
        self._thread = threading.local()

    def __call__(self, prepared: np.ndarray) -> np.ndarray:
        """For one prepared cell: a classifier's logits, or a segmenter's probabilities (classes, H, W)."""
        if not hasattr(self._thread, "request"):
            self._thread.request = self._compiled.create_infer_request()
        return self._thread.request.infer(prepared[None, None] / np.float32(255))[0][0]


def compile_onnx(folder: Path, size: int, options: dict[str, str]) -> Any:
    """The folder's network, compiled for one grey image at a time."""
    import openvino

    try:
        core = openvino.Core()
        network = core.read_model(folder / ONNX_FILE)
        network.reshape([1, 1, size, size])
        return core.compile_model(network, "CPU", options)
    except RuntimeError as error:
        cause = str(error).strip().splitlines()[-1]
        raise ElscopeError(f"{folder / ONNX_FILE} cannot be loaded: {cause}") from None


def on_all_cores(work: Callable[[Item], Outcome], items: Iterable[Item]) -> list[Outcome]:
    return list(_threads().map(work, items))


@cache
def _threads() -> ThreadPoolExecutor:
    # One more than the cores, so that none idles while a thread runs Python.
    return ThreadPoolExecutor(_cores() + 1, thread_name_prefix="elscope")


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
