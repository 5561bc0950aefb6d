"""Export a trained network to ONNX, and prove that the export computes the same."""

import warnings
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn

from elscope.errors import ElscopeError
from elscope.inference.model import ONNX_FILE, SPEC_FILE, Model, ModelSpec
from elscope.networks.multitask import Multitask

TOLERANCE = 2e-3


def export(network: nn.Module, spec: ModelSpec, folder: Path, samples: list[np.ndarray]) -> float:
    """Write a classifier or segmenter to `folder`. Returns its largest difference from torch on `samples`."""
    outputs = ["output"]
    if spec.task == "segmenter":
        network = _WithProbabilities(network)
        outputs += ["logits", "patches"] if spec.cell_head else []
    elif spec.task == "classifier":
        network = _WithPatches(network)
        outputs.append("patches")
    write_onnx(
        network, spec, folder, as_batch(samples[:1]), outputs, {name: {0: "batch"} for name in ["images", *outputs]}
    )
    return check_export(network, folder, samples)


@torch.no_grad()
def check_export(network: nn.Module, folder: Path, samples: list[np.ndarray]) -> float:
    exported, outputs = Model(folder, full_precision=True), network(as_batch(samples))
    wanted = np.hstack([output.flatten(1) for output in (outputs if isinstance(outputs, tuple) else [outputs])])
    found = np.stack([np.concatenate(exported.outputs(sample), axis=None) for sample in samples])
    return within_tolerance(np.abs(found - wanted) / np.maximum(np.abs(wanted), 1), folder)


class _WithProbabilities(nn.Module):
    def __init__(self, segmenter: nn.Module) -> None:
        super().__init__()
        self.segmenter = segmenter

    def forward(self, images: Tensor) -> tuple[Tensor, ...]:
        has_head = isinstance(self.segmenter, Multitask)
        pixels, *cell = self.segmenter.with_patches(images) if has_head else [self.segmenter(images)]  # type: ignore[operator]
        return pixels.softmax(dim=1), *cell


class _WithPatches(nn.Module):
    """Any classifier, which also gives its last map of features. The heads are fitted on that."""

    def __init__(self, classifier: nn.Module) -> None:
        super().__init__()
        self.classifier = classifier

    def forward(self, images: Tensor) -> tuple[Tensor, Tensor]:
        maps: list[Tensor] = []
        with ExitStack() as hooks:
            for layer in self.classifier.modules():
                if isinstance(layer, nn.Conv2d):
                    hooks.enter_context(layer.register_forward_hook(lambda _, __, found: maps.append(found.clone())))
            logits = self.classifier(images)
        return logits, [found for found in maps if min(found.shape[2:]) > 1][-1]  # attention pools a side away


def write_onnx(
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


def as_batch(images: list[np.ndarray]) -> Tensor:
    return torch.from_numpy(np.stack(images))[:, None] / 255


def within_tolerance(differences: np.ndarray, folder: Path) -> float:
    largest = float(differences.max(initial=0))
    if not largest <= TOLERANCE:
        raise ElscopeError(f"{folder / ONNX_FILE} differs from the trained network by {largest:.2g}")
    return largest
