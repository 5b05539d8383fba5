"""What all plots against time share: the axis, the stimulus, means with bands, and colour bars."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from napari_wsbary.present.sheet import Numbers, legend_label
from napari_wsbary.present.times import time_label
from napari_wsbary.rendering.palette import Key
from napari_wsbary.stats.bands import Band

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.cm import ScalarMappable

WIDTH = 2.3
"""That of a plot against time, in inches."""
GAP_COLOUR = "#b4b4b4"
_SMALL_TYPE = 6
_MOST_TICKS = 5
_MOST_MARKERS = 8  # With so few frames, each mean gets a dot.


class BaselineEnd(NamedTuple):
    """The first frame after the baseline."""

    time: float
    is_stimulus: bool
    """If not, it is the onset that was found in the mean."""


class TimeAxis(NamedTuple):
    unit: str
    mark: BaselineEnd | None

    @property
    def legend(self) -> str:
        """What the caption says of the mark."""
        if self.mark is None:
            return ""
        if self.mark.is_stimulus:
            return "The dashed line is the first frame after the stimulus."
        return "The dashed line is the frame in which the mean starts to move."

    def apply(
        self, axes: "Axes", times: np.ndarray, *, ink: str = "black", is_named: bool = False
    ) -> None:
        axes.set_xlabel(time_label(self.unit))
        axes.locator_params(axis="x", integer=self.unit == "frames", nbins=_MOST_TICKS)
        if len(times) <= _MOST_TICKS:
            axes.set_xticks(times, [f"{time:.4g}" for time in times])
        if self.mark is None:
            return
        axes.axvline(self.mark.time, color=ink, linewidth=0.7, linestyle=(0, (4, 2)), zorder=4)
        if is_named:
            above = axes.get_xaxis_transform()
            place = self.mark.time, 1.01, "stimulus" if self.mark.is_stimulus else "onset"
            axes.text(*place, size=_SMALL_TYPE, ha="center", va="bottom", transform=above)


def edges_of(centres: np.ndarray) -> np.ndarray:
    """Those of the columns of a picture that has one round each of these places."""
    if len(centres) == 1:
        return np.asarray(centres + np.array([-0.5, 0.5]))
    middles = (centres[1:] + centres[:-1]) / 2
    return np.r_[2 * centres[0] - middles[0], middles, 2 * centres[-1] - middles[-1]]


def draw_mean(axes: "Axes", times: np.ndarray, band: Band, key: Key) -> Numbers:
    """A group's mean in a bold line, over its 95% interval."""
    from matplotlib.patheffects import withStroke

    means, lows, highs = band["mean"], band["low"], band["high"]
    axes.fill_between(times, lows, highs, color=key.colour, alpha=0.35, lw=0, zorder=2)
    axes.plot(
        times,
        means,
        "o-" if len(times) <= _MOST_MARKERS else "-",
        color=key.colour,
        label=legend_label(key),
        linewidth=1.3,
        markersize=2.5,
        zorder=3,
        path_effects=[withStroke(linewidth=2, foreground="white", alpha=0.6)],
    )
    shows, group = "mean and 95% CI", key.name or None
    return [
        {"shows": shows, "group": group, "x": time, "value": mean, "low": low, "high": high}
        for time, mean, low, high in zip(times, means, lows, highs, strict=True)
    ]


def about_bands(bands: Sequence[Band], units: str) -> str:
    """`units` is what a band is over if it is not over replicates."""
    overs = [units if band["over"] == "cells" else band["over"] for band in bands]
    over = " or ".join(dict.fromkeys(overs))
    return f"Bold lines are means, and bands their 95% confidence intervals over {over}."


def add_colour_bar(
    axes: "Axes", scale: "ScalarMappable", label: str, ticks: Mapping[float, str] | None = None
) -> None:
    """A slim bar to the right of the plot."""
    beside = axes.inset_axes((1.03, 0, 0.04, 1))
    bar = axes.figure.colorbar(scale, cax=beside)
    if ticks is None:
        beside.locator_params(axis="y", nbins=4)
        beside.yaxis.set_major_formatter("{x:.6g}")
    else:
        bar.set_ticks(list(ticks), labels=list(ticks.values()))
    bar.set_label(label)
    beside.spines["outline"].set_linewidth(0.4)
    beside.tick_params(labelsize=_SMALL_TYPE, length=2, width=0.4, pad=1)
