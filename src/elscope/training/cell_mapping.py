"""What the cell map trains on: synthetic scenes alone."""

from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import cv2
import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor, nn

from elscope.data.gate import GatePass
from elscope.grid.cell_map import LARGEST_CELL, STRIDE, network_input
from elscope.inference.model import ONNX_FILE, SPEC_FILE, ModelSpec
from elscope.inference.record import RunRecord
from elscope.io.description import Description
from elscope.networks.cell_map import CellMapper
from elscope.synthetic.scenes import Painter
from elscope.training.export import within_tolerance
from elscope.training.loop import Recipe
from elscope.training.run import Run, record_of
from elscope.workspace.params import Params, Training

_USES = 6  # drawing a scene takes longer than learning from it, so each is used in several turns
_FIRST_SCENES, _SCENES_AT_HAND = 400, 2000


@dataclass(frozen=True)
class Scenes:
    batch_size: int
    seed: int

    def __getitem__(self, step: int) -> tuple[Tensor, Tensor]:
        rng, samples = np.random.default_rng([self.seed, step]), []
        newest = _FIRST_SCENES + step * self.batch_size // _USES
        for number in rng.integers(max(0, newest - _SCENES_AT_HAND), newest, self.batch_size):
            down, across = rng.choice([-1, 1], 2)
            sample = [planes[:, ::down, ::across] for planes in _scene(number)]
            samples.append([planes.swapaxes(1, 2) for planes in sample] if rng.random() < 0.5 else sample)
        images, depths = (torch.from_numpy(np.stack(part)) for part in zip(*samples, strict=True))
        return images.contiguous(memory_format=torch.channels_last), depths


def train_cell_map(params: Params, name: str) -> None:
    scenes = GatePass(data_hash="synthetic", val_hash="synthetic"), Description(name="synthetic scenes", licence="MIT")
    run = Run(params.folder_of(name), record_of(params, name, *scenes))
    run.train(cell_map_recipe(params.of_run(name).cell_map.training), params.hardware, _export)


def cell_map_recipe(params: Training) -> Recipe:
    def step(
        student: nn.Module, teacher: nn.Module, batch: tuple[Tensor, Tensor], progress: float
    ) -> dict[str, Tensor]:
        images, depths = batch
        loss = F.binary_cross_entropy_with_logits(student(images).float(), depths)
        entropy = F.binary_cross_entropy_with_logits(depths.logit(1e-6), depths)
        return {"loss": loss, "excess": loss - entropy}

    torch.manual_seed(0)
    return Recipe(CellMapper(), step, Scenes(params.batch_size, 0), params, 0, 0)


@torch.no_grad()
def _export(network: nn.Module, record: RunRecord, folder: Path) -> float:
    """Returns the largest difference from torch of OpenCV, which runs it."""
    ModelSpec(task="cell_map", run_id=record.id, size=LARGEST_CELL, classes=["cell"]).write(folder / SPEC_FILE)
    network, sample = nn.Sequential(network, nn.Sigmoid()).eval(), torch.from_numpy(_scene(0)[0][None])
    axes = {name: {2: "height", 3: "width"} for name in ("images", "depth")}
    names = {"input_names": ["images"], "output_names": ["depth"]}
    torch.onnx.export(network, (sample,), folder / ONNX_FILE, dynamic_axes=axes, dynamo=False, **names)  # type: ignore[arg-type]
    exported = cv2.dnn.readNetFromONNX(np.fromfile(folder / ONNX_FILE, np.uint8))
    exported.setInput(sample.numpy())
    return within_tolerance(np.abs(exported.forward() - network(sample).numpy()), folder)


@lru_cache(maxsize=_SCENES_AT_HAND + 500)
def _scene(number: int) -> tuple[np.ndarray, np.ndarray]:
    photo, depth = Painter(number).scene()
    return network_input(photo), cv2.resize(depth, None, fx=1 / STRIDE, fy=1 / STRIDE, interpolation=cv2.INTER_AREA)[
        None
    ]
