"""Export the cell detector, whose outputs are boxes."""

from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn

from elscope.inference.detector import CellDetector
from elscope.inference.model import ModelSpec
from elscope.training.export import as_batch, within_tolerance, write_onnx

_BOXES_COMPARED = 5  # the surest; doubtful boxes may swap places in non-maximum suppression


@torch.no_grad()
def export_detector(network: nn.Module, spec: ModelSpec, folder: Path, sample: np.ndarray) -> float:
    """Returns the largest difference from torch between boxes, in widths of the image."""
    network, outputs = _BoxesAndScores(network), ["boxes", "scores"]
    write_onnx(network, spec, folder, as_batch([sample]), outputs, {name: {0: "found"} for name in outputs})
    wanted = network(as_batch([sample]))[0][:_BOXES_COMPARED].numpy()
    found, _ = CellDetector(folder).run(sample)
    nearest = np.abs(wanted[:, None] - found).max(axis=2).min(axis=1, initial=np.inf)
    return within_tolerance(nearest / spec.size, folder)


class _BoxesAndScores(nn.Module):
    def __init__(self, detector: nn.Module) -> None:
        super().__init__()
        self.detector = detector

    def forward(self, images: Tensor) -> tuple[Tensor, Tensor]:
        (found,) = self.detector([images[0]])
        return found["boxes"], found["scores"]
