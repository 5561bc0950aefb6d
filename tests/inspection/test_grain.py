import numpy as np
import pytest

from elscope import Inspector
from elscope.inference.masks import area_fractions
from elscope.inference.predictions import Segmentation
from elscope.inspection.grain import with_grain_as_material


def areas_of(place, classes=("material", "corrosion")):
    mask, busbars = np.zeros((100, 100), np.uint8), np.zeros((100, 100), bool)
    mask[place], busbars[70] = len(classes), True
    found = Segmentation(mask, mask, area_fractions(mask, list(classes)), {"busbar": busbars})
    return with_grain_as_material(found).areas


@pytest.mark.parametrize(
    ("place", "name"),
    [
        (np.s_[68:73, 10:90], "corrosion"),
        (np.s_[20:60, :10], "corrosion"),
        (np.s_[20:60, 20:70], "corrosion"),
        (np.s_[30:50, 30:50], "material"),
        (np.s_[:5, :5], "material"),
    ],
    ids=["ribbon", "edge", "widespread", "blotch", "speck"],
)
def test_corrosion_lies_at_the_ribbons_or_the_edge_or_is_widespread(place, name):
    assert [found for found, area in areas_of(place).items() if area] == [name]


def test_a_model_that_knows_no_material_keeps_its_corrosion():
    assert areas_of(np.s_[30:50, 30:50], ["corrosion"]) == {"corrosion": 0.04}


def test_few_cells_of_a_grainy_module_are_called_corroded(shared_data):
    summary = Inspector().inspect(shared_data / "power/image_596.png").result.summary
    assert summary.cells_with["corrosion"] < summary.cells / 5
