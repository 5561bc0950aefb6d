"""The workspace's named data sets: each a manifest in datasets/NAME, versioned by DVC."""

import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from filelock import FileLock

from elscope.data.elpv import packaged_elpv
from elscope.data.manifest import Manifest
from elscope.errors import ElscopeError
from elscope.io.description import Description
from elscope.workspace import paths
from elscope.workspace.params import AUTO, DATASET_NAME, DataParams

DATASETS = Path("datasets")
_SCRATCH = Path(".dvc/tmp")  # on the workspace's disk, where neither git nor DVC looks


def open_dataset(name: str) -> Manifest:
    if dataset := _existing(name):
        return dataset
    if name == "csb":
        raise ElscopeError("CSB is not in this workspace yet: `elscope data fetch csb` brings it")
    known = sorted({"elpv", *(path.stem for path in DATASETS.glob("*.dvc"))})
    raise ElscopeError(f"there is no data set {name!r}, only {', '.join(known)}. `elscope data add` makes one.")


def chosen_datasets(params: DataParams) -> list[Manifest]:
    if params.name != AUTO:
        return list(map(open_dataset, params.names))
    return [open_dataset("elpv"), *filter(None, [_existing("csb")])]


def has_dataset(name: str) -> bool:
    return (DATASETS / name).exists() or (DATASETS / f"{name}.dvc").exists()


def change_dataset(name: str, change: Callable[[Manifest], Manifest]) -> Manifest:
    """Let `change` work on a copy, which becomes the data set's next version only if all goes well."""
    _SCRATCH.mkdir(parents=True, exist_ok=True)
    with FileLock(_SCRATCH / "elscope-datasets.lock"), tempfile.TemporaryDirectory(dir=_SCRATCH) as scratch:
        draft, folder = Path(scratch, "draft"), DATASETS / name
        present = _existing(name) or Manifest.of(folder, Description(name=name))
        changed = change(copied(present, draft))
        changed.write()
        _remove_unused_masks(changed)
        _swap_in(draft, folder, Path(scratch, "earlier"))
    return replace(changed, folder=folder)


def copied(dataset: Manifest, folder: Path) -> Manifest:
    """The data set with its files in `folder`."""
    for kind in ("images", "masks"):
        (folder / kind).mkdir(parents=True, exist_ok=True)
    for name in {*dataset.rows["image"], *dataset.rows["mask"]} - {""}:
        if Path(name).is_absolute() or ".." in Path(name).parts:
            raise ElscopeError(f"{dataset.folder / 'manifest.csv'} names {name}, which lies outside its folder")
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(dataset.folder / name, folder / name)
    return replace(dataset, folder=folder, rows=dataset.rows.copy())


def _existing(name: str) -> Manifest | None:
    if not re.fullmatch(DATASET_NAME, name):
        raise ElscopeError(f"{name!r} cannot name a data set: use letters, digits, - and _")
    if has_dataset(name):
        return Manifest.read(DATASETS / name)
    if name == "csb" and (paths.FETCHED_CSB / "manifest.csv").is_file():
        return Manifest.read(paths.FETCHED_CSB)
    return packaged_elpv() if name == "elpv" else None


def _remove_unused_masks(dataset: Manifest) -> None:
    for path in set((dataset.folder / "masks").iterdir()) - set(dataset.paths("mask")):
        path.unlink()


def _swap_in(draft: Path, folder: Path, earlier: Path) -> None:
    DATASETS.mkdir(exist_ok=True)
    if folder.exists():
        shutil.move(folder, earlier)
    try:
        shutil.move(draft, folder)
        added = subprocess.run(
            [sys.executable, "-m", "dvc", "add", folder], capture_output=True, text=True, check=False
        )
        if added.returncode:
            raise ElscopeError(f"DVC could not version {folder}, so nothing has changed:\n{added.stderr.strip()}")
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        if earlier.exists():
            shutil.move(earlier, folder)
        raise
