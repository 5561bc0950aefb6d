"""From the cells' findings to pass, review or fail. The limits are elscope's own, and follow no standard."""

from collections.abc import Iterator, Sequence

from elscope.inference.masks import VISIBLE
from elscope.inference.predictions import CRACK, INACTIVE
from elscope.inspection.result import Cell, Position, PowerLoss, Summary, Verdict
from elscope.inspection.settings import ReviewLimits, Settings


def summarise(cells: list[Cell], power_loss: PowerLoss | None = None) -> Summary:
    worst = max(cells, key=lambda cell: cell.severity)
    return Summary(
        cells=len(cells),
        defective_cells=sum(cell.defective for cell in cells),
        cracked_cells=sum(cell.defective and cell.area(CRACK) > VISIBLE for cell in cells),
        dark_cells=sum(cell.dark for cell in cells),
        cells_with={name: sum(cell.area(name) > VISIBLE for cell in cells) for name in cells[0].defects},
        inactive_area_fraction=round(sum(cell.area(INACTIVE) for cell in cells) / len(cells), 6),
        worst_cell=Position(row=worst.row, col=worst.col),
        power_loss=power_loss,
    )


def grade(cells: list[Cell], summary: Summary, doubts: Sequence[str], settings: Settings) -> tuple[Verdict, list[str]]:
    """The verdict and its reasons. A module does not pass while its grid or its photo is in doubt."""
    if reasons := list(_exceeded(settings.fail, cells, summary)):
        return "fail", [*reasons, *doubts]
    reasons = [*_exceeded(settings.review, cells, summary), *doubts]
    return "review" if reasons else "pass", reasons


def _exceeded(limits: ReviewLimits, cells: list[Cell], summary: Summary) -> Iterator[str]:
    is_module = len(cells) > 1

    def name(cell: Cell) -> str:
        return f"the cell in row {cell.row}, column {cell.col}" if is_module else "the cell"

    if loss := summary.power_loss:
        for share, limit, when in (
            (loss.now, limits.power_loss, "is lost"),
            (loss.worst_case, limits.worst_case_power_loss, "would be lost if the cracks opened"),
        ):
            if limit is not None and share > limit:
                yield f"an estimated {share:.1%} of the power {when} (limit {limit * 100:g}%)"

    lost, limit = summary.inactive_area_fraction, limits.module_inactive_area
    if is_module and limit is not None and lost > limit:
        yield f"{lost:.1%} of the module is inactive (limit {limit * 100:g}%)"

    cell, limit = max(cells, key=lambda cell: cell.area(INACTIVE)), limits.cell_inactive_area
    if limit is not None and cell.area(INACTIVE) > limit:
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
