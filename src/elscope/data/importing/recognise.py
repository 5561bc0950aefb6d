"""Tell which format a user's files are in, and read them."""

from collections.abc import Callable

from elscope.data.importing.formats.coco import read_coco
from elscope.data.importing.formats.folders import read_class_folders, read_plain_folder
from elscope.data.importing.formats.label_studio import read_label_studio
from elscope.data.importing.formats.mask_files import read_mask_files
from elscope.data.importing.formats.table import read_tables
from elscope.data.importing.formats.via import read_via
from elscope.data.importing.formats.voc import read_voc
from elscope.data.importing.inputs import Inputs
from elscope.data.importing.source import Source
from elscope.errors import ElscopeError

# From the richest labels to none. A reader returns None for files that are not its own.
READERS: dict[str, Callable[[Inputs], Source | None]] = {
    "coco": read_coco,
    "label-studio": read_label_studio,
    "voc": read_voc,
    "masks": read_mask_files,
    "via": read_via,
    "table": read_tables,
    "class-folders": read_class_folders,
    "folder": read_plain_folder,
}
_LABEL_FILES = (".json", ".xml", ".csv", ".tsv", ".xlsx")


def recognise(inputs: Inputs) -> Source:
    wanted = inputs.options.format
    readers = [READERS[wanted]] if wanted else READERS.values()
    source = next(filter(None, (read(inputs) for read in readers)), None)
    if source is None:
        found = f"is not in the format {wanted}" if wanted else "holds no images, and no labels that name one"
        raise ElscopeError(f"{inputs.path} {found}")
    if source.errors and not inputs.images.paths:
        raise ElscopeError(f"{inputs.path} holds labels, but {inputs.root} no images. Give their folder with --images.")

    unlisted = list(inputs.unlisted(source.items))
    if bare := sum(item.names is None for item in unlisted):
        source.warnings.append(f"{bare} images have no label that can be used, and come in unlabelled")
    source.items += unlisted
    if "folder" in source.format and (unread := inputs.files(*_LABEL_FILES)):
        source.warnings.append(f"no labels were found in {unread[0]}" + " and other such files" * (len(unread) > 1))
    return source
