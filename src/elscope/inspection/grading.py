"""From the cells' findings to pass, review or fail. The limits are elscope's own, and follow no standard."""

from collections.abc import Container, Iterator, Sequence
from typing import Any

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from elscope.inference.masks import VISIBLE
from elscope.inference.predictions import INACTIVE
from elscope.inspection import criteria
from elscope.inspection.losses import estimate_loss
from elscope.inspection.patterns import FEWEST_CELLS, brightness_spread, find_patterns, reason_for
from elscope.inspection.result import Cell, Pattern, Position, PowerLoss, Summary, Verdict
from elscope.inspection.settings import ReviewLimits, Settings
from elscope.power.areas import with_black_part
from elscope.power.wiring import Wiring


class Circumstances(BaseModel):
    """All that a verdict needs besides the cells and the settings. With it, a module can be graded again."""

    model_config = ConfigDict(validate_by_name=True, serialize_by_alias=True)

    # About the grid and the photo. While there is one, the module does not pass.
    warnings: list[str] = Field(default=[], validation_alias="doubts", serialization_alias="doubts")
    remarks: list[str] = []
    wiring: Wiring | None = None  # None for a single cell or a partial view
    dim_areas: list[list[float]] = []  # as `power.areas` gives them
    dead_shares: list[float] = []  # which earlier releases kept in their place
    is_unlit: bool = False  # beside the photo's other modules

    @property
    def areas(self) -> np.ndarray:
        return np.array(self.dim_areas) if self.dim_areas else with_black_part(self.dead_shares)


def assess(cells: list[Cell], given: Circumstances, settings: Settings) -> dict[str, Any]:
    """The fields of a result that follow from its cells, as the model or a person has judged them."""
    cells, loss, assumed = [cell.as_judged() for cell in cells], None, list[str]()
    patterns = find_patterns(cells, given.wiring, is_unlit=given.is_unlit)
    if given.wiring:
        loss, assumed = estimate_loss(cells, given.areas, given.wiring, patterns, settings.module)
    summary = summarise(cells, loss, patterns)
    verdict, reasons = grade(cells, summary, given.warnings, settings, patterns)
    broken = sorted(criteria.nonconformities(cells, settings.criteria), key=lambda found: found.severity)
    if any(found.severity != "minor" for found in broken):
        verdict = "fail"
    elif broken and verdict == "pass":
        verdict = "review"
    reasons = [*map(criteria.reason_for, broken), *reasons, *assumed, *given.remarks]
    return {"summary": summary, "patterns": patterns, "nonconformities": broken, "verdict": verdict, "reasons": reasons}


def summarise(cells: list[Cell], power_loss: PowerLoss | None = None, patterns: Sequence[Pattern] = ()) -> Summary:
    worst = max(cells, key=lambda cell: cell.severity)
    return Summary(
        cells=len(cells),
        defective_cells=sum(cell.defective for cell in cells),
        cracked_cells=sum(cell.is_cracked for cell in cells),
        dark_cells=sum(cell.dark for cell in cells),
        cells_with={name: sum(cell.area(name) > VISIBLE for cell in cells) for name in cells[0].defects},
        inactive_area_fraction=round(sum(cell.area(INACTIVE) for cell in cells) / len(cells), 6),
        worst_cell=Position(row=worst.row, col=worst.col),
        power_loss=power_loss,
        brightness_spread=brightness_spread(cells, patterns),
    )


def grade(
    cells: list[Cell], summary: Summary, warnings: Sequence[str], settings: Settings, patterns: Sequence[Pattern] = ()
) -> tuple[Verdict, list[str]]:
    """The verdict and its reasons. A pattern speaks for its cells, and comes first unless it is the mildest."""
    fails = any(_exceeded(settings.fail, cells, summary)) or bool(_too_uneven(settings.fail, summary))
    limits = settings.fail if fails else settings.review
    named = {(cell.row, cell.col) for pattern in patterns for cell in pattern.cells}
    grave = [reason_for(pattern) for pattern in patterns if pattern.name != "chequered"]
    mild = [reason_for(pattern) for pattern in patterns if pattern.name == "chequered"]
    reasons, uneven = [*grave, *_exceeded(limits, cells, summary, named), *warnings], _too_uneven(limits, summary)
    return "fail" if fails else "review" if reasons or uneven else "pass", [*reasons, *mild, *uneven]


def _too_uneven(limits: ReviewLimits, summary: Summary) -> list[str]:
    spread, limit = summary.brightness_spread or 0, limits.brightness_spread
    if limit is None or spread <= limit or summary.cells < FEWEST_CELLS:
        return []
    return [f"the cells' brightness spreads over {spread:.0%} (limit {limit * 100:g}%)"]


def _exceeded(
    limits: ReviewLimits, cells: list[Cell], summary: Summary, named: Container[tuple[int, int]] = ()
) -> Iterator[str]:
    is_module = len(cells) > 1

    def name(cell: Cell) -> str:
        return f"the cell in row {cell.row}, column {cell.col}" if is_module else "the cell"

    if loss := summary.power_loss:
        for share, limit, when in (
            (loss.now, limits.power_loss, "is lost to visible damage"),
            (loss.worst_case, limits.worst_case_power_loss, "would be lost if the cracks opened"),
        ):
            if limit is not None and share > limit:
                digits = 0 if round(share, 2) > max(limit, 0.02) else 1  # no more than is known, or needed
                yield f"an estimated {share:.{digits}%} of the power {when} (limit {limit * 100:g}%)"

    lost, limit = summary.inactive_area_fraction, limits.module_inactive_area
    if is_module and limit is not None and lost > limit:
        yield f"{lost:.1%} of the module is inactive (limit {limit * 100:g}%)"

    cell = max(cells, key=lambda cell: ((cell.row, cell.col) not in named, cell.area(INACTIVE)))
    limit = limits.cell_inactive_area
    if limit is not None and cell.area(INACTIVE) > limit and (cell.row, cell.col) not in named:
        of_cell = f"{cell.area(INACTIVE):.1%} of {name(cell)} is inactive (limit {limit * 100:g}%)"
        yield "the cell gives no light" if cell.dark and not is_module else of_cell

    cell, limit = max(cells, key=lambda cell: cell.isolable_area_fraction or 0), limits.cell_isolable_area
    if limit is not None and (cell.isolable_area_fraction or 0) > limit:
        yield f"cracks could cut off {cell.isolable_area_fraction:.1%} of {name(cell)} (limit {limit * 100:g}%)"

    cell, limit = max(cells, key=lambda cell: cell.defective * cell.crack_length), limits.cell_crack_length
    if limit is not None and cell.defective and cell.crack_length > limit:
        yield f"{name(cell)} has cracks {cell.crack_length:.2f} times as long as its side (limit {limit:g})"

    for state, count, limit in (
        ("cracked", summary.cracked_cells, limits.cracked_cells),
        ("defective", summary.defective_cells, limits.defective_cells),
    ):
        if limit is not None and count / len(cells) > limit:
            of_module = (
                f"{count} of {len(cells)} cells {'is' if count == 1 else 'are'} {state} (limit {limit * 100:g}%)"
            )
            yield of_module if is_module else f"the cell is {state}"
