"""What each task trains on, and with which network and loss."""

import math

import numpy as np
import torch
from torch import Tensor

from elscope.config import ClassifierParams, Pvs3Params, SegmenterParams
from elscope.data.augment import Augmenter
from elscope.data.fractions import labelled_subset
from elscope.data.manifest import IGNORE, ORIGINS, Manifest
from elscope.networks.classifier import build_classifier
from elscope.networks.losses import label_loss, mask_loss
from elscope.networks.segmenter import build_segmenter
from elscope.training.batches import Batches, Images, Pool, examples_of
from elscope.training.loop import Recipe
from elscope.training.methods import Pvs3, Supervised


def segmenter_recipe(
    cells: Manifest,
    masked: Manifest,
    params: SegmenterParams,
    pvs3: Pvs3Params | None,
    fraction: float,
    seed: int,
) -> Recipe:
    """`fraction` of the masks are labels. PV-S3 also sees the real cells, and the other images unmasked."""
    cells, masked = cells.split("train"), masked.split("train")
    kept = labelled_subset(masked.rows["source"], masked.rows["mask_origin"] + masked.rows["wafer"], fraction, seed)
    training = params.training

    def loss(logits: Tensor, images: Images) -> Tensor:
        return mask_loss(logits, images.masks, params.dice_weight, IGNORE)

    unlabelled = []
    if pvs3:
        withheld = examples_of(masked.where(~kept), labelled=False)
        withheld_per_batch = training.batch_size // 2 if withheld else 0
        unlabelled = [
            Pool(examples_of(cells, labelled=False), training.batch_size - withheld_per_batch),
            Pool(withheld, withheld_per_batch),
        ]
    batches = Batches(
        labelled=_pools_by_origin(masked.where(kept), training.batch_size),
        unlabelled=unlabelled,
        unlabelled_from=math.ceil(pvs3.labels_only * training.steps) if pvs3 else 0,
        augment=Augmenter(params.crop, params.other_designs),
        size=params.size,
        seed=seed,
    )
    torch.manual_seed(seed)
    network = build_segmenter(params.architecture, params.backbone, 1 + len(masked.description.mask_classes))
    return Recipe(network, Pvs3(loss, pvs3) if pvs3 else Supervised(loss), batches, training, seed, int(kept.sum()))


def classifier_recipe(
    cells: Manifest, implanted: Manifest, params: ClassifierParams, fraction: float, seed: int
) -> Recipe:
    """`fraction` of the cells keep their label. Only implants made from those cells join them."""
    every_cell, cells = cells, cells.where(cells.rows["label"].notna()).split("train")
    cells = cells.where(
        labelled_subset(
            cells.rows["image"], (cells.rows["label"] >= 0.5).astype(str) + cells.rows["classes"], fraction, seed
        )
    )
    implanted = implanted.where(implanted.rows["source"].isin(cells.rows["image"]) & (implanted.rows["label"] == 1))
    training = params.training

    implanted_per_batch = round(params.implanted_share * training.batch_size) if len(implanted) else 0
    implanted_share = implanted_per_batch / training.batch_size
    defective_share = implanted_share + (1 - implanted_share) * cells.rows["label"].mean()
    classes, exclusive = cells.class_table(), has_exclusive_classes(every_cell)
    class_shares = np.nansum(classes, axis=0) / np.maximum(np.isfinite(classes).sum(axis=0), 1)
    shares = torch.tensor([defective_share, *class_shares], dtype=torch.float32)

    def loss(logits: Tensor, images: Images) -> Tensor:
        return label_loss(logits, images.labels, shares, exclusive=exclusive)

    batches = Batches(
        labelled=[
            Pool(examples_of(cells), training.batch_size - implanted_per_batch),
            Pool(examples_of(implanted), implanted_per_batch),
        ],
        unlabelled=[],
        unlabelled_from=0,
        augment=Augmenter(None, params.other_designs),
        size=params.size,
        seed=seed,
    )
    torch.manual_seed(seed)
    network = build_classifier(params.backbone, params.size, len(shares))
    return Recipe(network, Supervised(loss), batches, training, seed, len(cells))


def has_exclusive_classes(cells: Manifest) -> bool:
    """Multi-class as opposed to multi-label: there are several classes, and no cell has two."""
    classes = cells.class_table()
    return classes.shape[1] > 1 and not (classes.sum(axis=1) > 1).any()


def _pools_by_origin(masked: Manifest, batch_size: int) -> list[Pool]:
    """Each origin fills an equal part of a batch, so that a few human masks are not lost among implanted ones."""
    origins = [origin for origin in ORIGINS if (masked.rows["mask_origin"] == origin).any()]
    parts = np.array_split(np.arange(batch_size), len(origins))
    return [
        Pool(examples_of(masked.where(masked.rows["mask_origin"] == origin)), len(part))
        for origin, part in zip(origins, parts, strict=True)
    ]
