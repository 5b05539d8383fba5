"""What is kept of a field once it has been looked at, and what may be wrong with it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from napari_wsbary.cells.columns import Column
from napari_wsbary.core.frozen import Frozen
from napari_wsbary.core.info import Info


@dataclass(frozen=True)
class FieldRecord(Frozen):
    """It is small, and plain enough to be saved. Flags are worked out from many of them."""

    info: Info
    """The field as a cell with no label, with its group and its replicate."""
    numbers: Mapping[Column, float]
    picture: np.ndarray
    """A small picture of the field with its outlines, as the bytes of an image file."""

    @property
    def channels(self) -> list[str]:
        names = (column.channel for column in self.numbers if column.channel is not None)
        return list(dict.fromkeys(names))

    def number(self, column: Column, channel: str | None = None) -> float:
        """It is NaN if the field has none, so that no comparison with it holds."""
        return self.numbers.get(column._replace(channel=channel), math.nan)


@dataclass(frozen=True)
class Flag:
    """One reason to doubt a field."""

    kind: str
    """What code knows it by, such as "debris"."""
    channel: str | None
    title: str
    """A few words for a table or a sheet, such as "protein is saturated"."""
    advice: str
    """What it does to the result, and the remedy. It names no field."""
