"""The pictures of an inspection: the reassembled module, and a mask and confidence map of the photo."""

import io
from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np
from PIL import Image, ImageDraw, ImageFont
from pydantic import BaseModel

from elscope.grid.locate import GridError
from elscope.imaging.cell import LEVEL, normalise_exposure, resize
from elscope.imaging.plane import Plane
from elscope.imaging.read import encode
from elscope.inspection.inspector import Inspection
from elscope.inspection.result import Cell, ModuleResult
from elscope.reporting.drawing import Colour, class_colours, composite, defect_layer

DEFECTIVE_FRAME: Colour = (255, 160, 0)
_GAP = 4
_LESSER = ("finger", "material")
_PREVIEW_SIDE = 1000
_COMPACT_PIXELS = 1_200_000  # of a module's mosaic among many, so that a plant's report stays small


class Tiling(BaseModel):
    """Where each cell lies in a mosaic."""

    rows: int
    cols: int
    tile_height: int
    tile_width: int
    margin: int  # above and to the left, for the numbers of the rows and columns

    def origin(self, row: int, col: int) -> tuple[int, int]:
        return self.margin + _GAP + col * (self.tile_width + _GAP), self.margin + _GAP + row * (self.tile_height + _GAP)

    @property
    def shape(self) -> tuple[int, int]:
        return self.origin(self.rows, self.cols)[::-1]


@dataclass(frozen=True)
class Mosaic:
    """The cells side by side, without perspective."""

    grey: np.ndarray
    defects: np.ndarray  # RGBA
    lesser: np.ndarray  # the same, of the lesser marks on good cells, which show only on request
    tiling: Tiling
    is_compact: bool

    @classmethod
    def of(cls, inspection: Inspection, *, compact: bool = False) -> "Mosaic":
        result, crops = inspection.result, inspection.crops
        shape = np.divide(crops.cells[0].shape, max(crops.cells[0].shape))
        long_side = 256 if len(crops.cells) > 12 else 512
        long_side = min(long_side, np.sqrt(_COMPACT_PIXELS / len(crops.cells) / shape.prod())) if compact else long_side
        height, width = (max(8, round(long_side * side)) for side in shape)
        margin = max(20, round(max(result.rows * height, result.cols * width) / 45)) * (len(crops.cells) > 1)
        tiling = Tiling(rows=result.rows, cols=result.cols, tile_height=height, tile_width=width, margin=margin)
        grey, (defects, lesser) = _numbered(tiling), np.zeros((2, *tiling.shape, 4), np.uint8)
        is_lesser = np.array([False, *(name in _LESSER for name in inspection.classes)])

        # One gain for all cells, so that a dim cell looks dim.
        gain = LEVEL / max(float(np.percentile([np.percentile(cell[::4, ::4], 95) for cell in crops.cells], 85)), 1e-6)
        colours = list(class_colours(inspection.classes).values())
        for cell, pixels, found in zip(result.cells, crops.cells, inspection.segmentations, strict=True):
            left, top = tiling.origin(cell.row, cell.col)
            tile = np.s_[top : top + height, left : left + width]
            grey[tile] = cv2.convertScaleAbs(resize(pixels, height, width), alpha=gain)
            hidden = np.where(is_lesser[found.mask] & (not cell.defective), found.mask, 0)
            defects[tile] = defect_layer(found.mask - hidden, height, width, colours)
            lesser[tile] = defect_layer(hidden, height, width, colours)
        return cls(grey, defects, lesser, tiling, compact)


def _numbered(tiling: Tiling) -> np.ndarray:
    image, middle = Image.new("L", tiling.shape[::-1]), tiling.margin / 2
    if tiling.margin:
        draw, font = ImageDraw.Draw(image), ImageFont.load_default(0.7 * tiling.margin)
        for row in range(tiling.rows):
            draw.text((middle, tiling.origin(row, 0)[1] + tiling.tile_height / 2), str(row), 255, font, "mm")
        for col in range(tiling.cols):
            draw.text((tiling.origin(0, col)[0] + tiling.tile_width / 2, middle), str(col), 255, font, "mm")
    return np.array(image)


def pictures_of(inspection: Inspection, *mosaics: Mosaic) -> dict[str, bytes]:
    """PNG files by name. There is a mosaic for each of the photo's modules."""
    modules = inspection.modules
    cells = [cell for module in modules for cell in module.result.cells]
    found = [outlined for module in modules for outlined in module.segmentations]
    masks = _in_photo(inspection.shape, cells, [outlined.mask for outlined in found], cv2.INTER_NEAREST)
    confidence = _in_photo(inspection.shape, cells, [outlined.confidence for outlined in found], cv2.INTER_LINEAR)
    if mosaics[0].is_compact:
        confidence = (confidence >> 5) * np.uint8(36)  # eight levels
    colours = list(class_colours(inspection.classes).values())
    pictures = {
        "overlay": overlay_file([module.result for module in modules], mosaics, inspection.classes),
        "mask": _palette_png(Image.fromarray(masks), [(0, 0, 0), *colours]),
        "confidence": encode(confidence),
    }
    if anomalies := [anomaly for module in modules for anomaly in module.anomalies]:
        pictures["anomaly"] = encode(_in_photo(inspection.shape, cells, anomalies, cv2.INTER_LINEAR))
    return pictures


def preview(original: np.ndarray) -> bytes:
    """The photo as a JPEG, only shrunk. A deeper one is scaled to 8 bits by its brightest parts."""
    scale = min(1, _PREVIEW_SIDE / max(original.shape))
    pixels = original if original.dtype in (np.uint8, np.uint16) else original.astype(np.float32)
    small = resize(pixels, *(max(1, round(scale * side)) for side in original.shape))
    gain = 1 if original.dtype == np.uint8 else 255 / max(float(np.percentile(small[::4, ::4], 99.9)), 1e-9)
    return encode(cv2.convertScaleAbs(small, alpha=gain), ".jpg", 80)


def refusal_picture(error: GridError) -> bytes:
    """The photo, with all that looked like a cell."""
    picture = cv2.cvtColor(normalise_exposure(error.photo), cv2.COLOR_GRAY2RGB)
    cv2.polylines(
        picture, list(error.candidates.astype(np.int32)), True, DEFECTIVE_FRAME, 1 + max(picture.shape) // 800
    )
    return encode(picture)


def overlay_file(results: Sequence[ModuleResult], mosaics: Sequence[Mosaic], classes: list[str]) -> bytes:
    """A photo's modules, one above the other."""
    overlays = [overlay(result, mosaic, classes) for result, mosaic in zip(results, mosaics, strict=True)]
    widest = max(overlay.shape[1] for overlay in overlays)
    stacked = np.vstack([np.pad(overlay, ((0, 0), (0, widest - overlay.shape[1]), (0, 0))) for overlay in overlays])
    return _in_a_palette(stacked, list(class_colours(classes).values())) if mosaics[0].is_compact else encode(stacked)


def overlay(result: ModuleResult, mosaic: Mosaic, classes: list[str]) -> np.ndarray:
    tiling = mosaic.tiling
    # A palette has no room for the tints within the outlines.
    picture = composite(
        mosaic.grey, mosaic.defects * (mosaic.defects[..., 3:] == 255) if mosaic.is_compact else mosaic.defects
    )
    for cell in result.cells:
        if cell.defective:
            left, top = tiling.origin(cell.row, cell.col)
            far = (left + tiling.tile_width - 1 - _GAP, top + tiling.tile_height - 1 - _GAP)
            cv2.rectangle(picture, (left + _GAP, top + _GAP), far, DEFECTIVE_FRAME, 2)  # inset: not the neighbour's
    return np.vstack([picture, _legend(result.verdict.upper(), classes, picture.shape[1])])


def _legend(verdict: str, classes: list[str], width: int) -> np.ndarray:
    size = int(np.clip(width / 60, 14, 36))
    font = ImageFont.load_default(size)
    entries = [*class_colours(classes).items(), ("defective cell", DEFECTIVE_FRAME)]
    strip = Image.new("RGB", (width, 2 * size * (len(entries) + 1)), "white")
    draw = ImageDraw.Draw(strip)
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


def _in_photo(shape: tuple[int, ...], cells: list[Cell], maps: list[np.ndarray], interpolation: int) -> np.ndarray:
    """Lay each cell's map over its place in the photo."""
    canvas = np.zeros(shape, np.uint8)
    for cell, values in zip(cells, maps, strict=True):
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


def _in_a_palette(picture: np.ndarray, colours: list[Colour]) -> bytes:
    """A third of the size. Every grey is kept but the few brightest, whose places the colours take."""
    colours = list(dict.fromkeys([DEFECTIVE_FRAME, *colours]))
    greys, (red, green, blue) = 256 - len(colours), cv2.split(picture)
    indices, is_coloured = np.minimum(green, greys - 1), (red != green) | (green != blue)
    indices[is_coloured] = greys + np.abs(picture[is_coloured][:, None] - np.array(colours)).sum(axis=2).argmin(axis=1)
    palette = [*((level,) * 3 for level in range(greys - 1)), (255, 255, 255), *colours]
    return _palette_png(Image.fromarray(indices), palette)


def _palette_png(indices: Image.Image, colours: Sequence[Sequence[int]], effort: int = 1) -> bytes:
    file = io.BytesIO()
    indices.putpalette([channel for colour in colours for channel in colour])
    indices.save(file, "PNG", compress_level=effort)
    return file.getvalue()
