"""Whose turn it is. A single cell never waits behind whole modules, and nobody works for a client that has gone."""

import threading
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from PIL import Image

from elscope.errors import ElscopeError

_AT_WORK = 2  # in each lane: one can decode while the other is in the networks
_LARGEST_CELL = 700  # pixels to a side
_SECONDS_BETWEEN_LOOKS = 0.05


class Lanes:
    def __init__(self) -> None:
        self._small, self._large = deque[object](), deque[object]()
        self._changed = threading.Condition()

    @contextmanager
    def turn(self, image: Path, layout: str | int, gone: threading.Event) -> Iterator[None]:
        """First come, first served within its lane."""
        lane, ticket = self._small if layout in ("", "1x1") and _is_small(image) else self._large, object()
        try:
            with self._changed:
                lane.append(ticket)
                while lane.index(ticket) >= _AT_WORK and not gone.is_set():
                    self._changed.wait(_SECONDS_BETWEEN_LOOKS)
            if gone.is_set():
                raise ElscopeError("the client has gone")
            yield
        finally:
            with self._changed:
                lane.remove(ticket)
                self._changed.notify_all()


def _is_small(image: Path) -> bool:
    with suppress(Exception), Image.open(image) as opened:  # inspecting it will name whatever is wrong with it
        return max(opened.size) <= _LARGEST_CELL
    return False
