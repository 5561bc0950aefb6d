"""Write down, for each run, all that decides its weights and all that decides its scores.

`train@NAME` and `evaluate@NAME` depend on these files and not on params.yaml, so a key redoes only what it changes.
"""

import json
from typing import Any

from elscope.compat import require_one_table
from elscope.data.folds import data_of
from elscope.data.gate import GatePass
from elscope.data.manifest import Manifest
from elscope.errors import ElscopeError
from elscope.importing.boxes import boxed_photos_of
from elscope.inference.model import WEIGHTS_FILE, model_id
from elscope.io.files import digest, replacing, write_text
from elscope.io.packaged import STARTER_FOLDER
from elscope.workspace import paths
from elscope.workspace.git import git_state
from elscope.workspace.params import ADAPT, BACKBONE, STARTER, Params
from elscope.workspace.plans import scoring_settings, training_settings

_FEWEST_TO_ADAPT = 5


def main(params: Params) -> None:
    require_one_table(params)
    cells, implanted = Manifest.read(paths.CELLS), Manifest.read(paths.IMPLANTED)
    data = {"hash": GatePass.read(paths.GATE).data_hash, "description": cells.description.model_dump(mode="json")}
    synthetic = Manifest.read(paths.SYNTHETIC).digest()
    with replacing(paths.PLANS) as folder:
        folder.mkdir()
        for name, run in params.runs.items():
            own_cells, _ = data_of(run, cells, implanted)  # a run that cannot have its data stops all, and at once
            if run.method == ADAPT:
                _require_good_cells(name, own_cells)
            scoring = {"data": data, "in_study": bool(run.study), **scoring_settings(params, name)}
            write_text(folder / f"{name}.train.json", json.dumps(_training(params, name, data, synthetic), indent=2))
            write_text(folder / f"{name}.evaluate.json", json.dumps(scoring, indent=2))
    # A run depends on the network/ of its start. These two starts are no runs, so they get a stand-in.
    starter = digest([STARTER_FOLDER / WEIGHTS_FILE, model_id(STARTER_FOLDER / "model")])
    write_text(paths.RUNS / STARTER / "network/start.txt", f"The packaged starter, {starter}\n")
    write_text(paths.RUNS / BACKBONE / "network/start.txt", "The weights that the backbone's keys name\n")
    if git_state()[1]:
        print("The workspace has uncommitted changes, so its runs are marked `git_dirty`. To avoid that, commit first.")


def _training(params: Params, name: str, data: dict[str, Any], synthetic: str) -> dict[str, Any]:
    run = params.run(name)
    plan = run.model_dump(include={"task", "method", "fraction", "seed", "start"}) | training_settings(params, name)
    plan["profile"] = params.profile
    if not run.needs_no_data:
        plan["data"] = data
    if run.task == "segmenter":
        plan["synthetic"] = synthetic
    if run.start == STARTER:
        plan["data.starter"] = params.data.starter
    if run.boxes:
        plan["boxes"] = boxed_photos_of(run.boxes)[1]
    return plan


def _require_good_cells(name: str, cells: Manifest) -> None:
    if (good := (cells.split("train").rows["label"] == 0).sum()) < _FEWEST_TO_ADAPT:
        raise ElscopeError(
            f"params.yaml: {name} adapts the starter, which takes {_FEWEST_TO_ADAPT} training cells that are labelled "
            f"good, and {cells.description.name} has {good}. Add good cells with `elscope data add`, or drop that run."
        )
