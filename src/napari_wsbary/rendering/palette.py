"""What channels and groups are called in a figure, and their colours."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import cycle
from typing import NamedTuple

from immutabledict import immutabledict

STAIN_COLOURS = {
    "magenta": "#ff00ff",
    "green": "#00ff00",
    "cyan": "#00ffff",
    "yellow": "#ffff00",
    "gray": "#ffffff",
    "blue": "#0000ff",
    "red": "#ff0000",
}
"""By the names of napari's colormaps."""
_WITHOUT_NUCLEI = "magenta", "green", "cyan", "yellow", "gray"
_BESIDE_NUCLEI = "green", "magenta", "yellow", "gray"
# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")


class Key(NamedTuple):
    """The name and the colour that a channel or a group is shown with."""

    name: str
    colour: str
    """Such as "#00ff00". For a channel it may be the name of one of matplotlib's colormaps."""


@dataclass(frozen=True)
class Palette:
    """The names and colours that the user has chosen, by the names that the result has.

    Each choice is a name and a colour, of which an empty one leaves the usual.
    """

    channels: Mapping[str, Sequence[str]] = field(default_factory=immutabledict)
    groups: Mapping[str, Sequence[str]] = field(default_factory=immutabledict)

    def of_channels(self, names: Sequence[str], nuclear: int | None = None) -> list[Key]:
        """`nuclear` is the index of the nuclear stain, which microscopists expect in blue."""
        usual = cycle(_WITHOUT_NUCLEI if nuclear is None else _BESIDE_NUCLEI)
        keys = []
        for index, name in enumerate(names):
            colour = "blue" if index == nuclear else next(usual)
            keys.append(_chosen(self.channels, name, STAIN_COLOURS[colour]))
        return keys

    def of_groups(self, names: Sequence[str]) -> list[Key]:
        return [_chosen(self.groups, name, colour) for name, colour in zip(names, cycle(COLOURS))]

    def channel(self, name: str) -> str:
        """What the channel is called in a figure."""
        return _chosen(self.channels, name, "").name

    def group(self, name: str) -> str:
        """What the group is called in a figure."""
        return _chosen(self.groups, name, "").name


def _chosen(choices: Mapping[str, Sequence[str]], name: str, colour: str) -> Key:
    chosen_name, chosen_colour = choices.get(name, ("", ""))
    return Key(chosen_name or name, chosen_colour or colour)
