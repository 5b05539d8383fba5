"""Lines: profiles with their bands, and the course of a shape."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from napari_wsbary.core.units import unit_label
from napari_wsbary.present.sheet import Numbers, Plot, legend_label
from napari_wsbary.present.wording import RADIUS
from napari_wsbary.rendering.palette import COLOURS, Key

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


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
    table: "pd.DataFrame", along: str, about_distance: str, unit: str | None
) -> list[Plot]:
    """The table's size and its distance, each against the column `along`."""
    return [
        _curve_plot("radius", RADIUS, table[along], table["size"], unit),
        _curve_plot("distance", about_distance, table[along], table["distance"], unit),
    ]


def _curve_plot(
    name: str, legend: str, steps: "pd.Series", lengths: "pd.Series", unit: str | None
) -> Plot:
    label = f"{name} ({unit_label(unit)})"

    def draw(axes: "Axes") -> Numbers:
        axes.plot(steps, lengths, "o-", markersize=2.5, linewidth=1, color=COLOURS[0])
        axes.set(xlabel=steps.name, ylabel=label)
        axes.locator_params(axis="x", integer=steps.dtype.kind == "i")
        pairs = zip(steps, lengths, strict=True)
        return [{"shows": label, "x": step, "value": length} for step, length in pairs]

    return Plot(name, legend, draw)
