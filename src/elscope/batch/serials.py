"""From photos to modules: the photos of one serial are one module, with one verdict and one loss."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from elscope.inspection.result import DUPLICATE, RETAKE, ModuleResult, Verdict

Action = Literal["replace", "measure", "watch", "retake"]
SAME_PHOTO = "the same photo is also given for the serial"
_ORDER = ("pass", "review", "fail")
_LOWER = 0.5  # of the highest current. A photo at or below that shows shunts
_SHUNTED = 0.5  # of its light at the high current, against the module's
_SMALLEST_AREA = 0.05  # of a cell
_SAME_LIGHT = 0.006  # two shots of one module differ by more than this in some cell


class View(NamedTuple):
    """One module in one photo."""

    key: str  # of its photo's section
    number: int  # within the photo, from 0
    title: str
    link: str
    severity: tuple[float, ...]
    result: ModuleResult  # without its cells
    watts: float | None  # that it loses
    details: dict[str, str]
    serial: str
    current: float | None
    checksum: str
    obstacle: str  # why the photo does not let it be judged, if that is so
    brightness: np.ndarray  # (rows, cols)
    dark_areas: np.ndarray  # each cell's dark share, likewise

    @property
    def decided(self) -> str:
        return self.result.decision.label if self.result.decision else ""


class TwoCurrents(NamedTuple):
    """The numbers of cells with an area that is dark at both currents, or only at the high one, or only at the low."""

    low: View
    cut_off: int
    resistive: int
    shunted: int


@dataclass
class Module:
    main: View  # the photo that gives its verdict and its loss
    views: list[View]
    verdict: Verdict
    reasons: list[str]
    obstacle: str
    two_currents: TwoCurrents | None = None

    @property
    def name(self) -> str:
        return self.main.serial or self.main.title

    @property
    def severity(self) -> tuple[float, ...]:
        return _ORDER.index(self.verdict), *self.main.severity[1:]

    @property
    def is_reported(self) -> bool:
        return self.verdict != "pass" or bool(self.main.decided)

    @property
    def action(self) -> Action | None:
        loss = self.main.result.summary.power_loss
        if self.verdict == "fail":
            return "replace"
        if self.obstacle:
            return "retake"
        if self.verdict == "pass":
            return None
        has_shunts = bool(self.two_currents and self.two_currents.shunted)
        return "measure" if has_shunts or self.main.result.patterns or (loss and loss.now >= 0.02) else "watch"


def modules_of(views: list[View]) -> list[Module]:
    """Worst first. A photo that a person has called a duplicate counts for nothing."""
    groups: dict[object, list[View]] = defaultdict(list)
    for view in views:
        if view.decided != DUPLICATE:
            groups[view.serial.casefold() or (view.key, view.number)].append(view)
    modules = list(map(_module, groups.values()))
    _point_out_copies([module for module in modules if module.main.serial])
    return sorted(modules, key=lambda module: module.severity, reverse=True)


def _module(views: list[View]) -> Module:
    own, others = _of_the_serial(views)
    usable = [view for view in own if view.decided != RETAKE and not view.result.partial] or own
    highest = max(view.current or 0 for view in usable)
    at_high = [view for view in usable if view.current is None or view.current > _LOWER * highest] or usable
    main = max(at_high, key=lambda view: view.severity)
    main = max((view for view in usable if view.decided in _ORDER), key=lambda view: view.severity, default=main)
    module = Module(main, own, main.result.verdict, list(main.result.reasons), main.obstacle)
    concerns = [
        f"{view.result.image} shows another whole module too, so the serial may be that one's" for view in others
    ]
    if lower := [view for view in usable if not any(view is high for high in at_high) and view is not main]:
        low = min(lower, key=lambda view: view.current or 0)
        module.two_currents = _two_currents(main, low)
        if not module.two_currents:
            concerns.append(f"{low.title} has other rows or columns than {main.title}, so the two were not compared")
        elif count := module.two_currents.shunted:
            cells = "1 cell is" if count == 1 else f"{count} cells are"
            concerns.append(f"{cells} dark only at the low current, and so shunted: what that costs is not estimated")
    module.reasons += list(dict.fromkeys(concerns))
    if concerns and module.verdict == "pass" and not main.decided:
        module.verdict = "review"
    return module


def _of_the_serial(views: list[View]) -> tuple[list[View], list[View]]:
    """A serial names one module of each photo: the fullest. Also returns the others that are as full."""
    own: dict[str, View] = {}
    for view in sorted(views, key=lambda view: (not view.result.partial, view.brightness.size, view.severity)):
        own[view.key] = view
    rivals = [
        view
        for view in views
        if view is not own[view.key]
        and not view.result.partial
        and view.brightness.size == own[view.key].brightness.size
    ]
    return sorted(own.values(), key=lambda view: view.title), rivals


def _two_currents(high: View, low: View) -> TwoCurrents | None:
    """The module is taken to lie the same way in both photos, unless a turn fits its dark areas clearly better."""
    turns = [turn for turn in range(4) if np.rot90(low.brightness, turn).shape == high.brightness.shape]
    if not turns:
        return None
    misfits = {turn: np.abs(np.rot90(low.dark_areas, turn) - high.dark_areas).sum() for turn in turns}
    turn = min(turns, key=lambda turn: misfits[turn] * (1.25 if turn else 1))
    at_low, brightness = np.rot90(low.dark_areas, turn), np.rot90(low.brightness, turn)
    is_shunted = brightness < _SHUNTED * np.minimum(high.brightness, 1)
    is_cut_off = ~is_shunted & (np.minimum(high.dark_areas, at_low) > _SMALLEST_AREA)
    is_resistive = high.dark_areas - at_low > _SMALLEST_AREA
    return TwoCurrents(low, int(is_cut_off.sum()), int(is_resistive.sum()), int(is_shunted.sum()))


def _point_out_copies(modules: list[Module]) -> None:
    """One photo cannot be of two modules. It is known by its file, or after a new save by its cells' light."""
    by_file, by_layout = defaultdict(list), defaultdict(list)
    for module in modules:
        for view in module.views:
            by_file[view.checksum].append(module)
            if view.brightness.size >= 12:
                by_layout[view.brightness.shape].append((module, view.brightness.ravel()))
    copies = [owners for checksum, owners in by_file.items() if checksum]
    for pairs in by_layout.values():
        light = np.array([brightness for _, brightness in pairs])
        for brightness in light:
            near = np.flatnonzero(np.abs(light[:, 0] - brightness[0]) < _SAME_LIGHT)
            copies.append(
                [pairs[index][0] for index in near[np.abs(light[near] - brightness).max(axis=1) < _SAME_LIGHT]]
            )
    for owners in copies:
        for module in owners if len(names := {owner.name for owner in owners}) > 1 else []:
            reason = f"{SAME_PHOTO} {', '.join(sorted(names - {module.name}))}"
            if reason not in module.reasons:
                module.reasons.insert(0, reason)
            module.obstacle, module.verdict = reason, "fail" if module.verdict == "fail" else "review"
