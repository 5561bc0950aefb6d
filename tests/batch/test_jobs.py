"""What an inspector hands over: modules by serial, a decision on the lot, a plant, and the client's copy."""

import hashlib
import json
import shutil

import numpy as np
import pytest

from elscope import Settings
from elscope.cli import main

from samples import CRACKED, GOOD, module_of_real_cells, put, results_in, rows_of

CONTRACT = """
preset: contract
criteria: [{name: dead cells, class: major, cells: dark}]
lot: {size: %d, level: II, aql: {critical: 0, major: 6.5}}
report: {client: <b>Sun & Co, number: 17, inspector: The inspector}
"""
TABLE = """file,serial,current,string,position,rated power
high.png,A1,9,S1,1,400
low.png,A1,0.9,S1,1,400
dead.png,B2,9,S1,3.0,400
"""


@pytest.fixture(scope="module")
def inspected(tmp_path_factory):
    job = tmp_path_factory.mktemp("job")
    shunted = module_of_real_cells().astype(float)
    shunted[210:360, 210:360] *= 0.3
    put(job / "photos/high.png", module_of_real_cells()), put(job / "photos/low.png", shunted.astype(np.uint8))
    put(job / "photos/dead.png", module_of_real_cells(dead=[(1, 4)]))
    table, settings = put(job / "table.csv", TABLE), put(job / "contract.yaml", CONTRACT % 8)
    main(["inspect", f"{job}/photos", "--out", f"{job}/out", "--table", str(table), "--settings", str(settings)])
    return job


@pytest.fixture
def job(inspected, tmp_path, monkeypatch):
    monkeypatch.chdir(copy := shutil.copytree(inspected, tmp_path / "job"))
    return copy


def lot(job):
    return json.loads((job / "out/lot.json").read_text())


def test_the_photos_of_one_serial_are_one_module(job):
    dead, paired = rows_of("out/by_serial.csv")
    assert (dead["serial"], dead["verdict"], dead["photos"], dead["action"]) == ("B2", "fail", "1", "replace")
    assert (paired["serial"], paired["verdict"], paired["photos"], paired["shunted_cells"]) == (
        "A1",
        "review",
        "2",
        "1",
    )
    assert float(paired["power_loss"]) == results_in("out")["high.png"]["summary"]["power_loss"]["now"]


def test_a_lot_is_decided_again_without_the_photos(job):
    assert (lot(job)["decision"], lot(job)["sample_size"], lot(job)["classes"]["major"]["count"]) == ("reject", 2, 1)
    shutil.rmtree("photos")
    put(job / "out/review.csv", "image,module,row,col,label\ndead.png,,1,4,good\n")
    main(["review", "apply", "out"])
    assert lot(job)["decision"] == "accept"
    main(["review", "apply", "out", "--settings", str(put(job / "large.yaml", CONTRACT % 2000))])
    assert (lot(job)["decision"], lot(job)["sample_size"]) == ("sample too small", 125)


@pytest.mark.parametrize("label", ["retake", "duplicate"])
def test_a_module_that_was_not_judged_never_counts_as_good(job, label):
    put(job / "out/review.csv", f"image,module,row,col,label\ndead.png,,1,4,good\ndead.png,,,,{label}\n")
    main(["review", "apply", "out"])
    assert (lot(job)["decision"], lot(job)["judged"]) == ("sample too small", 1)


def test_one_photo_under_two_serials_is_pointed_out(tmp_path, capsys):
    for name in ("1.png", "2.png"):
        shutil.copy(GOOD, tmp_path / name)
    table = put(tmp_path / "table.csv", "file,serial\n1.png,A\n2.png,B\n")
    main(["inspect", str(tmp_path), "--out", f"{tmp_path}/out", "--table", str(table), "--no-pictures"])
    assert "A: the same photo is also given for the serial B" in capsys.readouterr().err
    assert [row["verdict"] for row in rows_of(tmp_path / "out/by_serial.csv")] == ["review"] * 2


def test_the_clients_copy_stands_alone_and_prints(job, page):
    page.goto(shutil.copy(job / "out/client.html", job / "alone.html").as_uri())
    text = page.locator("body").inner_text()
    checksum = hashlib.sha256((job / "photos/dead.png").read_bytes()).hexdigest()
    for words in ("<b>Sun & Co", "Serial B2", "non-commercial", "dead cells: B5", "Signature", checksum):
        assert words in text
    assert not [word for word in ("isolable", "--", "elscope review", "column 4") if word in text]
    assert page.locator("button").count() == 0
    assert [rect.get_attribute("x") for rect in page.locator("#plant rect").all()] == ["0", "2"]
    assert page.locator("#strings td").all_inner_texts()[:5] == ["S1", "2", "1", "1", "0"]
    assert page.locator(".sheet img").count() == 4  # each module's photo, and one at two currents
    assert page.pdf().count(b"/Type /Page\n") >= 3


@pytest.mark.parametrize("typed", ["0017", "2026.10", "NO", "12:30", "2026-03-01", ""])
def test_the_details_of_a_job_are_kept_as_typed(tmp_path, typed):
    settings = Settings.read(put(tmp_path / "job.yaml", f"cell_size_mm: 182\nreport:\n  number: {typed}\n"))
    assert (settings.report.number, settings.cell_size_mm) == (typed, 182)


def test_names_and_columns_stay_text(tmp_path, capsys):
    name = "x;=1+1\n\x1b[2Jpass   y\r.png"
    shutil.copy(CRACKED, tmp_path / name)
    main(["inspect", str(tmp_path), "--out", f"{tmp_path}/out", "--no-pictures"])
    printed = capsys.readouterr().out
    assert ("\x1b" in printed, printed.count("\n")) == (False, 2)
    assert ";=" not in (tmp_path / "out/modules.csv").read_text(encoding="utf-8-sig")
    (row,) = rows_of(tmp_path / "out/modules.csv")
    put(tmp_path / "out/review.csv", f'image,module,row,col,label\n"{row["image"]}",,0,0,good\n')
    main(["review", "apply", f"{tmp_path}/out"])
    assert results_in(tmp_path / "out")[name]["verdict"] == "pass"


def test_an_output_folder_of_the_last_release_takes_a_review(shared_data, tmp_path):
    released = shared_data.parent / "released/1ebdfd3/findings"
    out = shutil.copytree(released, tmp_path / "out", copy_function=shutil.copyfile)
    for folder in (out, *filter(lambda path: path.is_dir(), out.rglob("*"))):
        folder.chmod(0o755)
    (before,) = results_in(out).values()
    cell = next(cell for cell in before["cells"] if cell["defective"])
    put(out / "review.csv", f"image,module,row,col,label\nexample.jpg,,{cell['row']},{cell['col']},good\n")
    main(["review", "apply", str(out)])
    (after,) = results_in(out).values()
    assert after["summary"]["defective_cells"] == before["summary"]["defective_cells"] - 1
    assert "data:image/jpeg" in (out / "report.html").read_text(encoding="utf-8")
