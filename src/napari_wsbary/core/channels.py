"""The one rule by which a name or a number chooses a channel, and the names of signals."""

from collections import Counter
from collections.abc import Sequence
from numbers import Integral

from napari_wsbary.core.errors import InputError
from napari_wsbary.core.notes import some_of


def find_channel(names: Sequence[str], wanted: object, count: int | None = None) -> int | None:
    """The index of the channel with this name or number, or None if there is no such channel.

    Capitals count only between names that differ in nothing else. `count` is for channels that
    have no `names`.
    """
    if isinstance(wanted, str):
        exact = [index for index, name in enumerate(names) if name == wanted]
        alike = [index for index, name in enumerate(names) if name.lower() == wanted.lower()]
        matches = exact or alike
        return matches[0] if len(matches) == 1 else None
    if isinstance(wanted, bool) or not isinstance(wanted, Integral):
        return None
    if 0 <= int(wanted) < (len(names) if count is None else count):
        return int(wanted)
    return find_channel(names, str(wanted))  # A laser line, as a command gives it.


def channel_named(names: Sequence[str], wanted: object, option: str) -> int:
    """The index of the channel that `option` asks for. One that is not there is refused."""
    index = find_channel(names, wanted)
    if index is None:
        text = (
            f"{option}={wanted!r} is none of the channels ({some_of(names) or 'there are none'}). "
            "Use a channel's name, or its number from 0."
        )
        if len(names) == 1:
            text += (
                " If each channel has files of its own, say where their names have it, as in "
                "name_pattern='dish1 {channel} {t}'."
            )
        raise InputError(text)
    return index


def numbered_name(index: int) -> str:
    """What a channel is called if its image gives it no name."""
    return f"channel {index}"


def signal_name(title: str, channel: str) -> str:
    """What a channel is called, in a signal to which the user gave this title. Either may be ""."""
    return " ".join(filter(None, [title, channel]))


def refuse_repeats(names: Sequence[str]) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise InputError(f"{count} signals would be called {name!r}. Give one another name.")
