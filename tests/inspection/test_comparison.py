import json

import cv2
import numpy as np
import pytest

from elscope import compare
from elscope.cli import main

from module_photos import seen_from
from samples import ELPV, module_of_real_cells, pixels_of, put

MODULE = module_of_real_cells()


def shot_again(photo):
    """Half turned, from an angle, and darker."""
    return (seen_from(np.rot90(photo, 2).astype(np.float32), 4, 10) / 255) ** 1.2 * 150


def changes(inspector, before, after):
    found = compare(inspector.inspect(before), inspector.inspect(after))
    assert (found.error, found.same_current) == (None, True)
    return {(change.row, change.col): change.change for change in found.changed}


def test_another_shot_shows_no_change_and_damage_shows_where_it_is(inspector):
    assert changes(inspector, MODULE, shot_again(MODULE)) == {}
    shade = np.ones(MODULE.shape, np.float32)
    cv2.polylines(shade, [np.array([(230, 65), (270, 120), (290, 150), (345, 205)])], False, 0.5, 1, cv2.LINE_AA)
    shade[400:440, 520:600], shade[510:660, 60:210] = 0.15, 0.5
    damaged = shot_again(MODULE * cv2.GaussianBlur(shade, (0, 0), 0.6))
    assert changes(inspector, MODULE, damaged) == {
        (3, 4): "new crack",
        (1, 2): "new inactive area",
        (0, 5): "darkening",
    }


def test_folders_pair_by_name_and_another_module_is_recognised(tmp_path, page):
    tiles = [cv2.resize(pixels_of(ELPV / f"cell{1459 + n}.png"), (150, 150)) for n in range(24)]
    other = np.pad(np.block([tiles[start : start + 6] for start in range(0, 24, 6)]), 60)
    for name, photo in {
        "a/1.png": MODULE,
        "b/1.tif": module_of_real_cells(dead=[(1, 4)]),
        "a/2.png": MODULE,
        "b/2.png": other,
        "b/3.png": other,
    }.items():
        put(tmp_path / name, photo)
    with pytest.raises(SystemExit):
        main(["compare", f"{tmp_path}/a", f"{tmp_path}/b", "--out", f"{tmp_path}/out"])
    same, different, alone = map(json.loads, (tmp_path / "out/changes.jsonl").read_text().splitlines())
    assert (same["before"], same["after"], same["changed"]) == (
        "1.png",
        "1.tif",
        [{"row": 1, "col": 4, "change": "darkening"}],
    )
    assert same["power_loss_after"]["now"] > same["power_loss_before"]["now"]
    assert (different["same_module"], different["changed"]) == (False, [])
    assert "none of this name" in alone["error"]
    page.goto((tmp_path / "out/report.html").as_uri())
    assert page.locator(".changes figcaption").all_inner_texts() == ["Cell B5: darkening"]
    assert page.locator(".changes .quiet").all_inner_texts() == ["Before", "After"]
    assert page.locator(".changes svg").first.bounding_box()["width"] > 250
    assert page.locator(".changes polygon").count() == 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("before", "after", "has_changed"),
    [
        ("mono-6x10-cracked-far", "mono-6x10-cracked-near", False),
        ("magenta-6x12-a-0.3A", "magenta-6x12-a-0.1A", False),
        ("picam-8x4-centred", "picam-8x4-new-crack", True),
        ("poly-6x12-damaged", "poly-6x12-damaged-more", True),
    ],
)
def test_real_pairs(inspector, shared_data, before, after, has_changed):
    assert bool(changes(inspector, *(shared_data / f"photos/{name}.jpg" for name in (before, after)))) == has_changed


@pytest.mark.slow
def test_another_current_is_noticed_either_way(inspector, shared_data):
    photos = [inspector.inspect(shared_data / f"power/image_{number}.png") for number in (510, 511)]
    for pair in (photos, photos[::-1]):
        assert "different currents" in compare(*pair).remarks[0]
