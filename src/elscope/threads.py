"""Keep every core busy."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from typing import TypeVar

from elscope.progress import with_progress

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

_POOL = "elscope-cores"


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def on_all_cores(work: Callable[[Item], Outcome], items: Iterable[Item], title: str = "") -> list[Outcome]:
    """With a `title`, it shows its progress."""
    items = list(items)
    if len(items) < 2 or threading.current_thread().name.startswith(_POOL):  # it could wait for itself for ever
        return list(map(work, items))
    outcomes = _pool().map(work, items)
    return list(with_progress(outcomes, title, len(items)) if title else outcomes)


def overlapped(work: Callable[[Item], Outcome], items: Iterable[Item]) -> Iterator[Outcome]:
    """As `map`, with a few items under way at once: one can be decoded while another is in the networks."""
    at_once, pending = min(cores() + 1, 8), deque[Future[Outcome]]()
    with ThreadPoolExecutor(at_once) as threads:
        for item in items:
            pending.append(threads.submit(work, item))
            if len(pending) >= at_once:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()


@cache
def _pool() -> ThreadPoolExecutor:
    # One more than the cores, so that none idles while a thread runs Python.
    return ThreadPoolExecutor(cores() + 1, thread_name_prefix=_POOL)
