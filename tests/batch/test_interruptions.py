"""An output folder holds the old run or the new one, whatever ends a run."""

import errno
import shutil
from pathlib import Path

import pytest

from elscope.batch.writing import FolderWriter
from elscope.cli import main
from elscope.io import outputs

from samples import CRACKED, ELPV, GOOD, put, results_in
from workspaces import wait_until


@pytest.fixture
def out(tmp_path):
    """With a run on one cracked cell. Beside it lies a good cell of the same name."""
    for folder, cell in (("old", CRACKED), ("new", GOOD)):
        (tmp_path / folder).mkdir()
        shutil.copy(cell, tmp_path / folder / "1.png")
    main(["inspect", f"{tmp_path}/old", "--out", f"{tmp_path}/out"])
    return tmp_path / "out"


def contents(out):
    return {path: path.read_bytes() for path in out.rglob("*") if path.is_file() and "draft" not in path.parts}


@pytest.mark.parametrize("command", ["inspect {0}/new --out {0}/out", "review apply {0}/out"])
@pytest.mark.parametrize("error", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space left on device")])
def test_a_run_that_ends_early_changes_nothing(out, monkeypatch, command, error):
    def fail(*_):
        raise error

    put(out / "review.csv", "image,module,row,col,label\n1.png,,0,0,good\n")
    before = contents(out)
    monkeypatch.setattr(FolderWriter, "_finish", fail)
    with pytest.raises(SystemExit) as ended:
        main(command.format(out.parent).split())
    assert contents(out) == before
    assert not outputs.draft_of(out).exists()
    assert isinstance(error, KeyboardInterrupt) or "No space left" in str(ended.value)


def test_a_run_that_is_killed_while_it_moves_in_says_so_and_is_finished_by_the_next(out, monkeypatch):
    def die_at_the_tables(source, target, replace=Path.replace):
        if Path(target).name == "modules.csv":
            raise KeyboardInterrupt
        return replace(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", die_at_the_tables)
        with pytest.raises(SystemExit):
            main(["inspect", f"{out.parent}/new", "--out", str(out)])
    assert (out / "INCOMPLETE.txt").is_file()
    assert not (out / "modules.csv").exists()
    main(["review", "apply", str(out)])
    assert results_in(out)["1.png"]["verdict"] == "pass"
    assert not (out / "INCOMPLETE.txt").exists()


@pytest.mark.slow
def test_a_second_run_is_refused_and_a_killed_ones_draft_is_removed(out, empty):
    before = contents(out)
    with empty.running("elscope", "inspect", ELPV, "--out", out):
        wait_until(lambda: (outputs.draft_of(out) / "overlays").exists())
        with pytest.raises(SystemExit, match="another run is writing"):
            main(["inspect", f"{out.parent}/new", "--out", str(out)])
    assert {path: content for path, content in contents(out).items() if path in before} == before
    main(["inspect", f"{out.parent}/new", "--out", str(out)])
    assert list(results_in(out)) == ["1.png"]
    assert not list(out.rglob("cell0*")) + list(out.glob(".elscope/tmp*"))
