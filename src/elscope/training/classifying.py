"""What a classifier trains on, and with which network and loss."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd
import torch
from torch import Tensor, nn

from elscope.data.fractions import labelled_cells
from elscope.data.manifest import Manifest
from elscope.data.run_data import RunData
from elscope.networks.classifier import build_classifier
from elscope.networks.losses import label_loss
from elscope.synthetic.blemishes import blemish
from elscope.training.augment import Augmenter, Style
from elscope.training.batches import Batches, ImageBatch, Pool, examples_of
from elscope.training.loop import Recipe
from elscope.training.methods import method_for
from elscope.training.validation import Validation
from elscope.workspace.params import ClassifierParams, Consistency

_VAL_CELLS = 32


def classifier_recipe(
    data: RunData,
    params: ClassifierParams,
    semi: Consistency | None,
    fraction: float,
    seed: int,
    build: Callable[[ClassifierParams, int], nn.Module] = build_classifier,
    style: Style | None = None,
) -> Recipe:
    """`fraction` of the cells keep their label, and only those are given implants. `semi` sees every cell.

    A paper's replica brings its own network as `build`, and its own augmentation as `style`.
    """
    cells, training, exclusive = data.cells, params.training, has_exclusive_classes(data.cells)
    labelled = labelled_cells(cells, fraction, seed)
    good = labelled.where(labelled.rows["label"] == 0)
    implanted = implants_of(good, data.implanted)

    pools = _pools(labelled, good, implanted, params)
    shares = _positive_shares(pools) if params.class_weights else None

    def loss(logits: Tensor, images: ImageBatch) -> Tensor:
        return label_loss(logits, images.labels, shares, exclusive=exclusive)

    half = training.batch_size // 2
    batches = Batches(
        labelled=pools,
        augment=Augmenter(None, params.other_designs, style or params.augmentation),
        size=params.size,
        seed=seed,
        unlabelled=[Pool(examples_of(cells.split("train"), labelled=False), training.batch_size)] if semi else [],
        unlabelled_from=math.ceil(semi.labels_only * training.steps) if semi else 0,
        opening=[Pool(examples_of(good), training.batch_size - half), Pool(examples_of(implanted), half)],
        opening_steps=round(params.implants_first * training.steps) if len(implanted) else 0,
    )
    val = examples_of(cells.split("val").surely_labelled())
    validate = Validation(val, _VAL_CELLS, params.size, None, loss) if val else None
    torch.manual_seed(seed)
    network = build(params, 1 + len(cells.description.classes))
    return Recipe(network, method_for(semi, loss), batches, training, seed, len(labelled), validate)


def has_exclusive_classes(cells: Manifest) -> bool:
    """Multi-class as opposed to multi-label: there are several classes, and no cell has two."""
    classes = cells.class_table()
    return classes.shape[1] > 1 and not (classes.sum(axis=1) > 1).any()


def implants_of(good: Manifest, implanted: Manifest) -> Manifest:
    """The images made from these cells that are surely defective."""
    return implanted.where(implanted.rows["source"].isin(good.rows["image"]) & (implanted.rows["label"] == 1))


def with_unsure_floor(labelled: Manifest, floor: float) -> Manifest:
    """Labels above 0 are rescaled to lie between `floor` and 1."""
    labels = labelled.rows["label"]
    return replace(labelled, rows=labelled.rows.assign(label=labels.where(labels == 0, 1 - (1 - floor) * (1 - labels))))


def _pools(labelled: Manifest, good: Manifest, implanted: Manifest, params: ClassifierParams) -> list[Pool]:
    """Real cells, implanted ones, and good ones that get a blemish."""
    batch_size, raised = params.training.batch_size, with_unsure_floor(labelled, params.unsure_floor)
    real = _oversampled(raised.rows, params.oversampling, params.balance_wafers)

    implants = round(params.implanted_share * batch_size) if len(implanted) else 0
    # Where labels name kinds of defect, a blemish may well be none of them.
    blemishes = round(params.blemished_share * batch_size) if len(implanted) and not labelled.description.classes else 0
    blemished = [example._replace(labels=(1.0,), alter=blemish) for example in examples_of(good)]
    return [
        Pool(examples_of(replace(labelled, rows=real)), batch_size - implants - blemishes),
        Pool(examples_of(implanted), implants),
        Pool(blemished, blemishes),
    ]


def _oversampled(rows: pd.DataFrame, good_per_defective: float | None, balance_wafers: bool) -> pd.DataFrame:
    """The rows, and repeats: until the wafers of each state are even, and then the states have the given ratio."""
    states = [state for _, state in rows.groupby(rows["label"] >= 0.5)]
    if not (good_per_defective or balance_wafers) or len(states) < 2:
        return rows

    def repeated(part: pd.DataFrame, count: float) -> pd.DataFrame:
        return part.sample(frac=1, random_state=0).iloc[np.arange(max(len(part), round(count))) % len(part)]

    if balance_wafers:
        states = [
            pd.concat(repeated(wafer, state["wafer"].value_counts().max()) for _, wafer in state.groupby("wafer"))
            for state in states
        ]
    good, defective = states
    if good_per_defective:
        good, defective = (
            repeated(good, len(defective) * good_per_defective),
            repeated(defective, len(good) / good_per_defective),
        )
    return pd.concat([good, defective])


def _positive_shares(pools: list[Pool]) -> Tensor:
    """For each output, how much of a batch's known labels is positive."""
    positive = known = torch.zeros(())
    for pool in (pool for pool in pools if pool.per_batch):
        labels = torch.tensor([example.labels for example in pool.examples])
        positive = positive + pool.per_batch * labels.nan_to_num().mean(dim=0)
        known = known + pool.per_batch * (~labels.isnan()).float().mean(dim=0)
    return positive / known.clamp(min=1e-9)
