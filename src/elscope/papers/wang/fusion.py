"""The fusion classifier of Wang et al. 2023: two backbones, mixed pooling and coordinate attention."""

from typing import Any

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from elscope.errors import ElscopeError
from elscope.networks.backbone import GreyNetwork
from elscope.workspace.params import Fusion

_REDUCTION = 32  # of coordinate attention (Hou et al. 2021)


class FusionNetwork(nn.Module):
    """Joins the feature maps "along the spatial dimension": one below the other, with the same channels.

    The paper's pair has 2048 channels each. Of another pair, the narrower is widened by a 1x1 convolution.
    """

    def __init__(self, branches: list[GreyNetwork], params: Fusion, size: int, outputs: int, dropout: float) -> None:
        super().__init__()
        self.branches = nn.ModuleList(branches)
        with torch.no_grad():
            shapes = [_features(branch.eval(), torch.zeros(1, 1, size, size)).shape for branch in branches]
        widths = [getattr(branch.body, "num_features", None) for branch in branches]
        if any(len(shape) != 4 or shape[1] != width for shape, width in zip(shapes, widths, strict=True)):
            raise ElscopeError("params.yaml: fusion needs convolutional backbones, whose features are maps")
        channels, self.side = max(shape[1] for shape in shapes), max(shape[-1] for shape in shapes)
        self.sides = [shape[-1] for shape in shapes]
        self.widen = nn.ModuleList(
            nn.Identity() if shape[1] == channels else nn.Conv2d(shape[1], channels, 1) for shape in shapes
        )
        self.pool = MixedPooling() if params.mixed_pooling else nn.Identity()
        self.attend = CoordinateAttention(channels) if params.coordinate_attention else nn.Identity()
        self.head = nn.Sequential(nn.Dropout(dropout), nn.Linear(channels, outputs))

    def forward(self, images: Tensor) -> Tensor:
        maps = []
        for branch, widen, side in zip(self.branches, self.widen, self.sides, strict=True):
            features = widen(_features(branch, images))
            maps.append(
                self.pool(features if side == self.side else F.interpolate(features, self.side, mode="bilinear"))
            )
        return self.head(self.attend(torch.cat(maps, dim=2)).mean(dim=(2, 3)))


class MixedPooling(nn.Module):
    """Equation 7: in training, each map is pooled by its maximum or its mean, at random. Afterwards by both, evenly."""

    def forward(self, features: Tensor) -> Tensor:
        largest, mean = F.max_pool2d(features, 2, ceil_mode=True), F.avg_pool2d(features, 2, ceil_mode=True)
        if not self.training:
            return (largest + mean) / 2
        return largest.where(torch.rand(*features.shape[:2], 1, 1, device=features.device) < 0.5, mean)


class CoordinateAttention(nn.Module):
    """Equations 2 to 5: a weight for each channel in each row, and in each column."""

    def __init__(self, channels: int) -> None:
        super().__init__()
        hidden = max(8, channels // _REDUCTION)
        self.squeeze = nn.Sequential(nn.Conv1d(channels, hidden, 1), nn.BatchNorm1d(hidden), nn.Hardswish())
        self.of_rows, self.of_columns = nn.Conv1d(hidden, channels, 1), nn.Conv1d(hidden, channels, 1)

    def forward(self, features: Tensor) -> Tensor:
        height = features.shape[2]
        squeezed = self.squeeze(torch.cat([features.mean(dim=3), features.mean(dim=2)], dim=2))
        rows, columns = self.of_rows(squeezed[..., :height]), self.of_columns(squeezed[..., height:])
        return features * rows.sigmoid()[..., :, None] * columns.sigmoid()[..., None, :]


def _features(branch: Any, images: Tensor) -> Tensor:
    return branch.body.forward_features(branch.as_colour(images))
