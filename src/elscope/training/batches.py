"""Training batches as a pure function of seed and step.

So a resumed run sees what an unbroken one would, and every method sees the same labelled images.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.utils.data import Dataset

from elscope.data.augment import Augmenter
from elscope.data.manifest import Manifest
from elscope.imaging.cell import Framing, prepare
from elscope.imaging.read import read_image, read_mask


class Example(NamedTuple):
    image: Path
    mask: Path | None = None
    labels: tuple[float, ...] = ()  # of being defective, then of each class; NaN where not known


class Images(NamedTuple):
    weak: Tensor  # (N, 1, H, W), from 0 to 1
    strong: Tensor
    masks: Tensor  # (N, H, W)
    labels: Tensor  # (N, 1 + classes)


class Batch(NamedTuple):
    labelled: Images
    unlabelled: Images | None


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
    return list(map(Example, manifest.paths(), masks, map(tuple, labels)))


@dataclass(frozen=True)
class Batches(Dataset[Batch]):
    labelled: Sequence[Pool]
    unlabelled: Sequence[Pool]
    unlabelled_from: int  # the first step that gets unlabelled images
    augment: Augmenter
    size: int
    seed: int

    def __getitem__(self, step: int) -> Batch:
        labelled = self._draw(self.labelled, step, stream=0)
        if not self.unlabelled or step < self.unlabelled_from:
            return Batch(labelled, None)
        return Batch(labelled, self._draw(self.unlabelled, step - self.unlabelled_from, stream=1))

    def _draw(self, pools: Sequence[Pool], step: int, stream: int) -> Images:
        examples = []
        for pool in pools:
            for position in range(step * pool.per_batch, (step + 1) * pool.per_batch):
                epoch, index = divmod(position, len(pool.examples))
                examples.append(pool.examples[_shuffled(len(pool.examples), self.seed, stream, epoch)[index]])
        rng = np.random.default_rng([self.seed, stream, step])
        views = [self.augment(*_load(example.image, example.mask, self.size), rng) for example in examples]
        return Images(
            weak=torch.from_numpy(np.stack([view.weak for view in views]))[:, None] / 255,
            strong=torch.from_numpy(np.stack([view.strong for view in views]))[:, None] / 255,
            masks=torch.from_numpy(np.stack([view.mask for view in views])).long(),
            labels=torch.tensor([example.labels for example in examples], dtype=torch.float32),
        )


@lru_cache(maxsize=16)
def _shuffled(count: int, seed: int, stream: int, epoch: int) -> np.ndarray:
    return np.random.default_rng([seed, stream, epoch, count]).permutation(count)


@lru_cache(maxsize=6000)  # under 800 MB at 256 px, however large the data set
def _load(image: Path, mask: Path | None, size: int) -> tuple[np.ndarray, np.ndarray | None]:
    cell = read_image(image)
    framing = Framing.of(cell)
    square_mask = framing.to_square(read_mask(mask).astype(np.uint8), size, is_mask=True) if mask else None
    return prepare(cell, size, framing), square_mask
