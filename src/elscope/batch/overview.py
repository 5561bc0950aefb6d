"""What a report opens on: the modules and their counts, the spread of the power loss, and where defects fall."""

import csv
import heapq
import json
from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property
from typing import TextIO, get_args

import numpy as np

from elscope.batch.details import Details
from elscope.batch.findings import Finding
from elscope.batch.lot import Lot
from elscope.batch.plant import Plant
from elscope.batch.serials import Action, Module, View, modules_of
from elscope.inference.predictions import CRACK
from elscope.inspection.grading import Circumstances
from elscope.inspection.result import DUPLICATE, RETAKE, Failure, ModuleResult, PowerLoss, Result, titled_modules
from elscope.inspection.settings import Settings
from elscope.io.files import as_text
from elscope.power.areas import DARK_AREA, darker_than
from elscope.reporting.sections import module_key

_LOSS_BINS = [0, 0.01, 0.02, 0.03, 0.05, 0.1, 0.2, 0.35, 0.5, 1]
_LONGEST_QUEUE = 500
_BY_SERIAL = [
    *("serial", "verdict", "power_loss", "photos", "images", "reasons", "action"),
    *("power_loss_low", "power_loss_high", "loss_not_estimated", "watts_lost", "cracked_cells"),
    *("cut_off_cells", "resistive_cells", "shunted_cells"),
]


def mark_key(image: str, number: int, row: int | None, col: int | None, photo: str) -> str:
    """As review.js spells a cell, or a whole module."""
    place = ["" if part is None else part for part in (number + 1 if number else None, row, col)]
    return json.dumps([image, *place, photo], ensure_ascii=False, separators=(",", ":"))


@dataclass
class Overview:
    """Photos are added one by one. What it says of the modules is asked for after the last."""

    details: Details
    settings: Settings
    views: list[View] = field(default_factory=list)
    failures: list[Failure] = field(default_factory=list)
    overruled: int = 0  # cells
    _unsure: list[tuple[float, str, str]] = field(default_factory=list)  # a heap, with the surest on top
    _defective: dict[tuple[str, int], np.ndarray] = field(default_factory=dict)  # by view

    def add(self, finding: Finding, result: Result, page: str) -> list[View]:
        """`page` is the address of the file that holds its section."""
        rated = (
            self.details.number(result.image, "rated power") or self.settings.module.rated_power or finding.rated_power
        )
        for number, (title, module) in enumerate(titled_modules(result)):
            key, shape = module_key(finding.key, number), (module.rows, module.cols)
            given = finding.circumstances[number] if finding.circumstances else Circumstances()
            dark = darker_than(given.areas, DARK_AREA) if given.wiring else np.zeros(shape)
            view = View(
                key=finding.key,
                number=number,
                title=title,
                link=f"{page}#{key}" if number or not page else page,
                severity=module.severity,
                result=module.model_copy(update={"cells": [], "other_modules": []}),
                watts=_watts(rated, module.summary.power_loss),
                details=self.details.of(result.image),
                serial=self.details.text(result.image, "serial"),
                current=self.details.number(result.image, "current"),
                checksum=finding.checksum and f"{finding.checksum}{finding.page or ''}",
                obstacle=_obstacle(module, given),
                brightness=np.reshape([cell.brightness for cell in module.cells], shape),
                dark_areas=np.maximum(dark.reshape(shape), np.reshape([cell.dark for cell in module.cells], shape)),
            )
            self.views.append(view)
            self._defective[finding.key, number] = np.reshape([cell.defective for cell in module.cells], shape)
            self._add_cells(finding, module, number, f"{page}#{key}")
        return self.views[-1 - len(result.other_modules) :]

    def _add_cells(self, finding: Finding, module: ModuleResult, number: int, section: str) -> None:
        self.overruled += sum(cell.overruled for cell in module.cells)
        for cell in module.cells:
            push = heapq.heappush if len(self._unsure) < _LONGEST_QUEUE else heapq.heappushpop
            mark = mark_key(module.image, number, cell.row, cell.col, finding.photo_id)
            push(
                self._unsure,
                (-abs(cell.defect_probability - finding.threshold), mark, f"{section}-r{cell.row}c{cell.col}"),
            )

    @property
    def review_queue(self) -> list[tuple[str, str]]:
        return [(mark, address) for _, mark, address in sorted(self._unsure, reverse=True)]

    @cached_property
    def modules(self) -> list[Module]:
        return modules_of(self.views)

    @cached_property
    def duplicates(self) -> list[View]:
        return [view for view in self.views if view.decided == DUPLICATE]

    @cached_property
    def unseen(self) -> list[Failure]:
        """A failure for each module of which no photo could be inspected."""
        seen, by_module = {module.main.serial.casefold() for module in self.modules} - {""}, dict[object, Failure]()
        for failure in self.failures:
            if (serial := self.details.text(failure.image, "serial").casefold()) not in seen:
                by_module.setdefault(serial or (failure.image,), failure)
        return list(by_module.values())

    @cached_property
    def verdicts(self) -> Counter[str]:
        return Counter(module.verdict for module in self.modules)

    @cached_property
    def losses(self) -> list[PowerLoss]:
        return [loss for module in self.modules if (loss := module.main.result.summary.power_loss)]

    @property
    def watts(self) -> float | None:
        known = [module.main.watts for module in self.modules if module.main.watts is not None]
        return sum(known) if known else None

    @cached_property
    def to_do(self) -> list[Module]:
        return sorted(
            (module for module in self.modules if module.action),
            key=lambda module: get_args(Action).index(module.action),
        )

    @cached_property
    def plant(self) -> Plant:
        return Plant.of(self.modules, self.details)

    @cached_property
    def lot(self) -> Lot | None:
        return Lot.of(self.settings.lot, self.modules, len(self.unseen)) if self.settings.lot else None

    @property
    def histogram(self) -> list[tuple[str, int]]:
        """Each bin by its lower end."""
        counts = np.histogram([loss.now for loss in self.losses], _LOSS_BINS)[0].tolist()
        return [(f"{100 * low:g}", count) for low, count in zip(_LOSS_BINS, counts, strict=False)]

    @property
    def defect_map(self) -> tuple[int, list[list[float]]]:
        """For the most common layout: the number of modules, and the share of them that is defective at each place."""
        whole = [module.main for module in self.modules if module.main.result.summary.power_loss]
        ((layout, count),) = Counter(view.brightness.shape for view in whole).most_common(1)
        maps = [self._defective[view.key, view.number] for view in whole if view.brightness.shape == layout]
        return count, np.mean(maps, axis=0).tolist()

    def write_by_serial(self, file: TextIO) -> None:
        """A photo without a serial is a module of its own."""
        table = csv.DictWriter(file, _BY_SERIAL)
        table.writeheader()
        for module in self.modules:
            summary, two = module.main.result.summary, module.two_currents
            row: dict[str, object] = {"serial": module.main.serial, "verdict": module.verdict, "action": module.action}
            row |= {"photos": len(module.views), "images": "; ".join(view.result.image for view in module.views)}
            row |= {
                "reasons": "; ".join(module.reasons),
                "watts_lost": module.main.watts,
                "cracked_cells": summary.cracked_cells,
            }
            if loss := summary.power_loss:
                row |= {"power_loss": loss.now, "power_loss_low": loss.low, "power_loss_high": loss.high}
                row["loss_not_estimated"] = "; ".join(loss.not_estimated)
            if two:
                row |= {"cut_off_cells": two.cut_off, "resistive_cells": two.resistive, "shunted_cells": two.shunted}
            table.writerow({key: as_text(value) if isinstance(value, str) else value for key, value in row.items()})
        for failure in self.unseen:
            texts = {
                "serial": self.details.text(failure.image, "serial"),
                "images": failure.image,
                "reasons": failure.error,
            }
            table.writerow({key: as_text(text) for key, text in texts.items()} | {"photos": "0", "action": RETAKE})


def _watts(rated: float | None, loss: PowerLoss | None) -> float | None:
    """None too where the only loss is one that is not estimated."""
    if not (rated and loss) or (loss.not_estimated and loss.now < 0.01):
        return None
    return round(rated * loss.now, 1)


def _obstacle(module: ModuleResult, given: Circumstances) -> str:
    if module.decision:
        return module.reasons[0] if module.decision.label == RETAKE else ""
    return next(iter(given.warnings), "the photo cannot show cracks" if CRACK in module.unresolved else "")
