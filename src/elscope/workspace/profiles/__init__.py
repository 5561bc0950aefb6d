"""Named sets of values for params.yaml. Each file here has the keys in which its profile differs from the default."""

from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any

import yaml

from elscope import compat
from elscope.workspace.editing import read_params, set_params
from elscope.workspace.params import load_params


def profile(name: str) -> dict[str, Any]:
    values: dict[str, Any] = {"profile": name} | _read("default") | _read(name)
    return values | {"runs": dict(_expanded(values["runs"]))}


def switch_profile(path: Path, name: str) -> list[str]:
    """Set the keys in which the present profile and `name` differ. Returns a line for each change."""
    params = load_params(path)
    present, wanted = profile(params.profile), profile(name)
    if name == "smoke" and params.profile != "paper" and not params.segmenter.training.cell_head:
        wanted["runs"] |= _classifiers()  # nothing else would grade cells
    if compat.has_sweep(read_params(path)):
        present, wanted = compat.as_sweep(present), compat.as_sweep(wanted)
    return set_params(path, {key: value for key, value in wanted.items() if value != present[key]})


def switch_classifier(path: Path, name: str) -> list[str]:
    """Take only the classifier of a profile. It joins the runs, if they have none."""
    values = {key: value for key, value in profile(name).items() if key.startswith(("classifier.", "heads."))}
    if name != "default" and all(run.task != "classifier" for run in load_params(path).runs.values()):
        written = read_params(path)
        values |= (
            compat.SWEPT_CLASSIFIER if compat.has_sweep(written) else {"runs": {**written["runs"], **_classifiers()}}
        )
    return set_params(path, values)


def _classifiers() -> dict[str, Any]:
    return {"classifier-supervised-100pc": profile("default")["runs"]["classifier-supervised-100pc"]}


def _read(name: str) -> dict[str, Any]:
    values = yaml.safe_load(Path(__file__).with_name(f"{name}.yaml").read_text(encoding="utf-8"))
    return {key: value for key, value in values.items() if key != "shared"}  # that only holds anchors


def _expanded(runs: dict[str, dict[str, Any]]) -> Iterator[tuple[str, dict[str, Any]]]:
    """A list of fractions or seeds stands for a run with each. `like` brings in sections of a profile."""
    for name, run in runs.items():
        if like := run.get("like"):
            other, *sections = like.split()
            borrowed = {key: value for key, value in _read(other).items() if key.startswith(tuple(sections))}
            run = {key: value for key, value in run.items() if key != "like"} | {"set": borrowed | run.get("set", {})}
        varied = {key: run[key] for key in ("fraction", "seed") if isinstance(run.get(key), list)}
        for values in product(*varied.values()):
            own = dict(zip(varied, values, strict=True))
            endings = (f"{100 * value:g}pc" if key == "fraction" else f"seed{value}" for key, value in own.items())
            yield "-".join([name, *endings]), run | own
