"""A contract's criteria, the shapes of cracks, and the sampling plans."""

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from elscope import Inspector, Settings
from elscope.errors import ElscopeError
from elscope.inspection.crack_shapes import crack_shape
from elscope.inspection.grading import Circumstances, assess
from elscope.inspection.sampling import AQLS, plan_for

from samples import finding, put

CRITERIA = [
    {"name": "cracked cells", "class": "minor", "cells": "crack", "more_than": 2},
    {"name": "branched cracks", "class": "major", "cells": "crack", "shape": ["branched", "cross", "star"]},
    {"name": "dead area", "class": "critical", "cells": "inactive", "area_over": 0.08},
    {"name": "long cracks", "class": "major", "cells": "crack", "length_over_mm": 100},
]


def cracked(col, shape="single", length=50):
    cell = finding(0, col, crack=0.01, defective=True)
    return cell.model_copy(update={"crack_shape": shape, "crack_length_mm": length})


@pytest.mark.parametrize(
    ("cells", "verdict", "broken"),
    [
        ([cracked(0), cracked(1), finding(0, 2, inactive=0.07)], "pass", []),
        ([cracked(0), cracked(1), cracked(2)], "review", ["cracked cells"]),
        ([cracked(0, "star")], "fail", ["branched cracks"]),
        ([cracked(0, length=120), finding(0, 1, inactive=0.1)], "fail", ["dead area", "long cracks"]),
    ],
)
def test_the_reasons_name_the_broken_rules(cells, verdict, broken):
    found = assess(cells, Circumstances(), Settings(preset="contract", criteria=CRITERIA, cell_size_mm=156))
    assert (found["verdict"], [reason.partition(",")[0] for reason in found["reasons"]]) == (verdict, broken)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("criteria: [{name: a, class: major, cells: cracks}]", "none of crack"),
        ("criteria: [{name: a, class: major, cells: crack, length_over_mm: 9}]", "needs cell_size_mm"),
        ("criteria: [{name: a, class: major, cells: inactive, shape: star}]", "need `cells: crack`"),
        ("lot: {size: 100, aql: {major: 2}}", "no AQL of the standard"),
    ],
)
def test_a_rule_that_could_never_apply_is_refused(tmp_path, text, cause):
    with pytest.raises(ElscopeError, match=cause):
        Inspector(settings=Settings.read(put(tmp_path / "inspection.yaml", text)))


def test_a_share_of_one_is_warned_of():
    assert "all the cells" in Settings(fail={"cracked_cells": 1}).warnings[0]


@given(st.sampled_from([(1, "single"), (2, "single"), (3, "branched"), (4, "cross"), (6, "star")]), st.floats(0, 6.3))
def test_a_cracks_shape_is_that_of_its_arms_at_any_angle(arms_and_shape, turn):
    (arms, shape), mask = arms_and_shape, np.zeros((256, 256), np.uint8)
    for angle in turn + np.arange(arms) * 2 * np.pi / arms:
        cv2.line(mask, (120, 130), (round(120 + 90 * np.cos(angle)), round(130 + 90 * np.sin(angle))), 1, 3)
    assert crack_shape(mask > 0) == shape


@pytest.mark.parametrize(
    ("lot", "level", "aql", "plan"),
    [
        (2000, "II", 1.5, (125, 5)),
        (2000, "II", 4.0, (125, 10)),
        (2000, "II", 0, (125, 0)),
        (1000, "II", 2.5, (80, 5)),
        (500, "II", 0.65, (80, 1)),  # the table's arrow points down
        (500, "II", 0.4, (32, 0)),  # and here up
        (5000, "I", 1.0, (80, 2)),
        (5000, "III", 6.5, (200, 21)),
        (50_000, "S-4", 2.5, (80, 5)),
        (10, "II", 0.1, (10, 0)),  # the whole lot
    ],
)
def test_plans_are_those_of_the_published_tables(lot, level, aql, plan):
    assert plan_for(lot, level, aql) == plan


@given(st.integers(2, 10**6), st.sampled_from(AQLS))
def test_a_lot_at_its_aql_is_mostly_accepted(lot, aql):
    from scipy.stats import binom

    size, accept = plan_for(lot, "II", aql)
    assert size <= lot
    assert binom.cdf(accept, size, aql / 100) > 0.85
