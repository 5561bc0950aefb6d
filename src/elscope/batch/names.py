"""Which photo a name in the user's table means."""

import re
from collections import defaultdict
from itertools import takewhile
from operator import eq
from unicodedata import normalize

from elscope.imaging.finding import ImageFile
from elscope.io.folders import as_name


class NameIndex:
    """Which images a row's text means: those with its name whose folders do not contradict it."""

    def __init__(self, images: list[ImageFile]) -> None:
        self.images = images
        self._by_name: dict[str, list[ImageFile]] = defaultdict(list)
        self._by_stem: dict[str, list[ImageFile]] = defaultdict(list)
        for image in images:
            file = _parts(as_name(image.path))[-1]
            for name in {file, _parts(image.name)[-1]}:  # a page has both its file's name and its own
                self._by_name[name].append(image)
            self._by_stem[_stem(file)].append(image)

    def meant(self, text: str) -> list[ImageFile]:
        if not (parts := _parts(text)):
            return []
        *folders, name = parts
        is_absolute = re.match(r"[\\/]|[A-Za-z]:", text) is not None
        for namesakes in (self._by_name.get(name, []), self._by_stem.get(name, []), self._by_stem.get(_stem(name), [])):
            shared = {image: _shared_folders(folders, image, is_absolute) for image in namesakes}
            if fitting := [image for image, count in shared.items() if count == max(shared.values()) >= 0]:
                return [image for image in fitting if image.name == text.replace("\\", "/")] or fitting
        return []


def _shared_folders(folders: list[str], image: ImageFile, is_absolute: bool) -> int:
    """How many of the last folders agree, or -1 where the row means another file.

    A path from another machine need only agree in the folders that the image's name has.
    """
    own = _parts(as_name(image.path))[:-1]
    count = sum(takewhile(bool, map(eq, folders[::-1], own[::-1])))
    needed = len(_parts(image.name)) - 1 if is_absolute else len(own)
    return count if count >= min(needed, len(folders)) else -1


def _parts(name: str) -> list[str]:
    tidy = " ".join(normalize("NFKC", name).casefold().split())
    return [part for part in re.split(r"[\\/]", tidy) if part not in ("", ".", "..")]


def _stem(name: str) -> str:
    return re.sub(r"\.[a-z][a-z0-9]{2,3}$", "", name)
