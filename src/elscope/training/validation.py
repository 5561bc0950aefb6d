"""The val curves: the teacher's figures on one fixed batch of val images. They are quick, and decide nothing."""

from dataclasses import dataclass
from functools import cached_property

from lightning_fabric import Fabric
from torch import Tensor, nn

from elscope.data.manifest import IGNORE
from elscope.training.augment import Augmenter
from elscope.training.batches import Batches, Example, ImageBatch, Pool
from elscope.training.methods import LabelledLoss


@dataclass(frozen=True)
class Validation:
    examples: list[Example]
    images: int  # in the batch
    size: int
    crop: int | None
    loss: LabelledLoss
    crack: int = 0  # that class's index, where the masks have it

    @cached_property
    def _batch(self) -> ImageBatch:
        unchanged = Augmenter(self.crop, other_designs=0, style="none")
        return Batches([Pool(self.examples, self.images)], unchanged, self.size, seed=0)[0].labelled

    def __call__(self, teacher: nn.Module, fabric: Fabric) -> dict[str, Tensor]:
        batch = fabric.to_device(self._batch)
        outputs = teacher(batch.weak)
        logits = outputs[0] if isinstance(outputs, tuple) else outputs  # a network with a cell head has two
        values = {"val_loss": self.loss(logits, batch)}
        if self.crack:
            found, marked = (logits.argmax(dim=1) == self.crack) & (batch.masks != IGNORE), batch.masks == self.crack
            values["val_crack_dice"] = 2 * (found & marked).sum() / (found.sum() + marked.sum()).clamp(min=1)
        return values
