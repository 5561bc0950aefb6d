"""Real photos from other people's cameras, and composed ones: the right grid, or a stated warning."""

import cv2
import numpy as np
import pytest

from elscope.errors import ImageError
from elscope.grid.locate import locate_modules
from elscope.imaging.read import read_image

from module_photos import seen_from, truths
from racks import outcome, rack
from samples import ELPV, drawn_module, pixels_of

WIDE_FRAMES = 101, 110, 112, 120  # seeds of racks whose frames are about as wide as a cell
FAR_MODULES = 216, 226, 242  # and of those whose far module the first sizes miss, as a whole or in part


def composed(rng):
    """A module of real cells, cut or whole, with more busbars and some damage."""
    rows, cols = (6, rng.choice([10, 12])) if rng.random() < 0.5 else (rng.integers(2, 7), rng.integers(3, 10))
    cuts, first, busbars = rng.choice([1, 2]), rng.integers(1, 2500), rng.choice([0, 5, 9, 12])
    tiles = []
    for number in range(rows * cols * cuts):
        cell = cv2.resize(
            pixels_of(ELPV / f"cell{first + number % 24:04d}.png"), (80, 80), interpolation=cv2.INTER_AREA
        )
        cell = cell[:, : 80 // cuts] * rng.uniform(0.8, 1.1) / cell.mean()
        cell[((np.arange(busbars) + 0.5) * 80 / max(busbars, 1)).astype(int)] *= 0.7
        if rng.random() < 0.05:
            cell[rng.integers(60) :, : rng.integers(10, 60)] *= 0.2
        tiles.append(np.pad(cell, ((0, 0), (0, 1)), constant_values=0.3))
    photo = np.block([tiles[start : start + cols * cuts] for start in range(0, len(tiles), cols * cuts)])
    return photo.astype(np.float32), (rows, cols * cuts)


@pytest.mark.slow
def test_a_composed_module_gets_the_right_grid_or_a_doubt():
    right = 0
    for seed in range(30):
        rng = np.random.default_rng(seed)
        photo, (rows, cols) = composed(rng)
        photo = seen_from(np.pad(photo, 40), *rng.uniform(-10, 10, 3)) if seed % 3 else np.pad(photo, 40)[80:]
        wanted = (rows, cols) if seed % 3 else (rows - 1, cols)  # half of the top row is cut off
        try:
            (grid,) = locate_modules(photo)
        except ImageError:
            continue
        is_right = (grid.layout, grid.partial) == (wanted, seed % 3 == 0)
        assert is_right or grid.warnings, seed
        right += is_right
    assert right >= 26


def test_each_of_two_modules_is_found_and_a_sliver_is_not():
    one, _ = drawn_module(6, 10, margin=25)
    grids = locate_modules(np.vstack([one, one, one[:150]]))
    assert [(grid.layout, grid.partial, grid.warnings) for grid in grids] == [((6, 10), False, ())] * 2


@pytest.mark.slow
def test_other_peoples_photos(shared_data):
    photos = truths(folder := shared_data / "photos")
    assert len(photos) > 20
    assert [name for name, truth in photos.items() if not truth.fits(locate_modules(read_image(folder / name)))] == []


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1, *WIDE_FRAMES, *FAR_MODULES])
def test_whole_modules_are_found_on_a_rack(seed):
    scene = rack(seed)
    assert outcome(scene, locate_modules(scene.photo)) == "right"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seed", "dead", "pattern"),
    [
        (103, lambda _, width: np.s_[:, width // 3 : 2 * width // 3], "dark substring"),
        (103, lambda height, width: np.s_[: height // 2, : width // 3], "dark half substring"),
        (102, lambda *_: np.s_[:], "dark module"),
    ],
)
def test_a_dark_part_of_a_rack_is_one_finding(inspector, seed, dead, pattern):
    scene = rack(seed, dead)
    result = inspector.inspect(scene.photo).result
    whole = [one for one in (result, *result.other_modules) if not one.partial]
    assert [(one.rows, one.cols) for one in whole] == [scene.layout] * scene.whole
    assert [found.name for one in whole for found in one.patterns if found.name.startswith("dark")] == [pattern]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "margin"),
    [("photos/strip-3x12-uneven.jpg", 0), ("modules/grid-4.jpg", 0), ("modules/grid-0.jpg", 530)],
    ids=["dark rims", "dark rings", "a lit backsheet"],
)
def test_the_cuts_of_one_module_are_of_one_size(shared_data, name, margin):
    (grid,) = locate_modules(np.pad(read_image(shared_data / name), ((0, margin), (0, margin // 5))))
    sides = np.array([plane.shape for plane in grid.planes])
    assert sides / np.median(sides, axis=0) == pytest.approx(1, abs=0.1)


@pytest.mark.slow
def test_the_outer_cuts_end_with_the_cells_under_a_wide_lens(shared_data):
    photo = read_image(shared_data / "photos/picam-8x4-barrel.jpg")
    (grid,) = locate_modules(photo)
    profile = np.median([plane.flatten(photo, (50, 100)).mean(axis=0) for plane in grid.planes[::4]], axis=0)
    assert profile[5] > 0.7 * np.median(profile)
