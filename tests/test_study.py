"""The studies' tables are those of their recorded runs."""

import re
import shutil

import pytest

from workspaces import CHECKOUT, Workspace


@pytest.mark.slow
def test_the_page_is_written_from_the_record(tmp_path):
    docs = shutil.copytree(CHECKOUT / "docs", tmp_path / "docs")
    page = docs / "studies.md"

    def write():
        Workspace(tmp_path).run("python", CHECKOUT / "benchmarks/study", "--write")
        Workspace(tmp_path).run("python", CHECKOUT / "benchmarks/few_labels/summary.py")
        return page.read_text()

    page.write_text(re.sub(r"(?m)^(\| (5%|Both|Unseen).*)0", r"\g<1>1", page.read_text()))
    assert page.read_text() != (CHECKOUT / "docs/studies.md").read_text() == write()
