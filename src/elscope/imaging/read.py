"""Read any EL image as the grey picture that a viewer shows."""

import io
import os
import re
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any, BinaryIO

import cv2
import numpy as np
from PIL import Image, UnidentifiedImageError

from elscope.errors import ImageError
from elscope.imaging.camera_files import RAW_SUFFIXES, Place, check_page, decode_picture, find_pictures, is_camera_file
from elscope.imaging.cell import percentile
from elscope.imaging.exif import GpsPosition, orientation_of, position_of, time_of, turned
from elscope.imaging.false_colour import levels_of, palette_of
from elscope.imaging.tone import LINEAR, ToneCurve, declared_curve

SUFFIXES = RAW_SUFFIXES | {".png", ".jpg", ".jpeg", ".jfif", ".tif", ".tiff", ".bmp", ".webp", ".pgm", ".ppm"}
MAX_BYTES = 400 * 2**20
MAX_PIXELS = 160_000_000
MIN_SIDE = 32

_FORMATS = ("PNG", "JPEG", "TIFF", "BMP", "WEBP", "GIF", "PPM", "JPEG2000", "AVIF")
# How images begin, with HEIF and JPEG XL: those cannot be read, and must get an error rather than be passed over.
_SIGNATURES = re.compile(
    rb"\x89PNG|\xff\xd8\xff|BM.{4}\0{4}|RIFF.{4}WEBP|GIF8[79]a|P[2356]\s+[#\d]|\xff\x4f\xff\x51|\xff\x0a|"
    rb".{4}(jP  |JXL |ftyp(avi[fs]|hei[cx]|mif1))",
    re.DOTALL,
)
_LUMA = np.array([0.299, 0.587, 0.114], np.float32)  # ITU-R BT.601, as Pillow uses for 8 bits
_PNG_BIT_DEPTH_AT, _XMP_TAG = 24, 700
_SPECK = 6  # times the other light: a saturated speck says nothing of the bits that a camera uses
_LARGEST_SHARE = 32  # floats that were divided by a mean or a flat field go beyond 1
_TOO_LARGE = f"the image is larger than the limit of {MAX_PIXELS // 10**6} megapixels"


Source = Path | bytes | np.ndarray | Image.Image


@dataclass(frozen=True)
class Photo:
    coded: np.ndarray  # grey, as viewed, in the file's own numbers
    curve: ToneCurve | None = None  # None where the file declares none
    colours: np.ndarray | None = None  # of an 8-bit colour file that is in no false colours
    taken_at: str | None = None
    position: GpsPosition | None = None
    orientation: int = 1  # EXIF's number for how it has been turned from the sensor's way up


def read_image(source: Source) -> np.ndarray:
    """The light in an image as grey float32 pixels from 0 to 1, after EXIF rotation.

    Takes the usual formats and RAW: grey, RGB(A) or palette, 8 to 16 bits or floats. Sensor data in a deeper
    container, such as 12 bits in 16, is scaled by the bits that it uses.
    """
    photo = read_photo(source)
    return scaled((photo.curve or LINEAR).decode(photo.coded), uncorrected=photo.coded)


def read_photo(source: Source, page: int | None = None) -> Photo:
    """A file with several pages needs the number of one, from 1."""
    if isinstance(source, np.ndarray | Image.Image):
        photo = _from_memory(source)
    else:
        photo = _decode(source, page) if isinstance(source, bytes) else _read_file(source, page)
    if photo.coded.dtype.kind == "f":
        return replace(photo, coded=np.nan_to_num(photo.coded, nan=0, posinf=0, neginf=0))
    return photo


def is_image(path: Path) -> bool:
    """By its content. A file that is named like one, or cannot be opened, counts too, so that it gets an error."""
    if path.suffix.lower() in SUFFIXES:
        return True
    try:
        with path.open("rb") as file:
            start = file.read(32)
    except OSError:
        return path.exists()
    return is_camera_file(start) or _SIGNATURES.match(start) is not None


def scaled(counts: np.ndarray, *, uncorrected: np.ndarray | None = None, may_be_blank: bool = False) -> np.ndarray:
    """Corrections make fractions of whole counts, so it takes the `uncorrected` ones to tell counts from shares."""
    darkest, brightest = float(counts.min()), float(counts.max())
    if brightest <= max(darkest, 0) and not may_be_blank:
        raise ImageError("the image is blank: every pixel has the same value")
    is_share = _holds_shares(counts if uncorrected is None else uncorrected)
    if brightest > 255 and brightest > (limit := max(255, _SPECK * percentile(counts[::7, ::7], 99))):
        counts, brightest = np.minimum(counts, limit, dtype=np.float32), limit
    full_scale = max(brightest, 1e-30) if is_share else 2 ** max(8, int(brightest).bit_length()) - 1
    grey = np.multiply(counts, 1 / full_scale, dtype=np.float32)
    return np.maximum(grey, 0) if darkest < 0 else grey


def read_mask(path: Path) -> np.ndarray:
    """Class indices of a grey or palette mask, untouched by the palette's colours."""
    try:
        with Image.open(path, formats=_FORMATS) as image:
            indices = _as_viewed(Photo(np.asarray(image)), image).coded
    except (OSError, SyntaxError, ValueError) as error:
        raise ImageError(f"the mask cannot be read: {error}") from None
    if indices.ndim != 2:
        raise ImageError("the mask has colour channels; it must hold one class index per pixel")
    return indices


def encode(pixels: np.ndarray, suffix: str = ".png", quality: int = 85) -> bytes:
    """Grey or RGB(A) bytes as a PNG or JPEG file."""
    if pixels.ndim == 3:
        pixels = cv2.cvtColor(pixels, cv2.COLOR_RGB2BGR if pixels.shape[2] == 3 else cv2.COLOR_RGBA2BGRA)
    options = [cv2.IMWRITE_JPEG_QUALITY, quality] if suffix == ".jpg" else []
    return cv2.imencode(suffix, pixels, options)[1].tobytes()


def _holds_shares(pixels: np.ndarray) -> bool:
    if pixels.dtype.kind != "f":
        return False
    brightest = pixels.max()
    return bool(brightest <= 1 or (brightest < _LARGEST_SHARE and (pixels % 1).any()))


def _read_file(path: Path, page: int | None) -> Photo:
    """Of a stack, only the page is read."""
    try:
        with path.open("rb") as file:
            state = os.fstat(file.fileno())
            if page is None or state.st_size > MAX_BYTES or not is_camera_file(file.read(16)):
                file.seek(0)
                return _decode(file.read(min(state.st_size, MAX_BYTES + 1)), page)
            return _from_camera_file(
                file, page, lambda _: _pictures_in(path.resolve(), state.st_size, state.st_mtime_ns)
            )
    except OSError as error:
        raise ImageError(f"the file cannot be read: {error.strerror}") from None


@lru_cache(maxsize=4)
def _pictures_in(path: Path, *_state: int) -> list[Place]:
    with path.open("rb") as file:
        return find_pictures(file)


def _decode(content: bytes, page: int | None) -> Photo:
    if not content:
        raise ImageError("the file is empty")
    if len(content) > MAX_BYTES:
        raise ImageError(f"the file is larger than the limit of {MAX_BYTES // 2**20} MiB")
    if is_camera_file(content):
        return _from_camera_file(io.BytesIO(content), page, find_pictures)
    check_page(page, 1)
    with _naming_damage(), warnings.catch_warnings(action="ignore"):  # Pillow warns of sizes below our limit
        image = Image.open(io.BytesIO(content), formats=_FORMATS)
        _check_size(*image.size)
        if image.format != "MPO" and getattr(image, "is_animated", False):  # MPO's further frames are previews
            raise ImageError("it is an animation: save each frame as a file, or all as the pages of a TIFF")
        deep = _deep_colour(image, content)
        return _as_viewed(_to_grey(image) if deep is None else Photo(deep), image)


def _from_camera_file(file: BinaryIO, page: int | None, find: Callable[[BinaryIO], list[Place]]) -> Photo:
    with _naming_damage():
        places = find(file)
        picture = decode_picture(file, places[check_page(page, len(places)) - 1], _check_size)
        photo = replace(_from_memory(picture.pixels), orientation=picture.orientation)
    photo = replace(photo, curve=LINEAR) if picture.is_raw else photo
    return _described(photo, {"icc_profile": picture.icc_profile, "xmp": picture.exif.get(_XMP_TAG)}, picture.exif)


@contextmanager
def _naming_damage() -> Iterator[None]:
    try:
        yield
    except ImageError:
        raise
    except UnidentifiedImageError:
        raise ImageError("not a PNG, JPEG, TIFF, BMP, WebP or RAW image, or its header is damaged") from None
    except Image.DecompressionBombError:
        raise ImageError(_TOO_LARGE) from None
    except Exception as error:  # Pillow, tifffile and their codecs have no common class of error
        raise ImageError(f"the image is truncated or damaged ({error})") from None


def _as_viewed(photo: Photo, image: Image.Image) -> Photo:
    """Pillow's own way to turn it writes all the EXIF data anew, and fails on any odd tag."""
    exif, orientation = Image.Exif(), 1
    with suppress(Exception):
        orientation = orientation_of(exif := image.getexif())
    colours = None if photo.colours is None else turned(photo.colours, orientation)
    photo = replace(photo, coded=turned(photo.coded, orientation), colours=colours, orientation=orientation)
    return _described(photo, image.info, exif)


def _described(photo: Photo, info: Mapping[Any, Any], exif: Image.Exif) -> Photo:
    """With what the metadata says. Where a part of that is damaged, the rest and the pixels still count."""
    with suppress(Exception), warnings.catch_warnings(action="ignore"):
        photo = replace(photo, curve=photo.curve or declared_curve(info, exif))
    with suppress(Exception):
        photo = replace(photo, taken_at=time_of(exif))
    with suppress(Exception):
        photo = replace(photo, position=position_of(exif, info.get("xmp")))
    return photo


def _from_memory(image: np.ndarray | Image.Image) -> Photo:
    try:
        if isinstance(image, Image.Image):
            _check_size(*image.size)
            return _as_viewed(_to_grey(image), image)
        if image.dtype.kind not in "uif" or not (image.ndim == 2 or image.shape[2:] in [(1,), (3,), (4,)]):
            raise ImageError(
                f"the array holds {image.dtype} in the shape {image.shape}; "
                "it needs numbers in the shape (height, width), or with 3 or 4 colour channels last"
            )
        _check_size(image.shape[1], image.shape[0])
    except Image.DecompressionBombError:
        raise ImageError(_TOO_LARGE) from None
    except (OSError, ValueError) as error:
        raise ImageError(f"the image is closed, truncated or damaged ({error})") from None
    if image.ndim == 2 or image.shape[2] == 1:
        return Photo(image.reshape(image.shape[:2]))
    if image.dtype == np.uint8:
        return _to_grey(Image.fromarray(np.ascontiguousarray(image[..., :3])))
    grey = image[..., :3] @ _LUMA
    return Photo(grey if image.dtype.kind == "f" else np.rint(grey))


def _check_size(width: int, height: int) -> None:
    if width * height > MAX_PIXELS:
        raise Image.DecompressionBombError
    if min(width, height) < MIN_SIDE:
        raise ImageError(f"the image is {width}x{height} pixels; each side needs at least {MIN_SIDE}")


def _to_grey(image: Image.Image) -> Photo:
    if image.mode.startswith(("I", "F")):  # `convert` would clip these to 8 bits
        return Photo(np.asarray(image))
    if image.mode not in ("RGB", "RGBA", "P"):
        return Photo(np.asarray(image.convert("L")))
    colours = np.asarray(image if image.mode == "RGB" else image.convert("RGB"))
    if (palette := palette_of(colours)) is not None:
        return Photo(levels_of(colours, palette), LINEAR)  # a curve would be that of the colours, and not of the levels
    return Photo(np.asarray(image.convert("L")), colours=colours)


def _deep_colour(image: Image.Image, content: bytes) -> np.ndarray | None:
    """Pillow keeps only the top 8 bits of 16-bit colour, which leaves 12-bit data with 4."""
    is_deep_png = image.format == "PNG" and content[_PNG_BIT_DEPTH_AT] == 16
    if len(image.getbands()) == 1 or not (is_deep_png or image.format in ("PPM", "JPEG2000")):
        return None
    flags = cv2.IMREAD_ANYDEPTH | cv2.IMREAD_COLOR_RGB | cv2.IMREAD_IGNORE_ORIENTATION
    pixels = cv2.imdecode(np.frombuffer(content, np.uint8), flags)
    if pixels is None and is_deep_png:
        raise OSError("the PNG data ends early")
    return None if pixels is None or pixels.dtype == np.uint8 else np.rint(pixels @ _LUMA)
