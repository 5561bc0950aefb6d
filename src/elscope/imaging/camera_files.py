"""TIFF and RAW files, which may hold previews beside the picture."""

import io
import logging
from collections.abc import Callable
from typing import Any, BinaryIO

import numpy as np

from elscope.errors import ImageError

RAW_SUFFIXES = frozenset({".dng", ".nef", ".nrw", ".cr2", ".cr3", ".arw", ".raf", ".orf", ".rw2", ".pef", ".srw"})

_TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_RAW = (b"FUJIFILMCCD-RAW", b"IIRO", b"IIRS", b"MMOR", b"IIU\0")
_WHITE_IS_ZERO, _PALETTE, _CMYK, _MOSAIC, _LINEAR_RAW = 0, 3, 5, 32803, 34892  # TIFF's PhotometricInterpretation
_RATIONAL, _HEADER = 5, 16
_MOST_PAGES, _MOST_SUBIMAGES = 10_000, 64
_THUMBNAIL = 256  # pixels. A page within that, with at most half the largest one's side, is a preview
# From the stored pixels to the viewed ones, by the orientation tag.
TURNS: dict[int, Callable[[np.ndarray], np.ndarray]] = {
    2: np.fliplr,
    3: lambda pixels: pixels[::-1, ::-1],
    4: np.flipud,
    5: lambda pixels: pixels.swapaxes(0, 1),
    6: lambda pixels: np.rot90(pixels, -1),
    7: lambda pixels: pixels[::-1, ::-1].swapaxes(0, 1),
    8: np.rot90,
}
SizeCheck = Callable[[int, int], None]  # of width and height, before any pixel is decoded


def is_camera_file(content: bytes) -> bool:
    return content.startswith(_TIFF) or _is_raw(content)


def count_pages(file: BinaryIO) -> int:
    """The pictures in a TIFF or RAW file, without previews."""
    if _is_raw(file.read(_HEADER)):
        return 1
    file.seek(0)
    with _opened(file) as tiff:
        return len(_pictures(tiff))


def decode_camera_file(content: bytes, check_size: SizeCheck, page_number: int | None) -> tuple[np.ndarray, bool]:
    """A picture as viewed, grey or with its colours last, and whether it is a sensor's own data. Pages count from 1."""
    if _is_raw(content):
        check_page(page_number, 1)
        return _develop(content, check_size), True
    with _opened(io.BytesIO(content)) as file:
        pages = _pictures(file)
        page = pages[check_page(page_number, len(pages)) - 1]
        if page.photometric == _MOSAIC or (page.photometric == _LINEAR_RAW and page.samplesperpixel > 1):
            return _develop(content, check_size), True
        check_size(page.imagewidth, page.imagelength)
        if (
            page.samplesperpixel > 4
            or page.imagedepth > 1
            or (file.imagej_metadata or {}).get("images", 1) > len(pages)
        ):
            raise ImageError("it is a stack of images within one page: save it with a page for each")
        pixels = page.asarray(maxworkers=1)
        pixels = np.moveaxis(pixels, 0, -1) if page.axes.startswith("S") else pixels
        viewed = TURNS.get(int(page.tags.valueof("Orientation", 1)), np.asarray)(_as_light(pixels, page))
        return viewed, page.photometric == _LINEAR_RAW


def check_page(number: int | None, count: int) -> int:
    if number is None and count > 1:
        raise ImageError(f"the file has {count} pages, and each is an image of its own: give one page at a time")
    if not 1 <= (number := 1 if number is None else number) <= count:
        raise ImageError(f"the file has no page {number}, only {count}")
    return number


def _opened(file: BinaryIO) -> Any:
    import tifffile

    logging.getLogger("tifffile").setLevel(logging.CRITICAL)
    return tifffile.TiffFile(file)


def _is_raw(content: bytes) -> bool:
    return (
        content.startswith(_RAW)
        or content[4:11] == b"ftypcrx"
        or (content.startswith(_TIFF) and content[8:11] == b"CR\2")
    )


def _pictures(file: Any) -> list[Any]:
    """A sensor's data if there is any. Otherwise each page that is no preview, at its largest."""

    def rank(page: Any) -> tuple[bool, bool, int]:
        return page.photometric in (_MOSAIC, _LINEAR_RAW), not page.is_reduced, page.imagewidth * page.imagelength

    if len(file.pages) > _MOST_PAGES:
        raise ImageError(f"the file has over {_MOST_PAGES} pages")
    pages = [
        max([page, *(frame.aspage() for frame in (page.pages or [])[:_MOST_SUBIMAGES])], key=rank)
        for page in (frame.aspage() for frame in file.pages)
    ]
    best = max(pages, key=rank)
    thumbnail = min(_THUMBNAIL, max(best.imagewidth, best.imagelength) // 2)
    full = [
        page
        for page in pages
        if not (page.is_reduced or page.is_mask) and max(page.imagewidth, page.imagelength) > thumbnail
    ]
    return [best] if rank(best)[0] or not full else full


def _as_light(pixels: np.ndarray, page: Any) -> np.ndarray:
    pixels = pixels.astype(np.uint8) if pixels.dtype == bool else pixels
    if page.photometric == _PALETTE:
        return np.moveaxis(page.colormap[:, pixels] >> 8 * (page.colormap.max() > 255), 0, -1).astype(np.uint8)
    if page.photometric == _CMYK:
        return (1 - pixels[..., :3] / np.iinfo(pixels.dtype).max) * (1 - pixels[..., 3:] / np.iinfo(pixels.dtype).max)
    if pixels.ndim == 3 and pixels.shape[2] == 2:  # grey, and alpha
        pixels = pixels[..., 0]
    if page.photometric == _LINEAR_RAW and (black := page.tags.get("BlackLevel")):  # a monochrome DNG
        levels = np.atleast_1d(black.value)
        level = np.mean(levels[::2] / levels[1::2] if black.dtype == _RATIONAL else levels)
        return np.subtract(pixels, level, dtype=np.float32).clip(0)
    if page.photometric == _WHITE_IS_ZERO:
        return (np.nanmax(pixels) if pixels.dtype.kind == "f" else 2**page.bitspersample - 1) - pixels
    return pixels


def _develop(content: bytes, check_size: SizeCheck) -> np.ndarray:
    """The sensor's own values. In the near infrared its colour filters are all much alike, so they are averaged."""
    import rawpy

    try:
        with rawpy.imread(io.BytesIO(content)) as raw:
            check_size(raw.sizes.width, raw.sizes.height)
            plain: dict[str, Any] = {"gamma": (1, 1), "no_auto_bright": True, "user_wb": [1, 1, 1, 1], "output_bps": 16}
            plain["adjust_maximum_thr"] = 0  # or a bright file is scaled by its own brightest pixel
            return raw.postprocess(output_color=rawpy.ColorSpace.raw, **plain).mean(axis=2, dtype=np.float32)
    except rawpy.LibRawError as error:
        raise ValueError(f"LibRaw cannot read it: {error}") from None
