"""Average precision, and the difference between two methods."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.metrics import average_precision_score

from elscope.data.manifest import Manifest
from elscope.errors import ElscopeError
from elscope.evaluation.differences import HeldOut, difference
from elscope.evaluation.pixels import average_precision, count_levels
from elscope.inference.calibration import sigmoid
from elscope.io.description import Description


@given(st.integers(0, 10_000))
def test_average_precision_of_an_area_is_scikit_learns(seed):
    rng = np.random.default_rng(seed)
    drawn = rng.random((24, 24)) < 0.2
    found = sigmoid(rng.integers(-15, 5, size=drawn.shape) + 4.0 * drawn).astype(np.float32)
    wanted = average_precision_score(drawn.ravel(), found.ravel())
    assert average_precision(count_levels(drawn, found, is_thin=False)) == pytest.approx(wanted)


@pytest.mark.parametrize(("off", "is_thin", "is_found"), [(2, True, True), (3, True, False), (1, False, False)])
def test_a_thin_defect_may_be_2_px_off_and_as_faint_as_it_likes(off, is_thin, is_found):
    drawn = np.zeros((100, 100), bool)
    drawn[40] = True
    score = average_precision(count_levels(drawn, np.roll(drawn, off, axis=0) * np.float32(0.1), is_thin=is_thin))
    assert score == 1 if is_found else score < 0.06


def run_with(scores, tmp_path, first=0):
    """Ten test modules of ten cells, and one val cell, whose score is far off."""
    rows = pd.DataFrame({"image": [f"{first + n}.png" for n in range(101)], "module": np.arange(101) // 10})
    rows = rows.assign(module=rows["module"].astype(str), split=["test"] * 100 + ["val"])
    return HeldOut(Manifest.of(tmp_path, Description(name="x"), rows), {"mean": lambda at: scores[at].mean()})


def test_a_small_difference_shows_however_much_the_modules_differ(tmp_path):
    theirs = np.random.default_rng(0).normal(size=101)
    ours = theirs + np.r_[np.full(100, 0.01), -50]
    found = difference([run_with(ours, tmp_path)], [run_with(theirs, tmp_path)], "mean", ["test"])
    assert found.estimate == pytest.approx((0.01, 0.01, 0.01))
    assert found.seeds_ahead == 1


def test_a_difference_that_one_module_makes_is_not_sure(tmp_path):
    ours = np.r_[np.ones(10), np.full(91, -0.01)]
    value, low, _ = difference([run_with(ours, tmp_path)], [run_with(0 * ours, tmp_path)], "mean", ["test"]).estimate
    assert low < 0 < value


def test_runs_on_other_cells_are_not_compared(tmp_path):
    with pytest.raises(ElscopeError, match="same cells"):
        difference([run_with(np.ones(101), tmp_path)], [run_with(np.ones(101), tmp_path, first=1)], "mean", ["test"])
