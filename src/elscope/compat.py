"""What earlier releases called things: their modules, the keys of their params.yaml and the stages of their dvc.yaml.

No other file knows these names. Imports are late, because every start of elscope loads this file.
"""

import sys
from collections.abc import Callable, Iterator
from importlib import import_module
from importlib.machinery import ModuleSpec
from itertools import product
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

from elscope.errors import ElscopeError

if TYPE_CHECKING:
    from elscope.workspace.params import Params

# The flows that `elscope init` copied into earlier workspaces still import these.
_MODULES = {
    "config": "workspace.params",
    "data.importing": "importing",
    "data.importing.run": "importing.run",
    "data.importing.source": "importing.source",
    "imaging.folders": "imaging.finding",
    "imaging.grid": "grid",
    "imaging.grid.locate": "grid.locate",
    "imaging.locate": "grid.locate",
    "inspection.batch": "batch.run",
    "inspection.resumable": "batch.resumable",
    "inspection.threads": "io.threads",
    "reporting.batch": "batch.run",
    "reporting.details": "batch.details",
    "reporting.resumable": "batch.resumable",
    "threads": "io.threads",
}
_NAMES = {
    "workspace.watch_datasets": "workspace.creation",
    "workspace.widen_sweep": "workspace.editing",
}
_TASKS = ("segmenter", "classifier")
OLD_TABLES = ("sweep", "fine_tunes", "releases")
SWEPT_CLASSIFIER = {"sweep.classifier.methods": ["supervised"]}


class MovedModules:
    """A finder and loader for `sys.meta_path`. It must come first, or a moved package's files would load twice."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        is_moved = name.startswith("elscope.") and name.removeprefix("elscope.") in _MODULES
        return ModuleSpec(name, self) if is_moved else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(f"elscope.{_MODULES[module.__name__.removeprefix('elscope.')]}")


def moved_names(module: str) -> Callable[[str], Any]:
    """A `__getattr__` for a module that some names have left."""

    def find(name: str) -> Any:
        if home := _NAMES.get(f"{module.removeprefix('elscope.')}.{name}"):
            return getattr(import_module(f"elscope.{home}"), name)
        raise AttributeError(f"module {module!r} has no attribute {name!r}")

    return find


def has_sweep(written: Any) -> bool:
    """Up to 0.3, params.yaml declared its runs in `sweep`, `runs`, `fine_tunes` and `releases`."""
    return isinstance(written, dict) and "sweep" in written


def with_one_table(written: Any) -> Any:
    """Such a file as today's. Each row keeps the folder in which that release's dvc.yaml expects it."""
    if not has_sweep(written):
        return written
    try:
        runs = dict(_rows_of(written))
        is_replica = written["classifier"].get("augmentation", "elscope") != "elscope"
    except (KeyError, TypeError, AttributeError, ValueError, IndexError) as error:
        cause = f"the key {error} is missing" if isinstance(error, KeyError) else error
        raise ValueError(f"sweep, runs, fine_tunes or releases: {cause}") from None
    today = {key: value for key, value in written.items() if key not in OLD_TABLES}
    return {"heads": {"cells": 0} if is_replica else {}} | today | {"runs": runs}


def _rows_of(written: dict[str, Any]) -> Iterator[tuple[str, dict[str, Any]]]:
    from elscope.workspace.names import run_name

    sweep = written["sweep"]
    if unknown := sweep.keys() - {"seeds", "detectors", *_TASKS}:
        raise ValueError(f"sweep.{min(unknown)}: unknown key")
    fine_tunes = written["data"].get("starter") and written["segmenter"]["training"].get("cell_head")
    for task in _TASKS:
        for method, fraction, seed in product(sweep[task]["methods"], sweep[task]["fractions"], sweep["seeds"]):
            if not 0 < fraction <= 1:
                raise ValueError(f"sweep.{task}.fractions: {fraction} is not above 0 and at most 1")
            start = "starter" if method == "adapt" or (task == "segmenter" and fine_tunes) else "backbone"
            row = {"task": task, "method": method, "fraction": fraction, "seed": seed, "start": start}
            yield run_name(task, method, fraction, seed), row | {"folder": _sweep_folder(task, method, fraction, seed)}
    for name, source in sweep["detectors"].items():
        boxes = None if Path(source) == Path("data/cells") else source
        row = {"task": "detector", "seed": sweep["seeds"][0], "start": "backbone", "boxes": boxes}
        yield f"detector-{name}", row | {"folder": f"runs/detector/{name}"}
    for name, run in (written.get("runs", {}) | written.get("fine_tunes", {})).items():
        row = {**run, "start": _renamed(run["start"]) if run.get("start") else "backbone", "promote": False}
        yield _renamed(name), row | {"folder": f"runs/named/{name}"}
    for name, release in written.get("releases", {}).items():
        row = {"task": "cell_map", "start": "backbone", "set": {"cell_map.training": release["cell_map"]}}
        yield f"cell-map-{name}", row | {"folder": f"runs/cell_map/{name}"}


def _sweep_folder(task: str, method: str, fraction: object, seed: object) -> str:
    return f"runs/{task}/{method}-{fraction}-seed{seed}"


def _renamed(name: str) -> str:
    """These two were free as names of runs, and are now values of `start`."""
    return f"{name}-run" if name in ("starter", "backbone") else name


def as_sweep(values: dict[str, Any]) -> dict[str, Any]:
    """A profile's keys for such a file. Its dvc.yaml makes no synthetic cells, so it gets no `base`."""
    rows = {name: row for name, row in values["runs"].items() if row.get("fraction") != 0 and name != "cell-map"}
    named = {name: row for name, row in rows.items() if row.keys() - {"start", "task", "method", "fraction", "seed"}}
    keys = {key: value for key, value in values.items() if "synthetic" not in key}
    keys["runs"] = {name: {key: row[key] for key in row if key != "start"} for name, row in named.items()}
    for task in _TASKS:
        swept = [row for name, row in rows.items() if name not in named and row.get("task", "segmenter") == task]
        keys[f"sweep.{task}.methods"] = list(dict.fromkeys(row.get("method", "supervised") for row in swept))
        keys[f"sweep.{task}.fractions"] = sorted({row.get("fraction", 1.0) for row in swept}) or [1.0]
    return keys


def wider_sweep(sweep: dict[str, Any], fractions: list[float], seeds: list[int]) -> dict[str, Any]:
    """The keys that add these to it. A 1 must not turn into 1.0, which would be another stage to DVC."""
    keys = {f"sweep.{task}.fractions": sorted({*sweep[task]["fractions"], *fractions}) for task in _TASKS}
    return keys | {"sweep.seeds": sorted({*sweep["seeds"], *seeds})}


def require_one_table(params: "Params") -> None:
    if any(run.folder for run in params.runs.values()):
        raise ElscopeError("params.yaml is from an earlier release than dvc.yaml: run `elscope upgrade`")


def as_recorded_today(recorded: dict[str, Any]) -> dict[str, Any]:
    """An interrupted run's settings, with the keys that later releases have added. The data's hash covers the rest."""
    from elscope.workspace.params import ClassifierParams, Methods, SegmenterParams

    today = {name: section for name, section in recorded.items() if name not in ("data", "implants")}
    if "implants" in recorded:
        for task, model in zip(_TASKS, (SegmenterParams, ClassifierParams), strict=True):
            if task in today:
                today[task] = model(**today[task]).model_dump(mode="json")
        for method, section in today["methods"].items():
            kind: Any = Methods.model_fields[method].annotation
            today["methods"] = {method: kind(**section).model_dump(mode="json")}
    return today


def todays_stages(params: "Params", stage: str, arguments: list[str]) -> list[list[str]]:
    """The stages, each with its arguments, that do the work of one command of any release's dvc.yaml."""
    by_folder = {run.folder: name for name, run in params.runs.items()}

    def run_in(folder: str) -> str:
        if Path(folder) not in by_folder:
            raise ElscopeError(f"dvc.yaml asks for {folder}, which is no run of params.yaml. See `elscope upgrade`.")
        return by_folder[Path(folder)]

    if stage in ("train", "evaluate") and len(arguments) > 1:
        name = run_in(_sweep_folder(*arguments[:4]))
        does_both = stage == "train" and "--only" not in arguments
        return [["train", name], ["evaluate", name]] if does_both else [[stage, name]]
    if stage in ("train_named", "evaluate_named"):
        return [[stage.removesuffix("_named"), run_in(f"runs/named/{arguments[0]}")]]
    if stage in ("detector", "cell_map"):
        name = run_in(f"runs/{stage}/{arguments[0]}")
        return [["train", name], ["evaluate", name]]
    if stage in ("features", "heads"):  # `evaluate` has done their work
        Path("releases", arguments[0], stage).mkdir(parents=True, exist_ok=True)
        return []
    if stage == "package":
        import yaml

        (name,) = arguments
        run = _renamed(yaml.safe_load(Path("params.yaml").read_bytes())["releases"][name]["run"])
        return [["starter", name, f"releases/{name}/starter", run, f"cell-map-{name}"]]
    return [["tables" if stage == "summarise" else stage, *arguments]]
