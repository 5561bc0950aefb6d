"""Each stage's deps, held against the code that it imports and the files that it reads."""

import json
from pathlib import Path

import grimp
import pytest
import yaml

from elscope.workspace.params import ClassifierParams, SegmenterParams, load_params
from elscope.workspace.plans import scoring_settings, training_settings

from workspaces import CHECKOUT, Workspace

STAGES = {
    name: stage.get("do", stage)
    for name, stage in yaml.safe_load((CHECKOUT / "dvc.yaml").read_text())["stages"].items()
}
# Code that shapes no output. The search for imports ends there.
NEUTRAL = {
    "errors": "messages",
    "compat": "its translation is in the plans",
    "io": "reads and writes",
    "workspace": "the keys are params, or in the plans",
    "power": "no stage asks for a power loss",
    "reporting": "only colours the figures",
    "batch": "only `elscope adapt` reads an output folder",
    "registry.tracking": "logs",
}
NEUTRAL_FOR = {
    "plan": {"inference": "only hashes the starter", "grid": "no box needs it"},
    "train": {
        "importing": "the plan has the hash of the boxes",
        "inference": "only checks the export",
        "data.gate": "only hashes",
        "data.elpv": "only read on import of CSB",
        **{
            f"imaging.{name}": "for photos, and not for the manifest's cells"
            for name in ("camera_files", "exif", "false_colour", "tone")
        },
    },
    "evaluate": {"importing": "the plan of its training has the hash of the boxes"},
}
# Files that a dep stands for, by holding their hash.
HELD_BY = {
    "data/gate.json": ["data/cells", "data/implanted"],
    "data/plans/pvs3.train.json": ["data/cells", "data/implanted", "data/synthetic", "params.yaml"],
    "data/plans/pvs3.evaluate.json": ["data/cells", "data/implanted", "params.yaml"],
    "runs/base/network": ["runs/base/weights.safetensors"],  # its run.json has an id that is new for each training
    "runs/pvs3/network": ["runs/pvs3/history.csv"],
}
LOGGED_READS = """
import json, runpy, sys
read = set()
sys.addaudithook(lambda event, given: event == "open" and "r" in str(given[1]) and read.add(str(given[0])))
sys.argv = ["", *sys.argv[1:]]
runpy.run_module("elscope.stages", run_name="__main__")
print(json.dumps(sorted(read)))
"""


def is_in(path, places):
    return any(f"{path}/".startswith(f"{place}/") for place in places)


@pytest.fixture(scope="module")
def graph():
    return grimp.build_graph("elscope", cache_dir=None)


def imported_files(graph, stage):
    neutral = [f"elscope/{name.replace('.', '/')}" for name in NEUTRAL | NEUTRAL_FOR.get(stage, {})]
    waiting, files = [f"elscope.stages.{stage}"], set()
    while waiting:
        path = (module := waiting.pop()).replace(".", "/")
        if path != "elscope" and not is_in(path, neutral) and f"src/{path}.py" not in files:
            files.add(f"src/{path}.py")
            waiting += graph.find_modules_directly_imported_by(module)
    return {file if (CHECKOUT / file).exists() else file.removesuffix(".py") for file in files}


@pytest.mark.parametrize("stage", STAGES)
def test_a_stage_depends_on_the_code_that_it_imports_and_on_no_other(graph, stage):
    files, deps = imported_files(graph, stage), [dep for dep in STAGES[stage]["deps"] if dep.startswith("src/")]
    assert sorted(file for file in files if not is_in(file, deps)) == []
    unused = {dep for dep in deps if not any(is_in(file, [dep]) for file in files)}
    assert unused <= {"src/elscope/starter", "src/elscope/data/csb-split.csv", "src/elscope/workspace"}
    assert all((CHECKOUT / dep).exists() for dep in deps)


@pytest.mark.parametrize("command", ["plan", "train pvs3", "evaluate pvs3", "tables", "promote"])
def test_a_stage_depends_on_the_files_that_it_reads(workspace, command):
    workspace.set("segmenter.training.steps", 2)
    stage = STAGES[command.split()[0]]
    text = json.dumps([stage["deps"], stage["outs"], stage.get("plots", []), stage.get("metrics", [])])
    text = text.replace("${key}", "pvs3").replace("${item.start}", "base")
    named = [entry if isinstance(entry, str) else next(iter(entry)) for part in json.loads(text) for entry in part]
    known = [*named, *(file for dep in named for file in HELD_BY.get(dep, [])), "tracking", "checkpoints"]
    known += ["params.yaml"] if "params" in stage else []

    printed = workspace.run("python", "-c", LOGGED_READS, *command.split())
    paths = ((workspace.root / name).resolve() for name in json.loads(printed.splitlines()[-1]))
    read = {
        path.relative_to(workspace.root) for path in paths if path.is_relative_to(workspace.root) and path.is_file()
    }
    assert Path("params.yaml") in read
    assert sorted(path for path in read if not is_in(path.as_posix(), known)) == []


def test_every_key_belongs_to_training_or_to_scoring():
    params = load_params(CHECKOUT / "params.yaml")
    for name, task, section in (
        ("pvs3-5pc", "segmenter", SegmenterParams),
        ("classifier-supervised-20pc", "classifier", ClassifierParams),
    ):
        training, scoring = (settings(params, name)[task].keys() for settings in (training_settings, scoring_settings))
        assert training ^ scoring == set(section.model_fields)


@pytest.mark.parametrize(
    ("key", "value", "changed"),
    [
        ("runs.pvs3.title", "PV-S3", set()),
        ("methods.unimatch.weight", 3, set()),
        ("classifier.miss_cost", 9, {"pvs3.evaluate", "classifier.evaluate"}),
        ("methods.pvs3.weight", 3, {"pvs3.train"}),
        ("runs.pvs3.seed", 3, {"pvs3.train"}),
        ("segmenter.training.cell_head.weight", 3, {"pvs3.train"}),
        ("segmenter.crop", 96, {"base.train", "pvs3.train"}),
    ],
)
def test_a_key_changes_the_plans_of_the_runs_that_use_it(trained, tmp_path, key, value, changed):
    def plans(root):
        return {(path.stem, path.read_text()) for path in (root / "data/plans").iterdir()}

    (tmp_path / "data").mkdir()
    for name in ("cells", "implanted", "synthetic", "gate.json"):
        (tmp_path / "data" / name).symlink_to(trained.root / "data" / name)
    (tmp_path / "params.yaml").write_text((trained.root / "params.yaml").read_text())
    (other := Workspace(tmp_path)).set(key, value)
    other.stages("plan")
    assert {name for name, _ in plans(tmp_path) - plans(trained.root)} == changed
