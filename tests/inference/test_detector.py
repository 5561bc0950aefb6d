import numpy as np
import pytest

from elscope.errors import ImageError
from elscope.inference.detector import grid_of_boxes

from samples import drawn_module

CORNERS = drawn_module(6, 10)[1]
BOXES = CORNERS[:, :, [0, 2]].reshape(6, 10, 4)


def test_boxes_become_a_grid_widened_by_a_tenth_with_missed_cells_filled_in():
    found = np.random.default_rng(0).permutation(BOXES[[0, 1, 4, 5]].reshape(-1, 4)[1:])
    centres = CORNERS.mean(axis=2, keepdims=True)
    np.testing.assert_allclose(grid_of_boxes(found).corners, centres + 1.1 * (CORNERS - centres), atol=0.01)


def test_scattered_boxes_are_no_grid():
    starts = np.random.default_rng(0).uniform(0, 900, (30, 2))
    with pytest.raises(ImageError, match="--layout"):
        grid_of_boxes(np.hstack([starts, starts + 60]))
