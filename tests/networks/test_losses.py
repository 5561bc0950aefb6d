from math import log

import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from elscope.inference.disparity import ssim_map
from elscope.networks.losses import PseudoLabels, label_loss, mask_loss, pseudo_label_dice, semi_ce, ssim


def pixels(*probabilities):
    """One image, one row of pixels."""
    return torch.tensor(probabilities).T[None, :, None, :]


TEACHER = pixels([0.8, 0.15, 0.05], [0.5, 0.4, 0.1], [0.1, 0.3, 0.6])
STUDENT = pixels([0.5, 0.3, 0.2], [0.2, 0.2, 0.6], [0.25, 0.5, 0.25])


def semi_ce_from(student, teacher, positive_from, negative_below):
    return semi_ce(student, teacher, PseudoLabels.of(teacher, positive_from), negative_below)


def test_defects_have_their_own_threshold_and_a_dice_term():
    pseudo = PseudoLabels.of(TEACHER, 0.9, defect_threshold=0.55)
    assert pseudo.sure.flatten().tolist() == [False, False, True]
    dice = (1 / (0.5 + 1) + (2 * 0.25 + 1) / (0.25 + 1 + 1)) / 2
    assert pseudo_label_dice(STUDENT.log(), pseudo).item() == pytest.approx(1 - dice)


def test_semice_against_values_worked_out_on_paper():
    loss = semi_ce_from(STUDENT.log(), TEACHER, positive_from=0.6, negative_below=0.2)
    # Pixels 1 and 3 are confident. Ruled out: classes 1 and 2 of pixel 1, 2 of pixel 2, and 0 of pixel 3.
    assert loss.positive.item() == pytest.approx((-0.8 * log(0.5) - 0.6 * log(0.25)) / 2)
    assert loss.negative.item() == pytest.approx(-(log(0.7) + log(0.8) + log(0.4) + log(0.75)) / 4)


def test_semice_of_an_empty_set_is_zero():
    assert [term.item() for term in semi_ce_from(STUDENT.log(), TEACHER, 0.99, 0)] == [0, 0]


def test_the_pseudo_label_is_never_ruled_out():
    loss = semi_ce_from(pixels([0.5, 0.3, 0.2]).log(), pixels([0.4, 0.3, 0.3]), 0.6, negative_below=0.9)
    assert loss.negative.item() == pytest.approx(-(log(0.7) + log(0.8)) / 2)


@given(st.integers(0, 10**6), st.floats(0.1, 200), st.floats(0, 1), st.floats(0, 1))
def test_semice_and_its_gradient_stay_finite(seed, scale, positive_from, negative_below):
    student, teacher = torch.randn(2, 2, 4, 5, 5, generator=torch.Generator().manual_seed(seed)) * scale
    student.requires_grad_()
    loss = semi_ce_from(student, teacher.softmax(1), positive_from, negative_below)
    (loss.positive + loss.negative).backward()
    assert loss.positive >= 0
    assert loss.negative >= 0
    assert student.grad.isfinite().all()


def test_mask_loss_against_values_worked_out_on_paper():
    loss = mask_loss(STUDENT.log(), torch.tensor([[[0, 2, 255]]]), dice_weight=2, ignore=255)
    cross_entropy = -(log(0.5) + log(0.6)) / 2
    dice = (1 / (0.5 + 1) + (2 * 0.6 + 1) / (0.8 + 1 + 1)) / 2
    assert loss.item() == pytest.approx(cross_entropy + 2 * (1 - dice))


def test_a_class_that_nobody_looked_for_may_lie_in_the_background():
    def loss(probabilities, drawn):
        masks = torch.zeros(1, 1, 1, dtype=torch.long)
        return mask_loss(pixels(probabilities).log(), masks, 1, 255, drawn=torch.tensor([drawn])).item()

    assert loss([0.1, 0.1, 0.8], [True, False]) == pytest.approx(loss([0.8, 0.1, 0.1], [True, False]))
    assert loss([0.1, 0.1, 0.8], [True, True]) > loss([0.8, 0.1, 0.1], [True, True]) + 1


def test_class_weights_make_a_miss_dearer():
    loss = label_loss(torch.zeros(2, 1), torch.tensor([[1.0], [0.0]]), shares=torch.tensor([0.25]))
    assert loss.item() == pytest.approx((3 + 1) * log(2) / 2)


@pytest.mark.parametrize("exclusive", [False, True])
def test_an_unknown_class_teaches_nothing(exclusive):
    logits = torch.zeros(2, 3, requires_grad=True)
    label_loss(logits, torch.tensor([[1, 1, 0], [1, torch.nan, torch.nan]]), None, exclusive=exclusive).backward()
    assert logits.grad[0, 1] < 0 < logits.grad[0, 2]
    assert logits.grad[1].sign().tolist() == [-1, 0, 0]


@given(st.integers(0, 999), st.sampled_from([3, 7, 11]))
def test_training_and_inspection_agree_on_ssim(seed, window):
    one, noise = torch.rand(2, 1, 1, 32, 32, generator=torch.Generator().manual_seed(seed))
    other, inner = (one + noise) / 2, slice(window // 2, -(window // 2))
    mapped = ssim_map(one[0, 0].numpy(), other[0, 0].numpy(), window)[inner, inner]
    assert ssim(one, other, window).item() == pytest.approx(mapped.mean(), abs=1e-4)
    assert ssim(one, one, window).item() == pytest.approx(1, abs=1e-4)
