"""The tables in the docs are those of the runs that the study profile lists."""

import re
import shutil

import pandas as pd
import pytest
from ruamel.yaml import YAML

from elscope.evaluation.studies import study_table
from elscope.workspace.names import method_of
from elscope.workspace.params import load_params
from elscope.workspace.profiles import profile, switch_profile

from workspaces import CHECKOUT


@pytest.mark.parametrize("study", profile("study")["studies"])
def test_the_table_is_written_from_the_record(study):
    runs = {name: run for name, run in profile("study")["runs"].items() if run["study"] == study}
    record = pd.read_csv(CHECKOUT / f"docs/{study}.csv")
    assert list(record.query("split == 'test'")["method"]) == [method_of(name) for name in runs]
    titles = {method_of(name): run["title"] for name, run in runs.items()}
    assert (CHECKOUT / f"docs/{study}.md").read_text().startswith(study_table(record, titles))


def test_the_readme_gives_the_figures_of_the_record():
    record = pd.read_csv(CHECKOUT / "docs/few-labels.csv").query("split == 'test' and protocol == 'modules'")
    means = record.groupby(["method", "fraction"])[["labelled_cells", "crack_f1"]].mean()
    quoted = [
        ("supervised", 0.05),
        ("supervised", 0.2),
        ("supervised", 1),
        ("pvs3", 0.05),
        ("supervised-imagenet", 0.05),
    ]
    answer = (CHECKOUT / "README.md").read_text().partition("docs/studies.md#few-masks")[2].partition("\n## ")[0]
    assert re.findall(r"0\.\d+", answer) == [f"{f1:.2f}" for f1 in means.loc[quoted, "crack_f1"]]
    assert all(f"{cells:,.0f} " in answer for cells in means.loc[quoted, "labelled_cells"])


def test_the_lock_file_is_of_the_runs_in_the_profile():
    # DVC writes YAML 1.2, in which 1e-05 is a number.
    stages, study = YAML(typ="safe").load(CHECKOUT / "docs/study.lock")["stages"], profile("study")
    assert stages["tables"]["params"]["params.yaml"] == {key: study[key] for key in ("runs", "studies")}
    assert {f"{stage}@{name}" for stage in ("train", "evaluate") for name in study["runs"]} < stages.keys()


@pytest.mark.parametrize("name", ["base", "supervised-5pc", "pvs3-5pc", "supervised-100pc", "pvs3-100pc"])
def test_the_study_trains_the_default_recipes(name, tmp_path):
    def recipe(profile_name):
        switch_profile(path := shutil.copy(CHECKOUT / "params.yaml", tmp_path / "params.yaml"), profile_name)
        params = load_params(path)
        run = params.seeds_of(name)[0]
        row, own = params.run(run), params.of_run(run)
        segmenter = own.segmenter.model_dump(exclude={"training": {"masks_by"}})
        return row.start, row.method, row.fraction, segmenter, own.methods, own.synthetic, own.implants

    assert recipe("study") == recipe("default")
