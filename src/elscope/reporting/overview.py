"""What a report opens on: counts by verdict, the spread of the power loss, where defects fall, and a row per module."""

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from elscope.inspection.result import Failure, ModuleResult

_LOSS_BINS = [0, 0.005, 0.01, 0.02, 0.03, 0.05, 0.1, 0.2, 0.35, 1]


class Entry(NamedTuple):
    key: str  # of its photo's section
    title: str
    link: str
    severity: tuple[float, ...]
    result: ModuleResult  # without its cells
    watts: float | None  # that it loses
    details: dict[str, str]


@dataclass
class Overview:
    entries: list[Entry] = field(default_factory=list)
    failures: list[Failure] = field(default_factory=list)
    _layouts: Counter[tuple[int, int]] = field(default_factory=Counter)
    _defective: dict[tuple[int, int], np.ndarray] = field(default_factory=dict)  # by layout: the count at each place

    def add(
        self, key: str, title: str, link: str, result: ModuleResult, watts: float | None, details: dict[str, str]
    ) -> None:
        slim = result.model_copy(update={"cells": [], "other_modules": []})
        self.entries.append(Entry(key, title, link, result.severity, slim, watts, details))
        if len(result.cells) > 1 and not result.partial:
            layout = result.rows, result.cols
            self._layouts[layout] += 1
            self._defective[layout] = self._defective.get(layout, 0) + np.reshape(
                [cell.defective for cell in result.cells], layout
            )

    @property
    def worst_first(self) -> list[Entry]:
        return sorted(self.entries, key=lambda entry: entry.severity, reverse=True)

    @property
    def verdicts(self) -> Counter[str]:
        return Counter(entry.result.verdict for entry in self.entries)

    @property
    def losses(self) -> list[float]:
        return [loss.now for entry in self.entries if (loss := entry.result.summary.power_loss)]

    @property
    def histogram(self) -> list[tuple[str, int]]:
        """Each bin by its lower end."""
        counts = np.histogram(self.losses, _LOSS_BINS)[0].tolist()
        return [(f"{100 * low:g}", count) for low, count in zip(_LOSS_BINS, counts, strict=False)]

    @property
    def defect_map(self) -> tuple[int, list[list[float]]] | None:
        """For the most common layout: the number of modules, and the share of them that is defective at each place."""
        if not self._layouts:
            return None
        ((layout, count),) = self._layouts.most_common(1)
        return count, (self._defective[layout] / count).tolist()
