import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit
from sklearn.metrics import roc_auc_score

from elscope.data.manifest import Manifest
from elscope.data.masks import store_mask
from elscope.evaluation.calibrating import calibrate, cheapest_threshold
from elscope.evaluation.cells import CellVerdicts
from elscope.evaluation.intervals import auroc_of
from elscope.evaluation.masks import MaskCounts, pixel_scores
from elscope.inference.calibration import Evidence
from elscope.io.description import Description
from elscope.papers.otamendi.box_scores import average_precision
from elscope.promotion.precisions import keeps_cell_score, keeps_mask_score

from samples import finding


@given(st.integers(0, 10_000))
def test_the_auroc_is_scikit_learns_with_ties_too(seed):
    rng = np.random.default_rng(seed)
    truth, scores = np.r_[0, 1, rng.integers(2, size=30)], rng.integers(6, size=32)
    assert auroc_of(truth, scores) == pytest.approx(roc_auc_score(truth, scores))


def test_cell_scores_against_known_values(tmp_path):
    cells = Manifest.of(tmp_path, Description(name=""), [{"label": label} for label in (1, 1, 0, 0, 0, 0, 0.5)])
    probabilities = expit([2, -1, 1, -2, -3, -4, 9])
    found = [finding(defective=value > 0.5).model_copy(update={"defect_probability": value}) for value in probabilities]
    expected = {"auroc": 7 / 8, "accuracy": 4 / 6, "f1": 0.5, "fnr": 0.5, "fpr": 0.25, "balanced_error": 0.375}
    values = CellVerdicts.of(cells, found).scores()
    assert {name: values[name] for name in expected} == pytest.approx(expected)


def test_dearer_misses_lower_the_threshold():
    defective, probabilities = np.array([0, 1, 0, 0, 1], bool), np.array([0.1, 0.2, 0.3, 0.4, 0.9])
    assert cheapest_threshold(defective, probabilities, miss_cost=1) == pytest.approx(0.65)
    assert cheapest_threshold(defective, probabilities, miss_cost=3) == pytest.approx(0.15)


def test_calibration_mends_overconfidence_and_ignores_a_misleading_area():
    rng = np.random.default_rng(0)
    true_logits = rng.normal(0, 2, 4000)
    defective = rng.random(4000) < expit(true_logits)
    evidence = map(Evidence, 4 * true_logits + 2, [{"crack": 0.01 * ~bad} for bad in defective])
    fitted = calibrate(list(zip(evidence, defective, strict=True)), 1)
    assert (fitted.logit_weight, fitted.intercept) == pytest.approx((0.25, -0.5), rel=0.15)
    assert fitted.area_weights == {"crack": 0}


def test_a_lower_precision_must_be_seen_to_keep_the_score():
    assert [keeps_cell_score({"cell_score": value}, {"cell_score": 0.9}) for value in (0.897, 0.89)] == [True, False]
    cracks = [{"f1_2px_crack": value, "mask_score": 0.5} for value in (0.795, 0.78, 0.8)]
    assert [keeps_mask_score(one, cracks[-1]) for one in cracks[:2]] == [True, False]


def test_background_taken_for_a_defect_is_a_false_positive():
    scores = pixel_scores(np.array([[900, 30], [10, 60]]), ["crack"])
    assert scores == pytest.approx(
        {"miou": 0.6, "iou_crack": 0.6, "precision_crack": 2 / 3, "recall_crack": 6 / 7, "f1_crack": 0.75}
    )


@pytest.mark.parametrize(("shift", "f1"), [(0, 1), (2, 1), (3, 0)])
def test_a_crack_counts_as_found_within_two_pixels(tmp_path, shift, f1):
    drawn = np.zeros((40, 40), np.uint8)
    drawn[10, :20], drawn[:, 20:] = 1, 255
    found = np.zeros_like(drawn)
    found[10 + shift] = 1  # and half of it lies where nothing counts
    masked = Manifest.of(
        tmp_path, Description(name="", mask_classes=["crack"]), [{"mask": store_mask(drawn, tmp_path)}]
    )
    scores = MaskCounts.of(masked, [found], ["crack"]).scores()
    assert (scores["f1_2px_crack"], scores["iou_crack"]) == (f1, shift == 0)


def test_average_precision_counts_more_than_a_hundred_cells():
    boxes = np.array([[10 * n, 0, 10 * n + 10, 10] for n in range(144)], float)
    assert average_precision([(boxes, np.ones(144), boxes)])["ap"] == 1
    loose = average_precision([(boxes + np.array([0, 2, 0, 2]), np.ones(144), boxes)])  # IoU 2/3
    assert loose == pytest.approx({"ap": 0.4, "ap50": 1, "ap75": 0})
