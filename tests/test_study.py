"""The study's tables are those of its recorded runs."""

import shutil

import pandas as pd

from workspaces import CHECKOUT, Workspace


def test_the_results_page_is_written_from_the_record(tmp_path):
    docs = shutil.copytree(CHECKOUT / "docs", tmp_path / "docs")
    write = ["python", CHECKOUT / "benchmarks/study", "--write"]
    Workspace(tmp_path).run(*write)
    assert (docs / "results.md").read_text() == (CHECKOUT / "docs/results.md").read_text()

    runs = pd.read_csv(docs / "study.csv")
    runs.loc[runs["name"] == "classification-supervised-0.05-0", "val_auroc"] = 0.1234
    runs.to_csv(docs / "study.csv", index=False)
    Workspace(tmp_path).run(*write)
    assert "| 0.123 |" in (docs / "results.md").read_text()
