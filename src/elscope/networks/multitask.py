"""One network for both jobs: a segmenter with a head for the whole cell on its encoder."""

from typing import Any

import torch
from torch import Tensor, nn

from elscope.networks.segmenter import Segmenter, first_unused_stage

_HEAD_CHANNELS = 128


class CellHead(nn.Module):
    """The mean sees what covers a cell, and the maximum a short crack."""

    def __init__(self, channels: int, outputs: int) -> None:
        super().__init__()
        self.widen = nn.Sequential(
            nn.Conv2d(channels, _HEAD_CHANNELS, 3, stride=2, padding=1), nn.GroupNorm(1, _HEAD_CHANNELS), nn.ReLU()
        )
        self.dropout = nn.Dropout(0.2)
        self.decide = nn.Linear(2 * _HEAD_CHANNELS, outputs)

    def forward(self, features: Tensor) -> Tensor:
        features = self.widen(features)
        return self.decide(self.dropout(torch.cat([features.mean((2, 3)), features.amax((2, 3))], dim=1)))


class Multitask(nn.Module):
    def __init__(self, segmenter: Segmenter, outputs: int) -> None:
        super().__init__()
        encoder: Any = segmenter.body.encoder
        if (unused := first_unused_stage(encoder)) is not None:
            del encoder.model.blocks[unused:]
        self.segmenter = segmenter
        self.cell_head = CellHead(encoder.out_channels[-1], outputs)

    def forward(self, images: Tensor, *dropping: Any, masks: bool = True) -> tuple[Tensor | None, Tensor]:
        """The logits of the pixels, unless `masks` is off, and of the cell. `dropping` is UniMatch's."""
        levels = self.segmenter.encode(images)
        return self.segmenter.decode(levels, *dropping) if masks else None, self.cell_head(levels[-1])

    def with_patches(self, images: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Both logits, and the encoder's deepest features."""
        levels = self.segmenter.encode(images)
        return self.segmenter.decode(levels), self.cell_head(levels[-1]), levels[-1]
