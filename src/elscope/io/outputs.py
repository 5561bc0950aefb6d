"""An output folder holds one run, whole. The next is written as a draft, and takes its place only when it is complete.

The folder keeps a list of what elscope has written there, so that a later run removes that and no more.
"""

import json
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from elscope.errors import ElscopeError

OWN_FOLDER = ".elscope"
_LIST = f"{OWN_FOLDER}/written.jsonl"
_DRAFT, _READY = f"{OWN_FOLDER}/draft", f"{OWN_FOLDER}/ready"  # the second is a draft that is complete
_NOTICE = "INCOMPLETE.txt"
_WHY_INCOMPLETE = (
    "elscope was stopped while it moved a new run into this folder. `elscope review apply` finishes that.\n"
)


class Output:
    def __init__(self, folder: Path) -> None:
        self.folder, self.draft, self._kept = folder, draft_of(folder), set[str]()

    def path(self, name: str) -> Path:
        """Where to write the file that is to be `name` in the folder."""
        (self.draft / name).parent.mkdir(parents=True, exist_ok=True)
        return self.draft / name

    def keep(self, names: Iterable[str]) -> None:
        """Files of the earlier run that belong to this one too."""
        self._kept.update(names)

    @classmethod
    @contextmanager
    def rewriting(cls, folder: Path, main: list[str]) -> Iterator["Output"]:
        """Afterwards, whatever earlier runs wrote and this one has not is gone. `main` are the files at its top."""
        with locked(folder):
            earlier = _listed(folder)
            # Earlier releases kept no list, and their folders are known by the first of the main files.
            if (earlier or not (folder / main[0]).exists()) and (
                theirs := [name for name in main if name not in earlier and (folder / name).exists()]
            ):
                raise ElscopeError(
                    f"{folder / theirs[0]} was not written by elscope. Move it, or choose another --out."
                )
            output = cls(folder)
            output.draft.mkdir()
            try:
                yield output
                names = sorted({*_files_in(output.draft), *output._kept})
                output.path(_LIST).write_text("".join(json.dumps(name) + "\n" for name in names), encoding="utf-8")
                output.path(_NOTICE).write_text(_WHY_INCOMPLETE, encoding="utf-8")
                output.draft.rename(folder / _READY)
                _move_in(folder)
            except OSError as error:
                error.filename = error.filename or folder  # a full disk does not say which file it refused
                raise
            finally:
                _settle(folder)


def draft_of(folder: Path) -> Path:
    return folder / _DRAFT


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """For one run at a time, which first clears up after any that was killed. A thread may hold it twice."""
    (folder / OWN_FOLDER).mkdir(parents=True, exist_ok=True)
    lock = FileLock((folder / OWN_FOLDER / "lock").resolve(), timeout=0, is_singleton=True)
    try:
        lock.acquire()
    except Timeout:
        raise ElscopeError(f"another run is writing to {folder}. Wait for it, or choose another --out.") from None
    try:
        if lock.lock_counter == 1:
            _settle(folder)
        yield
    finally:
        lock.release()


def is_incomplete(folder: Path) -> bool:
    """Whether a run was killed while it moved in."""
    return (folder / _READY).exists()


def finish_move(folder: Path) -> None:
    if is_incomplete(folder):
        with locked(folder):
            pass


def _settle(folder: Path) -> None:
    if (folder / _READY).exists():
        _move_in(folder)
    for draft in [folder / _DRAFT, *folder.glob(f"{OWN_FOLDER}/tmp*")]:
        shutil.rmtree(draft, ignore_errors=True)
    for draft in [*folder.glob(".*.[0-9]*.draft"), *folder.glob(f"{OWN_FOLDER}/.*.draft")]:  # of earlier releases
        if draft.is_file():
            draft.unlink()


def _move_in(folder: Path) -> None:
    """It needs no space, and may be repeated. The old tables go first and the new ones come last, so no table ever
    stands beside another run's pictures.
    """
    ready = folder / _READY
    if (ready / _LIST).exists():
        if (ready / _NOTICE).exists():
            (ready / _NOTICE).replace(folder / _NOTICE)
        new = [name for name in _files_in(ready) if name != _LIST]
        tables = {name for name in new if str(Path(name).parent) in (".", OWN_FOLDER)}
        for name in tables | (_listed(folder) - _listed(ready)):
            _remove(folder, name)
        for name in [*sorted(new, key=tables.__contains__), _LIST]:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (ready / name).replace(folder / name)
    (folder / _NOTICE).unlink(missing_ok=True)
    shutil.rmtree(ready)


def _remove(folder: Path, name: str) -> None:
    if (folder / name).parent.resolve().is_relative_to(folder.resolve()):
        (folder / name).unlink(missing_ok=True)
        with suppress(OSError):  # as far up as they are empty
            for parent in Path(name).parents[:-1]:
                (folder / parent).rmdir()


def _files_in(folder: Path) -> list[str]:
    return [Path(root, name).relative_to(folder).as_posix() for root, _, names in os.walk(folder) for name in names]


def written_in(folder: Path) -> set[Path]:
    names = _listed(folder)
    return {folder / name for name in (*names, OWN_FOLDER, ".findings")} if names else set()


def _listed(folder: Path) -> set[str]:
    names = set()
    with suppress(FileNotFoundError, NotADirectoryError):
        for line in (folder / _LIST).read_text(encoding="utf-8", errors="replace").splitlines():
            with suppress(ValueError):  # a kill may have cut the last line short
                names.add(str(json.loads(line)))
    return {name for name in names if not Path(name).is_absolute() and ".." not in Path(name).parts}
