"""An exported model: a folder with model.onnx and model.json."""

import json
from pathlib import Path
from typing import Any, ClassVar, Literal

import cv2
import numpy as np

from elscope.inference.calibration import Calibration
from elscope.inference.disparity import Thresholding
from elscope.inference.heads import MEMORY_FILE, Heads
from elscope.inference.runtimes import OpenVino, load_runtime
from elscope.io.files import Stored, digest

ONNX_FILE = "model.onnx"
INT8_FILE = "model.int8.xml"  # with model.int8.bin, in OpenVINO's own format, where a champion has been quantised
SPEC_FILE, RECORD_FILE, CARD_FILE = "model.json", "run.json", "MODEL_CARD.md"
WEIGHTS_FILE = "weights.safetensors"  # beside a run's model, for other runs to start from


class ModelSpec(Stored):
    """model.json: all that is needed around the network."""

    NEWEST_FORMAT: ClassVar[int] = 4
    format: int = 4

    task: Literal["classifier", "segmenter", "detector", "autoencoder", "cell_map"]
    run_id: str
    size: int  # for `imaging.cell.prepare`
    classes: list[str]  # a segmenter's output has the background first, then these; a classifier's first is "defective"
    thresholds: dict[str, float] = {}  # the log-odds that each class must reach, in a component or in a cell
    calibration: Calibration = Calibration()  # classifier
    exclusive: bool = False  # classifier: a defective cell has exactly one class
    cell_shapes: list[tuple[int, int]] = []  # heights and widths in which its training cells came
    thresholding: Thresholding = Thresholding()  # autoencoder
    features: list[str] = []  # segmenter: outputs after the classes that are no defects, such as busbars
    outline_at: float = 0.2  # segmenter: a defect reaches as far as the probability of any stays above this
    cell_head: "ModelSpec | None" = None  # segmenter: the classifier that is its second output
    any_shape: bool = False  # it also takes a part of the square whose sides are multiples of 32
    heads: Heads | None = None  # they grade a cell by the network's last output, its patch features

    @property
    def as_classifier(self) -> "ModelSpec":
        return self.cell_head or self

    @property
    def grades_cells(self) -> bool:
        return self.as_classifier.task == "classifier"

    @property
    def is_adapted(self) -> bool:
        return bool(self.heads and self.heads.memories)


class Model:
    """Safe to call from many threads."""

    def __init__(self, folder: Path, *, full_precision: bool = False, int8: bool = False) -> None:
        self.folder, self.spec = folder, ModelSpec.read(folder / SPEC_FILE)
        path = folder / (INT8_FILE if int8 else ONNX_FILE)
        load = OpenVino if int8 else load_runtime  # the int8 copy is in OpenVINO's own format
        self.runtime = load(path, self.spec.size, full_precision=full_precision)
        self.precision, self._int8 = "int8+" * int8 + self.runtime.precision, int8

    def __call__(self, prepared: np.ndarray) -> np.ndarray:
        return self.outputs(prepared)[0]

    def outputs(self, prepared: np.ndarray) -> list[np.ndarray]:
        """For one cell: a segmenter's probabilities (classes, H, W), the cell's logits, or both; then any patches."""
        first, *others = self.runtime(prepared[None, None] / np.float32(255))
        gives_logits = self._int8 and self.spec.task == "segmenter"
        return [_probabilities(first, prepared.shape) if gives_logits else first, *others]


def model_id(folder: Path) -> str:
    """A hash of the model's weights, thresholds and calibration.

    It stays the same when promotion adds the int8 copy and the heads for --thorough, and when a release adds keys.
    """
    of_run = {"format": True, "run_id": True}
    thorough = {"thorough": True, "probes": {"dinov2_probe"}}
    left_out: Any = of_run | {"cell_head": of_run, "heads": thorough}
    spec = ModelSpec.read(folder / SPEC_FILE).model_dump(mode="json", exclude=left_out, exclude_defaults=True)
    files = [path for name in (ONNX_FILE, MEMORY_FILE) if (path := folder / name).is_file()]
    return digest([json.dumps(spec, sort_keys=True), *files])[:12]


def _probabilities(logits: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """A quantised network leaves its last resizing and its softmax to OpenCV, which takes a third of the time."""
    odds = np.empty((len(logits), *shape), np.float32)
    for plane, target in zip(logits - logits.max(axis=0), odds, strict=True):
        cv2.exp(cv2.resize(plane, shape[::-1], target), target)
    odds *= 1 / odds.sum(axis=0)
    return odds
