"""Any segmentation_models.pytorch architecture and encoder, by name."""

from typing import Any

import segmentation_models_pytorch as smp
import timm
import torch
import torch.nn.functional as F
from torch import Tensor, nn

from elscope.errors import ElscopeError
from elscope.networks.backbone import GreyNetwork, comes_from_hub, explaining_failures, load_local_weights
from elscope.workspace.params import Backbone


class Segmenter(GreyNetwork):
    def forward(self, images: Tensor, repeated: int = 0, dropout: float = 0) -> Tensor:
        return self.decode(self.encode(images), repeated, dropout)

    def encode(self, images: Tensor) -> list[Tensor]:
        body: Any = self.body
        return body.encoder(self.as_colour(images))

    def decode(self, levels: list[Tensor], repeated: int = 0, dropout: float = 0) -> Tensor:
        """For UniMatch, the last `repeated` images are decoded once more, with channels of their features dropped."""
        body: Any = self.body
        if repeated:
            levels = [
                torch.cat([level, F.dropout2d(level[-repeated:], dropout) if level.numel() else level[-repeated:]])
                for level in levels
            ]
        return body.segmentation_head(body.decoder(levels))


def slim_unet(encoder_name: str, encoder_weights: str | bool | None, classes: int) -> nn.Module:
    """A U-Net for CPUs: four levels, a narrow decoder, and no convolution at full resolution."""
    unet = smp.Unet(encoder_name, 4, encoder_weights, decoder_channels=(64, 32, 16, 16), classes=classes)
    # The last block has no skip connection, so it adds cost and no detail.
    del unet.decoder.blocks[-1]
    unet.segmentation_head[1] = nn.Upsample(scale_factor=2, mode="bilinear")
    return unet


ARCHITECTURES = {"SlimUnet": slim_unet} | {
    architecture.__name__: architecture for architecture in smp.MODEL_ARCHITECTURES_MAPPING.values()
}


def build_segmenter(architecture: str, backbone: Backbone, classes: int) -> Segmenter:
    """A network from images (N, 1, H, W) to logits (N, classes, H, W); class 0 is the background."""
    build = {name.lower(): build for name, build in ARCHITECTURES.items()}.get(architecture.lower())
    if build is None:
        raise ElscopeError(f"params.yaml: no architecture {architecture!r}. Choose from {', '.join(ARCHITECTURES)}.")
    from_timm = backbone.name.startswith("tu-")
    if not (timm.is_model(backbone.name[3:]) if from_timm else backbone.name in smp.encoders.encoders):
        raise ElscopeError(f"params.yaml: no encoder {backbone.name!r}. Use an smp name, or `tu-` and a timm name.")
    with explaining_failures(backbone):
        weights = (from_timm or "imagenet") if comes_from_hub(backbone) else None
        body: Any = build(encoder_name=backbone.name, encoder_weights=weights, classes=classes)
    load_local_weights(body.encoder.model if from_timm else body.encoder, backbone)
    _start_as_background(body.segmentation_head)
    if (unused := first_unused_stage(body.encoder)) is not None:
        for stage in body.encoder.model.blocks[unused:]:
            stage.__class__ = _Skipped
    return Segmenter(body, body.encoder, backbone)


def first_unused_stage(encoder: Any) -> int | None:
    """timm's EfficientNets run all their stages, even those below the deepest level that is asked for."""
    stages = getattr(getattr(encoder, "model", None), "_stage_out_idx", None)
    return max(stages) if stages else None


class _Skipped(nn.Sequential):
    """Keeps its tensors, which earlier checkpoints hold."""

    def forward(self, features: Tensor) -> Tensor:
        return features


def _start_as_background(head: nn.Module) -> None:
    """Defects cover about 1% of a cell. Knowing so from the start saves the first hundred steps."""
    last = [layer for layer in head.modules() if isinstance(layer, nn.Conv2d)][-1]
    if last.bias is not None:
        nn.init.constant_(last.bias[:1], 4.0)
