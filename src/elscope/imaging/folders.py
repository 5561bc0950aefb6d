"""Find the images among files and folders."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from elscope.errors import ElscopeError
from elscope.imaging.read import SUFFIXES

# Marks a folder of elscope's own pictures, which a later run must not take for input.
OUTPUT_MARKER = ".elscope-output"


class ImageFile(NamedTuple):
    path: Path
    name: str  # from the folder that was given


def find_images(paths: Iterable[Path]) -> list[ImageFile]:
    """A file that is named counts whatever it is, so that it gets an answer."""
    found: dict[Path, ImageFile] = {}
    for given in paths:
        inside = {given: Path(given.name)}
        if given.is_dir():
            inside = {path: path.relative_to(given) for path in walk(given) if path.suffix.lower() in SUFFIXES}
        if not inside:
            raise ElscopeError(f"{given} holds no PNG, JPEG, TIFF or BMP image")
        for path, name in inside.items():
            # A name in a legacy code page is no valid text, and JSON must be.
            found.setdefault(path.absolute(), ImageFile(path, os.fsencode(name.as_posix()).decode(errors="replace")))
    return list(found.values())


def walk(folder: Path) -> Iterator[Path]:
    """Every file that a user would count as being in the folder."""
    for path in sorted(folder.iterdir()):
        if path.name.startswith("."):  # such as the "._" files that macOS leaves
            continue
        if not path.is_dir():
            yield path
        elif not path.is_symlink() and not (path / OUTPUT_MARKER).exists():
            yield from walk(path)
