"""Any timm backbone as a cell classifier, by name."""

from typing import Any

import timm

from elscope.config import Backbone
from elscope.networks.backbone import (
    GreyNetwork,
    comes_from_hub,
    explaining_downloads,
    load_local_weights,
    require_timm_model,
)


def build_classifier(backbone: Backbone, size: int, outputs: int = 1) -> GreyNetwork:
    """A network from images (N, 1, size, size) to logits (N, outputs): of being defective, then of each class."""
    require_timm_model(backbone.name)
    config = timm.get_pretrained_cfg(backbone.name)
    sized: dict[str, Any] = {"img_size": size} if config and config.fixed_input_size else {}
    with explaining_downloads(backbone):
        body: Any = timm.create_model(backbone.name, pretrained=comes_from_hub(backbone), num_classes=outputs, **sized)
    head = body.pretrained_cfg["classifier"]
    load_local_weights(body, backbone, head=(head,) if isinstance(head, str) else tuple(head))
    # timm scales some heads by their number of outputs, which makes a single logit start out huge.
    for tensor in body.get_classifier().parameters():
        tensor.detach().normal_(0, 0.01)
    return GreyNetwork(body, body, backbone)
