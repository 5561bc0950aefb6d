"""A method is one training step: from networks and a batch to a loss, and figures worth a curve."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from elscope.config import Consistency, Pvs3Params, UniMatchParams
from elscope.networks.losses import pseudo_label_loss, semi_ce
from elscope.training.batches import ImageBatch, TrainingBatch
from elscope.training.loop import Method

LabelledLoss = Callable[[Tensor, ImageBatch], Tensor]

# On the student's own view, the teacher would repeat the student's mistakes. In a mirror it makes others.
_MIRRORS = [(2,), (3,), (2, 3)]


@dataclass(frozen=True)
class Supervised:
    labelled_loss: LabelledLoss

    def __call__(
        self, student: nn.Module, teacher: nn.Module, batch: TrainingBatch, progress: float
    ) -> dict[str, Tensor]:
        loss = self.labelled_loss(student(batch.labelled.strong), batch.labelled)
        return {"loss": loss, "supervised_loss": loss}


@dataclass(frozen=True)
class Pvs3:
    """Algorithm 1 of PV-S3 (Jha et al. 2024), after a start on labels alone."""

    labelled_loss: LabelledLoss
    params: Pvs3Params

    def __call__(
        self, student: nn.Module, teacher: nn.Module, batch: TrainingBatch, progress: float
    ) -> dict[str, Tensor]:
        labelled, unlabelled = batch
        if unlabelled is None:
            return Supervised(self.labelled_loss)(student, teacher, batch, progress)
        count = len(labelled.weak)

        with torch.no_grad():
            weak = torch.cat([labelled.weak, unlabelled.weak])
            mirror = _any_mirror() if self.params.mirrored_teacher else ()
            targets = teacher(weak.flip(mirror)).flip(mirror).float().softmax(dim=1)
        mixed, targets[count:] = cutmix(unlabelled.strong, targets[count:], self.params.cutmix)
        logits = student(torch.cat([labelled.strong, mixed]))

        supervised = self.labelled_loss(logits[:count], labelled)
        semi = semi_ce(logits, targets, self.params.positive_threshold, self.params.negative_threshold)
        consistency = semi.positive + semi.negative
        if self.params.consistency == "mse":  # the paper's ablation
            consistency = F.mse_loss(logits.float().softmax(dim=1), targets)
        return {
            "loss": supervised + ramped_weight(self.params, progress) * consistency,
            "supervised_loss": supervised,
            "consistency_loss": consistency,
            "semice_positive": semi.positive,
            "semice_negative": semi.negative,
            "pseudo_label_pass_rate": semi.pass_rate,
            "pseudo_label_defect_share": (targets[count:, 0] < 0.5).float().mean(),
        }


@dataclass(frozen=True)
class UniMatch:
    """Yang et al. 2023: the weak view's prediction teaches two strong views, and a stream with dropped features."""

    labelled_loss: LabelledLoss
    params: UniMatchParams

    def __call__(
        self, student: nn.Module, teacher: nn.Module, batch: TrainingBatch, progress: float
    ) -> dict[str, Tensor]:
        labelled, unlabelled = batch
        if unlabelled is None or unlabelled.other_strong is None:
            return Supervised(self.labelled_loss)(student, teacher, batch, progress)
        count, threshold = len(unlabelled.weak), self.params.threshold

        logits = student(torch.cat([labelled.strong, unlabelled.weak]), count, self.params.feature_dropout)
        of_labelled, of_weak, of_dropped = logits.split([len(labelled.weak), count, count])
        targets = of_weak.detach().float().softmax(dim=1)
        views = (cutmix(view, targets, self.params.cutmix) for view in (unlabelled.strong, unlabelled.other_strong))
        mixed, mixed_targets = map(torch.cat, zip(*views, strict=True))

        supervised = self.labelled_loss(of_labelled, labelled)
        strong = pseudo_label_loss(student(mixed), mixed_targets, threshold)  # the mean of both views
        dropped = pseudo_label_loss(of_dropped, targets, threshold)
        return {
            "loss": supervised + ramped_weight(self.params, progress) * (strong + dropped) / 2,
            "supervised_loss": supervised,
            "strong_view_loss": strong,
            "feature_dropout_loss": dropped,
            "pseudo_label_pass_rate": (targets.amax(dim=1) >= threshold).float().mean(),
        }


@dataclass(frozen=True)
class MeanTeacher:
    """Tarvainen and Valpola 2017, for classifiers: on a strong view, say what the teacher says on a weak one."""

    labelled_loss: LabelledLoss
    params: Consistency

    def __call__(
        self, student: nn.Module, teacher: nn.Module, batch: TrainingBatch, progress: float
    ) -> dict[str, Tensor]:
        labelled, unlabelled = batch
        if unlabelled is None:
            return Supervised(self.labelled_loss)(student, teacher, batch, progress)
        count = len(labelled.weak)

        with torch.no_grad():
            targets = teacher(unlabelled.weak.flip(_any_mirror())).float().sigmoid()
        logits = student(torch.cat([labelled.strong, unlabelled.strong]))

        supervised = self.labelled_loss(logits[:count], labelled)
        consistency = F.mse_loss(logits[count:].float().sigmoid(), targets)
        return {
            "loss": supervised + ramped_weight(self.params, progress) * consistency,
            "supervised_loss": supervised,
            "consistency_loss": consistency,
            "pseudo_label_defect_share": (targets[:, 0] > 0.5).float().mean(),
        }


def method_for(params: Consistency | None, labelled_loss: LabelledLoss) -> Method:
    if isinstance(params, Pvs3Params):
        return Pvs3(labelled_loss, params)
    if isinstance(params, UniMatchParams):
        return UniMatch(labelled_loss, params)
    return MeanTeacher(labelled_loss, params) if params else Supervised(labelled_loss)


def ramped_weight(params: Consistency, progress: float) -> float:
    """Rises along a cosine once the unlabelled images have joined in."""
    ramp = (progress - params.labels_only) / max(params.ramp_up, 1e-9)
    return params.weight * (1 - math.cos(math.pi * min(max(ramp, 0), 1))) / 2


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


def _any_mirror() -> tuple[int, ...]:
    return _MIRRORS[torch.randint(len(_MIRRORS), ())]
