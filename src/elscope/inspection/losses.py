"""From the cells' masks to the area that each has lost or could lose, and from there to the module's power."""

import numpy as np

from elscope.grid.crops import Crops
from elscope.inference.predictions import BUSBAR, CRACK, INACTIVE, Segmentation
from elscope.inspection.result import GOOD, Cell, Pattern, PowerLoss
from elscope.io.threads import on_all_cores
from elscope.power.circuit import dead_share, power_loss
from elscope.power.isolation import busbar_rows, isolable
from elscope.power.module import ModuleSettings
from elscope.power.wiring import Wiring

_CELLS_THAT_VOTE = 12
_NO_BUSBARS = "no busbars were seen, so the worst case leaves out what the cracks could cut off"


def add_isolable_areas(cells: list[Cell], found: list[Segmentation], crops: Crops, classes: list[str]) -> None:
    def upright(pixels: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(pixels.T) if crops.orientation.turned else pixels

    if not (cracked := [index for index, cell in enumerate(cells) if cell.defective and cell.area(CRACK)]):
        return
    lit = [index for index, cell in enumerate(cells) if not cell.dark]
    voters = lit[:: max(1, len(lit) // _CELLS_THAT_VOTE)]
    busbars = busbar_rows(
        [upright(crops.cells[index]) for index in voters],
        [upright(found[index].features[BUSBAR]) for index in voters if BUSBAR in found[index].features],
    )

    def add(index: int) -> None:
        cracks, inactive = (upright(found[index].mask) == classes.index(name) + 1 for name in (CRACK, INACTIVE))
        share = round(float(isolable(cracks, inactive, busbars).mean()), 6)
        cells[index].isolable_area_fraction = share if busbars.any() else None

    on_all_cores(add, cracked)


def dead_shares(cells: list[Cell], found: list[Segmentation], crops: Crops, classes: list[str]) -> list[float]:
    """Of each lit cell, the share that gives no current."""
    inactive = classes.index(INACTIVE) + 1
    return [
        dead_share(pixels, segmentation.mask == inactive) if cell.area(INACTIVE) and not cell.dark else 0.0
        for cell, pixels, segmentation in zip(cells, crops.cells, found, strict=True)
    ]


def estimate_loss(
    cells: list[Cell], dead: list[float], wiring: Wiring, patterns: list[Pattern], settings: ModuleSettings
) -> tuple[PowerLoss, list[str]]:
    """And what it has assumed of single dark cells, of cracks and of the wiring."""
    is_dark = np.array([cell.dark for cell in cells])
    at_present = np.array([share * (cell.reviewed != GOOD) for cell, share in zip(cells, dead, strict=True)])
    at_worst = np.array(
        [(cell.area(INACTIVE) + (cell.isolable_area_fraction or 0)) * (not cell.dark) for cell in cells]
    )
    now, worst = (
        round(power_loss(shares.clip(0, 1), is_dark, wiring, settings), 4) for shares in (at_present, at_worst)
    )

    assumed = []
    cut_off = {
        (cell.row, cell.col)
        for pattern in patterns
        if pattern.name not in ("dark edge", "chequered")
        for cell in pattern.cells
    }
    if count := sum(cell.dark and (cell.row, cell.col) not in cut_off for cell in cells):
        single = "1 dark cell is" if count == 1 else f"{count} dark cells are"
        assumed.append(f"{single} taken to be shunted; if cut off instead, a cell costs its whole substring")
    if any(cell.isolable_area_fraction is None for cell in cells):
        assumed.append(_NO_BUSBARS)
    if settings.substrings and list(settings.substrings) != wiring.substrings:
        assumed.append(
            f"the settings' substrings do not fit {sum(wiring.substrings)} strings, so the usual ones were taken"
        )
    return PowerLoss(now=now, worst_case=max(now, worst)), assumed
