"""How pages put figures and places into words."""

import re
from collections.abc import Callable
from typing import Any

from elscope.inspection.result import PowerLoss

_LEAST_LOSS = 0.0095  # that rounds to 1%
_ONE_CELL = re.compile(r"(?:the cell in )?row (\d+), column (\d+)")
_BLOCK = re.compile(r"rows (\d+) to (\d+), columns (\d+) to (\d+)")
_HINT = re.compile(r"(?:[:,] [^:,]*|\. [^.]*)(?:--layout|--kind|the overlay|`elscope).*|\. refused/.*")


def percent(share: float) -> str:
    return "under 0.1%" if 0 < share < 0.0005 else f"{share:.1%}"


def lost(share: float) -> str:
    """A loss is known to a few points, so it has no decimals."""
    return "under 1%" if share < _LEAST_LOSS else f"{share:.0%}"


def visible_loss(loss: PowerLoss) -> str:
    has_interval = loss.now >= _LEAST_LOSS and loss.high > loss.low
    return f"{loss.now:.0%} ({100 * loss.low:.0f} to {loss.high:.0%})" if has_interval else lost(loss.now)


def whole_loss(loss: PowerLoss) -> str:
    """For a table, where no sentence can say what is left out."""
    if not loss.not_estimated:
        return visible_loss(loss)
    return "not estimated" if loss.now < _LEAST_LOSS else f"{visible_loss(loss)} or more"


def watts(value: float) -> str:
    """To two digits."""
    return "under 1 W" if value < 1 else f"{float(f'{value:.2g}'):,.0f} W"


def row_letters(row: int) -> str:
    """A to Z, then AA."""
    return (row_letters(row // 26 - 1) if row >= 26 else "") + chr(ord("A") + row % 26)


def cell_name(row: int, col: int) -> str:
    return f"{row_letters(row)}{col + 1}"


def for_client(reason: str) -> str:
    """With cells named as people count them, and without advice on elscope's options."""

    def block(found: re.Match[str]) -> str:
        top, bottom, left, right = map(int, found.groups())
        return f"cells {cell_name(top, left)} to {cell_name(bottom, right)}"

    reason = _ONE_CELL.sub(lambda found: f"cell {cell_name(*map(int, found.groups()))}", _BLOCK.sub(block, reason))
    return _HINT.sub("", reason)


FILTERS: dict[str, Callable[..., Any]] = {
    "percent": percent,
    "lost": lost,
    "loss": whole_loss,
    "visible_loss": visible_loss,
    "watts": watts,
    "row_letters": row_letters,
    "cell_name": lambda cell: cell_name(cell.row, cell.col),
    "for_client": for_client,
}
TESTS: dict[str, Callable[..., bool]] = {"non_commercial": lambda text: bool(re.search(r"starter|commercial", text))}
