"""The packaged model on real cells, what an earlier release stored, and the base install."""

import hashlib
import json
import re
import shutil
import sys
from importlib.metadata import distributions

import numpy as np
import pandas as pd
import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from elscope import Inspector, Result
from elscope.data.csb import read_csb
from elscope.data.elpv import packaged_elpv
from elscope.evaluation.intervals import auroc_of
from elscope.evaluation.masks import MaskCounts
from elscope.io.packaged import STARTER_FOLDER

from samples import ELPV, put
from workspaces import CHECKOUT, Workspace


def test_the_starter_is_small_and_states_its_terms():
    assert sum(path.stat().st_size for path in STARTER_FOLDER.rglob("*") if path.is_file()) < 12e6
    assert "non-commercial" in (STARTER_FOLDER / "model/MODEL_CARD.md").read_text()


def test_the_starters_weights_are_an_output_of_its_lock_file():
    stages = yaml.safe_load((STARTER_FOLDER / "dvc.lock").read_text())["stages"]
    outputs = {out["path"]: out["md5"] for out in stages["train@supervised-100pc"]["outs"]}
    weights = hashlib.md5((STARTER_FOLDER / "weights.safetensors").read_bytes()).hexdigest()
    assert outputs["runs/supervised-100pc/weights.safetensors"] == weights
    assert {"train@base", "train@cell-map", "promote"} <= stages.keys()


def test_the_readmes_figures_are_those_of_the_shipped_model(inspector):
    card, results = (
        path.read_text() for path in (STARTER_FOLDER / "model/MODEL_CARD.md", CHECKOUT / "docs/results.md")
    )
    assert inspector.model_ids["segmenter"] in card
    assert inspector.model_ids["segmenter"] in results

    def figures(text):
        return re.findall(r"\d+\.\d+|\d+(?=%)", text)

    def row(title):
        return figures(next(line for line in card.splitlines() if line.startswith(f"| {title} |")))

    section = (CHECKOUT / "README.md").read_text().partition("## How good it is")[2].partition("\n![")[0]
    elpv, csb, *others = map(figures, section.split("\n- ")[1:])
    assert elpv == row("ELPV, in modules")
    assert csb == row("Crack F1 within 2 px")[3:]
    assert {figure for line in others for figure in line} <= set(figures(results))


@pytest.mark.slow
def test_the_starter_outlines_cracks_in_a_modern_module(inspector, shared_data):
    labels = pd.read_csv(shared_data / "field/cracks.csv").query("image == 'mast-2.jpg'")
    listed, plain = (
        {*zip(rows["row"], rows["col"], strict=True)} for rows in (labels, labels.query("label == 'crack'"))
    )
    cells = inspector.inspect(shared_data / "field/mast-2.jpg").result.cells
    cracked = {(cell.row, cell.col) for cell in cells if cell.is_cracked}
    assert len(cracked & plain) > len(plain) / 2
    assert len(cracked - listed) < 0.05 * len(cells)


@pytest.mark.slow
def test_the_starter_tells_real_cells_apart(inspector):
    cells = packaged_elpv().split("val").surely_labelled().thinned_to(100)
    found = [inspector.inspect(path).result.cells[0].defect_probability for path in cells.paths()]
    assert auroc_of(cells.rows["label"].to_numpy(), np.array(found)) > 0.85


@pytest.mark.slow
def test_the_starter_outlines_real_defects(inspector, shared_data, tmp_path):
    cells = read_csb(shared_data / "csb", tmp_path)[0].split("val")
    masks = [inspector.inspect(path, kind="cell").segmentations[0].mask for path in cells.paths()]
    scores = MaskCounts.of(cells, masks, inspector.classes).scores()
    assert scores["f1_2px_crack"] > 0.75
    assert scores["f1_2px_finger"] > 0.6


@pytest.mark.parametrize("release", ["3244cc3", "f39582f"])
def test_the_champions_of_earlier_releases_give_their_results(shared_data, release, tmp_path):
    released = shared_data.parent / "released" / release
    models = shutil.copytree(released / "models", tmp_path / "models", copy_function=shutil.copyfile)
    if "precisions" in (index := json.loads((models / "champions.json").read_text())):
        index["precisions"]["int8+bf16"] = False  # the results were recorded in int8+f32
        (models / "champions.json").write_text(json.dumps(index))
    inspector = Inspector(models)
    for line in (released / "results.jsonl").read_text().splitlines():
        then = Result.model_validate_json(line)
        now = inspector.inspect(ELPV / then.image).result
        assert (now.verdict, now.reasons, now.models) == (then.verdict, then.reasons, then.models)
        assert now.cells[0].defect_probability == pytest.approx(then.cells[0].defect_probability, abs=0.03)
        for name, defect in then.cells[0].defects.items():  # bfloat16 and float32 differ by a few pixels
            assert now.cells[0].area(name) == pytest.approx(defect.area_fraction, rel=0.2, abs=3e-4)
        assert json.loads(line).keys() <= json.loads(now.model_dump_json()).keys()


@pytest.mark.slow
def test_the_base_install_from_a_wheel_inspects_and_reports(tmp_path):
    """The new environment gets links to those installed packages that the wheel asks for, and sees no others."""
    folder = Workspace(tmp_path)
    folder.run("pip", "wheel", "--quiet", "--no-deps", "--wheel-dir", "dist", CHECKOUT)
    folder.run(sys.executable, "-m", "venv", "--without-pip", "base")
    folder.run("pip", "--python", "base", "install", "--quiet", "--no-deps", *tmp_path.glob("dist/*.whl"))
    (site,) = tmp_path.glob("base/lib/*/site-packages")
    installed = {canonicalize_name(one.name): one for one in distributions()}
    (wheel,) = distributions(path=[str(site)])
    waiting, seen = [(wheel, "")], set()
    while waiting:
        package, extra = waiting.pop()
        for need in map(Requirement, package.requires or []):
            if (not need.marker or need.marker.evaluate({"extra": extra})) and str(need) not in seen:
                seen.add(str(need))
                needed = installed[canonicalize_name(need.name)]
                waiting += [(needed, one) for one in ("", *need.extras)]
                for top in {file.parts[0] for file in needed.files} - {"..", *(one.name for one in site.iterdir())}:
                    (site / top).symlink_to(needed.locate_file(top))
    assert not (site / "torch").exists()

    assert "Using the starter" in folder.run("base/bin/elscope", "inspect", "--example", "--out", "out", PYTHONPATH="")
    assert folder.read("out/results.jsonl")["summary"]["cracked_cells"] > 0
    assert "example.jpg" in (tmp_path / "out/report.html").read_text()
    for number in range(12):
        put(tmp_path / f"mine/good/{number}.png", number)
    assert "From 12 good" in folder.run("base/bin/elscope", "adapt", "mine", "--out", "adapted", PYTHONPATH="")
    assert "`train` extra" in folder.run("base/bin/elscope", "init", "lab", fails=True, PYTHONPATH="")
