"""Losses. Segmentation logits are (N, classes, H, W), and class 0 is the background."""

from typing import NamedTuple

import torch
import torch.nn.functional as F
from torch import Tensor


class SemiCE(NamedTuple):
    positive: Tensor
    negative: Tensor
    pass_rate: Tensor  # share of pixels whose pseudo-label is confident enough to count


def semi_ce(student_logits: Tensor, teacher: Tensor, positive_from: float, negative_below: float) -> SemiCE:
    """PV-S3's consistency loss (Jha et al. 2024), in the reading of PS-MT (Liu et al. 2022).

    With teacher probabilities q, student probabilities p, y = argmax q and w = max q:
    the positive term is the mean of -w log p(y) over pixels with w >= `positive_from`, and the
    negative term the mean of -log(1 - p(c)) over pixels and classes c != y with q(c) < `negative_below`.
    """
    log_student = student_logits.float().log_softmax(dim=1)
    confidence, pseudo_label = teacher.max(dim=1, keepdim=True)
    confident = confidence >= positive_from
    positive = _mean_where(-confidence * log_student.gather(1, pseudo_label), confident)

    ruled_out = (teacher < negative_below).scatter(1, pseudo_label, False)
    negative = _mean_where(-torch.log1p(-log_student.exp().clamp(max=1 - 1e-6)), ruled_out)
    return SemiCE(positive, negative, confident.float().mean())


def mask_loss(logits: Tensor, masks: Tensor, dice_weight: float, ignore: int) -> Tensor:
    """Cross-entropy plus soft Dice over the defect classes, which keeps thin cracks from being outvoted."""
    log_p = logits.float().log_softmax(dim=1)
    counted = (masks != ignore).unsqueeze(1)
    labels = masks.unsqueeze(1) * counted
    cross_entropy = _mean_where(-log_p.gather(1, labels), counted)

    predicted = log_p.exp() * counted
    wanted = torch.zeros_like(predicted).scatter_(1, labels, 1.0)
    overlap, total = (predicted * wanted).sum((0, 2, 3)), (predicted + wanted).sum((0, 2, 3))
    dice = (2 * overlap + 1) / (total + 1)
    return cross_entropy + dice_weight * (1 - dice[1:]).mean()


def label_loss(logits: Tensor, labels: Tensor, defective_weight: float) -> Tensor:
    """Class-weighted cross-entropy against labels from 0 to 1, so that a doubtful label counts as one."""
    weight = labels.new_tensor(defective_weight)
    return F.binary_cross_entropy_with_logits(logits.float().squeeze(1), labels, pos_weight=weight)


def _mean_where(values: Tensor, chosen: Tensor) -> Tensor:
    """0, not NaN, where nothing is chosen."""
    return (values * chosen).sum() / chosen.sum().clamp(min=1)
