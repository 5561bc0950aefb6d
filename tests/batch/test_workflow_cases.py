"""The cases of workflow-cases.csv: reviews, tables, stacks and labelled cells, as people really have them."""

import json
import os
import shutil
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from elscope.cli import main

from samples import results_in, rows_of

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def cases(shared_data, tmp_path_factory):
    folder, script = tmp_path_factory.mktemp("cases"), shared_data / "make_workflow_cases.py"
    subprocess.run([sys.executable, script, folder], check=True, env=os.environ | {"DATA": str(shared_data)})
    return folder


@pytest.fixture
def enter(cases, tmp_path, monkeypatch):
    return lambda case: monkeypatch.chdir(shutil.copytree(cases / case, tmp_path / case))


def run(command):
    main(command.split())


def verdicts():
    return {name: result.get("verdict") for name, result in results_in("out").items()}


def column(name):
    return [row[name] for row in rows_of("out/modules.csv")]


def test_a_mark_is_refused_on_another_photo_of_its_name(enter, capsys):
    enter("review-of-other-photos")
    run("inspect day1 --out out")
    shutil.copy("review.csv", "out")
    run("inspect day2 --out out")
    assert "made on another photo" in capsys.readouterr().err
    with pytest.raises(SystemExit, match=r"IMG_1\.png was made on another photo"):
        run("review apply out")
    assert verdicts() == {"IMG_1.png": "fail"}


def test_marks_survive_a_new_run_and_a_new_name(enter):
    enter("rerun-drops-review")
    run("inspect photos --out out")
    shutil.copy("review.csv", "out")
    run("review apply out")
    run("inspect photos --out out --settings delivery.yaml")
    assert verdicts()["IMG_1.png"] == "fail"
    Path("photos/IMG_1.png").rename("photos/renamed.png")
    run("inspect photos --out out")
    assert verdicts()["renamed.png"] == "fail"


@pytest.mark.parametrize(
    ("case", "file", "cause"),
    [
        ("review-rows-lost", "open-quote.csv", "quot"),
        ("review-rows-lost", "short-row.csv", "row 3"),
        ("review-in-one-column", "with-note.csv", "several columns stand in one field"),
    ],
)
def test_a_damaged_review_is_named(enter, case, file, cause):
    enter(case)
    run("inspect photos --out out")
    shutil.copy(file, "out/review.csv")
    with pytest.raises(SystemExit, match=cause):
        run("review apply out")


def test_a_review_that_was_saved_twice_is_pointed_out(enter, capsys):
    enter("review-saved-twice")
    run("inspect photos --out out")
    for file in Path().glob("review*.csv"):
        shutil.copy(file, "out")
    run("review apply out")
    assert "review (1).csv is not read" in capsys.readouterr().err


def test_adapt_refuses_a_mark_on_new_pixels(enter):
    enter("photo-replaced")
    run("inspect photos --out out --no-pictures")
    shutil.copy("review.csv", "out")
    shutil.copy("retaken.png", "photos/x.png")
    with pytest.raises(SystemExit, match=r"x\.png has changed since it was inspected"):
        run("adapt out --out model")


@pytest.mark.parametrize(
    ("case", "cause", "files"),
    [("tiff-planes", "a stack of images within one page", 3), ("tiff-cut-short", "cut short", 1)],
)
def test_no_frame_of_a_stack_vanishes(enter, capsys, case, cause, files):
    enter(case)
    with pytest.raises(SystemExit):
        run("inspect . --out out")
    assert capsys.readouterr().err.count(cause) == files


@pytest.mark.parametrize(
    ("case", "latitudes"), [("gps-of-pages", [10.5, 10.5027778, 10.5055556]), ("gps-lost", [10.5083333, 10.5])]
)
def test_each_photo_keeps_its_position(enter, case, latitudes):
    enter(case)
    run("inspect . --out out --no-pictures")
    features = json.loads(Path("out/modules.geojson").read_text())["features"]
    assert [feature["geometry"]["coordinates"][1] for feature in features] == pytest.approx(latitudes)
    assert case != "gps-of-pages" or len(set(column("taken_at"))) == 3


@pytest.mark.parametrize(
    ("case", "heading", "values"),
    [
        ("table-hidden-sheet", "serial", ["NEW-1", "NEW-2", "NEW-3"]),
        ("table-two-sheets", "serial", ["NEW-1", "NEW-2", "NEW-3"]),
        ("table-number-format", "serial", ["00004711", "00004712", "00004713"]),
        ("table-merged-cells", "string", ["A"] * 3),
        ("table-running-number", "serial", ["S-GOOD-A", "S-GOOD-B", "S-CRACKED"]),
        ("raw-and-jpeg", "serial", ["S1", "S1"]),
    ],
)
def test_a_table_is_read_as_its_sheet_shows_it(enter, case, heading, values):
    enter(case)
    run(f"inspect photos --table {next(Path().glob('table.*'))} --out out --no-pictures")
    assert column(heading) == values


def test_a_flash_list_gives_the_rated_power(enter):
    enter("table-flash-list")
    run("inspect m1.jpg --out out --no-pictures")
    for table in ("brackets.csv", "decimals.csv", "units-row.csv"):
        run(f"review apply out --table {table}")
        (row,) = rows_of("out/modules.csv")
        assert float(row["estimated_watts_lost"]) == pytest.approx(410 * float(row["estimated_power_loss"]), rel=0.02)


@pytest.mark.parametrize(
    ("case", "folders"),
    [
        ("adapt-subfolders", ["flat", "nested"]),
        ("adapt-copies", ["once", "twice"]),
        ("adapt-folder-names", ["ok-ng", "mvtec", "good-bad"]),
    ],
)
def test_adapt_learns_the_same_from_any_layout_of_folders(enter, capsys, case, folders):
    enter(case)
    summaries = set()
    for folder in folders:
        run(f"adapt {folder} --out {folder}-model")
        lines = capsys.readouterr().out.splitlines()
        summaries.add(tuple(line for line in lines if line.startswith(("From", "The new score", "By cross"))))
    assert [len(summary) for summary in summaries] == [3]


def test_adapt_counts_copies_once_and_ignores_thumbnails(enter, cases, capsys):
    enter("adapt-copies")
    with pytest.raises(SystemExit, match="good cells"):
        run("adapt one-cell --out model")
    with suppress(SystemExit):
        main(["adapt", str(cases / "adapt-thumbs-db/cells"), "--out", "model"])
    assert "From 10 good and 0 defective cells" in capsys.readouterr().out
