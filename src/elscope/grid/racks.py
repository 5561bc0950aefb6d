"""Modules on a rack stand edge to edge, and their cells line up. Only the wider gaps of their frames part them."""

from collections.abc import Iterator
from itertools import pairwise, product

import numpy as np

from elscope.grid.lattice import Lattice

_SAMPLES = 48  # across a cell
_REACH = 0.24  # of a wafer, to either side of a gap
_WIDER, _BY = 2.0, 0.02  # a wide gap takes that many times the light of the usual one, and that much more, in wafers
_WIDEST_MIDDLE = 0.17  # of a wafer
_ALTERNATING = 1.5  # every second wide gap is that much wider where the others are middle gaps
_MADE = [[6, length] for length in (9, 10, 11, 12, 16, 18, 20, 22, 24, 26)] + [[8, 12], [8, 16], [5, 24], [5, 30]]
_PLAIN_FRAME = 0.1  # of a wafer
_HALF_LENGTHS = range(8, 14)  # cut cells from a frame to the middle gap
_MOST_STRINGS = 8
_CUT = 0.72  # a cell's side along its string against its other side. Below it, the cell is probably cut
_FEWEST_CELLS = 20  # in a lattice that may hold more than one module
_UNLIT, _FILL = 0.15, 0.02  # of a module's light
FULL_SIZE, _ALIKE = 54, 1.6  # cells; how much larger a neighbour's may look at a slant


def split_at_frames(lattice: Lattice, photo: np.ndarray, scale: np.ndarray) -> list[Lattice]:
    """One lattice for each module in it. It lies in a copy of the photo, smaller by `scale`."""
    if lattice.seen.size < _FEWEST_CELLS:
        return [lattice]
    cuts = [_frames(lattice.scaled(scale), photo, axis) for axis in (0, 1)]
    parts = []
    for left, right in pairwise([0, *cuts[0], lattice.layout.cols]):
        for top, bottom in pairwise([0, *cuts[1], lattice.layout.rows]):
            part = lattice.grown(0, -left, right - lattice.layout.cols).grown(1, -top, bottom - lattice.layout.rows)
            if part.seen.any():
                parts.append(_without_stray_row(part, photo, scale))
    return parts


def framed_sides(lattice: Lattice, photo: np.ndarray, axis: int) -> tuple[bool, bool]:
    """Whether a wide gap runs along the first and the last side, so that light beyond it is another module's."""
    if lattice.seen.size < _FEWEST_CELLS:
        return False, False
    is_wide = _are_wide(gap_widths(lattice, photo, axis))
    return bool(is_wide[0]), bool(is_wide[-1])


def gap_widths(lattice: Lattice, photo: np.ndarray, axis: int) -> np.ndarray:
    """For the lines around and between the columns (axis 0) or rows, the width of black that would take as much light.

    It is in wafers, and NaN where a side of the line is dark or out of view.
    """
    edges, other, sides = lattice.edges[axis], lattice.edges[1 - axis], lattice.cell_sides
    wafer = sides.max() / sides[axis]
    across = np.arange(edges[0, 0] - 2 * _REACH * wafer, edges[-1, 1] + 2 * _REACH * wafer, 1 / _SAMPLES)
    along = np.linspace(other[0, 0], other[-1, 1], 12 * len(other))
    xs, ys = (along, across) if axis else (across, along)
    flat = lattice.plane.flatten(photo, xs, ys, outside=np.nan)
    # A band for each cell beside the line, so that neither a bend nor a dead cell blurs it.
    bands = np.median((flat.T if axis else flat).reshape(len(other), 12, -1)[:, 3:-3], axis=1)
    lit = np.nanpercentile(bands, 80) if np.isfinite(bands).any() else np.nan
    widths, reach = [], round(_REACH * wafer * _SAMPLES)
    for line in np.r_[edges[0, 0], (edges[1:, 0] + edges[:-1, 1]) / 2, edges[-1, 1]]:
        middle = round((line - across[0]) * _SAMPLES)
        before, after = bands[:, middle - reach : middle], bands[:, middle : middle + reach]
        level = np.minimum(*(np.nan_to_num(side).max(axis=1, initial=0) for side in (before, after)))[:, None]
        taken = np.nansum((0.95 - np.hstack([before, after]) / level.clip(1e-6)).clip(0), axis=1)
        shown = taken[level[:, 0] > 0.25 * lit]
        widths.append(np.percentile(shown, 35) / _SAMPLES / wafer if 4 * len(shown) >= len(other) else np.nan)
    return np.array(widths)


def unlit_places(modules: list[Lattice], photo: np.ndarray) -> Iterator[Lattice]:
    """Where a module gives no light between two that do. At the end of a row, it cannot be told from none."""
    for module in modules:
        for axis, edges in enumerate(module.edges):
            extent = np.array([np.ptp(sides) for sides in module.edges])
            for other in (other for other in modules if other.layout == module.layout):
                offset = module.plane.to_plane(other.outline).mean(axis=0) - [sides.mean() for sides in module.edges]
                if not (2 < offset[axis] / extent[axis] < 2.3 and abs(offset[1 - axis]) < 0.6):
                    continue
                moved = edges + offset[axis] / 2
                place = Lattice(
                    module.plane, (module.edges[0], moved) if axis else (moved, module.edges[1]), module.seen
                )
                if not any(known.covers(place) for known in modules) and _light(place, photo) < _UNLIT * _light(
                    module, photo
                ):
                    yield place


def with_dead_parts(modules: list[Lattice], photo: np.ndarray) -> list[Lattice]:
    """A module that falls short of its neighbours gets the rows that it lacks, where those are in view and dark."""
    fullest = max(modules, key=lambda known: known.seen.size)
    pieces = [known for known in modules if falls_short(known, fullest)]
    done = [known for known in modules if not any(known is piece for piece in pieces)]
    options = []
    for piece in pieces:
        missing = np.subtract(fullest.layout, piece.layout)[::-1]
        axis, count = int(missing.argmax()), int(missing.max())
        befores = range(0, count + 1, 2) if len(fullest.edges[axis]) <= _MOST_STRINGS else (0, count)
        grown = (piece.grown(axis, before, count - before) for before in befores if missing.min() == count % 2 == 0)
        options += [known for known in grown if _has_dead_rows(known, axis, photo)]
    # A neighbour's edge could claim the same dark rows, so they go to the module that has most lit cells with them.
    for option in sorted(options, key=lambda known: -sum(_cells_in_step(piece, known) for piece in pieces)):
        if not any(map(option.overlaps, done)):
            done.append(option)
    return done + [piece for piece in pieces if not any(known.covers(piece) for known in done)]


def falls_short(lattice: Lattice, other: Lattice) -> bool:
    """The modules of one rack are alike, so one with the same cells and fewer of them is not all there."""
    if lattice.seen.size >= other.seen.size or other.seen.size < FULL_SIZE:
        return False
    fits_in = np.less_equal(lattice.layout, other.layout).all() or lattice.seen.size < FULL_SIZE
    return bool(fits_in and lattice.has_cells_like(other, _ALIKE))


def is_made(layout: tuple[int, int]) -> bool:
    """Whether factories make modules of this layout."""
    return sorted(layout) in _MADE


def is_odd_one_out(layout: tuple[int, int], layouts: list[tuple[int, int]]) -> bool:
    """Among full-size modules, a layout that nobody makes is probably a piece of one, or has a neighbour's row."""
    is_unusual = max(rows * cols for rows, cols in layouts) >= FULL_SIZE and not is_made(layout)
    return is_unusual and len(layouts) > 1 and layouts.count(layout) == 1


def _cells_in_step(piece: Lattice, module: Lattice) -> float:
    """How many of the piece's cells the module explains. Beyond a frame they are out of step, and count for less."""
    if not module.covers(piece):
        return 0
    middles = module.plane.to_plane(piece.corners).mean(axis=2).reshape(-1, 2)
    offsets = (np.abs(middles[:, axis, None] - module.edges[axis].mean(axis=1)).min(axis=1) for axis in (0, 1))
    return float(np.sum(1 - np.maximum(*offsets)))


def _has_dead_rows(lattice: Lattice, axis: int, photo: np.ndarray) -> bool:
    """Dead cells keep some stray light. The black that fills the corners of a turned photo has none."""
    middles = lattice.at_middles(photo, outside=np.nan)
    shares = np.percentile(middles, 25, axis=axis) / np.nanpercentile(middles, 90)
    return bool(_FILL < shares.min() < 2 * _UNLIT)


def _light(lattice: Lattice, photo: np.ndarray) -> float:
    """Above the darkest of the photo."""
    middles = lattice.at_middles(photo)
    return float(np.percentile(middles, 75) - np.percentile(photo[::8, ::8], 1))


def _are_wide(widths: np.ndarray) -> np.ndarray:
    inner = widths[1:-1][np.isfinite(widths[1:-1])]
    usual = np.median(inner) if len(inner) else np.inf
    return widths > max(_WIDER * usual, usual + _BY)


def _frames(lattice: Lattice, photo: np.ndarray, axis: int) -> list[int]:
    """The columns or rows before which a frame runs. The gap across the middle of a half-cut module is none."""
    count, others, sides = len(lattice.edges[axis]), len(lattice.edges[1 - axis]), lattice.cell_sides
    widths = gap_widths(lattice, photo, axis)
    steps = np.diff(lattice.edges[axis][:, 0]) * sides[axis] / sides.max()
    apart = steps - np.median(steps) if count > 1 else steps
    widths[1:-1] = np.where(np.isnan(widths[1:-1]) & (apart > _REACH), apart, widths[1:-1])  # too wide to measure
    is_wide = _are_wide(widths)
    beside = np.fmin(np.r_[np.nan, widths[:-1]], np.r_[widths[1:], np.nan])
    is_frame = is_wide & ~(widths < _ALTERNATING * beside)  # dark rims widen the gaps step by step
    for outer, next_in in ((1, 2), (-2, -3)) if count > 2 else ():  # and the last step is the largest
        is_frame[outer] &= not widths[outer] / _WIDER < widths[next_in] < _PLAIN_FRAME
    if is_made(lattice.layout):  # such a lattice is one module, unless a frame is plain to see
        # A frame moves all the cells beyond it, and a dead strip only seems to move its own.
        moved = np.r_[0, np.cumsum(apart)]
        is_frame[1:-1] &= [np.median(moved[n:]) - np.median(moved[:n]) > _PLAIN_FRAME / 2 for n in range(1, count)]
        is_frame &= widths > max(_PLAIN_FRAME, 3 * np.nanmin(widths[1:-1], initial=np.inf))
        is_frame[[1, -2]] &= is_frame[[1, -2]].all()  # rims are darkest in an outer row
    found = [line for line in range(1, count) if is_frame[line]]
    if not found:
        return []
    lines = [line for line in found if line - 1 not in found]  # a frame as wide as a row has a line on each side
    runs = np.diff([0, *lines, count])
    is_cut = sides[axis] < _CUT * sides[1 - axis]
    if len(lines) == 1 and runs[0] == runs[1] and not is_wide[[0, -1]].any() and others <= _MOST_STRINGS:
        is_lone = widths[lines[0]] < _WIDEST_MIDDLE  # however a slant has changed its cells' shape
        return [] if is_cut or is_lone or runs[0] < 4 else found
    if (
        count <= _MOST_STRINGS
        and others > _MOST_STRINGS
        and count % 2 == 0
        and runs.max() < 5
        and widths[lines].max() < _WIDEST_MIDDLE
    ):
        return []  # substrings are often set a little apart
    is_even = runs.max() in _HALF_LENGTHS and (runs[1:-1] >= runs.max() - 1).all()
    inner = [np.median(widths[lines[first::2]]) for first in range(min(len(lines), 2))]
    if not (is_even and (is_cut or max(inner) > _ALTERNATING * min(inner))):
        return found
    # Frames and middle gaps take turns, and the frames are the wider. Where the light ends, a module does too.
    widths[[0, -1]] = np.where(np.isfinite(widths[[0, -1]]), widths[[0, -1]], np.inf)
    ends = [line for line, run in ((0, runs[0]), (count, runs[-1])) if run == runs.max() and _are_wide(widths)[line]]
    known = sorted([*ends, *lines])
    frames = max(known[::2], known[1::2], key=lambda turn: np.median(widths[turn]) if turn else 0)
    return [line for line in found if (line in frames or line not in lines) and len(known) > 1]


def _without_stray_row(part: Lattice, photo: np.ndarray, scale: np.ndarray) -> Lattice:
    """A frame about as wide as a cell passes for one. That leaves a row too many, with a dark band all along it."""
    if is_made(part.layout):
        return part
    lattice, bands = part.scaled(scale), {}
    for axis, end in product((0, 1), (0, -1)):
        side = axis, -1 - end, end
        if len(part.edges[axis]) < 2 or not is_made(part.grown(*side).layout):
            continue
        edges, other = lattice.edges[axis], lattice.edges[1 - axis]
        span = (edges[-2].mean(), edges[-1, 1]) if end else (edges[0, 0], edges[1].mean())
        across, along = np.linspace(*span, _SAMPLES), np.linspace(other[0, 0], other[-1, 1], 8 * len(other))
        flat = lattice.plane.flatten(photo, *((along, across) if axis else (across, along)))
        profile = np.percentile(flat, 75, axis=axis)
        wafers = np.ptp(span) * lattice.cell_sides[axis] / lattice.cell_sides.max()
        bands[side] = wafers * np.mean(profile < profile.max() / 2)
    return part.grown(*max(bands, key=bands.__getitem__)) if max(bands.values(), default=0) > _PLAIN_FRAME else part
