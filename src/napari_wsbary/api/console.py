"""Running steps in a blocking call, with a progress bar and warnings."""

import warnings
from collections.abc import Callable, Iterable
from typing import TypeAlias, TypeVar

from tqdm import tqdm

from napari_wsbary.errors import InputError, InputWarning
from napari_wsbary.steps import Progress, Steps, finish

T = TypeVar("T")
ProgressOption: TypeAlias = bool | Callable[[str, int, int], object] | None

_LONG_CALL_SECONDS = 1.5


def run(steps: Steps[T], progress: ProgressOption = None) -> T:
    if callable(progress):
        return finish(steps, _on_change(progress))
    if progress not in (None, True, False):
        raise InputError(f"progress={progress!r} is not valid. Use None, a bool or a function.")
    delay = 0 if progress else _LONG_CALL_SECONDS
    layout = "{desc} {bar} {elapsed}"
    with tqdm(
        disable=progress is False, delay=delay, leave=False, miniters=0, bar_format=layout
    ) as bar:

        def show(event: Progress) -> None:
            bar.total, bar.n = max(event.total, 1), event.done
            bar.set_description_str(event.stage, refresh=False)
            bar.update(0)

        return finish(steps, show)


def _on_change(callback: Callable[[str, int, int], object]) -> Callable[[Progress], None]:
    last = None

    def report(event: Progress) -> None:
        nonlocal last
        if (now := (event.stage, event.done, max(event.total, 1))) != last:
            last = now
            callback(*now)

    return report


def warn(messages: Iterable[str]) -> None:
    for message in messages:
        warnings.warn(message, InputWarning, stacklevel=3)
