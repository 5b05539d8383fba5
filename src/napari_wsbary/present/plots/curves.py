"""Lines: profiles with their bands, and the course of a shape."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

from napari_wsbary.core.units import unit_label
from napari_wsbary.present.sheet import Numbers, Plot, legend_label
from napari_wsbary.present.wording import RADIUS
from napari_wsbary.rendering.palette import COLOURS, Key

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_NO_GROUP = Key("", COLOURS[0])


def draw_bands(axes: "Axes", profiles: Sequence["pd.DataFrame"], groups: Sequence[Key]) -> Numbers:
    """Each group's profile has a position, a mean, and the low and high ends of its band."""
    rows: Numbers = []
    for profile, key in zip(profiles, groups, strict=True):
        positions, means, lows, highs = profile[["position", "mean", "low", "high"]].to_numpy().T
        axes.plot(positions, means, color=key.colour, label=legend_label(key), linewidth=1)
        axes.fill_between(positions, lows, highs, color=key.colour, alpha=0.25, lw=0)
        rows += [
            {
                "shows": "mean and 95% CI",
                "group": key.name or None,
                "x": position,
                "value": mean,
                "low": low,
                "high": high,
            }
            for position, mean, low, high in zip(positions, means, lows, highs, strict=True)
        ]
    return rows


def bands_legend(profiles: Sequence["pd.DataFrame"]) -> str:
    over = " or ".join(dict.fromkeys(profile["over"].iloc[0] for profile in profiles))
    return f"Lines are means, and bands their 95% confidence intervals over {over}."


def course_plots(
    tables: Sequence["pd.DataFrame"],
    along: str,
    about_distance: str,
    unit: str | None,
    groups: Sequence[Key] = (_NO_GROUP,),
) -> list[Plot]:
    """The size and the distance in each group's table, each against the column `along`."""

    def plot(name: str, legend: str, column: str) -> Plot:
        label = f"{name} ({unit_label(unit)})"
        curves = [table.set_index(along)[column] for table in tables]
        return Plot(name, legend, partial(_draw_curves, curves=curves, groups=groups, label=label))

    return [plot("radius", RADIUS, "size"), plot("distance", about_distance, "distance")]


def _draw_curves(
    axes: "Axes", curves: Sequence["pd.Series"], groups: Sequence[Key], label: str
) -> Numbers:
    rows: Numbers = []
    for curve, key in zip(curves, groups, strict=True):
        name = legend_label(key)
        axes.plot(
            curve.index, curve, "o-", markersize=2.5, linewidth=1, color=key.colour, label=name
        )
        rows += [
            {"shows": label, "group": key.name or None, "x": step, "value": length}
            for step, length in zip(curve.index, curve, strict=True)
        ]
    steps = curves[0].index
    axes.set(xlabel=steps.name, ylabel=label)
    axes.locator_params(axis="x", integer=steps.dtype.kind == "i")
    return rows
