"""A segmenter's recipe, extended by a cell head: crops teach the masks, and whole cells the head."""

from dataclasses import dataclass, replace
from typing import Any

from torch import Tensor, nn
from torch.utils.data import Dataset

from elscope.data.fractions import labelled_cells
from elscope.data.manifest import Manifest
from elscope.data.run_data import RunData
from elscope.networks.losses import label_loss
from elscope.networks.multitask import Multitask
from elscope.synthetic.blemishes import blemish
from elscope.synthetic.degradations import degrade
from elscope.training.augment import Augmenter
from elscope.training.batches import Batches, ImageBatch, Pool, TrainingBatch, examples_of, mixture
from elscope.training.classifying import has_exclusive_classes, implants_of, with_unsure_floor
from elscope.training.loop import Method, Recipe
from elscope.workspace.params import CellHeadParams, SegmenterParams


@dataclass(frozen=True)
class CropsAndCells(Dataset[tuple[TrainingBatch, ImageBatch]]):
    crops: Batches
    cells: Batches
    seed: int

    def __getitem__(self, step: int) -> tuple[TrainingBatch, ImageBatch]:
        return replace(self.crops, seed=self.seed)[step], replace(self.cells, seed=self.seed)[step].labelled


@dataclass(frozen=True)
class WithCellHead:
    """Any method for masks, plus the loss on the labels of whole cells."""

    method: Method
    weight: float
    exclusive: bool

    def __call__(
        self, student: nn.Module, teacher: nn.Module, batch: tuple[TrainingBatch, ImageBatch], progress: float
    ) -> dict[str, Tensor]:
        crops, cells = batch
        # The cells go first: DDP takes the last pass for the one that shows which weights are in use.
        _, logits = student(cells.strong, masks=False)
        cell_loss = label_loss(logits, cells.labels, None, exclusive=self.exclusive)
        values = self.method(_MasksOf(student), _MasksOf(teacher), crops, progress)
        return values | {"loss": values["loss"] + self.weight * cell_loss, "cell_loss": cell_loss}


def with_cell_head(
    recipe: Recipe, data: RunData, params: SegmenterParams, head: CellHeadParams, fraction: float
) -> Recipe:
    cells = data.cells
    pools = _pools(labelled_cells(cells, fraction, recipe.seed), data, head)
    augment = Augmenter(None, params.other_designs, params.training.augmentation)
    whole = Batches(pools, augment, params.size, recipe.seed)
    segmenter: Any = recipe.network
    return replace(
        recipe,
        network=Multitask(segmenter, outputs=1 + len(cells.description.classes)),
        method=WithCellHead(recipe.method, head.weight, has_exclusive_classes(cells)),
        batches=CropsAndCells(recipe.batches, whole, recipe.seed),
    )


def _pools(labelled: Manifest, data: RunData, head: CellHeadParams) -> list[Pool]:
    """Half of a batch is good cells. The other half is defective ones, some of them made from good ones."""
    good, implanted = labelled.where(labelled.rows["label"] == 0), data.implanted
    real = with_unsure_floor(labelled.where(labelled.rows["label"] > 0), head.unsure_floor)
    made = [(examples_of(implants_of(good, implanted)), head.implanted_share)]
    if len(implanted) and not labelled.description.classes:  # where labels name kinds of defect, these are none of them
        for alter, share in ((blemish, head.blemished_share), (degrade, head.degraded_share)):
            made.append(([example._replace(labels=(1.0,), alter=alter) for example in examples_of(good)], share))
    defective = mixture([(examples_of(real), 1 - sum(share for _, share in made)), *made])
    half = head.cells_per_batch // 2 if len(good) else 0
    sound = examples_of(good)
    if (
        data.synthetic and half and not labelled.description.classes
    ):  # else it would overrule the masks on their designs
        synthetic, share = data.synthetic.split("train"), head.synthetic_share
        sound, defective = (
            mixture([(real, 1 - share), (examples_of(synthetic.where(synthetic.rows["label"] == label)), share)])
            for label, real in enumerate((sound, defective))
        )
    return [Pool(sound, half), Pool(defective, head.cells_per_batch - half)]


class _MasksOf(nn.Module):
    def __init__(self, network: nn.Module) -> None:
        super().__init__()
        self.network = network

    def forward(self, *inputs: Any) -> Tensor:
        return self.network(*inputs)[0]
