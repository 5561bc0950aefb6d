import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from elscope.imaging.cell import LEVEL, Orientation, percentile, prepare

from samples import CRACKED, ELPV, pixels_of


def test_vertical_busbars_are_turned_level():
    for number in range(1, 2624, 41):
        cell = pixels_of(ELPV / f"cell{number:04}.png")
        assert not Orientation.of(cell).turned
        assert np.array_equal(prepare(cell.T, 128), prepare(cell, 128))


@given(st.floats(0.01, 100))
def test_exposure_does_not_matter(gain):
    prepared = prepare(pixels_of(CRACKED) * gain, 128)
    assert abs(np.percentile(prepared, 95) - LEVEL) <= 1
    assert np.abs(prepared.astype(int) - prepare(pixels_of(CRACKED), 128)).max() <= 1


def test_a_half_cell_is_repeated_not_stretched():
    square = prepare(pixels_of(CRACKED)[:, :150], 128)
    assert np.array_equal(square[:, :64], square[:, 64:])


@given(st.sampled_from([(96, 96), (96, 48), (48, 96), (96, 32)]), st.booleans())
def test_a_mask_comes_back_from_the_square_where_it_was(shape, turned):
    mask = np.random.default_rng(0).integers(4, size=shape, dtype=np.uint8)
    orientation = Orientation(*shape, turned)
    assert np.array_equal(orientation.from_square(orientation.to_square(mask, 96, is_mask=True)), mask)


def test_the_quick_percentile_is_numpys():
    rng = np.random.default_rng(0)
    for _ in range(200):
        values, percent = rng.integers(0, 50, rng.integers(1, 20, 2)).astype(np.uint8), rng.choice([0, 1, 50, 95, 100])
        assert percentile(values, percent) == pytest.approx(np.percentile(values, percent))
