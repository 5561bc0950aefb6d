"""A contract's criteria: named rules in whole cells, area and millimetres."""

from collections.abc import Iterator, Sequence
from typing import Annotated, Any, Self

from pydantic import ConfigDict, Field, NonNegativeInt, PositiveFloat, field_validator, model_validator

from elscope.errors import ElscopeError
from elscope.inference.masks import VISIBLE
from elscope.inference.predictions import CRACK
from elscope.inspection.crack_shapes import CrackShape
from elscope.inspection.result import DEFECTIVE, Cell, Nonconformity, Position, Severity
from elscope.io.files import Section, Share

DARK = "dark"


class Criterion(Section):
    """A module with more than so many such cells has a nonconformity of this class."""

    model_config = ConfigDict(validate_by_name=True, serialize_by_alias=True)

    name: Annotated[str, Field(min_length=1, coerce_numbers_to_str=True)]
    severity: Severity = Field(validation_alias="class", serialization_alias="class")
    cells: str  # a class of defect, or `defective` or `dark`
    shape: Annotated[tuple[CrackShape, ...], Field(min_length=1)] | None = None
    area_over: Share | None = None  # of the cell
    length_over_mm: PositiveFloat | None = None  # of all the cell's cracks together
    more_than: NonNegativeInt = 0

    @field_validator("shape", mode="before")
    @classmethod
    def _one_or_several(cls, given: Any) -> Any:
        return [given] if isinstance(given, str) else given

    @model_validator(mode="after")
    def _fits_its_cells(self) -> Self:
        if (self.shape or self.length_over_mm) and self.cells != CRACK:
            raise ValueError("shape and length_over_mm need `cells: crack`")
        if self.area_over is not None and self.cells in (DEFECTIVE, DARK):
            raise ValueError("area_over needs a class of defect under `cells`")
        return self

    @property
    def rule(self) -> str:
        """In words."""
        cells = {CRACK: "cracked cells", DEFECTIVE: "defective cells", DARK: "dark cells"}
        words = ["no" if self.more_than == 0 else f"at most {self.more_than}", cells.get(self.cells, "cells")]
        if self.cells not in cells:
            words.append(f"with {self.cells} area")
        if self.shape:
            words.append(f"of the shape {' or '.join(self.shape)}")
        if self.area_over is not None:
            words.append(f"over {self.area_over * 100:g}% of the cell")
        if self.length_over_mm:
            words.append(f"with more than {self.length_over_mm:g} mm of crack")
        return " ".join(words)

    def counts(self, cell: Cell) -> bool:
        """What a person has marked and the model did not outline has no size, so it breaks any limit on size."""
        if self.cells in (DEFECTIVE, DARK):
            return cell.defective and (cell.dark or self.cells == DEFECTIVE)
        is_outlined = cell.area(self.cells) > VISIBLE
        if not is_outlined:
            return self.cells in (cell.reviewed, *(cell.classes or [])) and not self.shape
        return (
            (cell.is_cracked or self.cells != CRACK)
            and (not self.shape or cell.crack_shape in self.shape)
            and cell.area(self.cells) > (self.area_over or 0)
            and (not self.length_over_mm or (cell.crack_length_mm or 0) > self.length_over_mm)
        )


def nonconformities(cells: list[Cell], criteria: Sequence[Criterion]) -> Iterator[Nonconformity]:
    for criterion in criteria:
        if len(counted := [cell for cell in cells if criterion.counts(cell)]) > criterion.more_than:
            places = [Position(row=cell.row, col=cell.col) for cell in counted]
            yield Nonconformity(
                name=criterion.name, severity=criterion.severity, cells=places, allowed=criterion.more_than
            )


def reason_for(found: Nonconformity) -> str:
    count = "1 cell" if len(found.cells) == 1 else f"{len(found.cells)} cells"
    return f"{found.name}, a {found.severity} nonconformity: {count} (limit {found.allowed})"


def check_classes(criteria: Sequence[Criterion], classes: list[str]) -> None:
    """A rule on a class that the model does not know would pass every module."""
    for criterion in criteria:
        if criterion.cells not in (known := [*classes, DEFECTIVE, DARK]):
            raise ElscopeError(
                f"the criterion {criterion.name!r} has `cells: {criterion.cells}`, which is none of {', '.join(known)}"
            )
