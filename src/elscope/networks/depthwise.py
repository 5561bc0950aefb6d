"""A faster backward pass on the CPU for EfficientNet-like encoders."""

import torch
import torch.nn.functional as F
from torch import Tensor, nn


class SubsampledConv2d(nn.Conv2d):
    """Trains a stride of 2 as a stride of 1 and a slice, which gives the same numbers.

    oneDNN has no fast kernel for the gradient of a strided depthwise convolution.
    """

    def forward(self, features: Tensor) -> Tensor:
        if not (features.requires_grad and self.training and features.device.type == "cpu"):
            return super().forward(features)
        dense = F.conv2d(features, self.weight, self.bias, 1, self.padding, self.dilation, self.groups)
        return dense[..., ::2, ::2].contiguous(memory_format=torch.channels_last)


def speed_up_strided_depthwise(network: nn.Module) -> None:
    for layer in network.modules():
        if type(layer) is nn.Conv2d and layer.groups == layer.in_channels and layer.stride == (2, 2):
            layer.__class__ = SubsampledConv2d  # keeps its tensors and their names
