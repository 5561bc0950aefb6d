"""When and where a photo was taken, and which way up."""

import math
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import datetime
from typing import Any

import numpy as np
from PIL import ExifTags, Image
from pydantic import BaseModel

_Base, _GPS = ExifTags.Base, ExifTags.GPS
# From the stored pixels to the viewed ones, by the orientation tag.
_TURNS: dict[int, Callable[[np.ndarray], np.ndarray]] = {
    2: np.fliplr,
    3: lambda pixels: pixels[::-1, ::-1],
    4: np.flipud,
    5: lambda pixels: pixels.swapaxes(0, 1),
    6: lambda pixels: np.rot90(pixels, -1),
    7: lambda pixels: pixels[::-1, ::-1].swapaxes(0, 1),
    8: np.rot90,
}


class GpsPosition(BaseModel):
    """Of the camera, in WGS 84."""

    latitude: float
    longitude: float
    altitude: float | None = None  # m


def orientation_of(exif: Image.Exif) -> int:
    orientation = exif.get(_Base.Orientation)
    return orientation if orientation in _TURNS else 1


def turned(pixels: np.ndarray, orientation: int) -> np.ndarray:
    """From the sensor's way up to the viewer's."""
    return np.ascontiguousarray(_TURNS[orientation](pixels)) if orientation in _TURNS else pixels


def unturned(pixels: np.ndarray, orientation: int) -> np.ndarray:
    return turned(pixels, {6: 8, 8: 6}.get(orientation, orientation))


def time_of(exif: Image.Exif) -> str | None:
    """In ISO 8601, by the camera's clock, with its time zone if it has recorded one."""
    own = exif.get_ifd(ExifTags.IFD.Exif)
    with suppress(ValueError):
        taken = datetime.strptime(
            _text(own.get(_Base.DateTimeOriginal) or exif.get(_Base.DateTime)), "%Y:%m:%d %H:%M:%S"
        )
        with suppress(ValueError):
            taken = taken.replace(tzinfo=datetime.strptime(_text(own.get(_Base.OffsetTimeOriginal)), "%z").tzinfo)
        return taken.isoformat()
    return None


def position_of(exif: Image.Exif, xmp: object = None) -> GpsPosition | None:
    """From EXIF, or else from a drone's XMP. None too for the zeros that a camera writes while it has no fix."""
    return _in_exif(exif) or _in_xmp(_text(xmp))


def _in_exif(exif: Image.Exif) -> GpsPosition | None:
    gps, altitude = exif.get_ifd(ExifTags.IFD.GPSInfo), math.nan
    try:
        latitude = _degrees(gps[_GPS.GPSLatitude], gps.get(_GPS.GPSLatitudeRef))
        longitude = _degrees(gps[_GPS.GPSLongitude], gps.get(_GPS.GPSLongitudeRef))
    except (KeyError, TypeError, ValueError, ZeroDivisionError):
        return None
    with suppress(KeyError, TypeError, ValueError, ZeroDivisionError):
        is_below_sea = gps.get(_GPS.GPSAltitudeRef) in (1, b"\1", "1")
        altitude = -float(gps[_GPS.GPSAltitude]) if is_below_sea else float(gps[_GPS.GPSAltitude])
    return _checked(latitude, longitude, altitude)


def _degrees(parts: Sequence[Any], side: object) -> float:
    """A camera that writes decimal minutes may leave the seconds at 0/0."""
    degrees, *finer = parts
    rest = (float(part) / 60**place for place, part in enumerate(finer, 1) if getattr(part, "denominator", 1))
    return (float(degrees) + sum(rest)) * (-1 if _text(side).upper() in ("S", "W") else 1)


def _in_xmp(xmp: str) -> GpsPosition | None:
    names = ("GpsLatitude", "GpsLongt?itude", "AbsoluteAltitude")  # DJI has spelt the second both ways
    found = (re.search(rf"""drone-dji:{name}(?:=["']|>)([-+]?\d+(?:\.\d+)?)""", xmp) for name in names)
    return _checked(*(float(number[1]) if number else math.nan for number in found))


def _checked(latitude: float, longitude: float, altitude: float) -> GpsPosition | None:
    if not (abs(latitude) <= 90 and abs(longitude) <= 180 and (latitude or longitude)):
        return None
    known = round(altitude, 2) if math.isfinite(altitude) else None
    return GpsPosition(latitude=round(latitude, 7), longitude=round(longitude, 7), altitude=known)


def _text(value: object) -> str:
    return (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).strip("\0 ")
