"""What channels and groups are called in a figure, and their colours."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import cycle
from typing import NamedTuple

from napari_wsbary.core.frozen import FrozenMap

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
# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")


class Key(NamedTuple):
    name: str
    colour: str
    """Such as "#00ff00". For a channel it may be the name of one of matplotlib's colormaps."""


@dataclass(frozen=True)
class Palette:
    """What the user has chosen, by the names that the result has. "" leaves the usual one."""

    channels: Mapping[str, Sequence[str]] = field(default_factory=FrozenMap)
    groups: Mapping[str, Sequence[str]] = field(default_factory=FrozenMap)

    def of_channels(self, names: Sequence[str], nuclear: int | None = None) -> list[Key]:
        """Microscopists expect the `nuclear` stain in blue."""
        others = ["green", "magenta", "yellow", "gray"]
        usual = cycle(list(STAIN_COLOURS)[:5] if nuclear is None else others)
        return [
            _chosen(self.channels, name, STAIN_COLOURS["blue" if k == nuclear else next(usual)])
            for k, name in enumerate(names)
        ]

    def of_groups(self, names: Sequence[str]) -> list[Key]:
        return [_chosen(self.groups, *own) for own in zip(names, cycle(COLOURS))]

    def channel(self, name: str) -> str:
        return _chosen(self.channels, name, "").name

    def group(self, name: str) -> str:
        return _chosen(self.groups, name, "").name


def _chosen(choices: Mapping[str, Sequence[str]], name: str, colour: str) -> Key:
    own_name, own_colour = choices.get(name, ("", ""))
    return Key(own_name or name, own_colour or colour)
