"""The single sampling plans for normal inspection of ISO 2859-1, which are those of MIL-STD-105E."""

from bisect import bisect_left
from typing import Annotated, Literal, NamedTuple

from pydantic import Field, field_validator

from elscope.inspection.result import Severity
from elscope.io.files import Section

# Table I: the largest lot of each row, and each level's code letter in that row. A last row has all larger lots.
_LOTS = (8, 15, 25, 50, 90, 150, 280, 500, 1200, 3200, 10_000, 35_000, 150_000, 500_000)
_LETTERS = {
    "S-1": "AAAABBBBCCCCDDD",
    "S-2": "AAABBBCCCDDDEEE",
    "S-3": "AABBCCDDEEFFGGH",
    "S-4": "AABCCDEEFGGHJJK",
    "I": "AABCCDEFGHJKLMN",
    "II": "ABCDEFGHJKLMNPQ",
    "III": "BCDEFGHJKLMNPQR",
}
# Table II-A. Its plans run in diagonals, so the sum of the row's and the column's numbers decides the plan.
_CODES = "ABCDEFGHJKLMNPQR"
_SIZES = (2, 3, 5, 8, 13, 20, 32, 50, 80, 125, 200, 315, 500, 800, 1250, 2000)
AQLS = (0.01, 0.015, 0.025, 0.04, 0.065, 0.1, 0.15, 0.25, 0.4, 0.65, 1.0, 1.5, 2.5, 4.0, 6.5, 10.0)
_ACCEPTED = {14: 0, 17: 1, 18: 2, 19: 3, 20: 5, 21: 7, 22: 10, 23: 14, 24: 21}  # the other diagonals hold arrows


class Plan(NamedTuple):
    sample_size: int
    accept: int  # one more rejects


class LotSettings(Section):
    size: Annotated[int, Field(ge=2)]
    level: Literal["S-1", "S-2", "S-3", "S-4", "I", "II", "III"] = "II"
    aql: Annotated[dict[Severity, float], Field(min_length=1)]  # in percent

    @field_validator("aql")
    @classmethod
    def _are_in_the_table(cls, aql: dict[Severity, float]) -> dict[Severity, float]:
        if other := set(aql.values()) - {0, *AQLS}:
            raise ValueError(
                f"{min(other):g} is no AQL of the standard: use 0, {', '.join(f'{value:g}' for value in AQLS)}"
            )
        return aql

    def __hash__(self) -> int:
        return hash(self.model_dump_json())


def code_letter(lot_size: int, level: str) -> str:
    return _LETTERS[level][bisect_left(_LOTS, lot_size)]


def plan_for(lot_size: int, level: str, aql: float) -> Plan:
    """An arrow in the table leads to the nearest plan in its column. A sample is never larger than its lot."""
    row = _CODES.index(code_letter(lot_size, level))
    if aql == 0:
        return Plan(min(_SIZES[row], lot_size), 0)
    column = AQLS.index(aql)
    with_plans = [other for other in range(len(_SIZES)) if other + column in _ACCEPTED]
    row = min(with_plans, key=lambda other: abs(other - row))
    return Plan(min(_SIZES[row], lot_size), _ACCEPTED[row + column])
