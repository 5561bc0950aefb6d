"""Module photos on which users have boxed the cells, in Pascal VOC."""

from pathlib import Path

import numpy as np

from elscope.data.boxes import BoxedPhoto
from elscope.errors import ElscopeError, ImageError
from elscope.imaging.read import read_image
from elscope.importing.formats import voc
from elscope.importing.inputs import ImageIndex, Inputs, UnclearError
from elscope.importing.source import Options
from elscope.io.files import digest


def read_boxed_photos(folder: Path) -> list[BoxedPhoto]:
    """Every box counts as a cell, whatever its class. Each XML file goes with the image of its name."""
    if not folder.is_dir():
        raise ElscopeError(f"{folder} is not a folder")
    inputs, photos = Inputs(folder, Options()), []
    for path in inputs.files(".xml"):
        try:
            photos.append(_read(path, inputs.images))
        except (UnclearError, ImageError) as error:
            raise ElscopeError(f"{path}: {error}") from None
    return photos


def _read(path: Path, images: ImageIndex) -> BoxedPhoto:
    root = voc.parse(path)
    image = voc.image_of(path, root, images)
    height, width = read_image(image).shape
    boxes = []
    for number, box in enumerate(root.iterfind("{*}object/{*}bndbox"), 1):
        left, top, right, bottom = np.clip(voc.sides_of(box, number), 0, [width, height] * 2)
        if not (right - left >= 1 and bottom - top >= 1):
            raise UnclearError(f"box {number} covers nothing of the {width}x{height} image")
        boxes.append([left, top, right, bottom])
    if not boxes:
        raise UnclearError("it has no <object> with a <bndbox>")
    return BoxedPhoto(image, np.array(boxes, np.float32))


def boxed_photos_of(folder: Path | None) -> tuple[list[BoxedPhoto], str]:
    """A detector's photos, and a hash of them and of their boxes. Without a folder there are none."""
    photos = read_boxed_photos(folder) if folder else []
    if folder and not photos:
        raise ElscopeError(f"{folder} holds no Pascal VOC files. For composed modules alone, leave `boxes` out.")
    return photos, digest(part for photo in photos for part in (photo.path, str(photo.boxes.tolist())))
