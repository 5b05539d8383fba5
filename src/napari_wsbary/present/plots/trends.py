"""One number of the cells against another, with each group's trend."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from napari_wsbary.analyses.groups.ratios import MOST_FOLD
from napari_wsbary.present.counting import not_counted
from napari_wsbary.present.grouping import Grouping
from napari_wsbary.present.plots.dots import (
    dots_limit,
    finish_the_axis,
    measured,
    off_the_scale,
    scaled_dots,
    with_the_extremes,
)
from napari_wsbary.present.plots.scale import Averaging, Scale
from napari_wsbary.present.sheet import Numbers, Plot, legend_label
from napari_wsbary.present.wording import joined
from napari_wsbary.rendering.palette import Key

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FEWEST_FOR_A_LINE = 3


class Variable(NamedTuple):
    """What one axis shows."""

    label: str
    values: np.ndarray
    averaging: Averaging


class _Line(NamedTuple):
    x: np.ndarray
    y: np.ndarray


def trends_plot(
    name: str, x: Variable, y: Variable, grouping: Grouping, *, title: str, about: str
) -> Plot:
    """Each cell as a dot, and a line through each group."""
    heights = np.where(np.isfinite(x.values), y.values, np.nan)
    is_shown = np.isin(np.array(grouping.design.groups, object), list(grouping.keys))
    across = Scale.of(x.values[is_shown], "plain" if (x.values <= 0).any() else x.averaging)
    up = Scale.of(heights[is_shown], y.averaging)

    def draw(axes: "Axes") -> Numbers:
        rng = np.random.default_rng(0)
        members_of = {group: measured(grouping, group, heights) for group in grouping.keys}
        lines = {
            group: _fitted_line(x.values[members], heights[members], across, up)
            for group, members in members_of.items()
        }
        scale = up
        for _, fitted in filter(None, lines.values()):  # The triangles belong beyond every line.
            is_endless = (fitted > MOST_FOLD) | (fitted < 1 / MOST_FOLD)
            scale = scale.covering(fitted[~is_endless] if up.averaging == "odds" else fitted)
        rows: Numbers = []
        for group, key in grouping.keys.items():
            members = members_of[group]
            drawn = with_the_extremes(rng.permutation(members), heights)
            scaled_dots(axes, x.values[drawn], drawn, heights, scale, grouping, key)
            rows += [
                {
                    "shows": "cell",
                    "group": key.name,
                    "replicate": grouping.design.replicates[row],
                    "cell": grouping.cells[row].cell.name,
                    "x": x.values[row],
                    "value": float(heights[row]),
                }
                for row in members
            ]
            if (line := lines[group]) is not None:
                rows += _draw_line(axes, line, scale, key)
        axes.set(xlabel=x.label, ylabel=y.label, title=title)
        across.apply(axes, "x")
        finish_the_axis(axes, heights[is_shown], scale)
        return rows

    legend = joined(
        about,
        f"Dots are cells{dots_limit(grouping)}, and lines each group's least-squares trend.",
    )
    remark = joined(
        off_the_scale(heights, up, grouping),
        not_counted(np.isnan(heights), grouping, "no value on one of the axes"),
    )
    return Plot(name, legend, draw, remark=remark)


def _fitted_line(x: np.ndarray, y: np.ndarray, across: Scale, up: Scale) -> _Line | None:
    """It ends where the group's cells do, so that a gap between groups shows."""
    x, y = across.additive(x), up.additive(y)
    if len(np.unique(x)) < _FEWEST_FOR_A_LINE:
        return None
    steps = np.linspace(x.min(), x.max(), 30)
    return _Line(across.natural(steps), up.natural(np.polynomial.Polynomial.fit(x, y, 1)(steps)))


def _draw_line(axes: "Axes", line: _Line, scale: Scale, key: Key) -> Numbers:
    axes.plot(line.x, scale.places(line.y), c=key.colour, linewidth=1.2, label=legend_label(key))
    return [
        {"shows": "end of the trend", "group": key.name, "x": line.x[end], "value": line.y[end]}
        for end in (0, -1)
    ]
