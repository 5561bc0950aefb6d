"""From the cells' masks to the area that each has lost or could lose, and from there to the module's power."""

import numpy as np

from elscope.grid.crops import Crops
from elscope.inference.masks import VISIBLE
from elscope.inference.predictions import BUSBAR, CRACK, INACTIVE, Segmentation
from elscope.inspection.patterns import SHUNTING
from elscope.inspection.result import Cell, Pattern, PowerLoss
from elscope.io.threads import on_all_cores
from elscope.power.areas import DARK_AREA, darker_than, dim_areas, with_black_part
from elscope.power.circuit import interval_of, power_loss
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


def dim_areas_of(cells: list[Cell], crops: Crops) -> list[list[float]]:
    """For each cell, its shares at the levels of brightness. A dark cell's own light means nothing."""
    areas, lit = with_black_part(np.zeros(len(cells))), [index for index, cell in enumerate(cells) if not cell.dark]
    if lit:
        areas[lit] = dim_areas([crops.cells[index] for index in lit])
    return areas.round(4).tolist()


def estimate_loss(
    cells: list[Cell], areas: np.ndarray, wiring: Wiring, patterns: list[Pattern], settings: ModuleSettings
) -> tuple[PowerLoss, list[str]]:
    """And what it has assumed of single dark cells, of cracks and of the wiring.

    Only a cell that is defective, or has an inactive area, costs anything. So the grain of a sound one does not.
    """
    is_dark, sound = np.array([cell.dark for cell in cells]), with_black_part(np.zeros(len(cells)))
    is_damaged = np.array([cell.defective or cell.area(INACTIVE) > VISIBLE for cell in cells])
    at_present = np.where(is_damaged[:, None], areas, sound)
    could_open = [0 if cell.dark else cell.area(INACTIVE) + (cell.isolable_area_fraction or 0) for cell in cells]
    at_worst = with_black_part(np.maximum(could_open, darker_than(at_present, DARK_AREA)))
    now, worst = (round(power_loss(shares, is_dark, wiring, settings), 4) for shares in (at_present, at_worst))
    low, high = (round(end, 4) for end in interval_of(now))
    unknown: list[str] = [pattern.name for pattern in patterns if pattern.name in SHUNTING]

    assumed = []
    cut_off = {(cell.row, cell.col) for pattern in patterns if pattern.name not in SHUNTING for cell in pattern.cells}
    if count := sum(cell.dark and (cell.row, cell.col) not in cut_off for cell in cells):
        single = "1 dark cell is" if count == 1 else f"{count} dark cells are"
        assumed.append(f"{single} taken to be shunted; if cut off instead, a cell costs its whole substring")
    if any(cell.isolable_area_fraction is None for cell in cells):
        assumed.append(_NO_BUSBARS)
    if settings.substrings and list(settings.substrings) != wiring.substrings:
        assumed.append(
            f"the settings' substrings do not fit {sum(wiring.substrings)} strings, so the usual ones were taken"
        )
    return PowerLoss(now=now, low=low, high=high, worst_case=max(now, worst), not_estimated=unknown), assumed
