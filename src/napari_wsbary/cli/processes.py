"""Tasks on processes of our own, for work that is mostly Python and so gains little by threads."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Generator, Mapping
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from typing import TypeVar

from napari_wsbary.core.errors import InputError

T = TypeVar("T")


def in_processes(
    tasks: Mapping[int, Callable[[], T]], count: int
) -> Generator[tuple[int, T], None, None]:
    """Each task's key and value, as they finish. Closing it ends the processes at once."""
    others = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _follow_the_parent)
    try:
        keys = {pool.submit(task): key for key, task in tasks.items()}
        for future in as_completed(list(keys)):
            yield keys.pop(future), future.result()
    except BrokenProcessPool as error:
        raise InputError(
            "A process was stopped from outside, perhaps for lack of memory. Run again with fewer "
            "--threads: it goes on from where it was."
        ) from error
    finally:
        for process in set(multiprocessing.active_children()) - others:
            process.terminate()
        pool.shutdown()


def _follow_the_parent() -> None:
    """It alone hears Ctrl+C, and no process outlives it."""

    def end_with_it() -> None:
        parent = multiprocessing.parent_process()
        assert parent is not None
        parent.join()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=end_with_it, daemon=True).start()
