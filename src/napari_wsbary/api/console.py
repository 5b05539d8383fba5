"""Running steps in a blocking call, with a progress bar and warnings."""

import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, TypeAlias, TypeVar

from tqdm import tqdm

from napari_wsbary.core.errors import InputError, InputWarning
from napari_wsbary.core.notes import Note, warnings_in
from napari_wsbary.core.steps import Progress, Steps, finish

T = TypeVar("T")
ProgressOption: TypeAlias = bool | Callable[[str, int, int], object] | None

_LONG_CALL_SECONDS = 1.5


def run(steps: Steps[T], progress: ProgressOption = None) -> T:
    with reporter(progress) as report:
        return finish(steps, report)


@contextmanager
def reporter(progress: ProgressOption) -> Iterator[Callable[[Progress], None]]:
    """What passes events on to the user's function, or to a bar."""
    if callable(progress):
        yield _on_change(progress)
        return
    if progress not in (None, True, False):
        raise InputError(f"progress={progress!r} is not valid. Use None, a bool or a function.")
    look: dict[str, Any] = {"bar_format": "{desc} {bar} {elapsed}", "leave": False}
    delay = 0 if progress else _LONG_CALL_SECONDS
    with tqdm(
        disable=not (is_watched() if progress is None else progress),
        delay=delay,
        miniters=0,
        mininterval=0.4,
        **look,
    ) as bar:

        def show(event: Progress) -> None:
            bar.total, bar.n = max(event.total, 1), event.done
            bar.set_description_str(event.stage, refresh=False)
            bar.update(0)

        yield show


def _on_change(callback: Callable[[str, int, int], object]) -> Callable[[Progress], None]:
    last = None

    def report(event: Progress) -> None:
        nonlocal last
        if (now := (event.stage, event.done, max(event.total, 1))) != last:
            last = now
            callback(*now)

    return report


def is_watched() -> bool:
    """Whether a bar would be seen in a terminal or a notebook, and not fill a log."""
    return type(sys.stderr).__module__.startswith("ipykernel") or bool(
        sys.stderr and sys.stderr.isatty()
    )


def warn(notes: Iterable[Note]) -> None:
    for note in warnings_in(notes):
        warnings.warn(note, InputWarning, stacklevel=3)
