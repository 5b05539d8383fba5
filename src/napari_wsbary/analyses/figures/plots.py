"""The plots under the image panels."""

from collections.abc import Callable, Sequence
from itertools import cycle
from typing import Any

import numpy as np

from napari_wsbary.analyses.comparison import Comparison
from napari_wsbary.analyses.localisation import RADIAL, Carried
from napari_wsbary.analyses.variation import Modes
from napari_wsbary.core.units import unit_label
from napari_wsbary.draw.panels import FONT

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")


def draw(plot: Callable[[Any], None], axes: Any) -> None:
    plot(axes)
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(labelsize=FONT - 1)
    for text in axes.xaxis.label, axes.yaxis.label, axes.title:
        text.set_fontsize(FONT)
    if len(axes.get_legend_handles_labels()[0]) > 1:
        axes.legend(fontsize=FONT - 1, frameon=False)


def profile(
    results: Sequence[Carried], names: Sequence[str], channel: int, axis: str, axes: Any
) -> None:
    first = results[0]
    for found, name, colour in zip(results, names, cycle(COLOURS)):
        table = found.profiles
        own = table[(table["channel"] == first.channels[channel]) & (table["axis"] == axis)]
        axes.plot(own["position"], own["mean"], color=colour, label=name or None)
        axes.fill_between(
            own["position"], own["low"], own["high"], color=colour, alpha=0.25, linewidth=0
        )
    place = (
        "centre (0) to edge (1)"
        if axis == RADIAL
        else f"long axis ({unit_label(first.result.unit)})"
    )
    title = f"{first.channels[channel]}: 95% CI over {table['over'][0]}"
    axes.set(xlabel=place, ylabel=first.value_units[channel], title=title)


def score_positions(found: Modes) -> np.ndarray:
    return np.pad(found.scores, [(0, 0), (0, 1)])[:, :2]


def scores(found: Modes, axes: Any) -> None:
    groups = np.array([str(info.features.get("group", "")) for info in found.result.infos])
    for name, colour in zip(dict.fromkeys(groups), cycle(COLOURS)):
        axes.scatter(
            *score_positions(found)[groups == name].T, s=12, color=colour, label=name or None
        )
    names = [
        f"mode {m} ({share:.0%}), {unit_label(found.result.unit)}"
        for m, share in enumerate(found.explained, 1)
    ]
    axes.set(xlabel=names[0], ylabel=[*names, ""][1])


def explained(found: Modes, axes: Any) -> None:
    axes.bar(
        [str(m + 1) for m in range(len(found.explained))], 100 * found.explained, color=COLOURS[0]
    )
    axes.set(xlabel="mode", ylabel="variance explained (%)")


def cells_by_group(found: Comparison, column: str, axes: Any) -> None:
    """Every cell as a dot, and the means of replicates as diamonds."""
    cells, rng = found.cells, np.random.default_rng(0)
    for place, name in enumerate(found.names):
        own = cells[cells["group"] == name]
        axes.scatter(
            place + rng.uniform(-0.2, 0.2, len(own)),
            own[column],
            s=7,
            color=COLOURS[place],
            alpha=0.6,
        )
        if found.design != "cells":
            means = own.groupby("replicate")[column].mean()
            axes.scatter(
                np.full(len(means), place),
                means,
                marker="D",
                s=20,
                color="white",
                edgecolor="black",
            )
    unit = unit_label(found.averages[0].unit)
    low, high = found.interval
    if column == "size":
        axes.set(
            ylabel=f"size ({unit})",
            title=f"size p = {found.size.p_value:.2g}\n"
            f"shape at equal size p = {found.shape.p_value:.2g}",
        )
    else:
        title = (
            f"p = {found.p_value:.2g}, permuting {found.design}\neffect {found.effect:.2g} "
            f"({low:.2g} to {high:.2g})"
        )
        axes.set(ylabel=f"along difference ({unit})", title=title)
    axes.set_xticks([0, 1], found.names, parse_math=False)
    axes.set_xlim(-0.6, 1.6)


def curve(table: Any, along: str, column: str, unit: str | None, axes: Any) -> None:
    axes.plot(table[along], table[column], "o-", markersize=3, color=COLOURS[0])
    axes.set(xlabel=along, ylabel=f"{column} ({unit_label(unit)})")
    axes.locator_params(axis="x", integer=along == "frame")
