"""The tables in the docs are those of the runs that the study profile lists."""

import pandas as pd
import pytest

from elscope.evaluation.studies import study_table
from elscope.workspace.names import method_of
from elscope.workspace.profiles import profile

from workspaces import CHECKOUT


@pytest.mark.parametrize("study", profile("study")["studies"])
def test_the_table_is_written_from_the_record(study):
    runs = {name: run for name, run in profile("study")["runs"].items() if run["study"] == study}
    record = pd.read_csv(CHECKOUT / f"docs/{study}.csv")
    assert list(record.query("split == 'test'")["method"]) == [method_of(name) for name in runs]
    titles = {method_of(name): run["title"] for name, run in runs.items()}
    assert (CHECKOUT / f"docs/{study}.md").read_text().startswith(study_table(record, titles))
