"""Any timm model as a classifier of cells."""

from typing import Any

import timm

from elscope.networks.backbone import (
    GreyNetwork,
    comes_from_hub,
    explaining_failures,
    load_local_weights,
    load_segmenters_encoder,
    require_timm_model,
)
from elscope.workspace.params import Backbone, ClassifierParams


def build_classifier(params: ClassifierParams, outputs: int = 1) -> GreyNetwork:
    """A network from images (N, 1, size, size) to logits (N, outputs): of being defective, then of each class."""
    network = timm_network(params.backbone, params.size, num_classes=outputs, drop_rate=params.dropout)
    body: Any = network.body
    if params.encoder_from:
        load_segmenters_encoder(body, params.encoder_from, params.backbone.name)
    # timm scales some heads by their number of outputs, which makes a single logit start out huge.
    for tensor in body.get_classifier().parameters():
        tensor.detach().normal_(0, 0.01)
    return network


def timm_network(backbone: Backbone, size: int, **options: Any) -> GreyNetwork:
    require_timm_model(backbone.name)
    with explaining_failures(backbone):
        config = timm.get_pretrained_cfg(backbone.name)
        if config and config.fixed_input_size:
            options["img_size"] = size
        body: Any = timm.create_model(backbone.name, pretrained=comes_from_hub(backbone), **options)
    head = body.pretrained_cfg["classifier"]
    load_local_weights(body, backbone, head=(head,) if isinstance(head, str) else tuple(head))
    return GreyNetwork(body, body, backbone)
