"""Long work as a generator of progress events, which stops when the generator is closed."""

import os
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import closing, contextmanager
from dataclasses import dataclass
from numbers import Integral
from typing import Any, Self, TypeAlias, TypeVar

from napari_wsbary.core.errors import InputError

T = TypeVar("T")
Item = TypeVar("Item")

_HEARTBEAT_SECONDS = 0.05

_MOST_THREADS = 256
_this_thread = threading.local()
_usual_threads: int | None = None


@dataclass(frozen=True)
class Progress:
    """How far a stage has come. `preview`, where there is one, is the average so far."""

    stage: str
    done: int = 0
    total: int = 1
    preview: Any = None


Steps: TypeAlias = Generator[Progress, None, T]


def finish(steps: Steps[T], report: Callable[[Progress], object] = lambda _: None) -> T:
    """Run `steps` to the end and return their result."""
    results = []

    def keeping_the_result() -> Steps[None]:
        results.append((yield from steps))

    with closing(keeping_the_result()) as events:
        for event in events:
            checkpoint()  # A task may run steps of its own.
            report(event)
    return results[0]


def restaged(steps: Steps[T], change: Callable[[Progress], Progress]) -> Steps[T]:
    """`steps`, with every event passed through `change`."""
    with closing(steps):
        while True:
            try:
                event = next(steps)
            except StopIteration as end:
                result: T = end.value
                return result
            yield change(event)


def shown_as(steps: Steps[T], event: Progress) -> Steps[T]:
    """`steps` as one part of a larger stage."""
    return restaged(steps, lambda _: event)


def in_a_step(task: Callable[[], T], stage: str) -> Steps[T]:
    """One call off the driving thread, so that it can be cancelled."""
    return in_background(lambda workers: workers.run(task, Progress(stage)), 1)


def checkpoint() -> None:
    """End the calling task if its `Workers` have been closed. Long loops call this."""
    closed = getattr(_this_thread, "closed", None)
    if closed is not None and closed.is_set():
        raise CancelledError


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextmanager
def usual_threads(threads: int | None) -> Iterator[None]:
    """For all `Workers` that are given no number, in place of one a core."""
    global _usual_threads
    before, _usual_threads = _usual_threads, checked_threads(threads)
    try:
        yield
    finally:
        _usual_threads = before


def checked_threads(threads: Any) -> int | None:
    if threads is not None and not (isinstance(threads, Integral) and int(threads) >= 1):
        raise InputError(f"threads={threads!r} is not valid. Use None or a whole number from 1.")
    return None if threads is None else min(int(threads), _MOST_THREADS)


class Workers:
    """A thread pool that generators wait on, yielding all the while so that they can be closed.

    Leaving the ``with`` block never waits: a task ends at its next `checkpoint`, or is abandoned.
    """

    def __init__(self, threads: int | None = None) -> None:
        self.threads = threads or _usual_threads or available_cores()
        self._closed = threading.Event()
        self._pool = ThreadPoolExecutor(
            self.threads, "wsbary", setattr, (_this_thread, "closed", self._closed)
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._closed.set()
        self._pool.shutdown(wait=False, cancel_futures=True)

    def run(self, task: Callable[[], T], event: Progress) -> Steps[T]:
        """The value of ``task()``."""
        return (yield from _awaited(self._pool.submit(task), event))

    def map(
        self, task: Callable[[Item], T], items: Iterable[Item], event: Progress
    ) -> Steps[list[T]]:
        """``task(item)`` for every item, in order. Of several that fail, the first is raised."""
        waiting = deque(enumerate(items))
        results: list[Any] = [None] * len(waiting)
        errors: dict[int, Exception] = {}

        def work_through() -> None:
            while not errors:
                checkpoint()
                try:
                    index, item = waiting.popleft()
                except IndexError:
                    return
                try:
                    results[index] = task(item)
                except Exception as error:
                    errors[index] = error

        # One future a thread, not one an item: most items take under a millisecond.
        for future in [self._pool.submit(work_through) for _ in results[: self.threads]]:
            yield from _awaited(future, event)
        if errors:
            raise errors[min(errors)]
        return results


def in_background(steps: Callable[[Workers], Steps[T]], threads: int | None = None) -> Steps[T]:
    """`steps` on workers of their own."""
    with Workers(threads) as workers:
        return (yield from steps(workers))


def _awaited(future: Future[T], event: Progress) -> Steps[T]:
    yield event
    while not wait([future], _HEARTBEAT_SECONDS).done:
        yield event
    return future.result()
