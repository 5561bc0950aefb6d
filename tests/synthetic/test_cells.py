import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from elscope.imaging.cell import LEVEL
from elscope.imaging.read import read_mask
from elscope.synthetic.cells import photographed, sound_cell
from elscope.synthetic.synthetic_set import build_synthetic_set
from elscope.workspace.params import SyntheticParams


@given(st.integers(0, 10_000))
def test_a_sound_cell_is_exposed_as_a_prepared_one_and_lit_nearly_everywhere(seed):
    rng = np.random.default_rng(seed)
    cell = sound_cell(128, rng)
    pixels = photographed(cell.pixels, rng, outdoors=cell.is_modern)
    assert abs(np.percentile(pixels, 95) - LEVEL) < 6
    assert np.mean(pixels[16:-16, 16:-16] > 0.4 * LEVEL) > 0.85


def test_the_set_is_the_same_each_time_and_has_every_class(tmp_path):
    first, second = (build_synthetic_set(tmp_path / name, SyntheticParams(cells=36, size=128)) for name in "ab")
    assert first.digest() == second.digest()
    assert set(np.unique(list(map(read_mask, first.paths("mask"))))) == {0, 1, 2, 3}
    assert set(first.rows["split"]) == {"train", "val"}
