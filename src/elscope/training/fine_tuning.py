"""Start a run from the starter's weights."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from elscope.config import Params
from elscope.data.manifest import Manifest
from elscope.inference.champions import STARTER_FOLDER
from elscope.inference.model import SPEC_FILE, ModelSpec
from elscope.registry.record import RunRecord
from elscope.training.loop import Recipe

_PUBLIC_MODULES = r"elpv-\d\d$|csb-"
_SLOWER = 4  # the rate that teaches ImageNet's weights would wipe out what the starter knows


def may_start_from_starter(params: Params, cells: Manifest, fraction: float) -> bool:
    """Only its own network can, and never where that would leak labels into a comparison of label fractions.

    The starter has learnt all of ELPV and CSB. So a run with any of those starts from it only on all the labels, and
    only if there are other cells to learn from.
    """
    if not (params.data.starter and params.segmenter.training.cell_head):
        return False
    ours, theirs = params.segmenter, RunRecord.of(STARTER_FOLDER / "model").params["segmenter"]
    network = ours.architecture.lower(), ours.backbone.name, ours.backbone.weights
    if network != (theirs["architecture"].lower(), theirs["backbone"]["name"], "imagenet"):
        return False
    learnt = cells.split("train").rows["module"].str.match(_PUBLIC_MODULES)
    return not learnt.any() or (fraction == 1 and not learnt.all())


def start_from_starter(recipe: Recipe, spec: ModelSpec, folder: Path) -> Recipe:
    """The classes that the starter knows keep their weights, by name. The others start anew."""
    starter = ModelSpec.read(folder / "model" / SPEC_FILE)
    network: Any = recipe.network
    network.start_from(folder / "weights.safetensors", _outputs_of(starter), _outputs_of(spec))
    rate = recipe.params.learning_rate / (_SLOWER if set(spec.classes) <= set(starter.classes) else 1)
    return replace(recipe, params=recipe.params.model_copy(update={"learning_rate": rate}))


def _outputs_of(spec: ModelSpec) -> list[list[str]]:
    return [["", *spec.classes, *spec.features], spec.as_classifier.classes]
