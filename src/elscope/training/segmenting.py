"""What a segmenter trains on, and with which network and loss."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from elscope.data.fractions import labelled_cells, labelled_masks
from elscope.data.manifest import IGNORE, Manifest, most_trusted
from elscope.data.masks import DAMAGE
from elscope.data.run_data import RunData
from elscope.errors import ElscopeError
from elscope.imaging.read import read_mask
from elscope.inference.predictions import BUSBAR, CORROSION, CRACK
from elscope.io.threads import on_all_cores
from elscope.networks.losses import mask_loss
from elscope.networks.segmenter import build_segmenter
from elscope.training.augment import Augmenter
from elscope.training.batches import Batches, Example, ImageBatch, Pool, examples_of, mixture
from elscope.training.loop import Recipe
from elscope.training.methods import method_for
from elscope.training.validation import Validation
from elscope.workspace.params import PseudoLabelling, SegmenterParams, SegmenterTraining, UniMatchParams

# Implants are made so that every class is common. In real masks, a rare or small one would never be learnt.
_ON_CRACK, _ON_OTHER_DEFECT = 0.45, 0.4  # shares of the real crops
_SOUND_OUTDOORS = 0.25  # of the synthetic crops
_DAMAGE_COUNTS = 2  # times as much as lesser marks, which are more common and decide no verdict
_HEAVIEST = 10
_PLENTY = 1000  # masks
_MASKS_SAMPLED = 500
_VAL_CROPS = 12


def segmenter_recipe(
    data: RunData, params: SegmenterParams, semi: PseudoLabelling | None, fraction: float, seed: int
) -> Recipe:
    """`fraction` of the masks are labels. `semi` also sees the real cells, and the other images unmasked."""
    cells, masked, training = data.cells.split("train"), data.masked.split("train"), params.training
    kept = labelled_masks(masked, fraction, seed, training.masks_by)
    class_weights = _class_weights(masked.where(kept)) if training.class_weights else None
    classes = masked.description.mask_classes
    crack = classes.index(CRACK) + 1 if CRACK in classes else 0

    def loss(logits: Tensor, images: ImageBatch) -> Tensor:
        return mask_loss(logits, images.masks, params.dice_weight, IGNORE, class_weights, images.drawn, crack)

    withheld = examples_of(masked.where(~kept & (masked.rows["mask_origin"] != "implanted")), labelled=False)
    crops = semi.candidates * max(2, round(semi.unlabelled_ratio * training.batch_size)) if semi else 0
    of_withheld = crops // 2 if withheld else 0
    unlabelled = [Pool(examples_of(cells, labelled=False), crops - of_withheld), Pool(withheld, of_withheld)]
    busbar = classes.index(BUSBAR) + 1 if BUSBAR in masked.description.features else 0
    batches = Batches(
        labelled=_pools(masked.where(kept), labelled_cells(cells, fraction, seed), data.synthetic, training),
        augment=Augmenter(params.crop, params.other_designs, training.augmentation, busbar),
        size=params.size,
        seed=seed,
        unlabelled=unlabelled if semi else [],
        unlabelled_from=math.ceil(semi.labels_only * training.steps) if semi else 0,
        two_strong_views=isinstance(semi, UniMatchParams),
    )
    val = most_trusted(data.masked.split("val"))
    validate = Validation(_on_defects(val), _VAL_CROPS, params.size, params.crop, loss, crack) if len(val) else None
    torch.manual_seed(seed)
    network = build_segmenter(params.architecture, params.backbone, 1 + len(classes))
    return Recipe(network, method_for(semi, loss, crack), batches, training, seed, int(kept.sum()), validate)


def _pools(masked: Manifest, labelled: Manifest, synthetic: Manifest | None, training: SegmenterTraining) -> list[Pool]:
    """Each origin has its own part of a batch, so that a few human masks are not lost among the others."""
    human, silver, implanted = (
        masked.where(masked.rows["mask_origin"] == origin) for origin in ("human", "silver", "implanted")
    )
    size, real = training.batch_size, [_on_defects(part) for part in (human, silver) if len(part)]
    good = _free_of_damage(labelled, masked.description.mask_classes)
    pools = [Pool(good, int(training.good_share * size))] if good else []
    if synthetic is not None:  # without these, the network forgets the designs that the real cells lack
        pools.append(Pool(_with_sound_ones(synthetic.split("train")), int(training.synthetic_share * size)))
    if real and len(implanted) and training.implanted_share is not None:
        pools.append(Pool(examples_of(implanted), int(training.implanted_share * size)))
    elif len(implanted):
        real.append(_with_sound_ones(implanted))
    if not real:
        raise ElscopeError(f"{masked.description.name} has no training mask: see `data.masks` in params.yaml")
    parts = np.array_split(np.arange(size - sum(pool.per_batch for pool in pools)), len(real))
    return [*map(Pool, real, map(len, parts)), *pools]


def _on_defects(masked: Manifest) -> list[Example]:
    """Most crops are made to hold a defect. Beside the cracks' own share, a class's grows with its images' root."""
    examples, shown = examples_of(masked), on_all_cores(_values_in, masked.paths("mask"))
    by_class = {
        name: [
            example._replace(focus=index) for example, values in zip(examples, shown, strict=True) if index in values
        ]
        for index, name in enumerate(masked.description.defect_classes, 1)
    }
    cracked = by_class.pop(CRACK, [])
    roots = np.array(
        [len(found) ** 0.5 * (_DAMAGE_COUNTS if name in DAMAGE else 1) for name, found in by_class.items()]
    )
    others = zip(by_class.values(), _ON_OTHER_DEFECT * roots / max(roots.sum(), 1), strict=True)
    return mixture([(examples, 1 - _ON_CRACK - _ON_OTHER_DEFECT), (cracked, _ON_CRACK), *others])


def _with_sound_ones(synthetic: Manifest) -> list[Example]:
    """If nearly every noisy crop held a crack, the network would find one in any noise."""
    sound = [example for example in examples_of(synthetic) if example.is_faint and example.labels[0] == 0]
    return mixture([(_on_defects(synthetic), 1 - _SOUND_OUTDOORS), (sound, _SOUND_OUTDOORS)])


def _values_in(mask: Path) -> np.ndarray:
    return np.flatnonzero(np.bincount(read_mask(mask).ravel()))


def _free_of_damage(labelled: Manifest, classes: list[str]) -> list[Example]:
    """A good cell needs no mask to show what is no crack, inactive area or corrosion. It may have lesser marks."""
    good = labelled.where((labelled.rows["label"] == 0) & (labelled.rows["mask_origin"] != "human"))
    drawn = tuple(name in (*DAMAGE, CORROSION) for name in classes)
    unmasked = examples_of(replace(good, rows=good.rows.assign(mask="")))
    return [example._replace(drawn=drawn) for example in unmasked] if any(drawn) else []


def _class_weights(masked: Manifest) -> Tensor | None:
    """For real masks, a class that covers less than 2% of the pixels is weighted up towards that.

    A network that has seen few defects finds too little. With plenty of masks, weights would only widen its outlines.
    """
    if (masked.rows["mask_origin"] == "implanted").any():
        return None
    sample = map(read_mask, masked.thinned_to(_MASKS_SAMPLED).paths("mask"))
    shares = np.mean([np.bincount(mask.ravel(), minlength=IGNORE + 1) / mask.size for mask in sample], axis=0)
    heaviest = np.clip(_PLENTY / len(masked), 1, _HEAVIEST)
    return torch.tensor(0.02 / shares.clip(0.02 / heaviest, 0.02), dtype=torch.float32)
