"""Where the modules stand, and the totals of each string."""

import math
import re
from collections import Counter, defaultdict
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from elscope.batch.details import Details
from elscope.batch.serials import Module

_METRES_PER_DEGREE = 111_200
_WIDEST = 200  # modules. A wider map is drawn with overlapping ones


class Spot(NamedTuple):
    module: Module
    x: float  # in widths of a module's symbol
    y: float
    label: str


class StringTotals(NamedTuple):
    name: str
    modules: int
    verdicts: Counter[str]
    loss: float | None  # the mean
    watts: float | None
    not_estimated: int  # modules that may lose more


class Plant(NamedTuple):
    spots: list[Spot]
    rows: list[str]  # the strings' names, where each is a row of the map
    source: str  # what the places are from
    unplaced: int
    strings: list[StringTotals]

    @classmethod
    def of(cls, modules: list[Module], details: Details) -> "Plant":
        by_string = defaultdict(list)
        for module in modules:
            if string := details.text(module.main.result.image, "string"):
                by_string[string].append(module)
        names = sorted(by_string, key=_naturally)
        in_rows = [spot for row, name in enumerate(names) for spot in _along(by_string[name], row, details)]
        on_ground, source = _on_ground(modules, details)
        totals = [_totals(name, by_string[name]) for name in names]
        if len(in_rows) >= len(on_ground):
            return cls(in_rows, names, "the strings and positions in the table", len(modules) - len(in_rows), totals)
        return cls(on_ground, [], source, len(modules) - len(on_ground), totals)


def _along(modules: list[Module], row: int, details: Details) -> list[Spot]:
    """Whole numbers keep their gaps. Any other positions, and modules that share one, stand in their order."""
    placed = [(details.text(module.main.result.image, "position"), module) for module in modules]
    spots: list[Spot] = []
    for position, module in sorted(placed, key=lambda pair: (not pair[0], _naturally(pair[0]))):
        number = details.number(module.main.result.image, "position") or 0.0
        wanted = int(number) - 1 if number.is_integer() and number <= _WIDEST else 0
        spots.append(Spot(module, max(wanted, spots[-1].x + 1 if spots else 0), row, position))
    return spots


def _on_ground(modules: list[Module], details: Details) -> tuple[list[Spot], str]:
    def from_table(first: str, second: str) -> dict[int, tuple[float, float]]:
        pairs = ([details.number(module.main.result.image, kind) for kind in (first, second)] for module in modules)
        return {index: (x, y) for index, (x, y) in enumerate(pairs) if x is not None and y is not None}

    cameras = {
        index: (at.longitude, at.latitude)
        for index, module in enumerate(modules)
        if (at := module.main.result.capture.position)
    }
    places, is_degrees, source = max(
        (from_table("x", "y"), False, "the coordinates in the table"),
        (from_table("longitude", "latitude"), True, "the coordinates in the table, with north at the top"),
        (cameras, True, "the camera's GPS positions, with north at the top. A module may stand some metres from there"),
        key=lambda option: len(option[0]),
    )
    if not places:
        return [], ""
    points = np.array(list(places.values())) * [1, -1]
    if is_degrees:
        points *= _METRES_PER_DEGREE * np.array([math.cos(math.radians(points[0, 1])), 1])
    points -= points.min(axis=0)
    distinct = np.unique(points, axis=0)
    spacing = np.median(KDTree(distinct).query(distinct, 2)[0][:, 1]) if len(distinct) > 1 else 1
    points /= max(spacing, points.max() / _WIDEST)
    spots = [Spot(modules[index], x, y, "") for index, (x, y) in zip(places, points.round(2).tolist(), strict=True)]
    return spots[::-1], source  # the worst last, and so on top


def _totals(name: str, modules: list[Module]) -> StringTotals:
    losses = [loss for module in modules if (loss := module.main.result.summary.power_loss)]
    watts = [module.main.watts for module in modules if module.main.watts is not None]
    return StringTotals(
        name,
        len(modules),
        Counter(module.verdict for module in modules),
        sum(loss.now for loss in losses) / len(losses) if losses else None,
        sum(watts) if watts else None,
        len(modules) - sum(not loss.not_estimated for loss in losses),
    )


def _naturally(text: str) -> list[str]:
    """So that S2 comes before S10."""
    return [part.zfill(12) if part.isdecimal() else part.casefold() for part in re.split(r"(\d+)", text)]
