"""What each task trains on, and with which network and loss."""

import math

import torch
from torch import Tensor

from elscope.config import ClassifierParams, Pvs3Params, SegmenterParams
from elscope.data.augment import Augmenter
from elscope.data.fractions import labelled_subset
from elscope.data.manifest import IGNORE, Manifest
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
    kept = labelled_subset(masked.rows["source"], masked.rows["wafer"], fraction, seed)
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
        labelled=[Pool(examples_of(masked.where(kept)), training.batch_size)],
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
    cells = cells.where(cells.rows["label"].notna()).split("train")
    cells = cells.where(labelled_subset(cells.rows["image"], cells.rows["label"] >= 0.5, fraction, seed))
    implanted = implanted.where(implanted.rows["source"].isin(cells.rows["image"]) & (implanted.rows["label"] == 1))
    training = params.training

    implanted_per_batch = round(params.implanted_share * training.batch_size) if len(implanted) else 0
    implanted_share = implanted_per_batch / training.batch_size
    defective_share = implanted_share + (1 - implanted_share) * cells.rows["label"].mean()

    def loss(logits: Tensor, images: Images) -> Tensor:
        return label_loss(logits, images.labels, defective_weight=(1 - defective_share) / defective_share)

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
    network = build_classifier(params.backbone, params.size)
    return Recipe(network, Supervised(loss), batches, training, seed, len(cells))
