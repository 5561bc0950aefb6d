"""Read images that come with mask files: index, palette, 0/255 or colour-coded. CSB and UCF-EL are such sets."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path

import numpy as np
from PIL import Image, ImageOps

from elscope.data.importing.inputs import Inputs, UnclearError, image_stem, noting
from elscope.data.importing.legend import UCF_EL, Legend, Value, find_legend
from elscope.data.importing.names import GOOD, IGNORED, state_of, words
from elscope.data.importing.source import Item, Region, Shape, Source
from elscope.errors import ImageError

_MOST_VALUES = 64
_COLOUR = 1 << 24  # marks a packed red, green and blue, as opposed to an index


@dataclass(frozen=True)
class MaskFile:
    path: Path
    areas: Counter[int]  # pixels of each value
    palette: list[int]


def read_mask_files(inputs: Inputs) -> Source | None:
    if not inputs.masks:
        return None
    _values_of.cache_clear()  # a flow may meet another file under the same name
    source, legend = Source("masks"), find_legend(inputs)
    if any(path.stem.startswith("Annotated_") for path in inputs.masks):
        source.format, legend = "ucf-el", legend or UCF_EL
    elif any(path.parent.name.startswith(("el_masks_", "masks_coded_")) for path in inputs.masks):
        source.format = "csb"

    masks = {}
    for image, paths in _by_image(inputs, source).items():
        with noting(source, str(paths[0])):
            masks[image] = _open(_preferred(image, paths))
    names = _name_values(list(masks.values()), legend, source)
    for image, mask in masks.items():
        regions = [Region(names[mask.path, value], partial(_pixels_of, mask.path, value)) for value in mask.areas]
        source.items.append(Item(image, {region.name for region in regions} - {GOOD}, regions=regions))
    return source


def _by_image(inputs: Inputs, source: Source) -> dict[Path, list[Path]]:
    found = defaultdict(list)
    for path in inputs.masks:
        with noting(source, str(path)):
            found[inputs.images.find(image_stem(path), path)].append(path)
    return found


def _preferred(image: Path, paths: list[Path]) -> Path:
    """CSB has each mask twice, and VOC a second one that numbers the objects."""
    plain = [path for path in paths if not {"rgb", "color", "colour", "object"} & set(words(path.parent.name))] or paths
    if len(plain) > 1:
        raise UnclearError(f"{image} has another mask in {plain[1]}")
    return plain[0]


def _open(path: Path) -> MaskFile:
    values, palette = _values_of(path)
    present, counts = np.unique(values, return_counts=True)
    if len(present) > _MOST_VALUES:
        raise UnclearError(f"the mask has {len(present)} colours. Save it as PNG, without smoothing.")
    return MaskFile(path, Counter(dict(zip(present.tolist(), counts.tolist(), strict=True))), palette)


@lru_cache(maxsize=4)
def _values_of(path: Path) -> tuple[np.ndarray, list[int]]:
    """Indices or packed colours, and the file's palette."""
    try:
        with Image.open(path, formats=("PNG", "JPEG", "TIFF", "BMP")) as file:
            is_lossy, image = file.format == "JPEG", ImageOps.exif_transpose(file)
    except (OSError, SyntaxError, ValueError, Image.DecompressionBombError) as error:
        raise ImageError(f"the mask cannot be read: {error}") from None
    if image.mode == "P":
        return np.asarray(image), image.getpalette() or []
    if len(image.getbands()) > 1:
        rgba = np.asarray(image.convert("RGBA")).astype(np.int32)
        red, green, blue = np.moveaxis(rgba[..., :3] * (rgba[..., 3:] > 0), -1, 0)
        if (red != green).any() or (green != blue).any():
            return _COLOUR | red << 16 | green << 8 | blue, []
        grey = red
    else:
        grey = np.asarray(image.convert("L") if image.mode == "1" else image).astype(np.int32)
    # Smoothing or JPEG turns black and white into many greys.
    is_smoothed = grey.max() <= 255 and (is_lossy or np.count_nonzero(np.bincount(grey.ravel())) > 32)
    return (255 * (grey > 127) if is_smoothed and np.mean((grey < 32) | (grey > 223)) > 0.8 else grey), []


def _name_values(masks: list[MaskFile], legend: Legend, source: Source) -> dict[tuple[Path, int], str]:
    """A value means the same in all files, so only the whole set can say whether 255 is white or "ignore"."""
    areas = sum((mask.areas for mask in masks), Counter[int]())
    is_coloured = any(value & _COLOUR for value in areas)
    listed = [name for name in dict.fromkeys(legend.values()) if state_of(name) != GOOD]
    is_binary = not is_coloured and len(areas.keys() - {0}) == 1
    has_indices = any(0 < value < 32 for value in areas)
    has_black = bool({0, _COLOUR} & set(areas))
    unnamed = set()

    def name(mask: MaskFile, value: int) -> str:
        colour = (value >> 16 & 255, value >> 8 & 255, value & 255) if value & _COLOUR else (value,) * 3
        keys: list[Value] = [colour] if is_coloured else [value, colour]
        if mask.palette:
            keys = [value, tuple(mask.palette[3 * value : 3 * value + 3])]
        if known := next((legend[key] for key in keys if key in legend), None):
            return known
        if value in (0, _COLOUR) or (not has_black and value == areas.most_common(1)[0][0]):
            return GOOD
        if is_binary:
            return listed[0] if len(listed) == 1 else "defect"
        if value == 255 and has_indices:
            return IGNORED
        unnamed.add(made_up := "colour_{:02x}{:02x}{:02x}".format(*colour) if is_coloured else f"class_{value}")
        return made_up

    names = {(mask.path, value): name(mask, value) for mask in masks for value in mask.areas}
    if unnamed:
        source.warnings.append(
            f"no class table names {', '.join(sorted(unnamed))}. Give one with --classes, or use --map NAME=CLASS."
        )
    return names


def _pixels_of(path: Path, value: int, shape: Shape) -> np.ndarray:
    values, _ = _values_of(path)
    if values.shape != shape:
        raise ImageError(f"its mask {path} is {values.shape[1]}x{values.shape[0]}, the image {shape[1]}x{shape[0]}")
    return values == value
