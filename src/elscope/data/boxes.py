"""Module photos on which users have boxed the cells, in Pascal VOC."""

import codecs
import re
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath
from xml.etree.ElementTree import Element, ParseError

import numpy as np
from defusedxml import DefusedXmlException, ElementTree

from elscope.errors import ElscopeError, ImageError
from elscope.files import digest
from elscope.imaging.read import SUFFIXES, read_image

_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]")
_DECLARED_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding=["']([\w.-]+)""")
_SIDES = ("xmin", "ymin", "xmax", "ymax")


@dataclass(frozen=True)
class BoxedPhoto:
    path: Path
    boxes: np.ndarray  # (N, 4): left, top, right, bottom

    @property
    def split(self) -> str:
        """A fifth each to val and test. By name, so that it stays put when photos are added."""
        return ("val", "test", "train", "train", "train")[int(digest([self.path.name]), 16) % 5]


def read_boxed_photos(folder: Path) -> list[BoxedPhoto]:
    """Every box counts as a cell, whatever its class. Each XML file goes with the image of its name."""
    if not folder.is_dir():
        raise ElscopeError(f"{folder} is not a folder")
    files = sorted(path for path in folder.rglob("*") if not path.name.startswith("."))
    images = [path for path in files if path.suffix.lower() in SUFFIXES]
    return [_read_voc(path, images) for path in files if path.suffix.lower() == ".xml"]


def _read_voc(path: Path, images: list[Path]) -> BoxedPhoto:
    try:
        root = ElementTree.fromstring(_CONTROL_CHARACTERS.sub("", _text_of(path)).lstrip())
    except (ParseError, DefusedXmlException, ValueError, LookupError) as error:
        raise ElscopeError(f"{path} is not readable XML: {error}") from None
    image = _image_of(path, root, images)
    try:
        height, width = read_image(image).shape
    except ImageError as error:
        raise ElscopeError(f"{image}: {error}") from None

    boxes = []
    for number, box in enumerate(root.iterfind("{*}object/{*}bndbox"), 1):
        texts = [box.findtext(f"{{*}}{side}", "").strip() for side in _SIDES]
        try:
            left, top, right, bottom = np.clip([float(text) for text in texts], 0, [width, height] * 2)
        except ValueError:
            raise ElscopeError(f"{path}: box {number} needs four numbers, and has {texts}") from None
        if not (right - left >= 1 and bottom - top >= 1):
            raise ElscopeError(f"{path}: box {number} covers nothing of the {width}x{height} image")
        boxes.append([left, top, right, bottom])
    if not boxes:
        raise ElscopeError(f"{path} has no <object> with a <bndbox>")
    return BoxedPhoto(image, np.array(boxes, np.float32))


def _text_of(path: Path) -> str:
    """Decoded here, because the XML parser knows no multi-byte code page, such as GBK."""
    content = path.read_bytes()
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16")
    declared = _DECLARED_ENCODING.match(content)
    return content.decode(declared[1].decode() if declared else "utf-8-sig")


def _image_of(path: Path, root: Element, images: list[Path]) -> Path:
    named = PureWindowsPath(root.findtext("{*}filename", "").strip()).stem
    for stem in (path.stem, named):
        found = [image for image in images if image.stem.casefold() == stem.casefold()]
        found = [image for image in found if image.parent == path.parent] or found
        if len(found) > 1:
            raise ElscopeError(f"{path} could belong to {found[0]} or to {found[1]}")
        if found:
            return found[0]
    raise ElscopeError(f"{path} has no image of its name")
