"""Export a trained network to ONNX, and prove that the export computes the same."""

import warnings
from functools import partial
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn

from elscope.errors import ElscopeError
from elscope.inference.detector import CellDetector
from elscope.inference.model import ONNX_FILE, SPEC_FILE, Model, ModelSpec

TOLERANCE = 2e-3
_BOXES_COMPARED = 5  # the surest; doubtful boxes may swap places in non-maximum suppression


def export(network: nn.Module, spec: ModelSpec, folder: Path, samples: list[np.ndarray]) -> float:
    """Write a classifier or segmenter to `folder`. Returns its largest difference from torch on `samples`."""
    if spec.task == "segmenter":
        network = nn.Sequential(network, nn.Softmax(dim=1))
    batched = {"images": {0: "batch"}, "output": {0: "batch"}}
    _write(network, spec, folder, _as_batch(samples[:1]), ["output"], batched)
    return check_export(network, folder, samples)


@torch.no_grad()
def check_export(network: nn.Module, folder: Path, samples: list[np.ndarray]) -> float:
    exported = Model(folder, full_precision=True)
    wanted = network(_as_batch(samples)).numpy()
    found = np.stack([exported(sample) for sample in samples])
    return _within_tolerance(np.abs(found - wanted) / np.maximum(np.abs(wanted), 1), folder)


@torch.no_grad()
def export_detector(network: nn.Module, spec: ModelSpec, folder: Path, sample: np.ndarray) -> float:
    """As `export`. The difference is between boxes, in widths of the image."""
    network, outputs = _BoxesAndScores(network), ["boxes", "scores"]
    _write(network, spec, folder, _as_batch([sample]), outputs, {name: {0: "found"} for name in outputs})
    wanted = network(_as_batch([sample]))[0][:_BOXES_COMPARED].numpy()
    found, _ = CellDetector(folder).run(sample)
    nearest = np.abs(wanted[:, None] - found).max(axis=2).min(axis=1, initial=np.inf)
    return _within_tolerance(nearest / spec.size, folder)


class _BoxesAndScores(nn.Module):
    def __init__(self, detector: nn.Module) -> None:
        super().__init__()
        self.detector = detector

    def forward(self, images: Tensor) -> tuple[Tensor, Tensor]:
        (found,) = self.detector([images[0]])
        return found["boxes"], found["scores"]


def _write(
    network: nn.Module,
    spec: ModelSpec,
    folder: Path,
    example: Tensor,
    outputs: list[str],
    axes: dict[str, dict[int, str]],
) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    write = partial(
        torch.onnx.export, network.eval(), (example,), folder / ONNX_FILE, input_names=["images"], output_names=outputs
    )
    with warnings.catch_warnings(action="ignore"):
        try:  # the tracing exporter is many times faster than the newer one, and torchvision's detectors need it
            write(dynamo=False, dynamic_axes=axes)
        except torch.onnx.OnnxExporterError:  # it lacks some operators, such as PSPNet's pooling
            write(dynamo=True, external_data=False, verbose=False)
    spec.write(folder / SPEC_FILE)


def _as_batch(images: list[np.ndarray]) -> Tensor:
    return torch.from_numpy(np.stack(images))[:, None] / 255


def _within_tolerance(differences: np.ndarray, folder: Path) -> float:
    largest = float(differences.max(initial=0))
    if not largest <= TOLERANCE:
        raise ElscopeError(f"{folder / ONNX_FILE} differs from the trained network by {largest:.2g}")
    return largest
