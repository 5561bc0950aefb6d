"""Where a module ends: at the photo's border, in dead cells, or where its light does."""

import cv2
import numpy as np

from elscope.grid.cell_map import shrunk
from elscope.grid.lattice import Lattice
from elscope.grid.layout import Layout
from elscope.grid.racks import FULL_SIZE, framed_sides, is_made

SIDES = [(axis, before, 1 - before) for axis in (0, 1) for before in (1, 0)]  # as arguments of `Lattice.grown`

_WHOLE = 0.1  # a cell with more of it outside the photo is not in view
_CLIPPED = 0.35  # of a side's cells, and of each
_BEYOND = 0.08, 0.24  # of a wafer, from the module's edge: past its glow, and short of the next module
_LIT, _TRAY = 0.5, 0.85  # of the outer cells' brightness. A tray under a cell, or a backsheet, may be that bright
_STRINGS = 6
_FEWEST_TO_GROW = 24  # cells


def in_view(lattice: Lattice, shape: tuple[int, ...], *, is_partial: bool = False) -> Lattice | None:
    """Without the outer rows and columns that the photo's border cuts."""
    allowed = _WHOLE if min(lattice.layout) > 2 else 2 * _WHOLE  # with two rows, their size is only roughly known
    allowed /= 1 + is_partial
    while lattice.seen.size > 2 and (is_cut := (outside := lattice.overhang(shape)) > allowed).any():
        shares = [is_cut[:, 0].mean(), is_cut[:, -1].mean(), is_cut[0].mean(), is_cut[-1].mean()]
        if allowed >= _WHOLE and max(shares) < _CLIPPED and outside.max() < _CLIPPED:  # only the tips of its corners
            break
        allowed = _WHOLE / 2  # once the view is partial, nothing is gained by leniency
        axis, before, after = SIDES[int(np.argmax(shares))]
        if len(lattice.edges[axis]) == 1:
            return None
        lattice = lattice.grown(axis, -before, -after)
    return lattice


def lit_sides(lattice: Lattice, photo: np.ndarray) -> dict[tuple[int, int, int], bool]:
    """For each side beyond which the light goes on, whether the photo ends before another row would."""
    sides, lit = lattice.cell_sides, {}
    for axis, before, after in SIDES:
        at_border = not has_room(lattice.grown(axis, before, after), photo)
        enough = _TRAY if lattice.seen.size == 1 or (at_border and is_made(lattice.layout)) else _LIT
        outwards = (after - before) * sides.max() / sides[axis]
        edge, other = lattice.edges[axis][-after, after], lattice.edges[1 - axis]
        along = np.linspace(other[0, 0], other[-1, 1], 16 * len(other))
        bands = [edge + outwards * np.linspace(start, end, 6) for start, end in (_BEYOND, (-0.1, -0.3))]
        places = [(along, band) if axis else (band, along) for band in bands]
        beyond, within = (lattice.plane.flatten(photo, xs, ys, outside=np.nan) for xs, ys in places)
        shown = np.isfinite(beyond) & np.isfinite(within)
        is_lit = shown.sum() > 16 and np.median(beyond[shown]) > enough * np.percentile(within[shown], 70)
        if is_lit and not framed_sides(lattice, photo, axis)[after]:
            lit[axis, before, after] = at_border
    return lit


def with_missed_rows(lattice: Lattice, photo: np.ndarray) -> Lattice:
    """Where the light goes on and then ends at a layout that factories make, the map has missed some rows."""
    if lattice.seen.size < _FEWEST_TO_GROW:
        return lattice
    grown = lattice
    for _ in range(max(lattice.layout)):
        sides = [side for side, at_border in lit_sides(grown, photo).items() if not at_border]
        if not sides:
            return grown if is_made(grown.layout) else lattice
        grown = grown.grown(*sides[0])
    return lattice


def has_room(lattice: Lattice, photo: np.ndarray) -> bool:
    return bool(lattice.overhang(photo.shape).max() <= 3 * _WHOLE)


def completed(lattice: Lattice, layout: Layout, photo: np.ndarray) -> Lattice | None:
    """The lattice as `layout`, if it is that or lacks only outer rows or columns that the photo has room for."""
    missing = np.subtract(layout, lattice.layout)[::-1]
    if not missing.any():
        return lattice
    if missing.min() != 0:
        return None
    axis, count = int(missing.argmax()), int(missing.max())
    step = 2 if count % 2 == 0 else 1  # strings die in pairs
    befores = (
        (0, count) if count == len(lattice.edges[axis]) > _STRINGS else range(0, count + 1, step)
    )  # or a half does
    options = filter(
        lambda option: has_room(option, photo), (lattice.grown(axis, option, count - option) for option in befores)
    )
    # Dead cells give no hint of their side, but people aim at the middle of a module.
    return min(
        options,
        key=lambda option: np.hypot(*(option.outline.mean(axis=0)[::-1] - np.divide(photo.shape, 2))),
        default=None,
    )


def usual_layout(lattice: Lattice) -> Layout | None:
    """Most full-size modules have six strings of an even length. What falls short of that may be dead, or cut off."""
    (width, height), (rows, cols) = lattice.cell_sides, lattice.layout
    is_cut = max(width, height) > 1.6 * min(width, height)
    turned = width > height if is_cut else rows > cols
    strings, length = (cols, rows) if turned else (rows, cols)
    if strings in (2, 4, 5) and length >= 10:
        usual = _STRINGS, length
    elif strings == _STRINGS and is_cut and 9 <= length <= 13:
        usual = _STRINGS, 2 * length
    elif strings == _STRINGS and is_cut and 13 < length < 18:
        usual = _STRINGS, 20
    elif strings == _STRINGS and length >= 9 and length % 2:
        usual = _STRINGS, length + 1
    else:
        return None
    return Layout(*usual[::-1] if turned else usual)


def reaches_border(lattice: Lattice, usual: Layout, photo: np.ndarray) -> bool:
    """Where it falls short of `usual`: whether it touches the photo's border, or fades away near that."""
    axis = int(usual.rows != lattice.layout.rows)
    light = lattice.at_middles(photo).mean(axis=axis)
    fades = min(light[0], light[-1]) < _LIT * np.median(light)
    return bool(lattice.grown(axis, 1, 1).overhang(photo.shape).max() > (0 if fades else 1 - _WHOLE))


def shows_more(photo: np.ndarray, lattices: list[Lattice], share: float = 0.4) -> bool:
    """Whether something of that share of a module glows beside these. What the border cuts is a neighbour's edge."""
    if any(_has_unfound_neighbour(module, lattices, photo) for module in lattices if module.seen.size >= FULL_SIZE):
        return True
    scale = 128 / max(photo.shape)
    small = shrunk(photo, *(max(1, round(side * scale)) for side in photo.shape))
    found = cv2.fillPoly(
        np.zeros(small.shape, np.uint8), [(module.outline * scale).astype(np.int32) for module in lattices], 1
    )
    is_lit = (small > _LIT * np.median(small[found > 0])) > cv2.dilate(found, np.ones((5, 5)))
    _, _, stats, _ = cv2.connectedComponentsWithStats(
        cv2.morphologyEx(is_lit.view(np.uint8), cv2.MORPH_CLOSE, np.ones((3, 3)))
    )
    is_inside = (stats[1:, :2] > 0).all(axis=1) & (stats[1:, :2] + stats[1:, 2:4] < small.shape[::-1]).all(axis=1)
    return bool(stats[1:, cv2.CC_STAT_AREA][is_inside].max(initial=0) > share * found.sum() / len(lattices))


def _has_unfound_neighbour(module: Lattice, found: list[Lattice], photo: np.ndarray) -> bool:
    """On a rack all the light hangs together, so each place beside the module is looked at by itself."""
    for axis, before, after in SIDES:
        rows = (after - before) * len(module.edges[axis])
        place = module.grown(axis, -rows, rows)
        is_free = not any(module.covers(place) or place.covers(module) for module in found)
        if not (is_free and has_room(place, photo)):
            continue
        if np.percentile(place.at_middles(photo), 25) > _LIT * np.median(module.at_middles(photo)):
            return True
    return False
