"""CSB, the public set of tiles with masks drawn by people, as cells at the scale of inspection.

A tile shows one cell in the middle and parts of its neighbours. Each part is mirrored into a whole cell, so that its
mask trains too. Val and test hold centre cells alone.
"""

import re
from collections.abc import Iterator
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from elscope.data.elpv import elpv_row_of
from elscope.data.manifest import IGNORE, Manifest
from elscope.data.masks import store_mask
from elscope.errors import ElscopeError, ImageError
from elscope.imaging.read import encode, read_image, read_mask
from elscope.io.description import Description
from elscope.io.threads import on_all_cores

REPOSITORY, COMMIT, FOLDER = "https://github.com/sntubix/pv-ddpm", "542b4cb", "dataset/ESCDD"

# By the `Label` of CSB's class table. Its rarer defects become background.
_LABELS = {"crack": [14], "inactive": [11], "finger": [15], "material": [13], "corrosion": [18, 26], "busbar": [4, 9]}
_IGNORED = [10, 17, 25, 28]  # cracks at a ribbon's edge, dead cells, scuffs and stars: too like a class to be none
_ANY_DEFECT = [*range(10, 21), 23, *range(25, 29)]
_MONO_GAPS, _POLY_GAPS, _PADDING = [2, 3, 24], [1, 29], 7
_NOT_CELL = [*_MONO_GAPS, *_POLY_GAPS, _PADDING, 5, 6, 8, 21, 22]  # and border, text, clamp, frame, junction box

DESCRIPTION = Description(
    name="csb",
    mask_classes=list(_LABELS),
    features=["busbar"],
    credit="CSB, by Pratt, Mattheus and Klein (2023), extended as E-SCDD by Hanifi et al. (2025), "
    "who took the images and drew the masks",
    licence="CSB states no licence, and asks that both papers be cited",
)

_GENERATED = re.compile(r"\d+-")
_IDS_PER_GROUP = 6  # neighbouring image ids can be one module
_LEAST_IN_VIEW = 0.4  # of a neighbour's side; with less, its mirror image would have a gap inside
_LEAST_CELL = 0.7  # of a neighbour's pixels; with less, it is the module's edge
_CONSPICUOUS = 0.02  # of a cell: more corrosion or material flaws than this make it probably defective


class Box(NamedTuple):
    left: int
    top: int
    right: int
    bottom: int

    @property
    def window(self) -> tuple[slice, slice]:
        return np.s_[self.top : self.bottom, self.left : self.right]


def read_csb(source: Path, folder: Path, title: str = "") -> tuple[Manifest, list[str]]:
    """Write the cells of the tiles under `source` to `folder`. Also names the tiles that show no centre cell."""
    source = source / FOLDER if (source / FOLDER).is_dir() else source
    tiles = [tile for tile in sorted(source.glob("el_images_*/*.png")) if not tile.name.startswith(".")]
    tiles = list({tile.name: tile for tile in tiles if not _GENERATED.match(tile.name)}.values())
    if not tiles:
        raise ElscopeError(f"{title or source} is not CSB: it has no tiles in folders such as el_images_train")
    (folder / "images").mkdir(parents=True, exist_ok=True)
    cells = on_all_cores(lambda tile: list(_cells_of(tile, folder)), tiles, "Cutting tiles")
    left_out = [tile.name for tile, rows in zip(tiles, cells, strict=True) if not rows]
    return Manifest.of(folder, DESCRIPTION, [row for rows in cells for row in rows]), left_out


def folder_splits(cells: Manifest) -> pd.Series:
    """CSB's own split, which has modules on both sides. It is not known for other cells."""
    tiles = cells.rows["source"].where(cells.rows["source"] != "", cells.rows["image"])
    return tiles.str.rpartition("/")[2].map(_split_table()["folder"])


def centre_box(labels: np.ndarray) -> Box | None:
    """The cell in the middle of a tile, up to the nearest gap or border on each side."""
    outside, sides = np.isin(labels, _NOT_CELL), []
    for view in (outside, outside.T):
        middle, reach = view.shape[1] // 2, len(view) // 12
        lines = np.flatnonzero(view[len(view) // 2 - reach : len(view) // 2 + reach].mean(axis=0) > 0.5)
        before, after = lines[lines < middle - reach], lines[lines > middle + reach]
        if not (len(before) and len(after)):
            return None
        sides.append((int(before[-1]), int(after[0]) + 1))
    (left, right), (top, bottom) = sides
    return Box(left, top, right, bottom)


def _cells_of(tile: Path, folder: Path) -> Iterator[dict[str, Any]]:
    pixels, labels = _read_tile(tile)
    place, box = _place_of(tile, labels)
    if not box:
        return
    centre = _store(pixels[box.window], labels[box.window], tile.name, folder)
    yield place | centre
    if place["split"] != "train":
        return
    pixels[labels == _PADDING] = 0  # it is white in some tiles
    for down, across in product((-1, 0, 1), repeat=2):
        if (down or across) and (part := _neighbour(pixels, labels, box, down, across)):
            row = _store(*part, f"{tile.stem}_neighbour{down + 1}{across + 1}.png", folder)
            yield place | row | {"source": centre["image"]}


def _read_tile(tile: Path) -> tuple[np.ndarray, np.ndarray]:
    mask = tile.parent.with_name(tile.parent.name.replace("el_images", "el_masks")) / tile.name
    try:
        pixels, labels = np.rint(255 * read_image(tile)).astype(np.uint8), read_mask(mask)
    except ImageError as error:
        raise ElscopeError(f"{tile}: {error}") from None
    if labels.shape != pixels.shape:
        raise ElscopeError(f"{mask} has another size than its tile")
    return pixels, labels


def _place_of(tile: Path, labels: np.ndarray) -> tuple[dict[str, str], Box | None]:
    """The tile's module, split and wafer, and its centre cell. A group that our table lacks goes to test."""
    table, box = _split_table(), centre_box(labels)
    if tile.name in table.index:
        sides = table.loc[tile.name, list(Box._fields)]
        box = None if sides.isna().any() else Box(*map(int, sides))
    if (in_elpv := elpv_row_of(tile)) is not None:
        return dict(in_elpv[["module", "split", "wafer"]]), box
    named = re.match(r"([A-Za-z]+)_(\d+)", tile.name)
    group = table["group"].get(tile.name, f"{named[1]}{int(named[2]) // _IDS_PER_GROUP}" if named else tile.stem)
    mono, poly = (np.isin(labels, gaps).sum() for gaps in (_MONO_GAPS, _POLY_GAPS))
    wafer = "" if mono == poly else "mono" if mono > poly else "poly"
    split = min(table["split"][table["group"] == group], default="test")
    return {"module": f"csb-{group}", "split": split, "wafer": wafer}, box


def _neighbour(
    pixels: np.ndarray, labels: np.ndarray, centre: Box, down: int, across: int
) -> tuple[np.ndarray, np.ndarray] | None:
    height, width = labels[centre.window].shape
    whole = np.add(centre, [across * width, down * height] * 2)
    seen = Box(*np.clip(whole, 0, labels.shape[::-1] * 2))
    left, top, right, bottom = np.abs(whole - seen)
    if max((left + right) / width, (top + bottom) / height) > 1 - _LEAST_IN_VIEW:
        return None
    drawn = labels[seen.window]
    # A quarter of a sound cell teaches too little to be worth a whole one's time.
    if np.isin(drawn, _NOT_CELL).mean() > 1 - _LEAST_CELL or (
        down and across and not np.isin(drawn, _ANY_DEFECT).any()
    ):
        return None
    missing = (top, bottom), (left, right)
    return np.pad(pixels[seen.window], missing, "symmetric"), np.pad(drawn, missing, "symmetric")


def _store(pixels: np.ndarray, labels: np.ndarray, name: str, folder: Path) -> dict[str, Any]:
    mask = np.where(np.isin(labels, _IGNORED), IGNORE, 0).astype(np.uint8)
    for index, values in enumerate(_LABELS.values(), 1):
        mask[np.isin(labels, values)] = index
    (folder / "images" / name).write_bytes(encode(pixels))
    files = {"image": f"images/{name}", "mask": store_mask(mask, folder), "name": name}
    return files | {"label": _label(labels), "origin": "human", "mask_origin": "human"}


def _label(labels: np.ndarray) -> float:
    """Unknown where a cell has only lesser marks: people disagree about a few interrupted fingers."""
    if np.isin(labels, _LABELS["crack"] + _LABELS["inactive"]).any():
        return 1
    if np.isin(labels, _LABELS["material"] + _LABELS["corrosion"]).mean() > _CONSPICUOUS:
        return 2 / 3
    return np.nan if np.isin(labels, _ANY_DEFECT).any() else 0


@cache
def _split_table() -> pd.DataFrame:
    return pd.read_csv(Path(__file__).with_name("csb-split.csv"), index_col="tile")
