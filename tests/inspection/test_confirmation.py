import numpy as np

from elscope.inference.calibration import Evidence
from elscope.inference.masks import area_fractions
from elscope.inference.predictions import Segmentation
from elscope.inspection.confirmation import Confirmation

BLANK = np.zeros((100, 100), np.uint8)


def cell(logit, probe, peak=-5.0):
    return Evidence(logit, {}, {"network_probe": probe, "crack_peak": peak})


def applied(confirmation, evidence, mask):
    return confirmation.applied_to(evidence, Segmentation(mask, mask, area_fractions(mask, ["crack", "inactive"])))


def test_a_crack_is_confirmed_where_its_cell_looks_defective_or_stands_out():
    confirmation = Confirmation([cell(-3, -1)] * 12, [BLANK] * 12)
    assert list(map(confirmation.confirms_cracks, [cell(-2, 0), cell(0.5, -1), cell(-2, 1.5)])) == [False, True, True]


def test_cracks_that_most_cells_have_are_confirmed():
    assert Confirmation([cell(4, 6)] * 12, [BLANK] * 12).confirms_cracks(cell(4, 6))


def test_an_unconfirmed_crack_leaves_the_other_defects_and_no_evidence():
    mask = BLANK.copy()
    mask[50], mask[:10] = 1, 2
    evidence, found = applied(Confirmation([cell(-3, -1)] * 12, [BLANK] * 12), cell(-2, 0, peak=6), mask)
    assert set(np.unique(found.mask)) == {0, 2}
    assert (evidence.areas, evidence.features["crack_peak"]) == ({"crack": 0, "inactive": 0.1}, -5)


def test_a_pad_in_every_cell_is_design_but_a_dead_strip_is_not():
    pad, strip = BLANK.copy(), BLANK.copy()
    pad[:5, 45:55] = strip[:10] = 2
    for mask, area in ((pad, 0), (strip, 0.1)):
        evidence, _ = applied(Confirmation([cell(0, 0)] * 12, [mask] * 12), cell(0, 0), mask)
        assert evidence.areas["inactive"] == area
