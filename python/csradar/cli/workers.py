"""Several frames at a time, with their results and warnings in order."""

import threading
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

Item = TypeVar("Item")
Done = TypeVar("Done")
Warned = list[tuple[str, str]]  # each warning's class and words

# Samples in a frame. A smaller one is mostly Python, which runs on one thread at a time. A larger
# one shares the cores well by itself, and would take its memory, and delay Ctrl-C, once a worker.
_SIZES = range(2**14, 2**21 + 1)
_MOST = 4  # a quarter of a frame's time is Python


def count(threads: int, frames: int, samples: int) -> int:
    """How many independent frames are best searched at once."""
    return min(threads, frames, _MOST) if samples in _SIZES else 1


def in_order(
    work: Callable[[Item], Done], items: Iterable[Item], workers: int
) -> Generator[tuple[Item, Done, Warned], None, None]:
    """Each item, what `work` makes of it, and the warnings that this raised. Close it after use."""
    here, show = threading.local(), warnings.showwarning

    def watched(item: Item) -> tuple[Item, Done, Warned]:
        here.warned = []
        try:
            return item, work(item), list(dict.fromkeys(here.warned))
        finally:
            del here.warned

    # `catch_warnings` cannot tell one thread's warnings from another's.
    def note(message: Warning | str, category: type[Warning], *rest: Any, **named: Any) -> None:
        if hasattr(here, "warned"):
            here.warned.append((category.__name__, str(message)))
        else:
            show(message, category, *rest, **named)

    with warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        warnings.showwarning = note
        yield from map(watched, items) if workers == 1 else _ahead(watched, items, workers)


def _ahead(
    work: Callable[[Item], Done], items: Iterable[Item], workers: int
) -> Generator[Done, None, None]:
    """`map` on threads, which reads only as far ahead as keeps them busy."""
    pending: deque[Future[Done]] = deque()
    pool, unread = ThreadPoolExecutor(workers), iter(items)
    try:
        while True:
            try:
                pending.append(pool.submit(work, next(unread)))
            except Exception as end:
                # The items before one that cannot be read still count.
                yield from (future.result() for future in pending)
                if isinstance(end, StopIteration):
                    return
                raise
            if len(pending) > 2 * workers:
                yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
