"""A method is one training step: from networks and a batch to a loss, and figures worth a curve."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from elscope.networks.losses import PseudoLabels, pseudo_label_dice, pseudo_label_loss, semi_ce
from elscope.training.batches import ImageBatch, TrainingBatch
from elscope.training.loop import Method
from elscope.workspace.params import Consistency, Pvs3Params, UniMatchParams

LabelledLoss = Callable[[Tensor, ImageBatch], Tensor]

# On the student's own view, the teacher would repeat the student's mistakes. In a mirror it makes others.
_MIRRORS = [(2,), (3,), (2, 3)]
_ON_DEFECT = 0.75  # of the unlabelled crops, where there are candidates to choose from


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
    """Algorithm 1 of PV-S3 (Jha et al. 2024), after a start on labels alone.

    The paper's form has one candidate for each crop, no pass of their own for unlabelled crops, and no Dice term.
    """

    labelled_loss: LabelledLoss
    params: Pvs3Params
    crack: int = 0  # that class's index, where the masks have it

    def __call__(
        self, student: nn.Module, teacher: nn.Module, batch: TrainingBatch, progress: float
    ) -> dict[str, Tensor]:
        (labelled, unlabelled), params = batch, self.params
        if unlabelled is None:
            return Supervised(self.labelled_loss)(student, teacher, batch, progress)

        targets = _predictions(teacher, unlabelled.weak, mirrored=params.mirrored_teacher)
        chosen = most_instructive(targets, params.candidates, self.crack)
        mixed, targets = cutmix(unlabelled.strong[chosen], targets[chosen], params.cutmix)
        of_labelled, logits = _student_passes(student, labelled.strong, mixed, apart=params.own_pass)
        if not params.own_pass:  # the paper asks for consistency on the labelled images too
            logits = torch.cat([of_labelled, logits])
            targets = torch.cat([_predictions(teacher, labelled.weak, mirrored=params.mirrored_teacher), targets])

        supervised = self.labelled_loss(of_labelled, labelled)
        pseudo = PseudoLabels.of(targets, params.positive_threshold, params.defect_threshold)
        semi = semi_ce(logits, targets, pseudo, params.negative_threshold)
        consistency = semi.positive + semi.negative
        if params.consistency == "mse":  # the paper's ablation
            consistency = F.mse_loss(logits.float().softmax(dim=1), targets)
        if params.dice_weight:
            consistency = consistency + params.dice_weight * pseudo_label_dice(logits, pseudo, self.crack)
        return {
            "loss": supervised + ramped_weight(self.params, progress) * consistency,
            "supervised_loss": supervised,
            "consistency_loss": consistency,
            "semice_positive": semi.positive,
            "semice_negative": semi.negative,
            "pseudo_label_pass_rate": pseudo.sure.float().mean(),
            "pseudo_label_defect_share": (pseudo.labels > 0).float().mean(),
        }


@dataclass(frozen=True)
class UniMatch:
    """Yang et al. 2023: the weak view's prediction teaches two strong views, and a stream with dropped features."""

    labelled_loss: LabelledLoss
    params: UniMatchParams
    crack: int = 0

    def __call__(
        self, student: nn.Module, teacher: nn.Module, batch: TrainingBatch, progress: float
    ) -> dict[str, Tensor]:
        (labelled, unlabelled), params = batch, self.params
        if unlabelled is None or unlabelled.other_strong is None:
            return Supervised(self.labelled_loss)(student, teacher, batch, progress)
        weak, strong_views = unlabelled.weak, [unlabelled.strong, unlabelled.other_strong]
        if params.candidates > 1:
            chosen = most_instructive(_predictions(teacher, weak, mirrored=False), params.candidates, self.crack)
            weak, strong_views = weak[chosen], [view[chosen] for view in strong_views]

        logits = student(torch.cat([labelled.strong, weak]), len(weak), params.feature_dropout)
        of_labelled, of_weak, of_dropped = logits.split([len(labelled.weak), len(weak), len(weak)])
        targets = of_weak.detach().float().softmax(dim=1)
        views = (cutmix(view, targets, params.cutmix) for view in strong_views)
        mixed, mixed_targets = map(torch.cat, zip(*views, strict=True))
        with _statistics_kept(student) if params.own_pass else nullcontext():
            of_mixed = student(mixed)

        def against(logits: Tensor, targets: Tensor) -> Tensor:
            pseudo = PseudoLabels.of(targets, params.threshold, params.defect_threshold)
            dice = pseudo_label_dice(logits, pseudo, self.crack)
            return pseudo_label_loss(logits, pseudo) + params.dice_weight * dice

        supervised = self.labelled_loss(of_labelled, labelled)
        strong, dropped = against(of_mixed, mixed_targets), against(of_dropped, targets)  # strong is of both views
        return {
            "loss": supervised + ramped_weight(self.params, progress) * (strong + dropped) / 2,
            "supervised_loss": supervised,
            "strong_view_loss": strong,
            "feature_dropout_loss": dropped,
            "pseudo_label_pass_rate": (targets.amax(dim=1) >= params.threshold).float().mean(),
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

        with torch.no_grad():
            targets = teacher(unlabelled.weak.flip(_any_mirror())).float().sigmoid()
        of_labelled, logits = _student_passes(student, labelled.strong, unlabelled.strong, apart=self.params.own_pass)

        supervised = self.labelled_loss(of_labelled, labelled)
        consistency = F.mse_loss(logits.float().sigmoid(), targets)
        return {
            "loss": supervised + ramped_weight(self.params, progress) * consistency,
            "supervised_loss": supervised,
            "consistency_loss": consistency,
            "pseudo_label_defect_share": (targets[:, 0] > 0.5).float().mean(),
        }


def method_for(params: Consistency | None, labelled_loss: LabelledLoss, crack: int = 0) -> Method:
    if isinstance(params, Pvs3Params):
        return Pvs3(labelled_loss, params, crack)
    if isinstance(params, UniMatchParams):
        return UniMatch(labelled_loss, params, crack)
    return MeanTeacher(labelled_loss, params) if params else Supervised(labelled_loss)


def ramped_weight(params: Consistency, progress: float) -> float:
    """Rises along a cosine once the unlabelled images have joined in."""
    ramp = (progress - params.labels_only) / max(params.ramp_up, 1e-9)
    return params.weight * (1 - math.cos(math.pi * min(max(ramp, 0), 1))) / 2


def most_instructive(predictions: Tensor, candidates: int, crack: int = 0) -> Tensor:
    """The positions of one crop in `candidates`: mostly those with cracks or rare classes, and the rest as they come.

    Most of a cell is sound, so most random crops would only teach the background.
    """
    count = len(predictions) // candidates
    if candidates == 1:
        return torch.arange(count)
    shown = (predictions[:, 1:] > 0.5).sum((2, 3)).log1p()
    worth = (shown / shown.sum(dim=0).clamp(min=1)).sum(dim=1)
    if crack:
        worth += shown[:, crack - 1]
    worth[torch.randperm(len(worth))[: round(count * (1 - _ON_DEFECT))]] = torch.inf
    return worth.topk(count).indices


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


@torch.no_grad()
def _predictions(teacher: nn.Module, images: Tensor, *, mirrored: bool) -> Tensor:
    mirror = _any_mirror() if mirrored else ()
    return teacher(images.flip(mirror)).flip(mirror).float().softmax(dim=1)


def _student_passes(student: nn.Module, labelled: Tensor, unlabelled: Tensor, *, apart: bool) -> Sequence[Tensor]:
    if not apart:
        return student(torch.cat([labelled, unlabelled])).split([len(labelled), len(unlabelled)])
    of_labelled = student(labelled)
    with _statistics_kept(student):
        return of_labelled, student(unlabelled)


@contextmanager
def _statistics_kept(network: nn.Module) -> Iterator[None]:
    """Mixed crops are unlike any image that the model will meet, so batch norm must not remember them."""
    momenta = {layer: layer.momentum for layer in network.modules() if isinstance(layer, nn.BatchNorm2d)}
    for layer in momenta:
        layer.momentum = 0.0
    try:
        yield
    finally:
        for layer, momentum in momenta.items():
            layer.momentum = momentum


def _any_mirror() -> tuple[int, ...]:
    return _MIRRORS[torch.randint(len(_MIRRORS), ())]
