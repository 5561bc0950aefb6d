"""A challenger against the champion, both as they are served, scored now and on the same val cells."""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from elscope.evaluation.intervals import ALL, Sample, resampled
from elscope.evaluation.scoring import Scoring
from elscope.inference.model import ModelSpec
from elscope.inference.predictions import CRACK
from elscope.workspace.params import Task

Measure = Callable[[Sample], float]

# The starter has been checked on far more modules than a val split has, so a lucky run must not displace it.
_LEAST_DIFFERENCE = 0.005
_SHARE_TO_WIN = 0.8


class Outcome(NamedTuple):
    result: Literal["wins", "loses", "needs a person"]
    why: str
    figures: dict[str, float] = {}  # `challenger` and `champion`, where both were scored


def challenge(task: Task, ours: Scoring, theirs: Scoring, *, clearly: bool, knows_human_masks: bool) -> Outcome:
    """`clearly` asks for a difference that is no luck. A champion that `knows_human_masks` was scored on such masks."""
    if task == "classifier":
        measures, modules = (ours.verdicts.score, theirs.verdicts.score), ours.verdicts.cells.modules()
        return compare(*measures, modules, "AUROC against people's labels", clearly)
    if ours.origin != "human" and knows_human_masks:
        return Outcome("loses", "the champion was scored on people's masks, and val has none on which to beat it")
    name = "score against people's masks" if ours.origin == "human" else f"score against {ours.origin} masks"
    of_masks = (scoring.counts.measure("mask_score") for scoring in (ours, theirs))
    return compare(next(of_masks), next(of_masks), ours.masked.modules(), name, clearly)


def obstacle(task: Task, ours: Scoring, theirs: Scoring) -> str:
    """Why no score can decide between the two, if that is so."""
    new, old = ours.served.models, theirs.served.models
    if task == "classifier":
        known = {*_cell_classes(old.classifier.spec), *old.segmenter.spec.classes}
        if cause := _other_classes(_cell_classes(new.classifier.spec), known):
            return cause
        is_comparable = ours.verdicts.has_both_states
        return "" if is_comparable else "val lacks good cells or defective ones, so the two cannot be compared"
    if CRACK in old.segmenter.spec.classes and CRACK not in new.segmenter.spec.classes:
        return "it has no class `crack`, so the limits on cracks would no longer apply"
    if _finds_cracks(theirs) and not _finds_cracks(ours):
        return "it finds no crack on val, where the champion does, so the limits on cracks would no longer apply"
    if "mask_score" not in ours.counts.scores():
        return "val has no mask with a defect, so the two cannot be compared"
    return _other_classes(set(new.segmenter.spec.classes), set(old.segmenter.spec.classes))


def compare(ours: Measure, theirs: Measure, modules: pd.Series, name: str, clearly: bool) -> Outcome:
    score, to_beat = ours(ALL), theirs(ALL)
    why = f"the challenger's val {name} is {score:.4f}, and the champion's {to_beat:.4f}"
    figures = {"challenger": score, "champion": to_beat}
    if not (clearly and score > to_beat):
        return Outcome("wins" if score > to_beat else "loses", why, figures)
    differences = resampled(lambda sample: ours(sample) - theirs(sample), modules, 200)
    ahead = float(np.mean(differences[np.isfinite(differences)] > 0))
    if score - to_beat >= _LEAST_DIFFERENCE and ahead >= _SHARE_TO_WIN:
        return Outcome("wins", why, figures)
    needed = f"a difference of {_LEAST_DIFFERENCE} that holds in {_SHARE_TO_WIN:.0%} of samples of the modules"
    return Outcome("loses", f"{why}. That is a tie: it takes {needed}, and this one holds in {ahead:.0%}", figures)


def _cell_classes(spec: ModelSpec) -> set[str]:
    return set(spec.as_classifier.classes[1:])


def _finds_cracks(scoring: Scoring) -> bool:
    return any(found.cell.is_cracked for found in scoring.findings)


def _other_classes(classes: set[str], known: set[str]) -> str:
    """With mostly new classes, the data asks another question. A review only adds a few to those that are known."""
    if len(classes - known) <= len(classes & known):
        return ""
    return f"the champion lacks most of its classes, such as {min(classes - known)!r}, so the two cannot be compared"
