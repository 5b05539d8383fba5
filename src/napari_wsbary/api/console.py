"""Running steps in a blocking call, with a progress bar and warnings."""

import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TypeAlias, TypeVar

from tqdm import tqdm

from napari_wsbary.core.errors import InputWarning
from napari_wsbary.core.notes import Note, warnings_in
from napari_wsbary.core.options import invalid
from napari_wsbary.core.steps import Progress, Steps, finish

T = TypeVar("T")
ProgressCallback: TypeAlias = Callable[[str, int, int], object]
"""Takes the stage, how much of it is done, and its total."""
ProgressOption: TypeAlias = bool | ProgressCallback | None

_LONG_CALL_SECONDS = 1.5


def run(steps: Steps[T], progress: ProgressOption = None) -> T:
    """Run the steps to their end, show their progress as asked, and return their result."""
    with reporter(progress) as report:
        return finish(steps, report)


@contextmanager
def reporter(progress: ProgressOption) -> Iterator[Callable[[Progress], None]]:
    """A function that passes each event on to the user's callback, or to a bar."""
    if callable(progress):
        yield _on_change(progress)
        return
    if progress not in (None, True, False):
        raise invalid("progress", progress, "None, a bool or a function")
    is_shown = is_watched() if progress is None else progress
    with tqdm(
        disable=not is_shown,
        delay=0 if progress else _LONG_CALL_SECONDS,
        miniters=0,
        mininterval=0.4,
        bar_format="{desc} {bar} {elapsed}",
        leave=False,
    ) as bar:

        def show(event: Progress) -> None:
            bar.total = max(event.total, 1)
            bar.n = event.done
            bar.set_description_str(event.stage, refresh=False)
            bar.update(0)

        yield show


def _on_change(callback: ProgressCallback) -> Callable[[Progress], None]:
    """Steps repeat an event while they wait, and the callback hears each only once."""
    last_state = None

    def report(event: Progress) -> None:
        nonlocal last_state
        state = (event.stage, event.done, max(event.total, 1))
        if state != last_state:
            last_state = state
            callback(*state)

    return report


def is_watched() -> bool:
    """Whether a bar would be seen in a terminal or a notebook, and not fill a log."""
    if type(sys.stderr).__module__.startswith("ipykernel"):
        return True
    return sys.stderr is not None and sys.stderr.isatty()


def warn(notes: Iterable[Note]) -> None:
    """Issue the warnings among the notes, at the line that called the public function."""
    for note in warnings_in(notes):
        warnings.warn(note, InputWarning, stacklevel=3)
