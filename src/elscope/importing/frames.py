"""A camera stores a turned photo as the sensor saw it. Some tools label that frame, and others the upright one."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from PIL import ExifTags, Image

from elscope.imaging.exif import turned
from elscope.importing.source import Drawing, Shape

_QUARTER_TURNS = (5, 6, 7, 8)  # the orientations that swap height and width


def as_viewed(image: Path, shape: Shape, frame: Shape | None) -> tuple[Callable[[Drawing], np.ndarray], str]:
    """What lays a drawing on the image as it is viewed, in `shape`. And a warning, if there is one."""
    orientation, warning = _orientation(image), ""
    is_swapped = frame == shape[::-1] != shape
    if is_swapped and orientation in _QUARTER_TURNS:
        return lambda draw: turned(draw(shape[::-1]), orientation), ""
    if is_swapped:
        warning = f"its labels are for {shape[0]}x{shape[1]} pixels, so it may have been turned since"
    elif orientation != 1 and (orientation not in _QUARTER_TURNS or shape[0] == shape[1]):
        warning = "it is stored turned, and its size cannot tell which way it was labelled. It is taken as viewed"
    return lambda draw: draw(shape), warning


def _orientation(image: Path) -> int:
    try:
        with Image.open(image) as file:
            return file.getexif().get(ExifTags.Base.Orientation) or 1
    except (OSError, SyntaxError, ValueError):  # a camera file that only other readers open
        return 1
