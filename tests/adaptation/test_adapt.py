"""`elscope adapt`, on a camera whose every cell has a mark that the starter takes for a defect."""

import shutil

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from elscope import Inspector
from elscope.adaptation.blend import Blend
from elscope.cli import main
from elscope.data.elpv import packaged_elpv
from elscope.errors import ElscopeError

from samples import CRACKED, pixels_of, put


def with_probe_marks(path):
    return cv2.line(cv2.resize(pixels_of(path), (200, 200)), (20, 5), (70, 40), 30, 2)


@pytest.fixture(scope="module")
def cells():
    val = packaged_elpv().split("val")
    return {
        label: [with_probe_marks(path) for path in val.where(val.rows["label"] == label).thinned_to(60).paths()]
        for label in (0, 1)
    }


@pytest.fixture(scope="module")
def adapted(cells, tmp_path_factory):
    folder = tmp_path_factory.mktemp("camera")
    for name, label, count in (("good", 0, 30), ("defective", 1, 8)):
        for number, cell in enumerate(cells[label][::2][:count]):
            put(folder / f"cells/{name}/{number}.png", cell)
    put(folder / "cells/good/broken.png", with_probe_marks(CRACKED))
    main(["adapt", str(folder / "cells"), "--out", str(folder / "models")])
    return folder / "models"


@pytest.mark.slow
def test_it_learns_what_is_normal_and_still_finds_defects(adapted, cells, inspector):
    def flagged(judge, label):
        return np.mean([judge.inspect(one, kind="cell").result.cells[0].defective for one in cells[label][1::2]])

    own = Inspector(adapted)
    assert flagged(own, 0) < 0.2 < flagged(inspector, 0)
    assert flagged(own, 1) > 0.4


@pytest.mark.slow
def test_its_card_says_whether_it_helped_and_what_looks_misfiled(adapted):
    card = next(adapted.glob("*/MODEL_CARD.md")).read_text()
    for words in ("Good cells flagged", "too few to tell", "wrongly filed", "good/broken.png", "non-commercial"):
        assert words in card


@pytest.mark.slow
def test_a_damaged_memory_is_named(adapted, tmp_path):
    next(shutil.copytree(adapted, tmp_path / "models").glob("*/memory.npz")).write_text("lost")
    with pytest.raises(ElscopeError, match=r"memory\.npz is missing or damaged"):
        Inspector(tmp_path / "models")


@pytest.mark.parametrize(("names", "cause"), [([], "holds no images"), (["good/1.png", "good/2.png"], "good cells")])
def test_too_few_cells_are_refused_and_nothing_is_written(tmp_path, names, cause):
    for number, name in enumerate(names):
        put(tmp_path / name, number)
    with pytest.raises(SystemExit, match=cause):
        main(["adapt", str(tmp_path), "--out", str(tmp_path / "models")])
    assert not (tmp_path / "models").exists()


@given(st.sampled_from([0.02, 0.05, 0.2]), st.integers(0, 99))
def test_the_threshold_flags_the_share_that_was_asked_for(share, seed):
    rng = np.random.default_rng(seed)
    good, later, defective = (
        rng.normal(0, (1, 9), (1000, 2)),
        rng.normal(0, (1, 9), (4000, 2)),
        rng.normal((3, 0), (1, 9), (50, 2)),
    )
    blend = Blend.of(good, defective, share)
    assert np.mean(blend.scores(later) > blend.cut) == pytest.approx(share, abs=0.01 + share / 4)
    assert blend.weights[0] > 10 * 9 * blend.weights[1]  # the second opinion tells nothing
