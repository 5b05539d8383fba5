"""Which axes of a source are space, time and channel."""

from napari_wsbary.core.errors import InputError
from napari_wsbary.core.notes import Note, several
from napari_wsbary.dataset.settings import ReadSettings
from napari_wsbary.formats.sources import UNKNOWN_AXIS, Raster, Source

_MEANINGS = {"T": "time", "C": "channels", "Z": "depth (Z)"}


def resolve_axes(source: Source, settings: ReadSettings) -> tuple[str, tuple[Note, ...]]:
    """A letter for every axis, and notes on those that had to be guessed."""
    count = len(source.axes)
    if count < 2:
        raise InputError(
            f"{source.name!r} has {several(count, 'dimension')}. Give a 2D or 3D input."
        )
    if settings.axes is not None:
        return _given(source, settings.axes), ()

    letters = list(source.axes)
    unnamed = [k for k, letter in enumerate(letters) if letter == UNKNOWN_AXIS]
    for letter in "XY":
        if letter not in letters and unnamed:
            letters[unnamed.pop()] = letter
    guesses = _guesses(source, settings, [k for k in unnamed if source.lengths[k] != 1])
    for k, letter in guesses.items():
        letters[k] = letter
    for k in sorted(set(unnamed) - set(guesses)):  # Of length 1, so that any letter will do.
        letters[k] = next((letter for letter in "ZTCPS" if letter not in letters), "P")
    if len(set(letters)) < count or not {"Y", "X"} <= set(letters):
        raise InputError(f"{source.name!r} has the axes {''.join(letters)}. Name them with axes=.")
    notes = (
        Note(f"Axis {k} has no name and was read as {_MEANINGS[letter]}. axes= overrides that.")
        for k, letter in guesses.items()
    )
    return "".join(letters), tuple(notes)


def _given(source: Source, axes: str) -> str:
    count = len(source.axes)
    with_colours = axes + "S" if source.axes.endswith("S") and len(axes) < count else axes
    if len(with_colours) != count:
        raise InputError(
            f"{source.name!r} has {count} axes but axes={axes!r} names {len(axes)}. "
            "Give one letter for each."
        )
    return with_colours


def _guesses(source: Source, settings: ReadSettings, unnamed: list[int]) -> dict[int, str]:
    """The options tell: time where frames are asked for, channels where one is chosen, else Z."""
    may_have_channels = isinstance(source, Raster) and "S" not in source.axes
    wanted = {
        "T": settings.splits("frame"),
        "C": settings.channel is not None and may_have_channels,
        "Z": True,
    }
    free = [letter for letter, used in wanted.items() if used and letter not in source.axes]
    guesses = dict(zip(unnamed, free, strict=False))
    # Channels come before depth in some files, and after it in others.
    if len(guesses) < len(unnamed) or {"C", "Z"} <= set(guesses.values()):
        raise InputError(
            f"{source.name!r} has {len(source.axes)} axes, and nothing says which are time, "
            "channels or depth. Name them with axes=, such as 'TZYX' or 'ZCYX', and add "
            "each='frame' or channel=."
        )
    return guesses
