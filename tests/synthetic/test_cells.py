import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from elscope.imaging.cell import LEVEL, normalise_exposure
from elscope.imaging.read import read_mask
from elscope.synthetic.cameras import Camera
from elscope.synthetic.cells import as_half_cut, sound_cell
from elscope.synthetic.faint_cracks import implant_faint
from elscope.synthetic.synthetic_set import build_synthetic_set
from elscope.workspace.params import SyntheticParams


@given(st.integers(0, 10_000), st.booleans())
def test_a_sound_cell_is_exposed_as_a_prepared_one_and_lit_nearly_everywhere(seed, is_modern):
    rng = np.random.default_rng(seed)
    cell = sound_cell(128, rng, is_modern=is_modern)
    pixels = normalise_exposure(Camera.outdoors(rng)(cell.pixels, rng))
    assert abs(np.percentile(pixels, 95) - LEVEL) < 6
    assert np.mean(pixels[16:-16, 16:-16] > 0.4 * LEVEL) > 0.85


@given(st.integers(0, 10_000))
def test_a_faint_crack_only_darkens_and_its_mask_follows_it_into_a_half_cut_cell(seed):
    rng, plain = np.random.default_rng(seed), np.full((256, 256), LEVEL, np.uint8)
    pixels, mask = implant_faint(plain, 0.05, rng)
    assert pixels.max() <= LEVEL
    assert pixels[mask > 0].mean() < 0.99 * LEVEL
    halves, marked = as_half_cut(np.where(mask > 0, 0, plain), mask, rng)
    assert np.array_equal(halves[:, :128], halves[:, 128:])
    assert not halves[marked > 0].any()


def test_the_set_is_the_same_each_time_and_has_every_class(tmp_path):
    first, second = (build_synthetic_set(tmp_path / name, SyntheticParams(cells=60, size=128)) for name in "ab")
    assert first.digest() == second.digest()
    assert set(np.unique(list(map(read_mask, first.paths("mask"))))) == {0, 1, 2, 3}
    assert set(first.rows["split"]) == {"train", "val"}
