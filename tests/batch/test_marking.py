"""Marking cells and modules in the report, in Chromium."""

import shutil

import pytest

from elscope.cli import main

from samples import module_of_real_cells, put, results_in, rows_of


@pytest.fixture(scope="module")
def inspected(tmp_path_factory):
    photos = tmp_path_factory.mktemp("photos")
    put(photos / "a.png", module_of_real_cells(dead=[(1, 4)])), put(photos / "b.png", module_of_real_cells())
    main(["inspect", str(photos), "--out", str(out := tmp_path_factory.mktemp("out"))])
    return out


@pytest.fixture
def out(inspected, tmp_path, page):
    copy = shutil.copytree(inspected, tmp_path / "out")
    page.goto((copy / "report.html").as_uri())
    return copy


def open_cell(page, number, module=0):
    page.locator(".mosaic").nth(module).locator("a").nth(number).click()


def mark(page, number, key, module=0):
    open_cell(page, number, module)
    page.locator(".cell:visible .marking").wait_for()
    page.keyboard.press(key)
    page.keyboard.press("Escape")


def save(page, out):
    with page.expect_download() as download:
        page.get_by_role("button", name="Save review.csv").click()
    download.value.save_as(out / "review.csv")
    return [(row["image"], row["row"], row["col"], row["label"]) for row in rows_of(out / "review.csv")]


def test_a_double_click_after_the_queue_makes_one_mark(out, page):
    page.get_by_role("button", name="Review the most doubtful cells").click()
    page.locator(".cell:visible").wait_for()
    page.keyboard.press("Escape")
    open_cell(page, 3)
    page.get_by_role("button", name="Defective (d)").dblclick()
    page.keyboard.press("Escape")
    assert save(page, out) == [("a.png", "0", "3", "defective")]


def test_a_mark_made_after_saving_is_still_pending_and_marks_show(out, page):
    mark(page, 0, "d")
    save(page, out)
    mark(page, 1, "g")
    main(["review", "apply", str(out)])
    page.reload()
    assert page.locator("#review-count").inner_text() == "2 marked, 1 not applied yet"
    assert page.locator(".mosaic .mark").all_text_contents() == ["defective", "good"]
    assert "a.png, row 0, column 1: good, not applied yet" in page.locator("#review-list").text_content()


def test_a_cell_that_is_unmarked_in_one_tab_stays_so_in_another(out, page):
    mark(page, 0, "d"), mark(page, 1, "d")
    save(page, out)
    main(["review", "apply", str(out)])
    page.reload()
    other = page.context.new_page()
    other.goto(page.url)
    mark(other, 0, "u")
    assert save(page, out) == [("a.png", "0", "1", "defective")]


def test_an_arrow_key_opens_the_next_cell(out, page):
    open_cell(page, 5)
    page.keyboard.press("ArrowRight")
    assert "row 1, column 0" in page.locator(".cell:visible h3").inner_text()


def test_a_missed_crack_and_a_verdict_with_its_comment_reach_the_results(out, page):
    open_cell(page, 2, module=1)
    page.get_by_role("button", name="crack", exact=True).click()
    page.keyboard.press("Escape")
    page.get_by_label("Your verdict").first.select_option("pass")
    page.get_by_label("Comment").first.fill('=flashed; "fine"')
    save(page, out)
    put(out.parent / "contract.yaml", "criteria: [{name: no cracks, class: major, cells: crack}]")
    main(["review", "apply", str(out), "--settings", str(out.parent / "contract.yaml")])
    first, second = results_in(out).values()
    assert first["decision"] == {"label": "pass", "comment": '=flashed; "fine"', "overrules": "fail"}
    assert (first["verdict"], second["verdict"]) == ("pass", "fail")
    assert second["reasons"][0].startswith("no cracks, a major nonconformity")


def test_a_phone_shows_the_verdicts_and_a_cells_figures(out, page):
    page.set_viewport_size({"width": 390, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    reason = page.locator("#overview td.reason").first.bounding_box()
    assert reason["x"] + reason["width"] <= 390
    open_cell(page, 10)
    page.locator(".cell:visible .figures td").last.click()  # which fails if something covers it
