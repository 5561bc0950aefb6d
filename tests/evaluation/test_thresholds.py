from dataclasses import replace

import numpy as np
import pytest

from elscope.evaluation.served import Served
from elscope.evaluation.thresholds import choose_thresholds, hidden_classes, highest_thresholds
from elscope.inference.masks import VISIBLE
from elscope.inference.predictions import segment


@pytest.fixture(scope="module")
def predicted(few_cells, inspector):
    cells = few_cells.split("train").thinned_to(40)
    return Served(inspector).predictions(cells), cells


def test_a_good_label_that_switches_a_class_off_is_named(predicted):
    found, cells = predicted
    confidence = np.array([highest_thresholds(cell)[0] for cell in found])

    def hidden_if_good(position):
        labelled = replace(cells, rows=cells.rows.assign(label=1.0 * (np.arange(len(cells)) != position)))
        return hidden_classes(found, labelled, choose_thresholds(found, labelled, false_alarms=0.04))

    assert "crack" not in hidden_if_good(confidence.argmin())
    assert hidden_if_good(confidence.argmax())["crack"] == cells.rows["image"].iloc[confidence.argmax()]


def test_thresholds_hold_false_alarms_to_their_budget(predicted):
    found, cells = predicted
    all_good = replace(cells, rows=cells.rows.assign(label=0.0))
    shown = [
        np.mean([segment(cell, choose_thresholds(found, all_good, budget)).areas["crack"] > VISIBLE for cell in found])
        for budget in (0, 0.15, 1)
    ]
    assert 0 == shown[0] < shown[1] <= 0.15 < shown[2]
