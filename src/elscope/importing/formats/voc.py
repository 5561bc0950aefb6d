"""Read Pascal VOC, including PVEL-AD: boxes, the polygons that some tools add, and the masks of SegmentationClass."""

import re
from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from elscope.errors import ElscopeError
from elscope.importing import shapes
from elscope.importing.formats import mask_files
from elscope.importing.inputs import ImageIndex, Inputs, UnclearError, noting
from elscope.importing.legend import find_legend
from elscope.importing.names import split_named, tidy
from elscope.importing.source import Item, Region, Shape, Source
from elscope.io.text import read_text

_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]")
_SIDES = ("xmin", "ymin", "xmax", "ymax")


def read(inputs: Inputs) -> Source | None:
    source, splits = Source("voc"), _image_sets(inputs)
    for path in inputs.files(".xml"):
        with noting(source, str(path)):
            root = parse(path, inputs.options.encoding)
            if root.tag.rpartition("}")[2].lower() != "annotation":
                continue
            source.files.add(path)
            # The stated <size> is often wrong, and the boxes are in the image's own pixels all the same.
            regions = [_region(entry, number) for number, entry in enumerate(root.iterfind("{*}object"), 1)]
            item = Item(image_of(path, root, inputs.images), {region.name for region in regions}, regions=regions)
            item.frame = _frame_of(root)
            item.split = splits.get(path.stem, "")
            if root.findtext("{*}source/{*}annotation") == "silver":
                item.origin = "silver"
            source.items.append(item)
    if not (source.items or source.errors):
        return None
    if masked := mask_files.read(inputs):
        return _with_masks(source, masked)
    find_legend(inputs, source)
    return source


def _with_masks(boxed: Source, masked: Source) -> Source:
    """CVAT writes boxes to the XML, and all other shapes to the masks. VOC itself has each object in both."""
    drawn = {item.path: item for item in masked.items}
    for item in boxed.items:
        if mask := drawn.pop(item.path, None):
            shown, boxes = set(map(tidy, mask.names or ())), item.regions or []
            item.regions = [*(mask.regions or ()), *(box for box in boxes if tidy(box.name) not in shown)]
            item.names, item.frame = {*(item.names or ()), *(mask.names or ())}, mask.frame
    # An image whose mask could not be read must not pass for good.
    unread = {tidy(path.stem) for path in masked.files} - {tidy(item.path.stem) for item in masked.items}
    items = [item for item in boxed.items if tidy(item.path.stem) not in unread] + list(drawn.values())
    return replace(
        masked, format="voc", items=items, errors=boxed.errors + masked.errors, files=boxed.files | masked.files
    )


def _frame_of(root: Element) -> Shape | None:
    try:
        return shapes.frame_of(root.findtext("{*}size/{*}height"), root.findtext("{*}size/{*}width"))
    except ValueError:
        return None


def parse(path: Path, encoding: str | None = None) -> Element:
    try:
        return ElementTree.fromstring(_CONTROL_CHARACTERS.sub("", read_text(path, encoding)).lstrip())
    except (ParseError, DefusedXmlException, ValueError) as error:
        raise UnclearError(f"not readable XML: {error}") from None
    except ElscopeError as error:
        raise UnclearError(str(error).removeprefix(str(path)).lstrip(",: ")) from None


def image_of(path: Path, root: Element, images: ImageIndex) -> Path:
    """The file's own name comes first: <filename> is stale once images have been renamed."""
    named = root.findtext("{*}filename", "").strip()
    return images.find(path.stem if images.knows(path.stem) or not named else named, path)


def sides_of(box: Element | None, number: int) -> list[float]:
    texts = [box.findtext(f"{{*}}{side}", "").strip() if box is not None else "" for side in _SIDES]
    try:
        return [float(text) for text in texts]
    except ValueError:
        raise UnclearError(f"box {number} needs four numbers, and has {texts}") from None


def _region(entry: Element, number: int) -> Region:
    if not (name := entry.findtext("{*}name", "").strip()):
        raise UnclearError(f"object {number} has no <name>")
    # Either <x1><y1><x2>... or <pt><x><y></pt>...
    numbers = [float(part.text or "") for part in entry.iterfind("{*}polygon//*") if len(part) == 0]
    if numbers:
        return Region(name, shapes.polygon(numbers))
    left, top, right, bottom = sides_of(entry.find("{*}bndbox"), number)
    attributes = {
        attribute.findtext("{*}name"): attribute.findtext("{*}value") for attribute in entry.iterfind("{*}attributes/*")
    }
    degrees = float(attributes.get("rotation") or 0)  # CVAT's
    return Region(name, shapes.turned_box(left, top, right, bottom, degrees, None), is_box=True)


def _image_sets(inputs: Inputs) -> dict[str, str]:
    """trainval.txt is read first, so that val.txt has the last word."""
    lists = [path for path in inputs.files(".txt") if "ImageSets" in path.parts and "_" not in path.stem]
    lists.sort(key=lambda path: path.stem != "trainval")
    return {stem.strip(): split_named(path.stem) for path in lists for stem in read_text(path).splitlines()}
