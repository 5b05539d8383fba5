"""The axis of a number of the cells, on which even an infinite ratio has a place."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal, Self, TypeAlias

import numpy as np

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Averaging: TypeAlias = Literal["plain", "logarithm", "odds"]
"""What is averaged: the values, their logarithms, or r / (1 + r) of each ratio r."""

_WIDE = 4  # Values that span a larger factor get a logarithmic axis.
_TICKS = {
    "x": [(15, (1, 2, 5)), (40, (1, 3)), (np.inf, (1,))],
    "y": [(12, (1, 2, 3, 5, 7)), (200, (1, 2, 5)), (np.inf, (1,))],
}
"""The ticks in each decade, on an axis that spans up to some factor."""
_BEYOND = 0.1  # How far outside the others a value that is off the scale is drawn, of their span.


@dataclass(frozen=True)
class Scale:
    lowest: float
    highest: float
    """The ends of the values that are on the scale."""
    averaging: Averaging

    @classmethod
    def of(cls, values: np.ndarray, averaging: Averaging) -> Self:
        """Only "plain" has room for values of 0 or less."""
        finite = values[np.isfinite(values)]
        if averaging != "plain" and (finite > 0).any():
            return cls(finite[finite > 0].min(), finite.max(), averaging)
        if averaging == "odds":
            return cls(1.0, 1.0, averaging)
        if len(finite):
            return cls(finite.min(), finite.max(), "plain")
        return cls(1.0, 1.0, "plain")

    @property
    def is_logarithmic(self) -> bool:
        return self.averaging != "plain" and self.highest > _WIDE * self.lowest

    def covering(self, means: np.ndarray) -> Self:
        """A scale on which these means and ends of intervals lie too, if they have a bound."""
        ends = [self.lowest, self.highest, *means[self._is_bounded(means)]]
        return replace(self, lowest=min(ends), highest=max(ends))

    def is_off(self, values: np.ndarray) -> np.ndarray:
        return (values < self.lowest) | (values > self.highest)

    def additive(self, values: np.ndarray) -> np.ndarray:
        """The values as averaged. Except as odds, those off the scale count as its ends."""
        if self.averaging == "odds":
            return np.asarray(1 - 1 / (1 + values.clip(0)))
        held = values.clip(self.lowest, self.highest)
        return np.asarray(np.log(held) if self.averaging == "logarithm" else held)

    def natural(self, additive: np.ndarray | float) -> np.ndarray:
        with np.errstate(over="ignore", divide="ignore"):
            if self.averaging == "odds":
                share = np.clip(additive, 0, 1).round(12)  # Or a mean of ones could give 1e16.
                return np.asarray(share / (1 - share))
            return np.asarray(np.exp(additive) if self.averaging == "logarithm" else additive)

    def places(self, values: np.ndarray) -> np.ndarray:
        """Where values are drawn. What is off the scale lies a little beyond its end."""
        if self.is_logarithmic:
            factor = (self.highest / self.lowest) ** _BEYOND
            below, above = self.lowest / factor, self.highest * factor
        else:
            gap = _BEYOND * (self.highest - self.lowest or abs(self.highest) or 1)
            below, above = self.lowest - gap, self.highest + gap
        return np.select([values < self.lowest, values > self.highest], [below, above], values)

    def places_of_means(self, means: np.ndarray) -> np.ndarray:
        """The end of an interval keeps its place beyond the cells, unless that has no bound."""
        return np.where(self._is_bounded(means), means, self.places(means))

    def apply(self, axes: "Axes", axis: Literal["x", "y"] = "y") -> None:
        """Once all is drawn, make an axis logarithmic if that suits, with plain numbers on it."""
        from matplotlib import ticker

        if not self.is_logarithmic:
            return
        axes.set(**{f"{axis}scale": "log"})
        ticks = axes.xaxis if axis == "x" else axes.yaxis
        low, high = ticks.get_view_interval()
        steps = next(steps for widest, steps in _TICKS[axis] if high / low <= widest)
        ticks.set_major_locator(ticker.LogLocator(subs=steps))
        ticks.set_major_formatter("{x:g}")
        ticks.set_minor_locator(ticker.NullLocator())

    def _is_bounded(self, means: np.ndarray) -> np.ndarray:
        return np.isfinite(means) & ((means > 0) | (self.averaging == "plain"))
