"""Find the images among files and folders, and give each a name of its own."""

import os
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from elscope.errors import ElscopeError
from elscope.imaging.camera_files import RAW_SUFFIXES, find_pictures, is_camera_file
from elscope.imaging.read import is_image
from elscope.io.folders import CLUTTER, Skipped, as_name, walk


class ImageFile(NamedTuple):
    path: Path
    name: str  # from the folder that was given, or from further up where that would not tell it from another
    page: int | None = None  # from 1, in a file with several


@dataclass(frozen=True)
class Found:
    """Every file that was given is among the `images` or the `skipped`."""

    images: list[ImageFile]
    skipped: list[str]  # each with its cause

    @property
    def warnings(self) -> list[str]:
        lines = [f"skipped {line}" for line in self.skipped if not line.endswith((CLUTTER, _TWIN))]
        raw = {image.path.with_suffix("") for image in self.images if is_raw_name(image.path)}
        if twice := [
            image for image in self.images if not is_raw_name(image.path) and image.path.with_suffix("") in raw
        ]:
            lines.append(
                f"{len(twice)} shots are there as RAW and in another format, such as {twice[0].name}. "
                "Each file counts, unless --table gives the two one serial."
            )
        return lines


def is_raw_name(path: Path) -> bool:
    return path.suffix.lower() in RAW_SUFFIXES


_NO_IMAGE = "it is no image"
_TWIN = "it is the unpowered twin of another photo"


def find(paths: Iterable[Path], unpowered_suffix: str | None = None) -> Found:
    """A file that is named counts whatever it is, so that it gets an answer."""
    names: dict[Path, Path] = {}
    skipped: list[str] = []
    for given in paths:
        if not given.is_dir():
            names.setdefault(_absolute(given), Path(given.name))
            continue
        passed_over: list[Skipped] = []
        inside = {path: is_image(path) for path in walk(given, passed_over)}
        passed_over += [Skipped(path, _NO_IMAGE) for path, is_one in inside.items() if not is_one]
        skipped += [f"{as_name(path.relative_to(given))}: {cause}" for path, cause in passed_over]
        if not any(inside.values()):
            raise ElscopeError(f"{given} holds no PNG, JPEG, TIFF, BMP, WebP or RAW image")
        for path in filter(inside.get, inside):
            names.setdefault(_absolute(path), path.relative_to(given))

    twins = {path.with_stem(path.stem + unpowered_suffix) for path in names if path.stem} if unpowered_suffix else set()
    skipped += [f"{as_name(names.pop(path))}: {_TWIN}" for path in sorted(twins & names.keys())]
    if len(set(names.values())) < len(names):
        common = os.path.commonpath(list(names))
        names = {path: path.relative_to(common) for path in names}
    return Found(
        list(_distinct(page for path, name in names.items() for page in pages_of(path, as_name(name)))), skipped
    )


def find_images(paths: Iterable[Path], unpowered_suffix: str | None = None) -> list[ImageFile]:
    return find(paths, unpowered_suffix).images


def other_files(paths: Iterable[Path]) -> list[str]:
    """For the flows of earlier workspaces."""
    return [line.rpartition(": ")[0] for line in find(paths).skipped if line.endswith(_NO_IMAGE)]


def _absolute(path: Path) -> Path:
    """Without `..`, but with its links, which are part of its name."""
    return path.parent.resolve() / path.name if ".." in path.parts else path.absolute()


def pages_of(path: Path, name: str) -> list[ImageFile]:
    count = 1
    with suppress(Exception), path.open("rb") as file:  # reading the image will name whatever is wrong with it
        count = len(find_pictures(file)) if is_camera_file(file.read(16)) else 1
    if count == 1:
        return [ImageFile(path, name)]
    return [ImageFile(path, f"{name}, page {number}", number) for number in range(1, count + 1)]


def _distinct(images: Iterable[ImageFile]) -> Iterator[ImageFile]:
    """A file may be called just what another's page or code page is spelt as."""
    counts: Counter[str] = Counter()
    for image in images:
        counts[image.name] += 1
        yield image._replace(name=f"{image.name} ({counts[image.name]})") if counts[image.name] > 1 else image
