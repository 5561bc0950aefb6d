"""Make a workspace, and switch its params.yaml between profiles."""

import re
import shutil
import subprocess
import sys
from importlib.util import find_spec
from itertools import count
from pathlib import Path
from typing import Any

from pydantic import ValidationError
from ruamel.yaml import YAML, CommentedMap, CommentedSeq

from elscope.config import TASKS, Params, load_params
from elscope.errors import ElscopeError, explain
from elscope.files import replacing, write_text

_PACKAGE = Path(__file__).parent
# A wheel carries copies of the checkout's files; an editable install reads the originals.
_TEMPLATE = _PACKAGE / "template" if (_PACKAGE / "template").is_dir() else _PACKAGE.parents[1]
_USERS_OWN = [".gitattributes", "bentofile.yaml"]  # an upgrade adds them, but keeps those that are there
_OUTPUTS = ["data", "runs", "models", "reports", "tracking", "checkpoints", "dvc_plots", "inbox"]


def require_training_tools() -> None:
    if not all(map(find_spec, ("dvc", "mlflow", "torch"))):
        raise ElscopeError("this command needs the training tools: install elscope with its `train` extra")


def require_workspace() -> None:
    require_training_tools()
    if not Path("dvc.yaml").is_file():
        raise ElscopeError(f"{Path.cwd()} is not a workspace: it has no dvc.yaml. `elscope init DIR` makes one.")


def create_workspace(folder: Path) -> None:
    if folder.exists() and any(path.name not in (".git", ".venv") for path in folder.iterdir()):
        raise ElscopeError(f"{folder} is not empty")
    folder.mkdir(parents=True, exist_ok=True)
    shutil.copyfile(_TEMPLATE / "params.yaml", folder / "params.yaml")
    for name, text in _pipeline_files().items():
        write_text(folder / name, text)
    write_text(folder / ".gitignore", "".join(f"/{name}/\n" for name in [".venv", *_OUTPUTS]) + "__pycache__/\n")
    write_text(folder / "datasets/.gitignore", "")  # DVC wants the folder, and git keeps no empty one
    dvc = [sys.executable, "-m", "dvc"]
    for command in (
        ["git", "init", "--quiet"],
        [*dvc, "init", "--quiet"],
        [*dvc, "config", "core.analytics", "false"],
        [*dvc, "config", "core.check_update", "false"],
    ):
        if subprocess.run(command, cwd=folder, check=False).returncode:
            raise ElscopeError(f"`{' '.join(command)}` failed in {folder}")


def upgrade_workspace() -> list[str]:
    """Take up this release's stages and flows. Returns a line for each change. params.yaml keeps its meaning."""
    if Path("src/elscope").is_dir():
        raise ElscopeError("this is a checkout of elscope, which `git pull` brings up to date")
    changes = []
    for name, text in _pipeline_files().items():
        if not (path := Path(name)).exists():
            changes.append(f"{name} is new.")
        elif path.read_bytes().replace(b"\r\n", b"\n") == text.encode() or name in _USERS_OWN:
            continue
        else:
            earlier = next(one for number in count(1) if not (one := Path(f"{name}.{number}.old")).exists())
            shutil.copyfile(path, earlier)
            changes.append(f"{name} is replaced. Your earlier one is {earlier}.")
        write_text(path, text)
    # The stages name these keys one by one, so DVC needs each to be there.
    written, meant = YAML().load(path := Path("params.yaml"))["classifier"], load_params().classifier
    missing = {f"classifier.{key}": value for key, value in meant.model_dump(mode="json").items() if key not in written}
    return changes + set_params(path, missing, even_defaults=True)


def watch_datasets(pipeline: Path = Path("dvc.yaml")) -> None:
    """The first release's workspaces have a dvc.yaml whose `ingest` knows nothing of datasets/."""
    yaml = YAML()
    stages = yaml.load(pipeline)
    deps = stages["stages"].get("ingest", {}).setdefault("deps", [])
    if "datasets" not in deps:
        deps.append("datasets")
        with replacing(pipeline) as draft:
            yaml.dump(stages, draft)


def switch_profile(path: Path, name: str) -> list[str]:
    """Set the keys in which the present profile and `name` differ. Returns a line for each change."""
    present = profile(load_params(path).profile)
    return set_params(path, {key: value for key, value in profile(name).items() if value != present[key]})


def profile(name: str) -> dict[str, Any]:
    table = YAML(typ="safe").load(_PACKAGE / "profiles.yaml")
    return {"profile": name} | {key: values.get(name, values["default"]) for key, values in table.items()}


def preset(name: str) -> dict[str, Any]:
    """The values that make the classifier a paper's, or elscope's own again."""
    table = YAML(typ="safe").load(_PACKAGE / "presets.yaml")
    return {f"classifier.{key}": values.get(name, values["elscope"]) for key, values in table.items()}


def switch_preset(path: Path, name: str) -> list[str]:
    """A paper's classifier joins the sweep, if that has none."""
    is_idle = name != "elscope" and not load_params(path).sweep.classifier.methods
    return set_params(path, preset(name) | ({"sweep.classifier.methods": ["supervised"]} if is_idle else {}))


def widen_sweep(path: Path, fractions: list[float], seeds: list[int]) -> list[str]:
    """Add label fractions, for both tasks, and seeds. Returns a line for each change."""
    sweep = load_params(path).sweep
    written = YAML().load(path)["sweep"]  # 1 must not turn into 1.0, which would be another stage to DVC
    wanted: dict[str, Any] = {"sweep.seeds": sorted({*sweep.seeds, *seeds})}
    for task in TASKS:
        wanted[f"sweep.{task}.fractions"] = sorted({*written[task]["fractions"], *fractions})
    return set_params(path, wanted)


def set_params(path: Path, wanted: dict[str, Any], *, even_defaults: bool = False) -> list[str]:
    """Keeps the comments and the layout. If the result is not valid, the file stays as it was."""
    yaml = YAML()
    yaml.width = 200
    yaml.representer.add_representer(type(None), lambda out, _: out.represent_scalar("tag:yaml.org,2002:null", "null"))
    params, changes = yaml.load(path), []
    defaults = load_params(path).model_dump(mode="json")  # for the keys that an earlier release's file lacks
    for key, value in wanted.items():
        *parents, leaf = key.split(".")
        section, default = params, defaults
        for parent in parents:
            section, default = section.setdefault(parent, default[parent]), default[parent]
        present = section.get(leaf, default[leaf])
        if present != value or even_defaults:
            changes.append(f"{key}: {present} -> {value}")
            section[leaf] = _on_one_line(value)
    try:
        Params.model_validate(params)
    except ValidationError as error:
        raise ElscopeError(f"{path} cannot take these values:\n{explain(error)}") from None
    if changes:
        with replacing(path) as draft:
            yaml.dump(params, draft)
    return changes


def _on_one_line(value: Any) -> Any:
    if isinstance(value, list | dict):
        value = (CommentedSeq if isinstance(value, list) else CommentedMap)(value)
        value.fa.set_flow_style()
    return value


def _pipeline_files() -> dict[str, str]:
    names = [*_USERS_OWN, *(f"pipelines/{flow.name}" for flow in sorted(_TEMPLATE.glob("pipelines/*.py"))), "dvc.yaml"]
    texts = {name: (_TEMPLATE / name).read_text(encoding="utf-8") for name in names}
    return texts | {"dvc.yaml": _without_source_deps(texts["dvc.yaml"])}


def _without_source_deps(pipeline: str) -> str:
    """A workspace has no src/. After an upgrade, `dvc repro --force` retrains with the new code."""
    pipeline = re.sub(r"^ +- src/.*\n", "", pipeline, flags=re.MULTILINE)
    return re.sub(r"^ +deps:\n(?! +-)", "", pipeline, flags=re.MULTILINE)
