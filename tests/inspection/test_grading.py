import pytest

from elscope.errors import ElscopeError
from elscope.inspection.grading import grade, summarise
from elscope.inspection.result import PowerLoss
from elscope.inspection.settings import Settings

from samples import finding


def graded(*bad, warnings=(), settings=None):
    cells = [*bad, *(finding(5, col) for col in range(60 - len(bad)))]
    return grade(cells, summarise(cells), warnings, settings or Settings())


@pytest.mark.parametrize(
    ("bad", "verdict", "reason"),
    [
        ([], "pass", None),
        ([finding(crack=0.01)], "pass", None),
        ([finding(crack=0.001, defective=True)], "pass", None),
        ([finding(crack=0.001, defective=True)] * 4, "review", "4 of 60 cells are cracked (limit 5%)"),
        (
            [finding(crack=0.01, defective=True)],
            "review",
            "the cell in row 0, column 0 has cracks 1.00 times as long as its side (limit 0.25)",
        ),
        ([finding(defective=True)] * 13, "review", "13 of 60 cells are defective (limit 20%)"),
        ([finding(inactive=0.03, defective=True)] * 2, "pass", None),
        ([finding(crack=0.01, defective=True)] * 13, "fail", "13 of 60 cells are cracked (limit 20%)"),
        ([finding(2, 3, inactive=0.3)], "fail", "30.0% of the cell in row 2, column 3 is inactive (limit 20%)"),
        ([finding(inactive=0.15)] * 10, "fail", "2.5% of the module is inactive (limit 2%)"),
    ],
)
def test_verdicts_and_reasons(bad, verdict, reason):
    assert graded(*bad) == (verdict, [reason] if reason else [])


def test_a_doubtful_grid_never_passes():
    assert graded(warnings=["only 4 strings"]) == ("review", ["only 4 strings"])


@pytest.mark.parametrize(
    ("preset", "verdict"), [("production", "fail"), ("delivery", "fail"), (None, "review"), ("field", "pass")]
)
def test_each_job_judges_a_loss_of_four_percent_in_its_own_way(preset, verdict):
    cells = [finding(0, col) for col in range(6)]
    summary = summarise(cells, PowerLoss(now=0.04, worst_case=0.04))
    assert grade(cells, summary, [], Settings(preset=preset))[0] == verdict
    assert grade(cells, summary, [], Settings(preset=preset, fail={"power_loss": 0.035}))[0] == "fail"


def test_off_turns_a_limit_off(tmp_path):
    (tmp_path / "s.yaml").write_text("cascade: off\nfail: {cracked_cells: off}\nmodule: {parallel_halves: no}")
    settings = Settings.read(tmp_path / "s.yaml")
    assert [settings.cascade, settings.fail.cracked_cells, settings.module.parallel_halves] == [False, None, False]


def test_the_worst_cell_has_lost_the_most():
    cells = [finding(0, 0, crack=0.01, defective=True), finding(0, 1, inactive=0.2, defective=True), finding(0, 2)]
    assert summarise(cells).worst_cell.col == 1


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_users_can_change_one_limit(tmp_path, encoding):
    (tmp_path / "s.yaml").write_text("lens: lens.json\r\nfail:\r\n  cracked_cells: 0\r\n", encoding)
    settings = Settings.read(tmp_path / "s.yaml")
    assert graded(finding(crack=0.01, defective=True), settings=settings)[0] == "fail"
    assert settings.fail.cell_inactive_area == Settings().fail.cell_inactive_area
    assert settings.lens == tmp_path / "lens.json"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("fail: {craked_cells: 0}", "fail.craked_cells: unknown key"),
        ("dark_below: 25", "dark_below"),
        ("a: [", "line 1"),
        ("dark_below: off", "dark_below: this key is no switch"),
        ("fail: {cracked_cells: 0}\nlens:\nfail:", "`fail` is given twice, in lines 1 and 3"),
    ],
)
def test_bad_settings_are_named(tmp_path, text, cause):
    (tmp_path / "s.yaml").write_text(text)
    with pytest.raises(ElscopeError, match=rf"(?s)s\.yaml.*{cause}"):
        Settings.read(tmp_path / "s.yaml")
