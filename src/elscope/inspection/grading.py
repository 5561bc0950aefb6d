"""From the cells' findings to pass, review or fail. The limits are elscope's own, and follow no standard."""

from collections.abc import Iterator, Sequence

from elscope.inspection.masks import VISIBLE
from elscope.inspection.result import CRACK, INACTIVE, Cell, Position, Summary, Verdict
from elscope.inspection.settings import ReviewLimits, Settings


def summarise(cells: list[Cell]) -> Summary:
    worst = max(cells, key=lambda cell: cell.severity)
    return Summary(
        cells=len(cells),
        defective_cells=sum(cell.defective for cell in cells),
        cracked_cells=sum(cell.defective and cell.area(CRACK) > VISIBLE for cell in cells),
        dark_cells=sum(cell.dark for cell in cells),
        cells_with={name: sum(cell.area(name) > VISIBLE for cell in cells) for name in cells[0].defects},
        inactive_area_fraction=round(sum(cell.area(INACTIVE) for cell in cells) / len(cells), 6),
        worst_cell=Position(row=worst.row, col=worst.col),
    )


def grade(cells: list[Cell], summary: Summary, doubts: Sequence[str], settings: Settings) -> tuple[Verdict, list[str]]:
    """The verdict and its reasons. A module does not pass while its grid is in doubt."""
    if reasons := list(_exceeded(settings.fail, cells, summary)):
        return "fail", [*reasons, *doubts]
    reasons = [*_exceeded(settings.review, cells, summary), *doubts]
    return "review" if reasons else "pass", reasons


def _exceeded(limits: ReviewLimits, cells: list[Cell], summary: Summary) -> Iterator[str]:
    deadest = max(cells, key=lambda cell: cell.area(INACTIVE))
    is_module = len(cells) > 1

    def share_of_cells(count: int, state: str) -> tuple[float, str]:
        subject = f"{count} of {len(cells)} cells {'is' if count == 1 else 'are'}" if is_module else "the cell is"
        return count / len(cells), f"{subject} {state}"

    place = f"the cell in row {deadest.row}, column {deadest.col}" if is_module else "the cell"
    lost = summary.inactive_area_fraction
    checks = [
        (limits.module_inactive_area if is_module else None, lost, f"{lost:.1%} of the module is inactive"),
        (
            limits.cell_inactive_area,
            deadest.area(INACTIVE),
            f"{deadest.area(INACTIVE):.1%} of {place} is inactive",
        ),
        (limits.cracked_cells, *share_of_cells(summary.cracked_cells, "cracked")),
        (limits.defective_cells, *share_of_cells(summary.defective_cells, "defective")),
    ]
    for limit, value, finding in checks:
        if limit is not None and value > limit:
            yield f"{finding} (limit {limit * 100:g}%)"
