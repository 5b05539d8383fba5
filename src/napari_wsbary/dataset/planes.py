"""Stacks of many planes, whose file does not say whether those are frames, slices or channels."""

import re
from itertools import pairwise

from napari_wsbary.core.durations import parse_duration
from napari_wsbary.core.errors import InputError
from napari_wsbary.formats.sources import UNKNOWN_AXIS, Raster, Source

_MOST_NAMELESS_CHANNELS = 8
_WORDS = {"T": "frames", "Z": "slices", "C": "channels"}


def has_doubtful_channels(source: Source) -> bool:
    """Whether it has many nameless channels, as which ImageJ and tifffile save a plain stack."""
    if not isinstance(source, Raster) or not source.may_be_mismarked or "C" not in source.axes:
        return False
    count = source.data.shape[source.axes.index("C")]
    return count > _MOST_NAMELESS_CHANNELS and not _are_names_of_stains(source.channel_names)


def axes_to_ask(source: Source) -> dict[str, str]:
    """The `axes` by what its many planes would be: "frames", "slices" or "channels".

    It is empty if the source says what they are.
    """
    if not isinstance(source, Raster):
        return {}
    letters, shape = list(source.axes), source.data.shape
    plane = len(letters) - (3 if source.axes.endswith("S") else 2)
    letters[plane : plane + 2] = "YX"
    unnamed = [axis for axis in range(plane) if letters[axis] == UNKNOWN_AXIS and shape[axis] > 1]
    if has_doubtful_channels(source):
        asked = letters.index("C")
    elif unnamed and max(shape[axis] for axis in unnamed) > _MOST_NAMELESS_CHANNELS:
        asked = max(unnamed, key=lambda axis: shape[axis])
    else:
        return {}
    others = [axis for axis in range(plane) if axis != asked and shape[axis] > 1]
    if len(others) > 1:
        return {}
    choices = {}
    for letter, word in _WORDS.items():
        named = {asked: letter}
        for other in others:
            # A default that is wrong about one axis has only guessed at the other.
            is_guess = letters[other] == UNKNOWN_AXIS or source.axes[asked] == "C"
            named[other] = ("Z" if letter == "C" else "C") if is_guess else letters[other]
        if len(set(named.values())) == len(named):
            choices[word] = "".join([*(named[axis] for axis in sorted(named)), *letters[plane:]])
    return choices


def refuse_doubtful_channels(source: Source) -> None:
    """For a source whose axes and channels the user has not named."""
    if has_doubtful_channels(source):
        raise InputError(question_on_channels(source), option="axes")


def question_on_channels(source: Source) -> str:
    count = source.lengths[source.axes.index("C")]
    choices = [f"axes={axes!r} if they are {word}" for word, axes in axes_to_ask(source).items()]
    return (
        f"{source.name!r} has {count} planes that are marked as channels, but have no names. Fiji "
        "and tifffile often mark the frames of a movie so. Say what they are: "
        f"{', '.join(choices) or 'axes='}."
    )


def _are_names_of_stains(names: tuple[str, ...]) -> bool:
    """Not if they only count the planes, as "c:1/27" and "frame0007" do, or give their times."""
    if len(set(names)) < 2 or all(parse_duration(name) is not None for name in names):
        return False
    if len({re.sub(r"\d+", "#", name) for name in names}) > 1:
        return True
    by_place = zip(*(map(int, re.findall(r"\d+", name)) for name in names), strict=True)
    return not any(all(b == a + 1 for a, b in pairwise(numbers)) for numbers in by_place)
