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
    """Run the tasks on `count` processes, and yield the key and value of each as it finishes.

    Closing the generator ends the processes at once.
    """
    earlier_children = set(multiprocessing.active_children())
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
        for process in set(multiprocessing.active_children()) - earlier_children:
            process.terminate()
        pool.shutdown()


def _follow_the_parent() -> None:
    """Leave Ctrl+C to the parent process, and never outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_with_the_parent, daemon=True).start()


def _exit_with_the_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)
