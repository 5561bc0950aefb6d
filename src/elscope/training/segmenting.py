"""What a segmenter trains on, and with which network and loss."""

import math

import numpy as np
import torch
from torch import Tensor

from elscope.config import Consistency, SegmenterParams, UniMatchParams
from elscope.data.augment import Augmenter
from elscope.data.fractions import labelled_subset
from elscope.data.manifest import IGNORE, ORIGINS, Manifest
from elscope.imaging.read import read_mask
from elscope.networks.losses import mask_loss
from elscope.networks.segmenter import build_segmenter
from elscope.training.batches import Batches, Images, Pool, examples_of
from elscope.training.loop import Recipe
from elscope.training.methods import method_for

# Implants are made so that every class is common. In real masks, a rare or small one would never be learnt.
_ON_DEFECT = 0.7
_HEAVIEST = 10
_MASKS_SAMPLED = 500


def segmenter_recipe(
    cells: Manifest, masked: Manifest, params: SegmenterParams, semi: Consistency | None, fraction: float, seed: int
) -> Recipe:
    """`fraction` of the masks are labels. `semi` also sees the real cells, and the other images unmasked."""
    cells, masked, training = cells.split("train"), masked.split("train"), params.training
    kept = labelled_subset(masked.rows["source"], masked.rows["mask_origin"] + masked.rows["wafer"], fraction, seed)
    class_weights = _class_weights(masked.where(kept))

    def loss(logits: Tensor, images: Images) -> Tensor:
        return mask_loss(logits, images.masks, params.dice_weight, IGNORE, class_weights)

    withheld = examples_of(masked.where(~kept), labelled=False)
    withheld_per_batch = training.batch_size // 2 if withheld else 0
    unlabelled = [
        Pool(examples_of(cells, labelled=False), training.batch_size - withheld_per_batch),
        Pool(withheld, withheld_per_batch),
    ]
    batches = Batches(
        labelled=_pools_by_origin(masked.where(kept), training.batch_size),
        augment=Augmenter(params.crop, params.other_designs),
        size=params.size,
        seed=seed,
        unlabelled=unlabelled if semi else [],
        unlabelled_from=math.ceil(semi.labels_only * training.steps) if semi else 0,
        two_strong_views=isinstance(semi, UniMatchParams),
    )
    torch.manual_seed(seed)
    network = build_segmenter(params.architecture, params.backbone, 1 + len(masked.description.mask_classes))
    return Recipe(network, method_for(semi, loss), batches, training, seed, int(kept.sum()))


def _pools_by_origin(masked: Manifest, batch_size: int) -> list[Pool]:
    """Each origin fills an equal part of a batch, so that a few human masks are not lost among implanted ones."""
    origins = [origin for origin in ORIGINS if (masked.rows["mask_origin"] == origin).any()]
    parts = np.array_split(np.arange(batch_size), len(origins))
    return [
        Pool(
            examples_of(masked.where(masked.rows["mask_origin"] == origin)),
            len(part),
            on_defect=_ON_DEFECT * (origin != "implanted"),
        )
        for origin, part in zip(origins, parts, strict=True)
    ]


def _class_weights(masked: Manifest) -> Tensor | None:
    """For real masks, a class that covers less than 2% of the pixels is weighted up towards that."""
    if (masked.rows["mask_origin"] == "implanted").any():
        return None
    sample = map(read_mask, masked.thinned_to(_MASKS_SAMPLED).paths("mask"))
    shares = np.mean([np.bincount(mask.ravel(), minlength=IGNORE + 1) / mask.size for mask in sample], axis=0)
    return torch.tensor(0.02 / shares.clip(0.02 / _HEAVIEST, 0.02), dtype=torch.float32)
