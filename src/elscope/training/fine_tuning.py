"""Start a segmenter from the starter's weights, or from another run's."""

from dataclasses import dataclass
from pathlib import Path

import torch
from safetensors.torch import load_file
from torch import nn

from elscope.data.manifest import Manifest
from elscope.data.public import is_public
from elscope.errors import ElscopeError
from elscope.inference.model import SPEC_FILE, WEIGHTS_FILE, ModelSpec
from elscope.inference.record import RunRecord
from elscope.io.packaged import STARTER_FOLDER
from elscope.workspace.params import BACKBONE, STARTER, Params

_SLOWER = 4  # the rate that teaches ImageNet's weights would wipe out what a network knows of real cells
_WITH_HEAD = "segmenter."  # what a cell head puts before the names of the segmenter's tensors


@dataclass(frozen=True)
class Start:
    weights: Path
    spec: ModelSpec
    record: RunRecord

    @classmethod
    def of(cls, params: Params, name: str, cells: Manifest) -> "Start | None":
        """None where the run starts from the backbone's weights."""
        run = params.run(name)
        if run.start == BACKBONE:
            return None
        if run.start != STARTER:
            return cls._in(params.folder_of(run.start), "network")
        starter = cls._in(STARTER_FOLDER, "model")
        if cause := starter._unfit_for(params.of_run(name), cells, run.fraction):
            print(f"{name} starts from the backbone and not from the starter, because {cause}.")
            return None
        return starter

    @classmethod
    def _in(cls, folder: Path, part: str) -> "Start":
        return cls(folder / WEIGHTS_FILE, ModelSpec.read(folder / part / SPEC_FILE), RunRecord.of(folder / part))

    def _unfit_for(self, params: Params, cells: Manifest, fraction: float) -> str:
        """The starter has learnt all of ELPV and CSB, so it must not stand in for a part of their labels."""
        if not params.data.starter:
            return "data.starter is off"
        ours, theirs = params.segmenter, self.record.params["segmenter"]
        network = ours.architecture.lower(), ours.backbone.name, ours.backbone.weights
        if network != (theirs["architecture"].lower(), theirs["backbone"]["name"], "imagenet"):
            return "the starter is another network"
        learnt = is_public(cells.split("train"))
        if learnt.all() or fraction == 0 or (learnt.any() and fraction < 1):
            return "the starter has learnt the labels that this run is to be judged by"
        return ""

    def learning_rate(self, usual: float, spec: ModelSpec) -> float:
        knows_the_task = self.record.fraction > 0 and set(spec.classes) <= set(self.spec.classes)
        return usual / _SLOWER if knows_the_task else usual

    def load_into(self, network: nn.Module, spec: ModelSpec) -> None:
        """The classes that the earlier network knows keep their weights, by name. The others start anew."""
        state = network.state_dict()
        own_names = {name.removeprefix(_WITH_HEAD): name for name in state}
        trained = {name.removeprefix(_WITH_HEAD): tensor for name, tensor in load_file(self.weights).items()}
        for layer, known in _outputs_of(self.spec).items():
            for name in {f"{layer}.weight", f"{layer}.bias"} & own_names.keys() & trained.keys():
                new = state[own_names[name]]
                rows = enumerate(_outputs_of(spec)[layer])
                trained[name] = torch.stack(
                    [trained[name][known.index(output)] if output in known else new[row] for row, output in rows]
                )
        fitting = {
            own_names[name]: tensor
            for name, tensor in trained.items()
            if name in own_names and tensor.shape == state[own_names[name]].shape
        }
        if any("body.decoder" in name or "body.encoder.model.conv" in name for name in state.keys() - fitting.keys()):
            raise ElscopeError(f"params.yaml: {self.weights} is of another architecture or backbone than this run")
        network.load_state_dict(state | fitting)


def _outputs_of(spec: ModelSpec) -> dict[str, list[str]]:
    """By the name of each last layer."""
    masks = ["", *spec.classes, *spec.features]
    return {"body.segmentation_head.0": masks, "cell_head.decide": spec.as_classifier.classes}
