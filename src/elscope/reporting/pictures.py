"""The pictures of an inspection: the reassembled module, and a mask and confidence map of the photo."""

import io
from dataclasses import dataclass

import cv2
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from elscope.imaging.cell import LEVEL, resize
from elscope.imaging.plane import Plane
from elscope.imaging.read import encode
from elscope.inspection.inspector import Inspection
from elscope.reporting.drawing import Colour, class_colours, composite, defect_layer

DEFECTIVE_FRAME: Colour = (255, 160, 0)
_GAP = 4


@dataclass(frozen=True)
class Mosaic:
    """The cells side by side, without perspective."""

    grey: np.ndarray
    defects: np.ndarray  # RGBA
    tile_height: int
    tile_width: int

    @classmethod
    def of(cls, inspection: Inspection) -> "Mosaic":
        result, crops = inspection.result, inspection.crops
        long_side = 256 if len(crops.cells) > 12 else 512
        height, width = (round(long_side * side / max(crops.cells[0].shape)) for side in crops.cells[0].shape)
        grey = np.zeros((result.rows * (height + _GAP) + _GAP, result.cols * (width + _GAP) + _GAP), np.uint8)
        mosaic = cls(grey, np.zeros((*grey.shape, 4), np.uint8), height, width)

        # One gain for all cells, so that a dim cell looks dim.
        gain = LEVEL / max(float(np.percentile([np.percentile(cell[::4, ::4], 95) for cell in crops.cells], 85)), 1e-6)
        colours = list(class_colours(inspection.classes).values())
        for cell, pixels, found in zip(result.cells, crops.cells, inspection.segmentations, strict=True):
            left, top = mosaic.origin(cell.row, cell.col)
            tile = np.s_[top : top + height, left : left + width]
            grey[tile] = cv2.convertScaleAbs(resize(pixels, height, width), alpha=gain)
            mosaic.defects[tile] = defect_layer(found.mask, height, width, colours)
        return mosaic

    def origin(self, row: int, col: int) -> tuple[int, int]:
        return _GAP + col * (self.tile_width + _GAP), _GAP + row * (self.tile_height + _GAP)


def pictures_of(inspection: Inspection, mosaic: Mosaic) -> dict[str, bytes]:
    """PNG files by name."""
    masks = _in_photo(inspection, [found.mask for found in inspection.segmentations], cv2.INTER_NEAREST)
    confidence = _in_photo(inspection, [found.confidence for found in inspection.segmentations], cv2.INTER_LINEAR)
    pictures = {
        "overlay": encode(overlay(inspection, mosaic)),
        "mask": _palette_png(masks, [(0, 0, 0), *class_colours(inspection.classes).values()]),
        "confidence": encode(confidence),
    }
    if inspection.anomalies:
        pictures["anomaly"] = encode(_in_photo(inspection, inspection.anomalies, cv2.INTER_LINEAR))
    return pictures


def overlay(inspection: Inspection, mosaic: Mosaic) -> np.ndarray:
    picture = composite(mosaic.grey, mosaic.defects)
    for cell in inspection.result.cells:
        if cell.defective:
            left, top = mosaic.origin(cell.row, cell.col)
            far = (left + mosaic.tile_width - 1 - _GAP, top + mosaic.tile_height - 1 - _GAP)
            cv2.rectangle(picture, (left + _GAP, top + _GAP), far, DEFECTIVE_FRAME, 2)  # inset: not the neighbour's
    return np.vstack([picture, _legend(inspection, picture.shape[1])])


def _legend(inspection: Inspection, width: int) -> np.ndarray:
    size = int(np.clip(width / 60, 14, 36))
    font = ImageFont.load_default(size)
    entries = [*class_colours(inspection.classes).items(), ("defective cell", DEFECTIVE_FRAME)]
    strip = Image.new("RGB", (width, 2 * size * (len(entries) + 1)), "white")
    draw = ImageDraw.Draw(strip)
    verdict = inspection.result.verdict.upper()
    draw.text((size / 2, size), verdict, "black", font, "lm")
    x, y = font.getlength(verdict) + 2 * size, size
    for name, colour in entries:
        length = font.getlength(name) + 2.5 * size
        if x + length - size > width:
            x, y = size / 2, y + 2 * size
        fill = None if colour == DEFECTIVE_FRAME else colour
        draw.rectangle((x, y - size / 2, x + size, y + size / 2), fill, colour, 2)
        draw.text((x + 1.4 * size, y), name, "black", font, "lm")
        x += length
    return np.asarray(strip)[: y + size]


def _in_photo(inspection: Inspection, maps: list[np.ndarray], interpolation: int) -> np.ndarray:
    """Lay each cell's map over its place in the photo."""
    canvas = np.zeros(inspection.shape, np.uint8)
    for cell, values in zip(inspection.result.cells, maps, strict=True):
        if not values.any():
            continue
        corners = np.array(cell.corners)
        left, top = np.floor(corners.min(axis=0)).astype(int).clip(0)
        right, bottom = np.ceil(corners.max(axis=0)).astype(int).clip(0)
        window = canvas[top:bottom, left:right]
        if not window.size:
            continue
        plane = Plane(corners - (left, top))
        values = resize(values, *plane.shape, is_mask=interpolation == cv2.INTER_NEAREST)
        warped = cv2.warpPerspective(
            values, plane.pixels_to_photo(plane.shape), window.shape[::-1], flags=interpolation
        )
        np.maximum(window, warped, out=window)
    return canvas


def _palette_png(indices: np.ndarray, colours: list[Colour]) -> bytes:
    image, file = Image.fromarray(indices), io.BytesIO()
    image.putpalette([channel for colour in colours for channel in colour])
    image.save(file, "PNG", compress_level=1)
    return file.getvalue()
