"""From the user's labelled cells to new heads for a model's frozen network."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from elscope.adaptation.blend import Blend, are_odd
from elscope.adaptation.examples import Sample
from elscope.adaptation.memory import Memory
from elscope.adaptation.regression import fit_probe
from elscope.errors import ElscopeError
from elscope.grid.crops import Crops
from elscope.inference.calibration import log_odds_of
from elscope.inference.grader import memory_feature
from elscope.inference.heads import Calibrations, Encoder, Heads, Probe
from elscope.inference.patches import pooled
from elscope.inspection.cells import CellModels
from elscope.inspection.result import GOOD
from elscope.io.progress import with_progress
from elscope.io.threads import on_all_cores, overlapped
from elscope.synthetic.blemishes import with_small_defect

FEWEST_GOOD, FEWEST_DEFECTIVE = 5, 5  # the second for a head of their own
BASE = "base"  # among the scores: that of the model which is adapted
_IMPLANTS = 30
_FOLDS = 5
_RIDGE = 100.0
_SLOPE = 1.5  # log-odds for each spread of the good cells


class Example(NamedTuple):
    name: str
    group: str
    is_defective: bool
    log_odds: float  # by the model that is adapted
    patches: dict[Encoder, np.ndarray]
    crops: Crops  # with this cell alone


@dataclass(frozen=True)
class Adaptation:
    heads: Heads
    memories: dict[Encoder, np.ndarray]
    examples: list[Example]
    shares: dict[str, float]  # of each score in the blend
    # For each example, from models that have not seen its group: how far it lies above the threshold.
    before: np.ndarray
    after: np.ndarray
    misfiled: list[str]
    is_grouped: bool  # by module


def observe(samples: list[Sample], models: CellModels) -> list[Example]:
    """Dark cells are left out: they are defective whatever a model says."""

    def of_sample(sample: Sample) -> list[Example]:
        crops, lit = sample.crops, sample.crops.lit(models.settings.dark_below)
        seen = [cell.observation for cell in on_all_cores(lambda index: models.examine(crops.cells[index], crops), lit)]
        log_odds = models.grader.log_odds(seen, crops.brightness[lit].tolist())
        return [
            Example(
                sample.name_of(index),
                sample.group,
                label != GOOD,
                odds,
                observation.patches,
                replace(crops, cells=[crops.cells[index]]),
            )
            for index, observation, odds in zip(lit, seen, log_odds, strict=True)
            if (label := sample.labels.get(index))
        ]

    labelled = [sample for sample in samples if sample.labels]
    return [
        example
        for found in with_progress(overlapped(of_sample, labelled), "Images", len(labelled))
        for example in found
    ]


def fit(examples: list[Example], models: CellModels, false_alarms: float) -> Adaptation:
    defective = np.array([example.is_defective for example in examples], bool)
    if (~defective).sum() < FEWEST_GOOD:
        raise ElscopeError(
            f"adapting needs at least {FEWEST_GOOD} good cells that give light, and has {(~defective).sum()}"
        )
    groups, is_grouped = _groups(examples, defective)
    # A few real defects alone would weigh the scores by luck, so implanted ones always join them.
    hosts = np.resize(_spread_out(np.flatnonzero(~defective)), _IMPLANTS).tolist()
    has_own_head = defective.sum() >= FEWEST_DEFECTIVE
    scored = examples + on_all_cores(lambda pair: _implanted(examples[pair[1]], pair[0], models), enumerate(hosts))
    owners, is_positive = [*range(len(examples)), *hosts], np.array([example.is_defective for example in scored])

    by_name, memories, probes = {BASE: np.array([example.log_odds for example in scored])}, {}, {}
    is_odd = _odd_good_cells(examples, groups, defective)
    for encoder in examples[0].patches:
        patches = [example.patches[encoder] for example in scored]
        memory = Memory.of(patches, np.flatnonzero(~defective & ~is_odd))
        memories[encoder], by_name[memory_feature(encoder)] = (
            memory.patches,
            memory.held_out_distances(patches, groups, owners),
        )
        if has_own_head:
            feature = f"{encoder}_own_probe"
            probes[feature], by_name[feature] = _probe(encoder, patches, defective, ~is_odd, groups, owners)

    table, of_scored = np.column_stack(list(by_name.values())), groups[owners]
    blend, after = Blend.of(table[~is_positive], table[is_positive], false_alarms), np.zeros(len(scored))
    for held_out in _folds(of_scored, is_positive):  # the weights and the threshold are tried on unseen cells too
        own = Blend.of(table[~held_out & ~is_positive], table[~held_out & is_positive], false_alarms)
        after[held_out] = own.scores(table[held_out]) - own.cut

    scores, spreads = blend.scores(table)[: len(examples)], blend.weights * table[~is_positive].std(axis=0)
    is_odd[~defective] |= are_odd(scores[~defective])
    if has_own_head:  # flagged, and more clearly than some of the defective cells
        is_odd |= ~defective & (scores > max(blend.cut, np.quantile(scores[defective], 0.25)))
    threshold = models.grader.calibrations.alone.threshold
    return Adaptation(
        _heads(models, blend, list(by_name), probes, list(memories)),
        memories,
        examples,
        dict(zip(by_name, (spreads / spreads.sum()).tolist(), strict=True)),
        by_name[BASE][: len(examples)] - log_odds_of(threshold),
        after[: len(examples)],
        [
            example.name
            for example, is_misfiled in zip(examples, is_odd | (defective & (scores < 0)), strict=True)
            if is_misfiled
        ],
        is_grouped,
    )


def _groups(examples: list[Example], defective: np.ndarray) -> tuple[np.ndarray, bool]:
    """By module, unless one module holds nearly all the good cells, which would leave none to compare it with."""
    _, groups = np.unique([example.group for example in examples], return_inverse=True)
    sizes = np.bincount(groups[~defective])
    if sizes.max() > min(0.75 * sizes.sum(), sizes.sum() - FEWEST_GOOD + 1) or groups.max() + 1 == len(examples):
        return np.arange(len(examples)), False
    return groups, True


def _odd_good_cells(examples: list[Example], groups: np.ndarray, defective: np.ndarray) -> np.ndarray:
    """A defective cell in the memory would make its defect look normal."""
    good, is_odd = np.flatnonzero(~defective), np.zeros(len(examples), bool)
    patches = [example.patches["network"] for example in examples]
    distances = Memory.of(patches, good).held_out_distances([patches[index] for index in good], groups, good.tolist())
    is_odd[good] = are_odd(distances)
    return is_odd


def _probe(
    encoder: Encoder,
    patches: list[np.ndarray],
    defective: np.ndarray,
    is_used: np.ndarray,
    groups: np.ndarray,
    owners: list[int],
) -> tuple[Probe, np.ndarray]:
    """A head on the user's cells, and each logit from one that has not seen its owner's group. Implants come last."""
    with_implants, logits = np.array(list(map(pooled, patches))), np.zeros(len(patches))
    features = with_implants[: len(defective)]

    def fitted(chosen: np.ndarray) -> Probe:
        """Centred on the good cells, since the share of defective ones differs from fold to fold."""
        probe = fit_probe(encoder, features[chosen], defective[chosen], _RIDGE)
        centre = float(np.median(probe(features[chosen & ~defective])))
        return Probe(encoder=encoder, weights=probe.weights, intercept=probe.intercept - centre)

    for held_out in _folds(groups, defective, 2 * _FOLDS):
        logits[held_out[owners]] = fitted(is_used & ~held_out)(with_implants[held_out[owners]])
    return fitted(is_used), logits


def _folds(groups: np.ndarray, defective: np.ndarray, count: int = _FOLDS) -> Iterator[np.ndarray]:
    """Whole groups, dealt out so that the defective cells are spread over the folds."""
    order = np.argsort(np.bincount(groups, defective) / np.maximum(np.bincount(groups), 1), kind="stable")
    fold_of = np.argsort(order) % count
    return (fold_of[groups] == fold for fold in np.unique(fold_of[groups]))


def _spread_out(numbers: np.ndarray) -> np.ndarray:
    return numbers[:: max(1, len(numbers) // _IMPLANTS)]


def _implanted(host: Example, seed: int, models: CellModels) -> Example:
    crops, alone = host.crops, models.grader.calibrations.alone
    pixels = with_small_defect(crops.cells[0], crops.orientation, np.random.default_rng(seed))
    seen = models.examine(pixels, crops).observation
    return host._replace(is_defective=True, log_odds=alone.log_odds(seen.evidence), patches=seen.patches)


def _heads(
    models: CellModels, blend: Blend, features: list[str], probes: dict[str, Probe], memories: list[Encoder]
) -> Heads:
    """The blend is linear in the model's log-odds, so it folds into the model's calibrations. Its cut is at 0.5."""
    base = models.classifier.spec.heads or Heads(probes={}, quick=models.grader.calibrations, thorough=None)
    of_base, *of_features = _SLOPE * blend.weights

    def adapted(calibrations: Calibrations | None) -> Calibrations | None:
        shift, more = _SLOPE * (blend.offset - blend.cut), dict(zip(features[1:], of_features, strict=True))
        return calibrations and Calibrations(
            **{
                name: calibration.scaled(of_base, shift, more).model_copy(update={"threshold": 0.5})
                for name, calibration in calibrations
            }
        )

    quick = None if models.grader.is_thorough else adapted(base.quick)
    return Heads(probes=base.probes | probes, quick=quick, thorough=adapted(base.thorough), memories=memories)
