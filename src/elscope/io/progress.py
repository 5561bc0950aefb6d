"""Progress on standard error: a bar on a terminal, and otherwise a plain line now and then."""

import sys
import time
from collections.abc import Iterable, Iterator
from typing import TypeVar

from tqdm import tqdm

from elscope.errors import printable

Item = TypeVar("Item")

_SECONDS_BETWEEN_LINES = 10


def with_progress(items: Iterable[Item], title: str, total: int, done: int = 0) -> Iterator[Item]:
    """`done` items of `total` came before these. Work that ends soon shows nothing."""
    if sys.stderr.isatty():
        yield from tqdm(items, title, total, leave=False, initial=done, delay=1, unit="", dynamic_ncols=True)
        return
    started = shown = time.monotonic()
    for count, item in enumerate(items, 1):
        yield item
        if (now := time.monotonic()) - shown >= _SECONDS_BETWEEN_LINES:
            left, shown = tqdm.format_interval((now - started) / count * (total - done - count)), now
            print(f"{title}: {done + count} of {total}, {left} left", file=sys.stderr, flush=True)


def say(line: str, *, is_error: bool = False) -> None:
    """Print one line without breaking a bar."""
    stream = sys.stderr if is_error else sys.stdout
    tqdm.write(printable(line), stream)
    stream.flush()
