"""Many modules: the overview, their pages, the user's table, and findings as labels."""

import csv

import numpy as np
import pytest

from elscope.batch.details import Details
from elscope.batch.findings import Finding
from elscope.batch.run import Batch
from elscope.cli import main
from elscope.errors import ElscopeError
from elscope.inspection.grading import summarise
from elscope.inspection.result import PowerLoss, Result

from samples import GOOD, finding, module_of_real_cells, put


def generated(count):
    cells = [finding(row, col, defective=row == col) for row in range(2) for col in range(3)]
    for number, lost in enumerate(np.random.default_rng(0).beta(0.5, 12, count).round(4)):
        summary = summarise(cells, PowerLoss(now=lost, worst_case=2 * lost))
        found = {
            "verdict": "fail" if lost > 0.1 else "review",
            "reasons": [f"an estimated {lost:.1%} of the power is lost (limit 2%)"],
        }
        result = Result(
            image=f"row 7/IMG_{number}.jpg",
            kind="module",
            rows=2,
            cols=3,
            models={"classifier": "1", "segmenter": "1"},
            summary=summary,
            cells=cells,
            **found,
        )
        yield Finding(outcome=result, key=f"m{number:016d}", rated_power=400)


def test_the_overview_of_a_thousand_modules_is_small_and_sorts(tmp_path, page):
    worst = max(one.summary.power_loss.now for one in Batch(tmp_path, paged=True).write(generated(1000), ["crack"]))
    assert (tmp_path / "report.html").stat().st_size < 5e5
    page.goto((tmp_path / "report.html").as_uri())
    first = page.locator("#overview tbody tr").first
    assert first.locator("td").all_inner_texts()[2:5:2] == [f"{worst:.0%}", f"{round(400 * worst, -1):.0f} W"]
    assert (page.locator("#histogram rect").count(), page.locator("#map rect").count()) == (9, 6)
    page.get_by_role("button", name="Image").click()
    assert first.locator("a").inner_text() == "row 7/IMG_0.jpg"
    first.locator("a").click()
    assert "row 7/IMG_0.jpg" in page.locator(".module h2").inner_text()


def test_the_users_table_joins_by_name_and_stays_text(tmp_path, page):
    put(tmp_path / "photos/M1.png", module_of_real_cells(dead=[(1, 4)])), put(tmp_path / "photos/notes.raw", "")
    table = "Plant 3\nSerial;File;Rated power (W)\n=1+1 <b>;C:\\EL\\m1.tif;400,0\nx;m2;300"
    (tmp_path / "plant.csv").write_text(table, "utf-16")
    out = tmp_path / "out"
    main(["inspect", f"{tmp_path}/photos", "--out", str(out), "--table", f"{tmp_path}/plant.csv", "--report", "pages"])
    with (out / "modules.csv").open(encoding="utf-8-sig") as file:
        (row,) = csv.DictReader(file)
    assert row["Serial"] == "'=1+1 <b>"
    assert float(row["estimated_watts_lost"]) == pytest.approx(400 * float(row["estimated_power_loss"]), abs=0.1)
    assert sum(path.stat().st_size for path in out.glob("[!.m]*/*")) < 1e6  # the page and its pictures
    page.goto((out / "report.html").as_uri())
    assert "notes.raw" in page.locator("#skipped").text_content()
    page.get_by_role("link", name="M1.png").click()
    assert page.locator(".details dd").first.inner_text() == "=1+1 <b>"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("file,serial\nother.png,7", "names none of the images"),
        ("file,serial\n1.png,7", "could be a/1.png or b/1.png"),
        ("file,serial\na/1.png,7\na/1,8", "row 3: a/1 has other values"),
        ("file,Wp\na/1.png,1.234", "not a number of watts"),
        ("a/1.png,7", "needs a header"),
    ],
)
def test_an_unclear_table_is_named(tmp_path, text, cause):
    with pytest.raises(ElscopeError, match=cause):
        Details.read(put(tmp_path / "plant.csv", text), ["a/1.png", "b/1.png"])


def test_a_nordic_spreadsheets_negative_number_is_read(tmp_path):
    table = Details.read(put(tmp_path / "plant.csv", "file;latitude\n1.png;\N{MINUS SIGN}33,92"), ["1.png"])
    assert (table.number("1.png", "latitude"), table.warnings) == (-33.92, [])


def test_a_refusal_comes_with_a_picture(tmp_path, capsys):
    put(tmp_path / "wall.png", np.random.default_rng(0).integers(90, 110, (500, 900), np.uint8))
    with pytest.raises(SystemExit):
        main(["inspect", f"{tmp_path}/wall.png", "--out", f"{tmp_path}/out"])
    assert "refused/wall.png.png shows what was seen" in capsys.readouterr().err
    assert (tmp_path / "out/refused/wall.png.png").is_file()


@pytest.mark.slow
def test_a_name_that_the_console_cannot_show_ends_nothing(empty, tmp_path):
    (path := tmp_path / "\u7ec4\u4ef6.png").write_bytes(GOOD.read_bytes())
    assert "u7ec4" in empty.run("elscope", "inspect", path, "--out", tmp_path / "out", PYTHONIOENCODING="cp1252")


def test_the_modules_of_one_photo_are_told_apart(tmp_path, capsys):
    put(tmp_path / "two.png", np.vstack([module_of_real_cells(), module_of_real_cells(dead=[(1, 4)])]))
    main(["inspect", f"{tmp_path}/two.png", "--out", f"{tmp_path}/out", "--no-pictures"])
    said, report = capsys.readouterr().out, (tmp_path / "out/report.html").read_text()
    for title in ("two.png, module 1 of 2", "two.png, module 2 of 2"):
        assert title in said
        assert f"{title}</a>" in report
