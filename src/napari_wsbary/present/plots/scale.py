"""The axis of a number of the cells, on which even an infinite ratio has a place."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, Self

import numpy as np

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_WIDE = 4  # Values that span a larger factor get a logarithmic axis.
_BEYOND = 0.1  # How far outside the others a value that is off the scale is drawn, of their span.


@dataclass(frozen=True)
class Scale:
    lowest: float
    highest: float
    """The ends of the values that are on the scale."""
    by_factor: bool
    """Whether values are averaged as logarithms, for which they must be positive."""

    @classmethod
    def of(cls, values: np.ndarray, by_factor: bool) -> Self:
        finite = values[np.isfinite(values)]
        if by_factor and (finite > 0).any():
            return cls(finite[finite > 0].min(), finite.max(), True)
        if len(finite):
            return cls(finite.min(), finite.max(), False)
        return cls(1.0, 1.0, False)

    @property
    def is_logarithmic(self) -> bool:
        return self.by_factor and self.highest > _WIDE * self.lowest

    def additive(self, values: np.ndarray) -> np.ndarray:
        """The values as they are averaged. One that is off the scale counts as its nearest end."""
        held = values.clip(self.lowest, self.highest)
        return np.asarray(np.log(held) if self.by_factor else held)

    def natural(self, additive: np.ndarray | float) -> np.ndarray:
        with np.errstate(over="ignore"):
            return np.asarray(np.exp(additive) if self.by_factor else additive)

    def places(self, values: np.ndarray) -> np.ndarray:
        """Where the values are drawn."""
        if self.is_logarithmic:
            factor = (self.highest / self.lowest) ** _BEYOND
            below, above = self.lowest / factor, self.highest * factor
        else:
            gap = _BEYOND * (self.highest - self.lowest or abs(self.highest) or 1)
            below, above = self.lowest - gap, self.highest + gap
        return np.select([values < self.lowest, values > self.highest], [below, above], values)

    def apply(self, axes: "Axes", axis: Literal["x", "y"] = "y") -> None:
        """Make an axis logarithmic if that suits, with plain numbers at its ticks."""
        from matplotlib import ticker

        if not self.is_logarithmic:
            return
        axes.set(**{f"{axis}scale": "log"})
        ticks = axes.xaxis if axis == "x" else axes.yaxis
        steps = (1, 2, 5) if self.highest < 100 * self.lowest else (1,)
        ticks.set_major_locator(ticker.LogLocator(subs=steps))
        ticks.set_major_formatter("{x:g}")
        ticks.set_minor_locator(ticker.NullLocator())
