"""TIFF and RAW files, which may hold previews beside the picture."""

import io
import logging
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

RAW_SUFFIXES = frozenset({".dng", ".nef", ".nrw", ".cr2", ".cr3", ".arw", ".raf", ".orf", ".rw2", ".pef", ".srw"})

_TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_RAW = (b"FUJIFILMCCD-RAW", b"IIRO", b"IIRS", b"MMOR", b"IIU\0")
_WHITE_IS_ZERO, _PALETTE, _CMYK, _MOSAIC, _LINEAR_RAW = 0, 3, 5, 32803, 34892  # TIFF's PhotometricInterpretation
_MOST_PAGES = 64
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


def decode_camera_file(content: bytes, check_size: SizeCheck) -> np.ndarray:
    """The largest picture in it, as viewed: grey, or with its colours last."""
    import tifffile

    if _is_raw(content):
        return _develop(content, check_size)
    logging.getLogger("tifffile").setLevel(logging.CRITICAL)
    with tifffile.TiffFile(io.BytesIO(content)) as file:
        page = max(_pages(file.pages[:_MOST_PAGES]), key=lambda page: page.imagewidth * page.imagelength)
        if page.photometric == _MOSAIC or (page.photometric == _LINEAR_RAW and page.samplesperpixel > 1):
            return _develop(content, check_size)
        check_size(page.imagewidth, page.imagelength)
        if page.samplesperpixel > 4 or page.imagedepth > 1:
            raise ValueError("it is a stack of images")
        pixels = page.asarray(maxworkers=1)
        pixels = np.moveaxis(pixels, 0, -1) if page.axes.startswith("S") else pixels
        return TURNS.get(int(page.tags.valueof("Orientation", 1)), np.asarray)(_as_light(pixels, page))


def _is_raw(content: bytes) -> bool:
    return (
        content.startswith(_RAW)
        or content[4:11] == b"ftypcrx"
        or (content.startswith(_TIFF) and content[8:11] == b"CR\2")
    )


def _pages(chain: Any) -> Iterator[Any]:
    for page in (one.aspage() for one in chain):
        yield page
        yield from (one.aspage() for one in (page.pages or [])[:_MOST_PAGES])


def _as_light(pixels: np.ndarray, page: Any) -> np.ndarray:
    pixels = pixels.astype(np.uint8) if pixels.dtype == bool else pixels
    if page.photometric == _PALETTE:
        return np.moveaxis(page.colormap[:, pixels] >> 8, 0, -1)
    if page.photometric == _CMYK:
        return (1 - pixels[..., :3] / np.iinfo(pixels.dtype).max) * (1 - pixels[..., 3:] / np.iinfo(pixels.dtype).max)
    if pixels.ndim == 3 and pixels.shape[2] == 2:  # grey, and alpha
        pixels = pixels[..., 0]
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
            return raw.postprocess(output_color=rawpy.ColorSpace.raw, **plain).mean(axis=2, dtype=np.float32)
    except rawpy.LibRawError as error:
        raise ValueError(f"LibRaw cannot read it: {error}") from None
