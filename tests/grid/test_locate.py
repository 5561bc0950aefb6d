import contextlib
from dataclasses import replace

import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from elscope.errors import ElscopeError, ImageError
from elscope.grid import Layout
from elscope.grid.candidates import CORNERS
from elscope.grid.crops import cut_cells
from elscope.grid.locate import locate_cells, locate_modules
from elscope.grid.lone_cell import cell_outline
from elscope.grid.module_plane import ModulePlane, Offsets
from elscope.grid.strips import is_one_strip
from elscope.imaging.read import read_image

from module_photos import corner_error, given_corners, layouts, seen_from
from samples import CRACKED, ELPV, drawn_module


@pytest.mark.slow
@settings(max_examples=20)
@given(
    rows=st.integers(2, 8),
    cols=st.integers(2, 12),
    busbars=st.sampled_from([0, 2, 3, 4, 5, 9]),
    angles=st.tuples(*[st.integers(-15, 15)] * 3),
    portrait=st.booleans(),
)
def test_any_layout_is_found_from_any_angle(rows, cols, busbars, angles, portrait):
    photo, _ = drawn_module(rows, cols, busbars=busbars)
    grid = locate_cells(seen_from(np.ascontiguousarray(photo.T) if portrait else photo, *angles))
    assert grid.layout == ((cols, rows) if portrait else (rows, cols))


@pytest.mark.parametrize(
    "design",
    [
        {"rows": 6, "cols": 10},
        {"rows": 2, "cols": 12, "margin": 0},
        {"rows": 6, "cols": 20, "cell": (100, 50), "busbars": 5},
        {"rows": 6, "cols": 24, "cell": (100, 50), "busbars": 9, "middle_gap": 14},
        {"rows": 6, "cols": 10, "dead": np.s_[0, 0]},
        {"rows": 6, "cols": 10, "dead": np.s_[2:4]},
        {"rows": 6, "cols": 20, "cell": (100, 50), "busbars": 5, "dead": np.s_[:2, :10]},
    ],
    ids=["full", "strip", "half-cut", "middle gap", "dead corner", "dead substring", "dead sixth"],
)
def test_corners_land_on_the_gaps(design):
    photo, corners = drawn_module(**design)
    grid = locate_cells(photo)
    assert grid.layout == corners.shape[:2]
    assert corner_error(grid.corners, corners) < 0.02
    assert not grid.warnings


def test_a_dim_outer_substring_keeps_its_place():
    photo, corners = drawn_module(6, 10)
    photo[: 50 + 2 * 90] *= 0.08
    assert corner_error(locate_cells(photo).corners, corners) < 0.02


def test_a_dead_outer_substring_raises_a_doubt_that_the_layout_settles():
    photo, corners = drawn_module(6, 10, dead=np.s_[4:])
    assert "has 6x10: settle it with --layout" in locate_cells(photo).warnings[0]
    grid = locate_cells(photo, layout=Layout(6, 10))
    assert corner_error(grid.corners, corners) < 0.02
    assert (cut_cells(photo, grid).brightness < 0.25).sum() == 20


def test_a_given_layout_wins_but_a_contradiction_is_told():
    grid = locate_cells(drawn_module(6, 10)[0], layout=Layout(3, 5))
    assert grid.layout == (3, 5)
    assert "6x10" in grid.warnings[0]


def test_without_visible_gaps_it_refuses_until_given_a_layout():
    photo, corners = drawn_module(6, 10)
    photo[50:-50, 50:-50] = 0.7
    with pytest.raises(ImageError, match="--layout"):
        locate_cells(photo)
    assert corner_error(locate_cells(photo, layout=Layout(6, 10)).corners, corners) < 0.04


def test_real_cells_are_not_taken_for_modules():
    for number in [*range(1, 2624, 53), 187, 241, 1621, 1639, 1705]:  # the last are streaked or shattered
        grid = locate_cells(read_image(ELPV / f"cell{number:04}.png"))
        assert (grid.layout, grid.cell_shape) == ((1, 1), (300, 300)), number


def test_a_cell_is_cut_out_of_its_margin():
    grid = locate_cells(np.pad(read_image(CRACKED), ((60, 90), (200, 120))))
    assert np.abs(grid.corners[0, 0] - [[200, 60], [500, 60], [500, 360], [200, 360]]).max() < 8


@pytest.mark.parametrize(("margin", "degrees"), [(30, 0), (150, 0), (150, 4), (250, -9)])
def test_a_cell_on_a_tray_gets_its_own_corners(margin, degrees):
    cell = np.full((700, 700), 0.7, np.float32)
    cell[np.arange(700) % 78 // 6 == 6] = 0.1  # nine busbars, as dark as the tray
    from_edge = np.minimum(np.arange(700), np.arange(700)[::-1])
    cell[np.add.outer(from_edge, from_edge) < 35] = 0.1  # chamfers
    photo = np.pad(cell, margin, constant_values=0.1)
    photo[-60:-20, 4:14] = 0.8  # a glint
    turn = cv2.getRotationMatrix2D((350 + margin,) * 2, degrees, 1)
    corners = cv2.transform(margin + 700.0 * np.array([[[0, 0], [1, 0], [1, 1], [0, 1]]]), turn)
    grid = locate_cells(cv2.warpAffine(photo, turn, photo.shape, borderValue=0.1))
    assert np.abs(grid.corners[0] - corners).max() < 7


@pytest.mark.parametrize("turns", [0, 1])
def test_the_busbars_of_a_narrow_cut_cell_are_no_gaps(turns):
    cell = np.random.default_rng(0).normal(0.6, 0.02, (600, 150)).astype(np.float32)
    cell[np.abs(np.arange(600) % 66 - 35) < 2] *= 0.7
    assert locate_cells(np.rot90(cell, turns).copy()).layout == (1, 1)


def test_a_string_of_cells_is_no_cut_cell():
    photo, _ = drawn_module(1, 6, margin=0)
    assert not is_one_strip(photo)
    assert not is_one_strip(photo[:, 45:-45])  # which leaves half a pitch at each end


def test_a_row_of_far_modules_is_no_cut_cell():
    row = np.full((200, 700), 0.6, np.float32)
    row[:, np.abs(np.arange(700) % 100 - 50) < 3] = 0.05
    assert not is_one_strip(row)


def test_a_dead_strip_is_not_cut_away_as_margin():
    assert cell_outline(np.pad(np.ones((500, 500), np.float32), 80)) is not None
    assert cell_outline(np.pad(np.ones((450, 500), np.float32), 80)) is None


def test_a_half_cell_is_a_cell_and_a_featureless_module_is_not():
    assert locate_cells(read_image(CRACKED)[:, :150]).layout == (1, 1)
    with pytest.raises(ImageError, match="--layout"):
        locate_cells(cv2.GaussianBlur(drawn_module(6, 12, margin=0)[0], (0, 0), 25))


@pytest.mark.slow
@settings(max_examples=20)
@given(st.tuples(*[st.integers(32, 400)] * 2), st.integers(2, 40), st.floats(1, 12), st.none() | st.just(Layout(2, 3)))
def test_any_picture_gets_a_grid_or_our_error(shape, blobs, contrast, layout):
    photo = cv2.resize(np.random.default_rng(blobs).random((blobs, blobs), np.float32) ** contrast, shape)
    with contextlib.suppress(ImageError):
        grid = locate_cells(photo, layout=layout)
        assert np.isfinite(cut_cells(photo, grid).brightness).all()
        assert grid.layout == (layout or grid.layout)


def test_kind_overrides():
    assert locate_cells(drawn_module(6, 10)[0], "cell").layout == (1, 1)
    with pytest.raises(ImageError, match="--layout"):
        locate_cells(read_image(CRACKED), "module")


@pytest.mark.parametrize("text", ["", "6", "6x", "0x10", "6x10x2", "-6x10", "6x1000"])
def test_bad_layouts_are_named(text):
    with pytest.raises(ElscopeError, match="ROWSxCOLS"):
        Layout.parse(text)


def test_layouts_read_as_people_type_them():
    assert {Layout.parse(text) for text in ("6x10", " 6 X 10", "6\N{MULTIPLICATION SIGN}10")} == {(6, 10)}


@pytest.mark.slow
def test_real_photos(shared_data):
    folder = shared_data / "modules"
    for name, layout in layouts(folder).items():
        photo = read_image(folder / name)
        grid = locate_cells(photo)
        assert (grid.layout, grid.warnings) == (layout, ()), name
        if name.startswith("grid-"):
            assert corner_error(grid.corners, given_corners(folder / name, *layout)) < 0.02, name
        half = cv2.resize(photo, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
        assert locate_cells(seen_from(np.rot90(half).copy(), roll=10, yaw=20)).layout == layout[::-1], name


def test_dead_strips_along_whole_columns_move_no_line():
    photo, corners = drawn_module(6, 10)
    photo[:, 50:64] = photo[:, 50 + 4 * 90 - 10 : 50 + 4 * 90 + 12] = photo[:, -62:] = 0.04
    assert np.abs(locate_cells(photo).corners - corners).max() < 0.05 * 90


def test_a_given_layout_gives_one_module_and_names_the_others():
    one, _ = drawn_module(6, 10)
    (grid,) = locate_modules(np.vstack([one, one]), layout=Layout(6, 10))
    assert "other modules too" in grid.warnings[0]


@pytest.mark.slow
def test_a_photo_of_too_many_cells_is_refused():
    with pytest.raises(ImageError, match="limit of 600"):
        locate_cells(drawn_module(50, 60, cell=(40, 40), busbars=2)[0])


@given(st.floats(-0.03, 0.03), st.floats(-0.02, 0.02), st.integers(0, 99))
def test_a_plane_finds_its_lens_and_slant_in_spite_of_outliers(barrel, slant, seed):
    places = np.dstack(np.meshgrid(np.arange(10), np.arange(6))).reshape(-1, 2) + 0.5
    plane = ModulePlane.through(places[:, None] + CORNERS, 100 * (places[:, None] + CORNERS))
    truth = replace(plane, homography=plane.homography + np.outer([0, 0, 1], [slant / 5, 0, 0]), lens=[barrel, 0, 0, 0])
    seen = truth.to_photo(places)
    seen[np.random.default_rng(seed).choice(60, 6)] += 30
    for _ in range(2):
        errors = (plane.to_plane(seen) - places).T.ravel()
        offsets = Offsets(np.tile(places, (2, 1)), np.repeat([0, 1], 60), errors, np.ones(120))
        plane, _ = plane.fitted(offsets, np.zeros((120, 0)), 1, 0.02)
    assert np.abs(plane.to_photo(places) - truth.to_photo(places)).max() < 2
