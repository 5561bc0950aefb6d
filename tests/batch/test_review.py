"""A person corrects cells in the report, and the whole folder follows."""

import json
import shutil

import pytest
from PIL import Image

from elscope.cli import main

from samples import CRACKED, module_of_real_cells, put, results_in

NAME = "=roof 1.png"


@pytest.fixture(scope="module")
def inspected(tmp_path_factory):
    photos = tmp_path_factory.mktemp("photos")
    place = Image.Exif()
    place[0x8825] = {1: "S", 2: (33.0, 30.0, 0.0), 3: "E", 4: (18.0, 15.0, 0.0)}
    place[0x8769] = {0x9003: "2026:03:01 22:15:00"}
    Image.fromarray(module_of_real_cells(dead=[(1, 4)])).save(photos / NAME, exif=place)
    shutil.copy(CRACKED, photos / "cell.png")
    main(["inspect", str(photos), "--out", str(out := tmp_path_factory.mktemp("out"))])
    return out


@pytest.fixture
def out(inspected, tmp_path):
    return shutil.copytree(inspected, tmp_path / "out")


def contents(out):
    return {path: path.read_bytes() for path in out.glob("[!.]*") if path.is_file()}


def test_the_cameras_time_and_place_reach_the_tables(out):
    main(["review", "apply", str(out), "--table", str(put(out.parent / "own.csv", f"file,verdict\n{NAME},mine"))])
    (feature,) = json.loads((out / "modules.geojson").read_text())["features"]
    assert (feature["properties"]["verdict"], feature["properties"]["verdict (yours)"]) == ("fail", "mine")
    assert feature["geometry"]["coordinates"][:2] == [18.25, -33.5]
    assert "2026-03-01T22:15:00" in (out / "modules.csv").read_text()


def test_marks_from_the_page_overrule_the_model_once(out, page):
    before = results_in(out)
    page.goto((out / "report.html").as_uri())
    page.get_by_role("button", name="Review the most doubtful cells").click()
    page.get_by_role("button", name="Defective (d)").click()
    page.locator(".cell:visible .close").click()
    page.locator(".mosaic").first.locator("a").nth(10).click()
    page.keyboard.press("g")
    page.keyboard.press("Escape")
    with page.expect_download() as download:
        page.get_by_role("button", name="Save review.csv").click()
    download.value.save_as(out / "review.csv")

    main(["review", "apply", str(out)])
    after = results_in(out)
    assert sorted(cell["reviewed"] for one in after.values() for cell in one["cells"] if cell["reviewed"]) == [
        "defective",
        "good",
    ]
    assert (before[NAME]["summary"]["dark_cells"], after[NAME]["summary"]["dark_cells"]) == (1, 0)
    assert after[NAME]["summary"]["power_loss"]["now"] < before[NAME]["summary"]["power_loss"]["now"]
    assert after[NAME]["cells"][10]["defect_probability"] == before[NAME]["cells"][10]["defect_probability"]
    assert "overruled" in (out / "report.html").read_text()
    once = contents(out)
    main(["review", "apply", str(out)])
    assert contents(out) == once


def test_a_spreadsheets_copy_is_read_and_a_deleted_row_is_undone(out):
    before = results_in(out)
    (out / "review.csv").write_text("Image;Module;Row;Col;Label\r\ncell.png;1;0;0; Good\r\n;;;;\r\n", "utf-16")
    main(["review", "apply", str(out)])
    assert (before["cell.png"]["verdict"], results_in(out)["cell.png"]["verdict"]) == ("fail", "pass")
    put(out / "review.csv", "image,module,row,col,label\n")
    main(["review", "apply", str(out)])
    assert results_in(out) == before


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("other.png,1,0,0,good", "row 2: .* no result for 'other.png'"),
        ("cell.png,1,0,1,good", "has 1 rows and 1 columns"),
        ("cell.png,1,0,0,fine", "'fine' is none of"),
        ("cell.png,1,0,0,good\ncell.png,1,0,0,crack", "another label"),
    ],
)
def test_a_bad_row_is_named_and_changes_nothing(out, rows, cause):
    put(out / "review.csv", f"image,module,row,col,label\n{rows}\n")
    before = contents(out)
    with pytest.raises(SystemExit, match=cause):
        main(["review", "apply", str(out)])
    assert contents(out) == before


@pytest.mark.slow
def test_corrections_make_an_adapted_model_and_a_data_set(out, untrained, capsys):
    rows = [f"{NAME},1,{row},{col},good" for row in (2, 3) for col in range(6)] + ["cell.png,1,0,0,crack"]
    put(out / "review.csv", "\n".join(["image,module,row,col,label", *rows]))
    main(["adapt", str(out), "--out", str(out.parent / "adapted")])
    assert "good and 1 defective cells" in capsys.readouterr().out
    assert "13" in untrained.run("elscope", "data", "check", out)
