"""How a module's cells are connected. It follows from their counts and a middle gap, which no slant changes."""

from typing import Literal

import numpy as np
from pydantic import BaseModel

from elscope.power.module import ModuleSettings

Direction = Literal["rows", "columns"]

# Whole cells give no module with strings so long and so few: one of 128 has eight.
_HALVED_LENGTHS, _MOST_HALVED_STRINGS = range(16, 32, 2), 6


class Wiring(BaseModel):
    rows: int
    cols: int
    strings_along: Direction  # of the photo
    substrings: list[int]  # the strings under each bypass diode, from the top or from the left
    parallel_halves: bool

    @classmethod
    def of(cls, rows: int, cols: int, given: ModuleSettings, gap_across: Direction | None = None) -> "Wiring":
        """`gap_across` names the lines that a gap cuts in the middle, as it does the strings of a half-cut module."""
        along = given.strings_along or gap_across or ("rows" if cols >= rows else "columns")
        count, length = (rows, cols) if along == "rows" else (cols, rows)
        is_halved = gap_across == along or (length in _HALVED_LENGTHS and count <= _MOST_HALVED_STRINGS)
        return cls(
            rows=rows,
            cols=cols,
            strings_along=along,
            substrings=_substrings(count, given),
            parallel_halves=length > 1 and (is_halved if given.parallel_halves is None else given.parallel_halves),
        )

    def branches(self) -> list[list[np.ndarray]]:
        """For each bypass diode, its parallel branches, each with the numbers of its cells."""
        cells = np.arange(self.rows * self.cols).reshape(self.rows, self.cols)
        substrings = np.split(cells if self.strings_along == "rows" else cells.T, np.cumsum(self.substrings)[:-1])
        return [
            [half.ravel() for half in np.array_split(substring, 1 + self.parallel_halves, axis=1)]
            for substring in substrings
        ]


def _substrings(strings: int, given: ModuleSettings) -> list[int]:
    """Strings go out and back in pairs, and there are three diodes at most. Eight are 2+4+2, as in PVMismatch."""
    if given.substrings and sum(given.substrings) == strings:
        return list(given.substrings)
    usual = {4: [2, 2], 5: [2, 2, 1]}.get(strings, [2, strings - 4, 2] if strings > 5 else [strings])
    if given.bypass_diodes in (None, len(usual)):
        return usual
    return [len(part) for part in np.array_split(range(strings), min(given.bypass_diodes or 1, strings))]
