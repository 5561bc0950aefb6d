"""Take out of a photo what the camera has put in: its dark signal, hot pixels and vignetting."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np

from elscope.errors import ElscopeError, ImageError
from elscope.imaging.cell import percentile
from elscope.imaging.exif import turned, unturned
from elscope.imaging.read import Photo, read_photo

LightOf = Callable[[Photo], np.ndarray]

_HOT = 0.3  # of the brightest other light: a lone pixel that far above all its neighbours is hot
_NEIGHBOURS = np.array([[1, 1, 1], [1, 0, 1], [1, 1, 1]], np.uint8)
_STRONGEST_GAIN = 5.0  # beyond it, a correction only brightens noise


@dataclass(frozen=True)
class Corrections:
    """Both belong to the sensor, so they are kept its way up, and given each photo's turn."""

    dark: np.ndarray | None = None  # in the camera's counts
    gain: np.ndarray | None = None

    @classmethod
    def read(
        cls, dark_frame: Path | None, flat_field: Path | None, light_of: LightOf = lambda photo: photo.coded
    ) -> "Corrections":
        dark, flat = (_frame(path, light_of) if path else None for path in (dark_frame, flat_field))
        if flat is None:
            return cls(dark)
        if dark is not None and dark.shape != flat.shape:
            raise ElscopeError(f"{dark_frame} and {flat_field} differ in size")
        flat = cv2.GaussianBlur(cv2.medianBlur(flat - (0 if dark is None else dark), 3), (0, 0), 2)
        if (brightest := float(flat.max())) <= 0:
            raise ElscopeError(f"{flat_field} shows no light, so it is no flat field")
        return cls(dark, brightest / flat.clip(brightest / _STRONGEST_GAIN))

    def apply(self, counts: np.ndarray, unpowered: np.ndarray | None = None, orientation: int = 1) -> np.ndarray:
        """An `unpowered` photo has the daylight and the dark signal in it, so it takes the dark frame's place."""
        dark, gain = (_like(counts, frame, orientation) for frame in (self.dark, self.gain))
        dark = dark if unpowered is None else unpowered
        for name, frame in (
            ("dark frame" if unpowered is None else "unpowered photo", dark),
            ("flat field", gain),
        ):
            if frame is not None and frame.shape != counts.shape:
                sizes = (f"{pixels.shape[1]}x{pixels.shape[0]}" for pixels in (counts, frame))
                raise ImageError("the image has {} pixels, and the {name} {}".format(*sizes, name=name))
        if dark is not None:
            counts = np.subtract(counts, dark, dtype=np.float32).clip(0)
        return _without_hot_pixels(counts if gain is None else counts * gain)


def _like(photo: np.ndarray, frame: np.ndarray | None, orientation: int) -> np.ndarray | None:
    """A frame that fits only as it is has been turned by the program that saved it."""
    if frame is None:
        return None
    viewed = turned(frame, orientation)
    return frame if viewed.shape != photo.shape == frame.shape else viewed


def _frame(path: Path, light_of: LightOf) -> np.ndarray:
    try:
        photo = read_photo(path)
        return unturned(light_of(photo), photo.orientation).astype(np.float32)
    except ImageError as error:
        raise ElscopeError(f"{path}: {error}") from None


def _without_hot_pixels(counts: np.ndarray) -> np.ndarray:
    counts = np.ascontiguousarray(counts, None if counts.dtype in (np.uint8, np.uint16) else np.float32)
    around, limit = cv2.dilate(counts, _NEIGHBOURS), _HOT * percentile(counts[::16, ::16], 99)
    excess = cv2.subtract(counts, around)
    if not excess.max() > limit > 0:
        return counts
    return cv2.copyTo(
        around, cv2.threshold(excess, limit, 1, cv2.THRESH_BINARY)[1].astype(np.uint8, copy=False), counts.copy()
    )
