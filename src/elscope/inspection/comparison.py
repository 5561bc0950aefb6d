"""What has changed between two photos of one module.

A model's findings flicker from shot to shot. So a change counts only where the pixels themselves differ.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal

import cv2
import numpy as np
from pydantic import BaseModel, Field

from elscope.errors import ImageError
from elscope.inference.masks import line_length
from elscope.inspection.alignment import SIDE, UNSEEN, Cells, aligned
from elscope.inspection.currents import is_same_current
from elscope.inspection.inspector import Inspection
from elscope.inspection.result import Position, PowerLoss
from elscope.io.threads import on_all_cores

Kind = Literal["new crack", "grown crack", "new inactive area", "darkening"]

_SHORTEST = 0.1  # of a cell's side: less new crack than that is not reported
_ABOVE_NOISE = 1.6  # how many times as deep a new crack is as the lines that its cell's noise and grain make
_DEEPER = 2.0, 0.02  # a new crack's line is that many times as deep as what was there, and by that share of the light
_SLACK = 7  # pixels within which two lines are the same
_DIMMED = 0.7  # of its earlier light: an area or a cell with less has changed
_SMALLEST = 0.015  # of a cell
_RIM = 8  # pixels
_OTHER_CURRENT = (
    "the two photos seem to be taken at different currents, or with different tone curves, so these changes may not be "
    "damage: photograph the module again at the earlier current"
)


class Change(Position):
    change: Kind
    outlines: list[list[tuple[float, float]]] = Field(default=[], exclude=True)  # x and y, in sides of the cell


class Comparison(BaseModel):
    """The body of /compare, and a line of changes.jsonl. Rows and columns are those of the later photo."""

    before: str
    after: str
    changed: list[Change] = []
    same_module: bool = True  # by the cells' grain. If not, nothing is compared
    same_current: bool = True  # as far as the photos show. If not, the changes may be none
    quarter_turns: int = 0  # anticlockwise, from the earlier photo to the later
    power_loss_before: PowerLoss | None = None
    power_loss_after: PowerLoss | None = None
    remarks: list[str] = []
    error: str | None = None  # why the two could not be compared
    report: str | None = Field(default=None, exclude_if=lambda value: value is None)  # HTML, on request over HTTP


def compare(before: Inspection, after: Inspection) -> Comparison:
    """Align two inspected photos cell by cell, whatever their exposure, perspective or quarter turns."""
    names: dict[str, Any] = {"before": before.result.image, "after": after.result.image}
    for photo in (before, after):
        if photo.others or photo.result.partial:
            return Comparison(**names, error=f"{photo.result.image} does not show exactly one whole module")
    later = Cells.of(after)
    try:
        earlier, turns = aligned(Cells.of(before), later)
    except ImageError as error:
        return Comparison(**names, same_module=False, error=str(error))

    tone = _Tone.between(earlier, later)
    places = list(np.ndindex(later.brightness.shape))
    kinds = on_all_cores(lambda place: dict(_changes(earlier[place], later[place], tone)), places)
    found = dict(zip(places, kinds, strict=True))
    for place in _darkened(earlier.brightness, later.brightness):
        if "new inactive area" not in found[place]:
            found[place]["darkening"] = np.pad(np.ones((SIDE - 2 * _RIM,) * 2, bool), _RIM)
    remarks = [f"{photo.result.image}: {warning}" for photo in (before, after) for warning in photo.warnings]
    is_same = is_same_current(earlier, later)
    return Comparison(
        **names,
        changed=[
            Change(row=row, col=col, change=kind, outlines=_outlines(pixels))
            for (row, col), own in found.items()
            for kind, pixels in own.items()
        ],
        same_current=is_same,
        quarter_turns=turns,
        power_loss_before=before.result.summary.power_loss,
        power_loss_after=after.result.summary.power_loss,
        remarks=remarks if is_same else [_OTHER_CURRENT, *remarks],
    )


@dataclass(frozen=True)
class _Tone:
    """What another camera setting does to all cells alike."""

    contrast: float  # of the later photo against the earlier, in broad features
    detail: float  # and in thin lines, which focus changes too

    @classmethod
    def between(cls, earlier: Cells, later: Cells) -> "_Tone":
        def ratio(measure: np.ndarray, other: np.ndarray) -> float:
            return float(np.clip(np.median((other + 1e-4) / (measure + 1e-4)), 0.3, 3))

        lit = np.argwhere((earlier.brightness > 0.5) & (later.brightness > 0.5))
        sample = [tuple(place) for place in lit[:: max(1, len(lit) // 16)]] or [(0, 0)]
        spreads, depths = (
            [np.array([measure(cells.light[place]) for place in sample]) for cells in (earlier, later)]
            for measure in (lambda light: cv2.blur(light, (9, 9)).std(), lambda light: np.percentile(_lines(light), 98))
        )
        return cls(ratio(*spreads), ratio(*depths))


def _changes(earlier: Cells, later: Cells, tone: _Tone) -> Iterator[tuple[Kind, np.ndarray]]:
    """Each with its pixels."""
    if min(earlier.brightness, later.brightness) < 0.25:
        return
    inside = np.pad(np.ones(np.subtract(later.light.shape, 2 * _RIM), bool), _RIM)
    near = np.ones((_SLACK, _SLACK), np.uint8)
    inside &= cv2.erode(earlier.light, near) > UNSEEN + 1
    if later.cracks.any():
        old, cracks = (cv2.dilate(view.cracks, near) > 0 for view in (earlier, later))
        was, now = (
            cv2.dilate(_lines(earlier.light), near) * max(tone.detail, 1),
            cv2.dilate(_lines(later.light), near[:3, :3]),
        )
        is_new = (later.cracks > 0) & ~old & inside & (now > _DEEPER[0] * was) & (now > was + _DEEPER[1])
        _, parts = cv2.connectedComponents(cracks.view(np.uint8))
        for part in np.unique(parts[is_new]):
            is_deep = np.median(now[(later.cracks > 0) & (parts == part)]) > _ABOVE_NOISE * np.median(now)
            if is_deep and line_length(is_new & (parts == part)) > _SHORTEST * SIDE:
                yield "grown crack" if (old & (parts == part)).any() else "new crack", is_new & (parts == part)
                break

    # Against the darkest that was near, so that an edge that has moved by a pixel is no change.
    before, after = (cv2.GaussianBlur(view.light, (0, 0), 1.5) for view in (earlier, later))
    darkest = np.minimum(cv2.erode(before, near) * max(tone.contrast, 1), 0)
    is_dimmed = inside & (after < darkest + np.log(_DIMMED))
    if (area := cv2.morphologyEx(is_dimmed.view(np.uint8), cv2.MORPH_OPEN, near[:5, :5])).mean() > _SMALLEST:
        yield "new inactive area", area > 0


def _outlines(pixels: np.ndarray) -> list[list[tuple[float, float]]]:
    """From a little outside, so that the change itself stays visible."""
    grown = cv2.dilate(pixels.view(np.uint8), cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (13, 13)))
    contours, _ = cv2.findContours(grown, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)
    return [((cv2.approxPolyDP(contour, 1, True)[:, 0] + 0.5) / SIDE).round(3).tolist() for contour in contours]


def _darkened(earlier: np.ndarray, later: np.ndarray) -> Iterator[tuple[int, ...]]:
    """A lower current deepens every difference between cells, so the photo's own trend is taken out first."""
    was, now = np.log(earlier.clip(0.1)), np.log(later.clip(0.1))
    is_lit = (earlier > 0.25) & (later > 0.25)
    if is_lit.sum() < 4:
        yield from map(tuple, np.argwhere((earlier > 0.25) & (later <= 0.25)))
        return
    spreads = [np.subtract(*np.percentile(light[is_lit], [85, 15])) + 0.02 for light in (was, now)]
    drop = now - np.where(was < 0, was * np.clip(spreads[1] / spreads[0], 1, 3), 0)
    yield from map(
        tuple, np.argwhere((drop < np.log(_DIMMED)) & (now - was < np.log(_DIMMED)) & (earlier > 0.25)).tolist()
    )


def _lines(light: np.ndarray) -> np.ndarray:
    """How deep a thin dark line is at each pixel."""
    return cv2.morphologyEx(cv2.GaussianBlur(light, (0, 0), 1), cv2.MORPH_BLACKHAT, np.ones((9, 9), np.uint8))
