"""Make a workspace, or bring one from an earlier release up to date."""

import re
import shutil
import subprocess
import sys
from importlib.util import find_spec
from itertools import count
from pathlib import Path

from ruamel.yaml import YAML

from elscope import compat
from elscope.errors import ElscopeError
from elscope.io.files import replacing, write_text
from elscope.workspace.editing import read_params, set_params
from elscope.workspace.params import load_params

_PACKAGE = Path(__file__).parents[1]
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
    write_text(
        folder / ".gitignore", "".join(f"/{name}/\n" for name in [".venv", ".bento", *_OUTPUTS]) + "__pycache__/\n"
    )
    write_text(folder / "datasets/.gitignore", "")  # DVC wants the folder, and git keeps no empty one
    dvc = [sys.executable, "-m", "dvc"]
    for command in (
        ["git", "init", "--quiet"],
        [*dvc, "init", "--quiet"],
        [*dvc, "config", "core.analytics", "false"],
        [*dvc, "config", "core.check_update", "false"],
        ["git", "add", "--all"],  # so that the first commit has all that a clone needs
    ):
        if subprocess.run(command, cwd=folder, check=False).returncode:
            raise ElscopeError(f"`{' '.join(command)}` failed in {folder}")


def upgrade_workspace() -> list[str]:
    """Take up this release's stages and flows. Returns a line for each change. params.yaml keeps its meaning."""
    changes = _upgrade_params(Path("params.yaml"))
    if Path("src/elscope").is_dir():  # a checkout, in which `git pull` brings the rest
        return changes
    for name, text in _pipeline_files().items():
        if not (path := Path(name)).exists():
            changes.append(f"{name} is new.")
        elif path.read_bytes().replace(b"\r\n", b"\n") == text.encode() or name in _USERS_OWN:
            continue
        else:
            changes.append(f"{name} is replaced. Your earlier one is {_kept(path)}.")
        write_text(path, text)
    return changes


def _upgrade_params(path: Path) -> list[str]:
    """DVC reads the table of runs itself, and needs each key that a stage names to be in the file."""
    params, written = load_params(path), read_params(path)
    if not compat.has_sweep(written):
        return []
    meant, earlier = params.model_dump(mode="json"), _kept(path)
    rows = {
        name: run.model_dump(mode="json", exclude={"folder"}, exclude_defaults=True)
        for name, run in params.runs.items()
    }
    keys = {key: meant[key] for key in meant if key not in written}
    keys |= {f"data.{key}": value for key, value in meant["data"].items() if key not in written["data"]}
    changes = set_params(path, keys | {"runs": rows}, even_defaults=True, without=compat.OLD_TABLES)
    return [f"{path} now has one table of runs. Your earlier one is {earlier}.", *changes]


def _kept(path: Path) -> Path:
    names = (Path(f"{path}.{number}.old") for number in count(1))
    return Path(shutil.copyfile(path, next(name for name in names if not name.exists())))


def watch_datasets(pipeline: Path = Path("dvc.yaml")) -> None:
    """The first release's workspaces have a dvc.yaml whose `ingest` knows nothing of datasets/."""
    yaml = YAML()
    stages = yaml.load(pipeline)
    deps = stages["stages"].get("ingest", {}).setdefault("deps", [])
    if "datasets" not in deps:
        deps.append("datasets")
        with replacing(pipeline) as draft:
            yaml.dump(stages, draft)


def _pipeline_files() -> dict[str, str]:
    names = [
        *_USERS_OWN,
        "bento.py",
        *(f"pipelines/{flow.name}" for flow in sorted(_TEMPLATE.glob("pipelines/*.py"))),
        "dvc.yaml",
    ]
    texts = {name: (_TEMPLATE / name).read_text(encoding="utf-8") for name in names}
    return texts | {"dvc.yaml": _without_source_deps(texts["dvc.yaml"])}


def _without_source_deps(pipeline: str) -> str:
    """A workspace has no src/. After an upgrade, `dvc repro --force` retrains with the new code."""
    pipeline = re.sub(r"^ +- src/.*\n", "", pipeline, flags=re.MULTILINE)
    return re.sub(r"^ +deps:\n(?! +-)", "", pipeline, flags=re.MULTILINE)
