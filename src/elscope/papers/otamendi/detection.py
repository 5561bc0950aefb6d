"""Batches, step and recipe of the cell detector."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn
from torch.utils.data import Dataset

from elscope.data.boxes import BoxedPhoto
from elscope.data.manifest import Manifest
from elscope.imaging.cell import normalise_exposure, resize
from elscope.imaging.read import read_image
from elscope.papers.otamendi.faster_rcnn import build_detector
from elscope.synthetic.composed import Composer, Scene, photograph
from elscope.training.loop import Recipe
from elscope.workspace.params import DetectorParams

BoxBatch = tuple[list[Tensor], list[dict[str, Tensor]]]


@dataclass(frozen=True)
class Scenes(Dataset[BoxBatch]):
    """Half of each batch is the users' photos, where there are any; the rest is composed."""

    composer: Composer
    photos: list[BoxedPhoto]
    batch_size: int
    seed: int

    def __getitem__(self, step: int) -> BoxBatch:
        rng = np.random.default_rng([self.seed, step])
        scenes = [
            self._photo(rng) if self.photos and slot % 2 else self.composer(rng) for slot in range(self.batch_size)
        ]
        return (
            [torch.from_numpy(scene.image)[None] / 255 for scene in scenes],
            [
                {"boxes": torch.from_numpy(boxes), "labels": torch.ones(len(boxes), dtype=torch.int64)}
                for _, boxes in scenes
            ],
        )

    def _photo(self, rng: np.random.Generator) -> Scene:
        photo = self.photos[rng.integers(len(self.photos))]
        image, scale = _shrunk(photo.path, self.composer.size)
        return photograph(image, photo.boxes * np.float32(scale), self.composer.size, rng)


class _Uncast:
    """Fabric casts every float in a network's arguments to its precision, and bfloat16 would move a box by pixels.

    It only looks into the collections that it knows, and to torchvision this is list enough.
    """

    def __init__(self, targets: list[dict[str, Tensor]]) -> None:
        self._targets = targets

    def __iter__(self) -> Iterator[dict[str, Tensor]]:
        return iter(self._targets)


def detection_step(student: nn.Module, teacher: nn.Module, batch: BoxBatch, progress: float) -> dict[str, Tensor]:
    images, targets = batch
    losses = student(images, _Uncast(targets))
    return {"loss": sum(losses.values()), **losses}


def detector_recipe(cells: Manifest, photos: list[BoxedPhoto], params: DetectorParams, seed: int) -> Recipe:
    photos = [photo for photo in photos if photo.split == "train"]
    scenes = Scenes(Composer(cells.split("train"), params.size), photos, params.training.batch_size, seed)
    torch.manual_seed(seed)
    return Recipe(
        build_detector(params.backbone, params.size),
        detection_step,
        scenes,
        params.training,
        seed,
        len(photos),
    )


@lru_cache(maxsize=512)
def _shrunk(path: Path, size: int) -> tuple[np.ndarray, float]:
    photo = read_image(path)
    scale = size / max(photo.shape)
    return normalise_exposure(resize(photo, round(photo.shape[0] * scale), round(photo.shape[1] * scale))), scale
