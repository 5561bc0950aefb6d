"""Tell which format a user's files are in, read them, and account for every file."""

import re
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path

from elscope.errors import ElscopeError
from elscope.importing.formats import FORMATS
from elscope.importing.inputs import Inputs
from elscope.importing.names import tidy
from elscope.importing.source import Source
from elscope.io.folders import CLUTTER, as_name

# What labelling tools and repositories leave beside the labels.
_COMPANIONS = re.compile(
    r"(readme|licen[cs]e|citation).*|(train|val|valid|test|trainval|default)\.txt|.*\.(cache|md|dvc)|notes\.json|"
    r"key_id_map\.json|obj\.data|config\.xml",
    re.IGNORECASE,
)
_MAY_HOLD_LABELS = {".json", ".jsonl", ".ndjson", ".xml", ".csv", ".tsv", ".txt", ".yaml", ".yml", ".npy", ".mat"}
_LOOKED_AT = 2**20  # bytes of such a file
_NAMED = 5


def recognise(inputs: Inputs) -> Source:
    wanted = inputs.options.format
    modules = (import_module(f"{__package__}.formats.{FORMATS[name]}") for name in ([wanted] if wanted else FORMATS))
    source: Source | None = next(filter(None, (module.read(inputs) for module in modules)), None)
    if source is None:
        found = f"is not in the format {wanted}" if wanted else f"holds no images, and no labels in {_known()}"
        raise ElscopeError(f"{inputs.path} {found}")
    if source.errors and not inputs.images.paths:
        raise ElscopeError(f"{inputs.path} holds labels, but {inputs.root} no images. Give their folder with --images.")

    unlisted = list(inputs.unlisted(source.items))
    if bare := [item.path for item in unlisted if item.names is None]:
        source.warnings.append(
            f"{len(bare)} images have no label that can be used, and come in unlabelled: {_listed(bare)}. "
            "If they are good, put them into a folder `good`."
        )
    source.items += unlisted
    unread = list(_unread(inputs, source))
    has_labels = "folder" not in source.format and any(item.names is not None for item in source.items)
    if not (wanted or has_labels) and (labels := [path for path in unread if _holds_labels(path, inputs)]):
        raise ElscopeError(
            f"{_listed(labels)} seems to hold labels, but not in {_known()}. Export them in one of those, "
            f"or give --format {source.format} to go on without them."
        )
    source.warnings += [f"skipped {as_name(path)}: {cause}" for path, cause in inputs.skipped if cause != CLUTTER]
    if unread:
        source.warnings.append(f"{len(unread)} files are no part of these labels, and are not read: {_listed(unread)}")
    return source


def _unread(inputs: Inputs, source: Source) -> Iterator[Path]:
    known = {*source.files, *inputs.images.paths, *inputs.previews}
    for path in inputs.files():
        is_companion = _COMPANIONS.fullmatch(path.name) or {"ImageSets", "img_info", "meta"} & set(
            path.parent.parts[-2:]
        )
        if path not in known and not is_companion:
            yield path


def _holds_labels(path: Path, inputs: Inputs) -> bool:
    """Whether it is a mask, is named after an image, or names one."""
    if path in inputs.masks:
        return True
    if path.suffix.lower() not in _MAY_HOLD_LABELS or path in inputs.tables_without_labels:
        return False
    with path.open("rb") as file:
        text = tidy(file.read(_LOOKED_AT).replace(b"\0", b"").decode(errors="replace"))
    return inputs.images.knows(path.stem) or any(tidy(image.name) in text for image in inputs.images.paths[:200])


def _known() -> str:
    return f"a known format ({', '.join(name for name in FORMATS if name != 'folder')})"


def _listed(paths: list[Path]) -> str:
    named = ", ".join(map(str, paths[:_NAMED]))
    return f"{named} and {len(paths) - _NAMED} more" if len(paths) > _NAMED else named
