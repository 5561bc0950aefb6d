import json
import shutil

import pytest

from elscope.cli import main

from samples import CRACKED, GOOD, module_of_real_cells, rows_of, saved

ODD_NAME = "=1+1 <img src=x onerror=alert(1)> \N{LATIN SMALL LETTER U WITH DIAERESIS}.png"


@pytest.fixture(scope="module")
def out(empty, tmp_path_factory):
    photos = tmp_path_factory.mktemp("photos")
    (photos / "row 2").mkdir()
    shutil.copy(GOOD, photos / ODD_NAME)
    (photos / "row 2/dead.TIF").write_bytes(saved(module_of_real_cells(dead=[(0, 1), (2, 2), (3, 0)]), "TIFF"))
    (photos / "broken.jpg").write_text("no image")
    (photos / "._dead.png").write_text("left by macOS")
    (photos / "notes.txt").write_text("not an image")
    for _ in range(2):  # the second run must not inspect the first one's pictures
        printed = empty.run("elscope", "inspect", photos, "--out", photos / "out", fails=True)
    assert "error: broken.jpg: not a PNG" in printed
    assert "Traceback" not in printed
    return photos / "out"


def test_every_image_gets_a_line_and_a_failure_stops_nothing(out):
    cell, broken, module = map(json.loads, (out / "results.jsonl").read_text().splitlines())
    assert (cell["image"], cell["kind"], cell["rows"], cell["cols"]) == (ODD_NAME, "cell", 1, 1)
    assert set(broken) == {"image", "error"}
    assert (module["image"], len(module["cells"])) == ("row 2/dead.TIF", 24)
    for folder in ("overlays", "masks", "confidence"):
        assert (out / folder / "row 2/dead.TIF.png").is_file()


def test_tables_keep_names_as_text(out):
    modules, cells = rows_of(out / "modules.csv"), rows_of(out / "cells.csv")
    assert [row["image"] for row in modules] == [f"'{ODD_NAME}", "broken.jpg", "row 2/dead.TIF"]
    assert (modules[2]["verdict"], modules[2]["dark_cells"]) == ("fail", "3")
    assert len(cells) == 25
    assert sum(row["inactive_area_fraction"] == "1.0" for row in cells) == 3


def test_the_report_stands_alone_and_opens_each_cell(out, page, tmp_path):
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.goto(shutil.copy(out / "report.html", tmp_path / "alone.html").as_uri())
    assert page.locator("#overview a").all_inner_texts() == ["row 2/dead.TIF", ODD_NAME]
    assert "broken.jpg" in page.locator("#failures").inner_text()
    assert page.locator("img").count() == 0
    assert [url for url in requests if not url.startswith("data:")] == [page.url]

    page.locator(".mosaic").first.locator("a").nth(14).click()
    assert page.locator(".cell:visible h3").inner_text() == "row 2/dead.TIF, row 2, column 2: dark"
    page.locator(".cell:visible .close").click()
    assert page.locator(".cell:visible").count() == 0


def test_namesakes_keep_their_own_pictures(tmp_path):
    for folder, cell in (("a", GOOD), ("b", CRACKED)):
        (tmp_path / folder).mkdir()
        shutil.copy(cell, tmp_path / folder / "1.png")
    main(["inspect", f"{tmp_path}/a", f"{tmp_path}/b", "--out", f"{tmp_path}/out"])
    assert {path.parts[-2:] for path in tmp_path.glob("out/overlays/**/*.png")} == {
        ("a", "1.png.png"),
        ("b", "1.png.png"),
    }


def test_inspection_loads_no_training_tool(empty, tmp_path):
    script = (
        "import sys, elscope.serving.service; from elscope.cli import main;"
        f"main(['inspect', '{CRACKED}', '--out', '{tmp_path}', '--no-pictures']);"
        "print({'torch', 'dvc', 'mlflow', 'prefect', 'openvino'} & set(sys.modules))"
    )
    assert empty.run("python", "-c", script).endswith("{'openvino'}\n")
    assert {path.name for path in tmp_path.glob("[!.]*")} == {
        "results.jsonl",
        "cells.csv",
        "modules.csv",
        "report.html",
        "client.html",
    }
