import numpy as np

from elscope.inference.calibration import Evidence
from elscope.inference.masks import area_fractions
from elscope.inference.predictions import Segmentation
from elscope.inspection.confirmation import Confirmation


def cell(logit, probe, peak=-5.0):
    return Evidence(logit, {}, {"network_probe": probe, "crack_peak": peak})


def test_a_crack_is_confirmed_where_its_cell_looks_defective_or_stands_out():
    confirmation = Confirmation([cell(-3, -1)] * 12)
    assert [confirmation.confirms(other) for other in (cell(-2, 0), cell(0.5, -1), cell(-2, 1.5))] == [
        False,
        True,
        True,
    ]


def test_cracks_that_most_cells_share_are_confirmed():
    assert Confirmation([cell(4, 6)] * 12).confirms(cell(4, 6))


def test_an_unconfirmed_crack_leaves_the_other_defects_and_no_evidence():
    mask = np.array([[0, 1], [2, 1]], np.uint8)
    found = Segmentation(mask, mask, area_fractions(mask, ["crack", "inactive"]))
    evidence, found = Confirmation([cell(-3, -1)] * 12).without_cracks(cell(-2, 0, peak=6), found)
    assert found.mask.tolist() == [[0, 0], [2, 0]]
    assert (evidence.areas, evidence.features["crack_peak"]) == ({"crack": 0, "inactive": 0.25}, -5)
