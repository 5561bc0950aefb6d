"""The Faster R-CNN cell detector of Otamendi et al. 2021, on any timm backbone."""

from typing import Any

import timm
from torch import Tensor, nn
from torchvision.models.detection import FasterRCNN
from torchvision.models.detection.anchor_utils import AnchorGenerator
from torchvision.models.detection.faster_rcnn import FastRCNNPredictor, TwoMLPHead
from torchvision.ops import FeaturePyramidNetwork, MultiScaleRoIAlign

from elscope.networks.backbone import (
    GreyNetwork,
    comes_from_hub,
    explaining_failures,
    load_local_weights,
    require_timm_model,
)
from elscope.workspace.params import Backbone

_CHANNELS, _POOLED, _HIDDEN = 48, 5, 256
_ANCHORS = (0.05, 0.08, 0.13, 0.22, 0.38)  # of the image's side: from 144 half cells to a mini-module
_MOST_CELLS = 250


class Features(nn.Module):
    """One map at a stride of 8, which also knows what the stride of 16 sees. Cells come in one size."""

    out_channels = _CHANNELS

    def __init__(self, backbone: Backbone) -> None:
        super().__init__()
        require_timm_model(backbone.name)
        with explaining_failures(backbone):
            probe: Any = timm.create_model(backbone.name, features_only=True)
            strides = probe.feature_info.reduction()
            levels = [strides.index(8), strides.index(16)]
            encoder: Any = timm.create_model(
                backbone.name, comes_from_hub(backbone), features_only=True, out_indices=levels
            )
        load_local_weights(encoder, backbone)
        self.encoder = GreyNetwork(encoder, encoder, backbone)
        self.pyramid = FeaturePyramidNetwork(encoder.feature_info.channels(), _CHANNELS)

    def forward(self, images: Tensor) -> Tensor:
        fine, coarse = self.encoder(images)
        return self.pyramid({"fine": fine, "coarse": coarse})["fine"]


def build_detector(backbone: Backbone, size: int) -> FasterRCNN:
    """A network from grey images (1, size, size) to boxes and their scores."""
    return FasterRCNN(
        Features(backbone),
        min_size=size,
        max_size=size,
        image_mean=[0.0],
        image_std=[1.0],
        rpn_anchor_generator=AnchorGenerator((tuple(round(share * size) for share in _ANCHORS),), ((0.5, 1.0, 2.0),)),
        rpn_pre_nms_top_n_test=3000,
        rpn_post_nms_top_n_train=600,
        rpn_post_nms_top_n_test=800,
        box_roi_pool=MultiScaleRoIAlign(["0"], _POOLED, sampling_ratio=1),
        box_head=TwoMLPHead(_CHANNELS * _POOLED**2, _HIDDEN),
        box_predictor=FastRCNNPredictor(_HIDDEN, num_classes=2),
        box_batch_size_per_image=256,
        box_positive_fraction=0.5,
        box_nms_thresh=0.3,  # cells do not overlap
        box_detections_per_img=_MOST_CELLS,
    )
