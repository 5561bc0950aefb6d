"""TIFF and RAW files, which may hold previews beside the picture."""

import io
import logging
import struct
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from PIL import Image

from elscope.errors import ImageError
from elscope.imaging.cell import resize
from elscope.imaging.exif import orientation_of, turned
from elscope.imaging.false_colour import palette_of

RAW_SUFFIXES = frozenset({".dng", ".nef", ".nrw", ".cr2", ".cr3", ".arw", ".raf", ".orf", ".rw2", ".pef", ".srw"})

_TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_RAW = (b"FUJIFILMCCD-RAW", b"IIRO", b"IIRS", b"MMOR", b"IIU\0")
_WHITE_IS_ZERO, _PALETTE, _CMYK, _YCBCR = 0, 3, 5, 6  # TIFF's PhotometricInterpretation
_RGB, _MOSAIC, _LINEAR_RAW = 2, 32803, 34892
_JPEG_COMPRESSIONS = (6, 7)
_RATIONAL, _HEADER = 5, 16
_MOST_PAGES, _MOST_SUBIMAGES = 10_000, 64
_THUMBNAIL = 256  # pixels. A page within that, with at most half the largest one's side, is a preview
_STACK = "it is a stack of images within one page: save it with a page for each"
_SAME_PICTURE = 0.98  # the correlation of the colour planes of one photo
_LIBRAW_TURNS = {3: 3, 5: 8, 6: 6}  # as EXIF's orientations
SizeCheck = Callable[[int, int], None]  # of width and height, before any pixel is decoded


class Place(NamedTuple):
    """Where in a TIFF a picture's directory is, and that of the page which describes it."""

    picture: int
    page: int


class Picture(NamedTuple):
    pixels: np.ndarray  # as viewed, grey or with its colours last
    is_raw: bool  # a sensor's own data
    orientation: int  # by which it has been turned
    exif: Image.Exif
    icc_profile: bytes | None = None


def is_camera_file(content: bytes) -> bool:
    return content.startswith(_TIFF) or _is_raw(content)


def find_pictures(file: BinaryIO) -> list[Place]:
    """Those of a TIFF or RAW file, without previews. This reads every directory, so do it once for a stack."""
    file.seek(0)
    if _is_raw(file.read(_HEADER)):
        return [Place(0, 0)]
    with _opened(file) as tiff:
        places = _pictures(tiff)
        file.seek(tiff.pages.next_page_offset)
        link = file.read(tiff.tiff.offsetsize)
        if len(link) == tiff.tiff.offsetsize and struct.unpack(tiff.tiff.offsetformat, link)[0] >= tiff.filehandle.size:
            raise ImageError(f"the file is cut short: it declares more pages than the {len(places)} that it holds")
        declared = (tiff.imagej_metadata or {}).get("images", 1)
        if declared > len(places) or any(series.get("truncated") for series in _shaped_series(tiff)):
            raise ImageError(_STACK)
        return places


def decode_picture(file: BinaryIO, place: Place, check_size: SizeCheck) -> Picture:
    import tifffile

    exif = _exif_at(file, place.page)
    if not place.picture:
        return _developed(file, check_size, exif)
    with _opened(file) as tiff:
        tiff.filehandle.seek(place.picture)
        page: Any = tifffile.TiffPage(tiff, index=0)
        if page.photometric == _MOSAIC or (page.photometric == _LINEAR_RAW and page.samplesperpixel > 1):
            return _developed(file, check_size, exif)
        check_size(page.imagewidth, page.imagelength)
        if page.samplesperpixel > 4 or page.imagedepth > 1:
            raise ImageError(_STACK)
        pixels = page.asarray(maxworkers=1)
        pixels = np.moveaxis(pixels, 0, -1) if page.axes.startswith("S") else pixels
        if _holds_frames(pixels, page):
            raise ImageError(_STACK)
        orientation = int(page.tags.valueof("Orientation", orientation_of(exif)))
        viewed = turned(_as_light(pixels, page), orientation)
        return Picture(viewed, page.photometric == _LINEAR_RAW, orientation, exif, page.iccprofile)


def check_page(number: int | None, count: int) -> int:
    if number is None and count > 1:
        raise ImageError(f"the file has {count} pages, and each is an image of its own: choose one with `page`")
    if not 1 <= (number := 1 if number is None else number) <= count:
        raise ImageError(f"the file has no page {number}, only {count}")
    return number


def _opened(file: BinaryIO) -> Any:
    import tifffile

    logging.getLogger("tifffile").setLevel(logging.CRITICAL)
    file.seek(0)
    return tifffile.TiffFile(file)


def _shaped_series(tiff: Any) -> list[dict[str, Any]]:
    """What tifffile itself has noted in a file of one page."""
    return list(tiff.shaped_metadata or []) if len(tiff.pages) == 1 else []


def _exif_at(file: BinaryIO, offset: int) -> Image.Exif:
    """Where it is damaged, the pixels still count."""
    exif = Image.Exif()
    with suppress(Exception), warnings.catch_warnings(action="ignore"):  # Pillow's errors have no common class
        file.seek(0)
        header = file.read(4)
        if header.startswith(_TIFF):
            exif.bigtiff, exif.endian = b"+" in header, "<" if header.startswith(b"II") else ">"
            file.seek(0)
            exif.load_from_fp(file, offset or None)
    return exif


def _is_raw(content: bytes) -> bool:
    return (
        content.startswith(_RAW)
        or content[4:11] == b"ftypcrx"
        or (content.startswith(_TIFF) and content[8:11] == b"CR\2")
    )


def _pictures(file: Any) -> list[Place]:
    """A sensor's data if there is any. Otherwise each page that is no preview, at its largest."""

    def rank(page: Any) -> tuple[bool, bool, int]:
        return page.photometric in (_MOSAIC, _LINEAR_RAW), not page.is_reduced, page.imagewidth * page.imagelength

    if len(file.pages) > _MOST_PAGES:
        raise ImageError(f"the file has over {_MOST_PAGES} pages")
    pages, places = [], {}
    for top in (frame.aspage() for frame in file.pages):
        pages.append(max([top, *(frame.aspage() for frame in (top.pages or [])[:_MOST_SUBIMAGES])], key=rank))
        places[pages[-1].offset] = Place(pages[-1].offset, top.offset)
    best = max(pages, key=rank)
    thumbnail = min(_THUMBNAIL, max(best.imagewidth, best.imagelength) // 2)
    full = [
        page
        for page in pages
        if not (page.is_reduced or page.is_mask) and max(page.imagewidth, page.imagelength) > thumbnail
    ]
    return [places[page.offset] for page in ([best] if rank(best)[0] or not full else full)]


def _holds_frames(pixels: np.ndarray, page: Any) -> bool:
    """Whether its samples are different pictures. By default tifffile stores three or four frames as colour planes."""
    is_planar_colour = page.photometric == _RGB and page.axes.startswith("S")
    is_grey_with_more = page.photometric < _RGB and pixels.ndim == 3 and not any(page.extrasamples)
    if not (is_planar_colour or is_grey_with_more):
        return False
    if is_planar_colour and pixels.dtype == np.uint8 and palette_of(np.ascontiguousarray(pixels[..., :3])) is not None:
        return False
    planes = [resize(np.nan_to_num(plane.astype(np.float32)), 128, 128) for plane in np.moveaxis(pixels, -1, 0)]
    varied = [plane.ravel() for plane in planes if plane.std() > 1e-4 * abs(plane.mean())]
    return len(varied) > 1 and bool(np.corrcoef(varied).min() < _SAME_PICTURE)


def _as_light(pixels: np.ndarray, page: Any) -> np.ndarray:
    pixels = pixels.astype(np.uint8) if pixels.dtype == bool else pixels
    if page.photometric == _PALETTE:
        return np.moveaxis(page.colormap[:, pixels] >> 8 * (page.colormap.max() > 255), 0, -1).astype(np.uint8)
    if page.photometric == _CMYK:
        return (1 - pixels[..., :3] / np.iinfo(pixels.dtype).max) * (1 - pixels[..., 3:] / np.iinfo(pixels.dtype).max)
    is_luma_first = page.photometric == _YCBCR and page.compression not in _JPEG_COMPRESSIONS  # JPEG's codec gives RGB
    if pixels.ndim == 3 and (pixels.shape[2] == 2 or is_luma_first):  # the other of two is alpha
        pixels = pixels[..., 0]
    if page.photometric == _LINEAR_RAW and (black := page.tags.get("BlackLevel")):  # a monochrome DNG
        levels = np.atleast_1d(black.value)
        level = np.mean(levels[::2] / levels[1::2] if black.dtype == _RATIONAL else levels)
        return np.subtract(pixels, level, dtype=np.float32).clip(0)
    if page.photometric == _WHITE_IS_ZERO:
        return (np.nanmax(pixels) if pixels.dtype.kind == "f" else 2**page.bitspersample - 1) - pixels
    return pixels


def _developed(file: BinaryIO, check_size: SizeCheck, exif: Image.Exif) -> Picture:
    """The sensor's own values. In the near infrared its colour filters are all much alike, so they are averaged."""
    import rawpy

    file.seek(0)
    try:
        with rawpy.imread(io.BytesIO(file.read())) as raw:
            check_size(raw.sizes.width, raw.sizes.height)
            plain: dict[str, Any] = {"gamma": (1, 1), "no_auto_bright": True, "user_wb": [1, 1, 1, 1], "output_bps": 16}
            plain["adjust_maximum_thr"] = 0  # or a bright file is scaled by its own brightest pixel
            pixels = raw.postprocess(output_color=rawpy.ColorSpace.raw, **plain).mean(axis=2, dtype=np.float32)
            return Picture(pixels, True, _LIBRAW_TURNS.get(raw.sizes.flip, 1), exif)
    except rawpy.LibRawError as error:
        raise ValueError(f"LibRaw cannot read it: {error}") from None
