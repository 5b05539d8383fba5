"""Which axes of a source are space, time and channel. Every guess about axes is made here."""

from dataclasses import replace
from itertools import combinations

from napari_wsbary.core.errors import InputError
from napari_wsbary.core.info import Info
from napari_wsbary.core.notes import Note, several
from napari_wsbary.dataset.settings import ReadSettings
from napari_wsbary.formats.sources import UNKNOWN_AXIS, Raster, Source

_MEANINGS = {"T": "time", "C": "channels", "Z": "depth (Z)"}
_MOST_STAINS = 6  # An unnamed axis that is longer holds slices.
_MOST_CHANNELS_OF_LABELS = 4


def resolve_axes(source: Source, settings: ReadSettings) -> tuple[str, tuple[Note, ...]]:
    """A letter for every axis, and notes on those that had to be guessed."""
    count = len(source.axes)
    if count < 2:
        raise InputError(
            f"{source.name!r} has {several(count, 'dimension')}. Give a 2D or 3D input."
        )
    if settings.axes is not None:
        return _as_named(source, settings.axes), ()

    letters = list(source.axes)
    unnamed = [axis for axis, letter in enumerate(letters) if letter == UNKNOWN_AXIS]
    for letter in "XY":
        if letter not in letters and unnamed:
            letters[unnamed.pop()] = letter
    guesses = _guesses(source, settings, [axis for axis in unnamed if source.lengths[axis] != 1])
    for axis, letter in guesses.items():
        letters[axis] = letter
    axes = _with_spare_letters(letters)
    if len(set(axes)) < count or not {"Y", "X"} <= set(axes):
        raise InputError(f"{source.name!r} has the axes {axes}. Name them with axes=.")
    return axes, tuple(_guessed(axis, letter) for axis, letter in guesses.items())


def settings_for_all_stains(
    image: Raster, settings: ReadSettings, labels: Source | None, may_have_channels: bool
) -> tuple[ReadSettings, tuple[Note, ...]]:
    """The settings with which an atlas reads every channel and frame, and notes on its guesses.

    There a short unnamed axis holds channels, unless the `labels` have it too.
    """
    notes: tuple[Note, ...] = ()
    are_channels_known = settings.axes is not None or "C" in image.axes or "S" in image.axes
    if may_have_channels and not are_channels_known:
        axis = _axis_of_stains(image, labels)
        if axis is not None:
            named = f"{image.axes[:axis]}C{image.axes[axis + 1 :]}"
            axes, notes = resolve_axes(replace(image, axes=named), settings)
            notes += (_guessed(axis, "C"),)
            settings = replace(settings, axes=axes)
    is_movie = "T" in (settings.axes or image.axes)
    return replace(settings, each="frame" if is_movie else None), notes


def axes_like(partner: Source, main: Source, main_axes: str) -> str | None:
    """Read a partner's axes like the last ones of its image. None if they cannot be."""
    count = len(partner.axes)
    axes = main_axes.replace("S", "")
    if count == len(axes):
        return axes
    axes = axes.replace("C", "")
    lengths = dict(zip(main_axes, main.lengths, strict=True))
    long_axes = "".join(letter for letter in axes if letter in "YX" or lengths[letter] != 1)
    if count < len(axes) and count <= len(long_axes):
        axes = long_axes
    if count <= len(axes) and {"Y", "X"} <= set(axes[-count:]):
        return axes[-count:]
    return None


def axes_by_lengths(
    partner: Raster, main: Source, main_axes: str, is_flattened: bool
) -> str | None:
    """A partner's axes, where only their lengths beside those of its image can tell.

    That is so for three slices that were saved as colours, and for channels on an unnamed axis.
    """
    wanted = {
        letter: length
        for letter, length in zip(main_axes, main.lengths, strict=True)
        if letter not in "CS" and length != 1
    }
    shape = partner.data.shape
    long_axes = [axis for axis, length in enumerate(shape) if length != 1]

    def fit(axes: list[int]) -> bool:
        return [shape[axis] for axis in axes] == list(wanted.values())

    letters = [UNKNOWN_AXIS] * len(shape)
    are_slices_as_colours = partner.axes == "CYX" and shape[0] in (3, 4) and fit(long_axes)
    if not are_slices_as_colours:
        if is_flattened or "C" in partner.axes or "S" in partner.axes:
            return None
        channel_axes = [
            axis
            for axis in long_axes
            if partner.axes[axis] == UNKNOWN_AXIS
            and shape[axis] <= _MOST_CHANNELS_OF_LABELS
            and fit([other for other in long_axes if other != axis])
        ]
        if not channel_axes:
            return None
        letters[channel_axes[0]] = "C"
        long_axes.remove(channel_axes[0])
    for axis, letter in zip(long_axes, wanted, strict=True):
        letters[axis] = letter
    return "".join(letters)


def axes_as_recorded(signal: Source, info: Info, ndim: int) -> str | None:
    """A signal's axes, by those that its cell was read with. None if its own names hold.

    One more axis with no name is time in a movie, and channels otherwise.
    """
    recorded = str(info.options.get("axes", ""))
    count = len(signal.axes)
    has_unnamed = UNKNOWN_AXIS in signal.axes[:-2] and not signal.axes.endswith("S")
    keeps_its_channels = "C" in recorded or "C" not in signal.axes
    is_alike = isinstance(signal, Raster) and len(recorded) == count and keeps_its_channels
    if is_alike and ("T" in recorded or has_unnamed):
        return recorded
    if not has_unnamed:
        return None
    was_flattened = bool(info.options.get("project")) and "Z" in recorded
    expected = "ZYX" if ndim == 3 or was_flattened else "YX"
    if info.frame is not None:
        expected = "T" + expected
    if count <= len(expected):
        return expected[-count:]
    if count > len(expected) + 1:
        return None
    if count > 3:  # Channels come before depth in some files, and after it in others.
        raise InputError(
            f"{signal.name!r} has {count} unnamed axes. Name them with axes=, such as 'ZCYX'."
        )
    return "C" + expected


def _as_named(source: Source, axes: str) -> str:
    """The user's letters, with those that need no naming: colours, and axes of length 1."""
    count = len(source.axes)
    if source.axes.endswith("S") and "S" not in axes and len(axes) < count:
        axes += "S"
    if len(axes) == count:
        return axes
    plane = count - 3 if source.axes.endswith("S") else count - 2
    flat_axes = [axis for axis in range(plane) if source.lengths[axis] == 1]
    named_axes = _axes_meant(source.axes, flat_axes, axes)
    if named_axes is None:
        raise InputError(
            f"{source.name!r} has {count} axes but axes={axes!r} names {len(axes)}. "
            "Give one letter for each."
        )
    letters = [UNKNOWN_AXIS] * count
    for axis, letter in zip(named_axes, axes, strict=True):
        letters[axis] = letter
    for axis, letter in enumerate(source.axes):
        if letters[axis] == UNKNOWN_AXIS and letter not in letters:
            letters[axis] = letter
    return _with_spare_letters(letters)


def _axes_meant(on_file: str, flat_axes: list[int], letters: str) -> list[int] | None:
    """Which axis each of the user's `letters` is for, or None if that is not clear."""
    long_axes = [axis for axis in range(len(on_file)) if axis not in flat_axes]
    if not len(long_axes) <= len(letters) < len(on_file):
        return None
    if len(letters) > len(long_axes) and set(letters) <= set(on_file):
        by_letter = [on_file.index(letter) for letter in letters]
        if [axis for axis in by_letter if axis in long_axes] == long_axes:
            return by_letter  # They agree with the file on all that matters.
    readings = {}
    for named_flat_axes in combinations(flat_axes, len(letters) - len(long_axes)):
        named_axes = sorted([*long_axes, *named_flat_axes])
        long_letters = tuple(letters[named_axes.index(axis)] for axis in long_axes)
        readings[long_letters] = named_axes
    return readings.popitem()[1] if len(readings) == 1 else None


def _with_spare_letters(letters: list[str]) -> str:
    """What is still unnamed has the length 1, so that any letter will do."""
    letters = list(letters)
    for axis, letter in enumerate(letters):
        if letter == UNKNOWN_AXIS:
            letters[axis] = next((spare for spare in "ZTCPS" if spare not in letters), "P")
    return "".join(letters)


def _guesses(source: Source, settings: ReadSettings, unnamed: list[int]) -> dict[int, str]:
    """The options tell: time where frames are asked for, channels where one is chosen, else Z."""
    wanted = ""
    if settings.splits("frame"):
        wanted += "T"
    if settings.channel is not None and isinstance(source, Raster) and "S" not in source.axes:
        wanted += "C"
    free = [letter for letter in wanted + "Z" if letter not in source.axes]
    guesses = dict(zip(unnamed, free, strict=False))
    # Channels come before depth in some files, and after it in others.
    if len(guesses) < len(unnamed) or {"C", "Z"} <= set(guesses.values()):
        raise InputError(
            f"{source.name!r} has {len(source.axes)} axes, and nothing says which are time, "
            "channels or depth. Name them with axes=, such as 'TZYX' or 'ZCYX', and read its "
            "frames (each='frame') or choose a channel (channel=)."
        )
    return guesses


def _axis_of_stains(image: Raster, labels: Source | None) -> int | None:
    shape = tuple(image.data.shape)
    short_axes = [
        axis
        for axis, letter in enumerate(image.axes[:-2])
        if letter == UNKNOWN_AXIS and 1 < shape[axis] <= _MOST_STAINS
    ]
    if isinstance(labels, Raster):
        labels_shape = tuple(labels.data.shape)
        if len(labels_shape) >= len(shape):
            return None
        lacking = [axis for axis in short_axes if shape[:axis] + shape[axis + 1 :] == labels_shape]
        short_axes = lacking or short_axes
    return min(short_axes, key=lambda axis: shape[axis], default=None)


def _guessed(axis: int, letter: str) -> Note:
    return Note(
        f"Axis {axis} has no name and was read as {_MEANINGS[letter]}. axes= overrides that."
    )
