"""A method is one training step: from networks and a batch to a loss, and figures worth a curve."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import torch
from torch import Tensor, nn

from elscope.config import Pvs3Params
from elscope.networks.losses import semi_ce
from elscope.training.batches import Batch, Images

LabelledLoss = Callable[[Tensor, Images], Tensor]

# On the student's own view, the teacher would repeat the student's mistakes. In a mirror it makes others.
_MIRRORS = [(2,), (3,), (2, 3)]


@dataclass(frozen=True)
class Supervised:
    labelled_loss: LabelledLoss

    def __call__(self, student: nn.Module, teacher: nn.Module, batch: Batch, progress: float) -> dict[str, Tensor]:
        loss = self.labelled_loss(student(batch.labelled.strong), batch.labelled)
        return {"loss": loss, "supervised_loss": loss}


@dataclass(frozen=True)
class Pvs3:
    """Algorithm 1 of PV-S3 (Jha et al. 2024), after a start on labels alone."""

    labelled_loss: LabelledLoss
    params: Pvs3Params

    def __call__(self, student: nn.Module, teacher: nn.Module, batch: Batch, progress: float) -> dict[str, Tensor]:
        labelled, unlabelled = batch
        if unlabelled is None:
            return Supervised(self.labelled_loss)(student, teacher, batch, progress)
        count = len(labelled.weak)

        with torch.no_grad():
            weak = torch.cat([labelled.weak, unlabelled.weak])
            mirror = _MIRRORS[torch.randint(len(_MIRRORS), ())] if self.params.mirrored_teacher else ()
            targets = teacher(weak.flip(mirror)).flip(mirror).float().softmax(dim=1)
        mixed, targets[count:] = cutmix(unlabelled.strong, targets[count:], self.params.cutmix)
        logits = student(torch.cat([labelled.strong, mixed]))

        supervised = self.labelled_loss(logits[:count], labelled)
        semi = semi_ce(logits, targets, self.params.positive_threshold, self.params.negative_threshold)
        return {
            "loss": supervised + self.weight(progress) * (semi.positive + semi.negative),
            "supervised_loss": supervised,
            "semice_positive": semi.positive,
            "semice_negative": semi.negative,
            "pseudo_label_pass_rate": semi.pass_rate,
            "pseudo_label_defect_share": (targets[count:, 0] < 0.5).float().mean(),
        }

    def weight(self, progress: float) -> float:
        """Rises along a cosine once the teacher has joined in."""
        ramp = (progress - self.params.labels_only) / max(self.params.ramp_up, 1e-9)
        return self.params.weight * (1 - math.cos(math.pi * min(max(ramp, 0), 1))) / 2


def cutmix(images: Tensor, targets: Tensor, chance: float) -> tuple[Tensor, Tensor]:
    """With the given chance, paste a box of the previous image into each image, and into its target alike."""
    count, _, height, width = images.shape
    pasted = torch.zeros_like(images, dtype=torch.bool)
    for index in torch.nonzero(torch.rand(count) < chance).flatten():
        tall, wide, down, across = torch.rand(4).tolist()
        tall, wide = int((0.3 + 0.4 * tall) * height), int((0.3 + 0.4 * wide) * width)
        top, left = int(down * (height - tall)), int(across * (width - wide))
        pasted[index, :, top : top + tall, left : left + wide] = True
    return images.roll(1, 0).where(pasted, images), targets.roll(1, 0).where(pasted, targets)
