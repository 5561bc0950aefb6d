"""Scores come from the code that serves: with the neighbours, and in the served precision."""

import numpy as np
import pytest

from elscope.data.elpv import packaged_elpv
from elscope.evaluation.served import Served
from elscope.grid import Grid
from elscope.grid.crops import cut_cells
from elscope.imaging.read import read_image


@pytest.fixture(scope="module")
def module():
    val = packaged_elpv().split("val")
    return val.where(val.rows["module"] == val.rows["module"].iloc[0]).thinned_to(20)


def probabilities(inspector, cells):
    return [found.cell.defect_probability for found in Served(inspector).findings(cells)]


def test_a_few_cells_get_the_answers_of_inspect(inspector, module):
    few = module.thinned_to(4)
    assert probabilities(inspector, few) == [
        inspector.inspect(path).result.cells[0].defect_probability for path in few.paths()
    ]


def test_a_modules_cells_get_the_answers_of_its_photo(inspector, module):
    photo = np.pad(np.hstack([read_image(path) for path in module.paths()]), (0, 60))  # which shows its black level
    corners = 300 * (np.array([[0, 0], [1, 0], [1, 1], [0, 1]]) + np.arange(len(module))[:, None, None] * [1, 0])
    grid = Grid(corners[None].astype(float))
    in_photo = [
        cell.defect_probability for cell in inspector.cell_models.inspect(grid, cut_cells(photo, grid, is_flat=True))[0]
    ]
    alone = [inspector.inspect(path).result.cells[0].defect_probability for path in module.paths()]
    assert probabilities(inspector, module) == pytest.approx(in_photo, abs=0.02)
    assert in_photo != pytest.approx(alone, abs=0.02)
