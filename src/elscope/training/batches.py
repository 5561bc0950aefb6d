"""Training batches as a pure function of seed and step.

So a resumed run sees what an unbroken one would, and every method sees the same labelled images.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.utils.data import Dataset

from elscope.data.manifest import Manifest
from elscope.imaging.cell import Orientation, prepare
from elscope.imaging.read import read_image, read_mask
from elscope.synthetic.synthetic_set import OUTDOORS
from elscope.training.augment import Augmenter


class Example(NamedTuple):
    image: Path
    mask: Path | None = None
    labels: tuple[float, ...] = ()  # of being defective, then of each class; NaN where not known
    is_mono: bool = False
    drawn: tuple[bool, ...] = ()  # for each mask class, whether the mask would show it
    is_faint: bool = False  # more blur or noise would hide its defects, and its mask would teach the network to guess
    focus: int = 0  # the mask class that a crop is made to hold
    alter: Callable[[np.ndarray, bool, np.random.Generator], np.ndarray] | None = None  # given the cell and is_mono


class ImageBatch(NamedTuple):
    weak: Tensor  # (N, 1, H, W), from 0 to 1
    strong: Tensor
    masks: Tensor  # (N, H, W)
    labels: Tensor  # (N, 1 + classes)
    drawn: Tensor  # (N, mask classes)
    other_strong: Tensor | None = None


class TrainingBatch(NamedTuple):
    labelled: ImageBatch
    unlabelled: ImageBatch | None


@dataclass(frozen=True)
class Pool:
    """Examples, and how many of them each batch takes."""

    examples: Sequence[Example]
    per_batch: int


def examples_of(manifest: Manifest, *, labelled: bool = True) -> list[Example]:
    if not labelled:
        return list(map(Example, manifest.paths()))
    labels = np.column_stack([manifest.rows["label"], manifest.class_table()]).tolist()
    masks = [manifest.folder / name if name else None for name in manifest.rows["mask"]]
    is_mono, is_faint = manifest.rows["wafer"] == "mono", manifest.rows["module"].str.startswith(OUTDOORS)
    return list(map(Example, manifest.paths(), masks, map(tuple, labels), is_mono, manifest.drawn_classes(), is_faint))


def mixture(parts: Sequence[tuple[Sequence[Example], float]]) -> list[Example]:
    """Every example of each part, repeated until the parts have the given shares."""
    parts = [(examples, share) for examples, share in parts if examples and share > 0]
    total = max(len(examples) / share for examples, share in parts)
    return [examples[n % len(examples)] for examples, share in parts for n in range(round(total * share))]


@dataclass(frozen=True)
class Batches(Dataset[TrainingBatch]):
    labelled: Sequence[Pool]
    augment: Augmenter
    size: int
    seed: int
    unlabelled: Sequence[Pool] = ()
    unlabelled_from: int = 0  # the first step that gets unlabelled images
    two_strong_views: bool = False  # of those
    opening: Sequence[Pool] = ()  # in place of `labelled`, for the first steps
    opening_steps: int = 0

    def __getitem__(self, step: int) -> TrainingBatch:
        labelled = self._draw(self.opening if step < self.opening_steps else self.labelled, step, stream=0)
        if not self.unlabelled or step < self.unlabelled_from:
            return TrainingBatch(labelled, None)
        return TrainingBatch(labelled, self._draw(self.unlabelled, step - self.unlabelled_from, stream=1))

    def _draw(self, pools: Sequence[Pool], step: int, stream: int) -> ImageBatch:
        rng, views, examples = np.random.default_rng([self.seed, stream, step]), [], []
        for pool in pools:
            for position in range(step * pool.per_batch, (step + 1) * pool.per_batch):
                epoch, index = divmod(position, len(pool.examples))
                example = pool.examples[_shuffled(len(pool.examples), self.seed, stream, epoch)[index]]
                cell, mask = _load(example.image, example.mask, self.size)
                cell = example.alter(cell, example.is_mono, rng) if example.alter else cell
                views.append(self.augment(cell, mask, rng, example.focus, tones_only=example.is_faint))
                examples.append(example)
        others = [self.augment.strong(view.weak) for view in views] if stream and self.two_strong_views else []
        return ImageBatch(
            weak=_as_images([view.weak for view in views]),
            strong=_as_images([view.strong for view in views]),
            masks=torch.from_numpy(np.stack([view.mask for view in views])).long(),
            labels=torch.tensor([example.labels for example in examples], dtype=torch.float32),
            drawn=torch.tensor([example.drawn for example in examples], dtype=torch.bool),
            other_strong=_as_images(others) if others else None,
        )


def _as_images(cells: list[np.ndarray]) -> Tensor:
    return torch.from_numpy(np.stack(cells))[:, None] / 255


@lru_cache(maxsize=16)
def _shuffled(count: int, seed: int, stream: int, epoch: int) -> np.ndarray:
    return np.random.default_rng([seed, stream, epoch, count]).permutation(count)


@lru_cache(maxsize=10_000)  # under 1.3 GB at 256 px, however large the data set
def _load(image: Path, mask: Path | None, size: int) -> tuple[np.ndarray, np.ndarray | None]:
    cell = read_image(image)
    orientation = Orientation.of(cell)
    square_mask = orientation.to_square(read_mask(mask).astype(np.uint8), size, is_mask=True) if mask else None
    return prepare(cell, size, orientation), square_mask
