import re
import shlex
import shutil
import socket
from functools import reduce
from importlib import import_module
from operator import getitem

import pytest
import yaml
from dvc.repo import Repo

from elscope.cli import main
from elscope.compat import as_recorded_today
from elscope.errors import ElscopeError
from elscope.workspace.creation import upgrade_workspace, watch_datasets
from elscope.workspace.editing import set_params, widen_sweep
from elscope.workspace.estimate import announcement
from elscope.workspace.params import load_params
from elscope.workspace.plans import training_settings, without_scoring
from elscope.workspace.profiles import profile, switch_classifier, switch_profile

from samples import GOOD
from workspaces import CHECKOUT, Workspace


@pytest.fixture
def params(tmp_path):
    path = shutil.copy(CHECKOUT / "params.yaml", tmp_path / "params.yaml")
    switch_profile(path, "default")
    return path


def test_the_profile_table_agrees_with_params_yaml(params):
    values = yaml.safe_load(params.read_text())
    for key, value in profile("default").items():
        assert reduce(getitem, key.split("."), values) == value, key


@pytest.mark.parametrize("name", [path.stem for path in CHECKOUT.glob("src/elscope/workspace/profiles/*.yaml")])
def test_every_profile_is_valid_and_switches_back(params, name):
    before = load_params(params)
    switch_profile(params, name)
    assert load_params(params).profile == name
    switch_profile(params, "default")
    assert load_params(params) == before


def test_profiles_switch_back_without_touching_other_edits(params):
    edited = params.read_text().replace("miss_cost: 2.0", "miss_cost: 5.0")
    params.write_text(edited)
    switch_profile(params, "paper")
    paper = load_params(params).segmenter
    assert (paper.architecture, paper.backbone.name, paper.crop) == ("DeepLabV3Plus", "tu-resnet50", 224)
    switch_profile(params, "smoke")
    switch_profile(params, "default")
    assert params.read_text() == edited


def test_the_announced_time_follows_the_table(params):
    def minutes(name):
        switch_profile(params, name)
        return int(re.search(r"about (\d+) minutes", announcement(load_params(params)))[1])

    assert minutes("adapt") < (one_seed := minutes("default"))
    widen_sweep(params, [], [1, 2])
    assert 2 * one_seed < minutes("default") < 3 * one_seed  # the data is prepared only once


def test_no_time_is_announced_for_networks_that_were_never_timed(params):
    switch_profile(params, "paper")
    assert announcement(load_params(params)) == "The pipeline has 10 runs. Each shows its time left as it trains."


def test_the_classifier_alone_switches_back(params):
    before = load_params(params)
    assert switch_classifier(params, "default") == []
    switch_classifier(params, "wang")
    assert load_params(params).classifier.fusion.second.name == "legacy_xception"
    switch_classifier(params, "default")
    assert load_params(params) == before


def test_the_first_releases_params_keep_their_meaning_and_take_new_keys(tmp_path):
    path = shutil.copy(CHECKOUT / "tests/released/params-3244cc3.yaml", tmp_path / "params.yaml")
    classifier = load_params(path).classifier
    assert (classifier.implanted_share, classifier.blemished_share, classifier.unsure_floor) == (0.2, 0, 0)
    written = yaml.safe_load(path.read_text())
    recorded = {key: written[key] for key in ("data", "implants", "segmenter")}
    recorded["methods"] = {"pvs3": written["methods"]["pvs3"]}
    today = training_settings(load_params(path), "pvs3-100pc")
    assert today == without_scoring(as_recorded_today(recorded))  # so its checkpoints resume
    switch_profile(path, "smoke")
    switch_classifier(path, "bartler")
    params = load_params(path)
    assert (params.annotation.autoencoder.training.steps, params.classifier.training.schedule) == (30, "step")


def test_the_first_releases_pipeline_learns_to_watch_the_data_sets(tmp_path):
    (path := tmp_path / "dvc.yaml").write_text("stages:\n  ingest:  # mine\n    params: [data]\n")
    watch_datasets(path)
    watch_datasets(path)
    assert yaml.safe_load(path.read_text())["stages"]["ingest"] == {"params": ["data"], "deps": ["datasets"]}
    assert "# mine" in path.read_text()


def test_a_wider_sweep_repeats_each_challenger_once(params):
    widen_sweep(params, [0.2, 1], [1])
    runs = load_params(params).runs
    assert runs["pvs3-20pc-seed1"] == runs["pvs3-5pc"].model_copy(update={"fraction": 0.2, "seed": 1})
    assert len(runs) == 1 + 2 * 3 * 2 + 2 * 2
    assert widen_sweep(params, [0.2], [1]) == []


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ({"start": "bsae"}, "bsae is not backbone, starter or another"),
        ({"method": "pvs3"}, r"runs\.new\.start: this key is missing"),
        ({"start": "base", "task": "classifier"}, "needs `start: backbone`"),
        ({"start": "base", "set": {"segmenter.training.stesp": 3}}, "stesp: unknown key"),
        ({"start": "base", "set": {"data.name": "csb"}}, "can only set keys under"),
    ],
)
def test_a_wrong_row_is_named(params, row, message):
    with pytest.raises(ElscopeError, match=message):
        set_params(params, {"runs": profile("default")["runs"] | {"new": row}})


def test_naming_the_place_of_csb_keeps_the_profile(params, monkeypatch):
    monkeypatch.chdir(params.parent)
    switch_profile(params, "smoke")
    recipe = Workspace(CHECKOUT).run("make", "--dry-run", "--old-file", ".venv/.ready", "repro", "CSB=tiles")
    (command,) = (shlex.split(line)[1:] for line in recipe.splitlines() if "elscope profile" in line)
    main(command)
    assert (load_params(params).profile, load_params(params).data.csb) == ("smoke", "tiles")


@pytest.mark.slow
def test_the_starter_is_built_in_a_workspace_of_its_own(untrained):
    before = (untrained.root / "params.yaml").read_text()
    shutil.copy(CHECKOUT / "Makefile", untrained.root)
    untrained.run("make", "--old-file", ".venv/.ready", "builds/release", "CSB=datasets")
    assert (untrained.root / "params.yaml").read_text() == before
    built = load_params(untrained.root / "builds/release/params.yaml")
    assert (built.profile, built.data.csb) == ("release", "csb")
    assert "train@cell-map" in Workspace(untrained.root / "builds/release").run("dvc", "stage", "list")


def test_a_typo_is_named(params):
    params.write_text(params.read_text().replace("dice_weight", "dice_wieght"))
    with pytest.raises(ElscopeError, match=r"segmenter\.dice_wieght: unknown key"):
        load_params(params)


def test_a_bad_sweep_changes_nothing(params):
    before = params.read_text()
    with pytest.raises(ElscopeError, match=r"runs\.supervised-2000pc\.fraction"):
        widen_sweep(params, [20], [])
    assert params.read_text() == before


@pytest.mark.slow
def test_init_makes_a_workspace_that_needs_no_checkout(tmp_path):
    main(["init", str(tmp_path / "lab"), "--profile", "smoke"])
    lab = Workspace(tmp_path / "lab")
    assert "A  dvc.yaml" in lab.run("git", "status", "--short")  # so any first commit holds the pipeline
    assert "src/" not in (lab.root / "dvc.yaml").read_text()
    lab.set("data.starter", False)
    assert "512 cells," in lab.run("dvc", "repro", "ingest")
    with pytest.raises(SystemExit, match="not empty"):
        main(["init", str(lab.root)])


def test_an_upgrade_replaces_the_stages_and_keeps_the_earlier_ones(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(CHECKOUT / "tests/released/params-3244cc3.yaml", "params.yaml")
    (tmp_path / "dvc.yaml").write_text("stages: {}  # mine")
    main(["upgrade"])
    assert "# mine" in (tmp_path / "dvc.yaml.1.old").read_text()
    assert upgrade_workspace() == []
    with Repo.init(no_scm=True) as repo:  # today's stages need no key that the earlier file lacks
        assert "evaluate@classifier-supervised-100pc" in {stage.addressing for stage in repo.index.stages}
        for stage in repo.index.stages:
            assert [key for file in stage.params for key in set(file.params) - set(file.read_params())] == []
    assert "sweep" in (tmp_path / "params.yaml.1.old").read_text()


@pytest.mark.parametrize(
    ("module", "name"),
    [
        ("config", "load_params"),
        ("data.importing.run", "check"),
        ("imaging.grid.locate", "locate_modules"),
        ("imaging.locate", "locate_modules"),
        ("inspection.batch", "Batch"),
        ("inspection.threads", "cores"),
        ("workspace", "widen_sweep"),
    ],
)
def test_the_flows_of_earlier_workspaces_find_their_names(module, name):
    assert getattr(import_module(f"elscope.{module}"), name).__name__ == name


@pytest.mark.parametrize("command", [["serve"], ["inspect", str(GOOD), "--out", "out"]])
def test_a_named_folder_without_champions_is_an_error(tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(SystemExit, match=r"no champion.*`dvc repro`"):
        main([*command, "--models", "missing"])


def test_a_busy_port_is_named():
    with socket.create_server(("127.0.0.1", 0)) as busy, pytest.raises(SystemExit, match="Choose another --port"):
        main(["serve", "--port", str(busy.getsockname()[1])])
