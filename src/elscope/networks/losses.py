"""Losses. Segmentation logits are (N, classes, H, W), and class 0 is the background."""

from typing import NamedTuple

import torch
import torch.nn.functional as F
from torch import Tensor

from elscope.inference.disparity import SSIM_K1, SSIM_K2, ssim_sigma

_HEAVIEST = 20.0  # so that one cell of a rare class does not rule its batch


class SemiCE(NamedTuple):
    positive: Tensor
    negative: Tensor


class PseudoLabels(NamedTuple):
    labels: Tensor  # (N, 1, H, W): the teacher's likeliest class
    confidence: Tensor
    sure: Tensor  # where that reaches the class's threshold

    @classmethod
    def of(cls, teacher: Tensor, threshold: float, defect_threshold: float | None = None) -> "PseudoLabels":
        """A teacher is seldom as sure of a thin crack as of the background, so defects may have a lower threshold."""
        confidence, labels = teacher.max(dim=1, keepdim=True)
        needed = torch.where(labels == 0, threshold, threshold if defect_threshold is None else defect_threshold)
        return cls(labels, confidence, confidence >= needed)


def semi_ce(student_logits: Tensor, teacher: Tensor, pseudo: PseudoLabels, negative_below: float) -> SemiCE:
    """PV-S3's consistency loss (Jha et al. 2024), in the reading of PS-MT (Liu et al. 2022).

    With teacher probabilities q, student probabilities p, y = argmax q and w = max q:
    the positive term is the mean of -w log p(y) over the pixels of which the teacher is sure, and the
    negative term the mean of -log(1 - p(c)) over pixels and classes c != y with q(c) < `negative_below`.
    """
    log_student = student_logits.float().log_softmax(dim=1)
    positive = _mean_where(-pseudo.confidence * log_student.gather(1, pseudo.labels), pseudo.sure)

    ruled_out = (teacher < negative_below).scatter(1, pseudo.labels, False)
    negative = _mean_where(-torch.log1p(-log_student.exp().clamp(max=1 - 1e-6)), ruled_out)
    return SemiCE(positive, negative)


def pseudo_label_loss(student_logits: Tensor, pseudo: PseudoLabels) -> Tensor:
    """Cross-entropy against the sure pseudo-labels, averaged over all pixels."""
    return (-student_logits.float().log_softmax(dim=1).gather(1, pseudo.labels) * pseudo.sure).mean()


def pseudo_label_dice(student_logits: Tensor, pseudo: PseudoLabels, crack: int = 0) -> Tensor:
    """Without it, the background's many pixels are nearly all that a teacher passes on.

    Where there is a class of cracks, that alone counts. The term would let areas grow from step to step.
    """
    by_class = _dice_losses(student_logits.float().softmax(dim=1), pseudo.labels, pseudo.sure)
    return by_class[crack] if crack else by_class[1:].mean()


def mask_loss(
    logits: Tensor,
    masks: Tensor,
    dice_weight: float,
    ignore: int,
    class_weights: Tensor | None = None,
    drawn: Tensor | None = None,
    crack: int = 0,
) -> Tensor:
    """Cross-entropy plus soft Dice over the defect classes, which keeps thin cracks from being outvoted.

    `drawn` (N, classes - 1) says which classes each mask's maker looked for. Its background may be any of the
    others, as in the marginal loss of Shi et al. 2021. `crack` is that class's index, where the masks have it.
    """
    log_p = logits.float().log_softmax(dim=1)
    counted = (masks != ignore).unsqueeze(1)
    labels = masks.unsqueeze(1) * counted
    predicted, log_right = log_p.exp(), log_p.gather(1, labels)
    judged = counted
    if drawn is not None and not drawn.all():
        sought = F.pad(drawn, (1, 0))[..., None, None]
        log_background = (predicted * ~sought).sum(dim=1, keepdim=True).clamp(min=1e-30).log()
        log_right, judged = log_right.where(labels > 0, log_background), counted & sought
    weights = 1 if class_weights is None else class_weights.to(labels.device)[labels]
    by_class = _dice_losses(predicted, labels, judged)
    # As one class among six, cracks have too small a say, and a short run settles on finding none.
    dice = by_class[1:].mean() + (by_class[crack] if crack else 0)
    return _mean_where(-weights * log_right, counted) + dice_weight * dice


def label_loss(logits: Tensor, labels: Tensor, shares: Tensor | None, *, exclusive: bool = False) -> Tensor:
    """Cross-entropy of being defective (column 0) and of each class, where the label is not NaN.

    A label may lie between 0 and 1, so that a doubtful one counts as such. With each column's `shares` of
    positives, the classes are weighted to count alike. `exclusive` classes compete in a softmax.
    """
    logits, known, labels = logits.float(), ~labels.isnan(), labels.nan_to_num()
    shares = labels.new_full(labels.shape[1:], 0.5) if shares is None else shares.to(labels.device)
    weights = torch.where((shares > 0) & (shares < 1), (1 - shares) / shares, 1).clamp(max=_HEAVIEST)
    each = F.binary_cross_entropy_with_logits(logits, labels, pos_weight=weights, reduction="none")
    if not exclusive:
        return _mean_where(each[:, 0], known[:, 0]) + _mean_where(each[:, 1:], known[:, 1:])
    weighted = labels[:, 1:] * (shares[1:].mean() / shares[1:]).clamp(max=_HEAVIEST)  # Wang et al. 2023
    of_class = -(weighted * logits[:, 1:].log_softmax(dim=1)).sum(dim=1)
    return _mean_where(each[:, 0], known[:, 0]) + _mean_where(of_class, labels[:, 1:].sum(dim=1) > 0)


def ssim(first: Tensor, other: Tensor, window: int) -> Tensor:
    """The mean structural similarity of images (N, 1, H, W), as `inference.disparity.ssim_map` has it.

    The blur is two matrix products: on a CPU, their gradient is many times faster than a convolution's.
    """
    with torch.autocast(first.device.type, enabled=False):  # variances are small differences of large numbers
        places = torch.arange(first.shape[-1], device=first.device)
        offsets = places[window // 2 : -(window // 2), None] - places
        blur = torch.exp(-0.5 * (offsets / ssim_sigma(window)) ** 2) * (offsets.abs() <= window // 2)
        blur = blur / blur.sum(dim=1, keepdim=True)
        mean_one, mean_other, products, energies = (
            blur @ x @ blur.T for x in (first, other, first * other, first**2 + other**2)
        )
        product, squares = mean_one * mean_other, mean_one**2 + mean_other**2
        brightness = (2 * product + SSIM_K1**2) / (squares + SSIM_K1**2)
        return (brightness * (2 * (products - product) + SSIM_K2**2) / (energies - squares + SSIM_K2**2)).mean()


def _dice_losses(predicted: Tensor, labels: Tensor, judged: Tensor) -> Tensor:
    """Soft Dice over the batch, for each class."""
    predicted = predicted * judged
    wanted = torch.zeros_like(predicted).scatter_(1, labels, 1.0) * judged
    overlap, total = (predicted * wanted).sum((0, 2, 3)), (predicted + wanted).sum((0, 2, 3))
    return 1 - (2 * overlap + 1) / (total + 1)


def _mean_where(values: Tensor, chosen: Tensor) -> Tensor:
    """0, not NaN, where nothing is chosen."""
    return (values * chosen).sum() / chosen.sum().clamp(min=1)
