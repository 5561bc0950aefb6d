"""The one walk through a folder. What it passes over, it gives an account of."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from elscope.io.outputs import written_in

# Marks a folder of elscope's own pictures, which a later run must not take for input.
OUTPUT_MARKER = ".elscope-output"
# What macOS, Windows, Office and the NAS systems of Synology and QNAP leave in folders, thumbnails too.
_CLUTTER = re.compile(
    r"\..*|__MACOSX|Icon\r|(eh)?thumbs\.db|desktop\.ini|\$RECYCLE\.BIN|System Volume Information|.*Zone\.Identifier|"
    r"~\$.*|@eaDir|#recycle|#snapshot|@Recycle|@Recently-Snapshot|@__thumb|SYNO(PHOTO|FILE)_THUMB.*",
    re.IGNORECASE,
)


CLUTTER = "it is hidden, or belongs to the system"


class Skipped(NamedTuple):
    path: Path
    cause: str


def walk(folder: Path, skipped: list[Skipped] | None = None) -> Iterator[Path]:
    """Every file that a user would count as being in the folder. What elscope has written there is not."""
    skipped = [] if skipped is None else skipped
    seen: dict[Path, Path] = {}
    links: list[Path] = []

    def files_in(parent: Path, own: set[Path]) -> Iterator[Path]:
        if (first := seen.setdefault(parent.resolve(), parent)) != parent:
            skipped.append(Skipped(parent, f"it is the same folder as {as_name(first)}"))
            return
        try:
            paths = sorted(parent.iterdir())
            is_output = parent != folder and (parent / OUTPUT_MARKER).exists()
            own = own | written_in(parent)
        except OSError as error:
            if parent == folder:
                raise
            skipped.append(Skipped(parent, f"the folder cannot be read: {error.strerror}"))
            return
        for path in () if is_output else (path for path in paths if path not in own):
            if _CLUTTER.fullmatch(path.name):
                skipped.append(Skipped(path, CLUTTER))
            elif not os.path.isdir(path):  # noqa: PTH112  (Path's raises where permission is lacking)
                if os.path.exists(path) and not os.path.isfile(path):  # noqa: PTH110, PTH113
                    skipped.append(Skipped(path, "it is no regular file"))
                else:
                    yield path
            elif path.is_symlink():
                links.append(path)
            else:
                yield from files_in(path, own)

    yield from files_in(folder, set())
    for link in links:  # last, so that a folder is found under its own name if it can be
        if folder.resolve().is_relative_to(link.resolve()):
            skipped.append(Skipped(link, "it links to a folder that holds this one"))
        else:
            yield from files_in(link, set())


def as_name(path: os.PathLike[str]) -> str:
    """As valid text, which JSON needs. The bytes of a legacy code page are spelt as in an address: %B6%AB."""
    text = os.fsencode(Path(path).as_posix()).decode(errors="surrogateescape")
    return re.sub("[\udc80-\udcff]", lambda byte: f"%{ord(byte[0]) - 0xDC00:02X}", text)
