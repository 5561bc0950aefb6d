"""The files that a user points at, and which of them a label means."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property
from itertools import takewhile
from operator import eq
from pathlib import Path, PurePosixPath
from typing import Any

from elscope.errors import ElscopeError, ImageError
from elscope.imaging.read import SUFFIXES, is_image
from elscope.importing.names import GOOD, state_of, tidy, words
from elscope.importing.source import Item, Options, Source
from elscope.io.folders import Skipped, as_name, walk
from elscope.io.text import read_json

_MASK_WORDS = {"mask", "masks", "annotation", "annotations", "label", "labels", "gt", "truth", "seg", "segmentation"}
_PREVIEW_WORDS = {"visualization", "visualizations", "visualisation", "viz", "vis", "preview", "previews", "overlay"}
_PREVIEW_WORDS |= {"overlays", "thumbnails", "thumbs"}
BRUSH_FILE = re.compile(r"task-(\d+)-annotation-\d+-by-[^-]*-[^-]*-(.+)-\d+")  # Label Studio's: the task, and the class
UPLOAD_PREFIX = re.compile(r"(?<![^/])[0-9a-f]{8}-(?=[^/]*$)")  # which Label Studio gives to uploaded files
_NO_LABELS = re.compile(r"readme|licen[cs]e", re.IGNORECASE)
_MASK_AFFIX = re.compile(r"^(annotated|mask|gt|label)[_-]|[_.-](mask|gt|label|labels|seg)$", re.IGNORECASE)


class UnclearError(ElscopeError):
    """One entry of a label file cannot be used. The reader adds the file and the place."""


@contextmanager
def noting(source: Source, place: str) -> Iterator[None]:
    """Turn a bad entry into one of the source's errors, so that a check can list them all."""
    try:
        yield
    except (UnclearError, ImageError) as error:
        source.errors.append(f"{place}: {error}")
    except KeyError as error:
        source.errors.append(f"{place}: the field {error} is missing")
    except (TypeError, ValueError, AttributeError, IndexError, OverflowError) as error:
        source.errors.append(f"{place}: a value is not what the format asks for ({error})")


class ImageIndex:
    """Finds images by what label files call them. It never looks outside the files that it was given."""

    def __init__(self, paths: Iterable[Path], root: Path) -> None:
        self.paths, self.root = list(paths), root
        self._named: dict[str, list[Path]] = defaultdict(list)
        for path in self.paths:
            for key in {tidy(path.name), tidy(path.stem), UPLOAD_PREFIX.sub("", tidy(path.name))}:
                self._named[key].append(path)

    def knows(self, reference: str) -> bool:
        return bool(self._candidates(_as_path(reference)))

    def find(self, reference: str, beside: Path | None = None) -> Path:
        """Of namesakes, the one whose folders match best; then the one nearest to the file `beside`."""
        wanted = _as_path(reference)

        def fit(path: Path) -> tuple[int, int]:
            same = map(eq, map(tidy, path.parts[-2::-1]), wanted.parts[-2::-1])
            near = set(words(str(path.parent))) ^ set(words(str(beside.with_suffix("")))) if beside else ()
            return sum(takewhile(bool, same)), -len(near)

        found = sorted(self._candidates(wanted), key=fit, reverse=True)
        if not found:
            raise UnclearError(f"no image {reference!r} in {self.root}")
        if len(found) > 1 and fit(found[0]) == fit(found[1]):
            raise UnclearError(f"{reference!r} could be {found[0]} or {found[1]}: give its folder too")
        return found[0]

    def _candidates(self, wanted: PurePosixPath) -> list[Path]:
        converted = wanted.stem if wanted.suffix in SUFFIXES else ""  # labelled as JPEG, since saved as PNG
        return self._named.get(wanted.name) or self._named.get(converted, [])


class Inputs:
    """A folder with all that is in it, or one label file with the images that it names."""

    def __init__(self, path: Path, options: Options) -> None:
        for given in (path, options.images, options.classes):
            if given and not given.exists():
                raise ElscopeError(f"{given}: no such file or folder")
        self.path, self.options = path, options
        self.root = options.images or (path if path.is_dir() else path.parent)
        self.skipped: list[Skipped] = []
        self._files = list(walk(path, self.skipped)) if path.is_dir() else [path]
        self.tables_without_labels: set[Path] = set()

    def files(self, *suffixes: str) -> list[Path]:
        """Those with one of the suffixes, or all."""
        wanted = (path for path in self._files if not suffixes or path.suffix.lower() in suffixes)
        return [path for path in wanted if not _NO_LABELS.match(path.name)]

    @cached_property
    def json_files(self) -> dict[Path, Any]:
        return {path: read_json(path, self.options.encoding) for path in self.files(".json")}

    def json_objects(self, **fields: type) -> dict[Path, dict[str, Any]]:
        """The JSON files that hold an object with these fields."""
        objects = {path: content for path, content in self.json_files.items() if isinstance(content, dict)}
        return {
            path: content
            for path, content in objects.items()
            if all(isinstance(content.get(k), v) for k, v in fields.items())
        }

    @cached_property
    def images(self) -> ImageIndex:
        others = {*self.masks, *self.previews}
        return ImageIndex((path for path in self._pictures if path not in others), self.root)

    @cached_property
    def previews(self) -> set[Path]:
        """Pictures that a tool drew of other images, with or without their labels."""
        named = {
            path for path in self._pictures if _PREVIEW_WORDS & {*self._folder_words(path), *words(path.stem)[1:][-1:]}
        }
        others = {tidy(path.stem) for path in set(self._pictures) - named}
        return {path for path in named if {tidy(path.stem), tidy(path.stem).rpartition("_")[0]} & others}

    @cached_property
    def masks(self) -> list[Path]:
        """Pictures that are named like masks, provided that some go with a picture that is not."""
        pictures = [path for path in self._pictures if path not in self.previews]
        brushes = [path for path in pictures if BRUSH_FILE.fullmatch(path.stem)]
        named = [path for path in pictures if _MASK_WORDS & self._folder_words(path) or image_stem(path) != path.stem]
        others = {tidy(path.stem) for path in set(pictures) - set(named)}
        return brushes or (named if any(tidy(image_stem(path)) in others for path in named) else [])

    def unlisted(self, listed: Iterable[Item]) -> Iterator[Item]:
        """The folder's images that no label file names. They are unlabelled, unless their folder says good."""
        taken = {item.path for item in listed}
        for path in self.images.paths if self.path.is_dir() else []:
            if path not in taken:
                yield Item(path, {GOOD} if GOOD in map(state_of, self.name_of(path).parent.parts) else None)

    def name_of(self, path: Path) -> PurePosixPath:
        return PurePosixPath(as_name(path.relative_to(self.root)))

    @cached_property
    def _pictures(self) -> list[Path]:
        if self.path.is_file() and is_image(self.path):
            return [self.path]
        return [path for path in walk(self.root) if is_image(path)]

    def _folder_words(self, path: Path) -> set[str]:
        return set(words(str(self.name_of(path).parent)))


def image_stem(mask: Path) -> str:
    """LabelMe's `export_json` makes a folder for each image, with img.png and label.png."""
    return "img" if mask.stem == "label" else _MASK_AFFIX.sub("", mask.stem)


def _as_path(reference: str) -> PurePosixPath:
    return PurePosixPath(tidy(reference.replace("\\", "/")))
