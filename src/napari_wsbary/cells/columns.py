"""The type of a column of numbers, and the names by which tables show such columns."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import chain
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from napari_wsbary.core.units import unit_label

Kind: TypeAlias = Literal["size", "amount", "count", "ratio", "offset", "angle", "record"]
"""What sort of number a column holds, which decides how it is tested.

A "size" or an "amount" of signal is positive, and changes by a factor. A "count", a "ratio" and an
"offset" may be 0. An "angle" goes round. A "record" tells of the run and not of the cell, and is
never tested.
"""

Dimension: TypeAlias = Literal[
    "none", "intensity", "degrees", "length", "volume", "1/volume", "length/volume"
]
"""What a column is measured in. In 2D, a volume is an area."""

NUCLEUS_OVER_CYTOPLASM = "nucleus/cytoplasm"
_OF_COMPARTMENTS = NUCLEUS_OVER_CYTOPLASM, "nucleus/ring", "enrichment"
_SUPERSCRIPTS = str.maketrans("-123", "⁻¹²³")


class Column(NamedTuple):
    """One number that each cell has. Code asks these fields, and never reads a column's name."""

    quantity: str
    kind: Kind
    dimension: Dimension = "none"
    channel: str | None = None
    """None for a number of the cell's own shape."""
    compartment: str | None = None
    """None for the whole cell."""
    period: int = 0
    """Of an angle, in degrees: 360 for an arrow, and 180 for an axis."""
    partner: str | None = None
    """The second channel, for a number of two."""

    @property
    def channels(self) -> tuple[str, ...]:
        """Those that it is a number of: none, one or two."""
        return tuple(name for name in (self.channel, self.partner) if name is not None)

    @property
    def is_of_compartments(self) -> bool:
        """Whether it is a channel's level in one part of the cell over that in another."""
        return self.channel is not None and self.quantity in _OF_COMPARTMENTS

    @property
    def is_fold(self) -> bool:
        """Whether it is a ratio with no upper bound, which changes by a factor."""
        return self.is_of_compartments or self.quantity in ("elongation", "fold change")

    @property
    def title(self) -> str:
        """Its name without its channel, such as "nucleus area" or "membrane enrichment"."""
        if self.compartment is None:
            return self.quantity
        return f"{self.compartment} {self.quantity}"

    def name_for(self, owner: str) -> str:
        """Its whole name, if its first channel is called `owner`."""
        if self.partner is None:
            return f"{owner} {self.title}"
        return f"{owner} with {self.partner} {self.title}"

    def length_power(self, ndim: int) -> int:
        """The power of the pixel size by which its values scale."""
        powers = {"length": 1, "volume": ndim, "1/volume": -ndim, "length/volume": 1 - ndim}
        return powers.get(self.dimension, 0)

    def unit(self, length_unit: str | None, ndim: int) -> str:
        """Such as "µm²" or "°". It is empty for plain numbers and grey values."""
        if self.dimension == "degrees":
            return "°"
        power = self.length_power(ndim)
        if power == 0:
            return ""
        exponent = "" if power == 1 else str(power).translate(_SUPERSCRIPTS)
        return unit_label(length_unit) + exponent


def named(columns: Iterable[Column]) -> dict[str, Column]:
    """The columns in their order, each under a name of its own.

    A channel's column is called "<channel> <title>", and a pair's "<channel> with <partner>
    <title>". Where that name is taken, as for the direction of a channel called "nucleus", the
    channel is called "<channel> (channel)".
    """
    columns = list(columns)
    taken = {column.title for column in columns if column.channel is None}
    names = {}
    for column in columns:
        name = column.title
        if column.channel is not None:
            owner = column.channel
            while column.name_for(owner) in taken:
                owner += " (channel)"
            name = column.name_for(owner)
            taken.add(name)
        names[name] = column
    return names


def free_name(name: str, taken: Collection[str]) -> str:
    """The name under which a table shows a user's column, beside its own, which are `taken`."""
    while name in taken:
        name += " (given)"
    return name


def by_column(rows: Sequence[Mapping[Column, float]]) -> dict[Column, np.ndarray]:
    """The numbers of several cells as an array for each column, with NaN where a cell has none."""
    columns = dict.fromkeys(chain.from_iterable(rows))
    return {
        column: np.array([row.get(column, np.nan) for row in rows], float) for column in columns
    }
