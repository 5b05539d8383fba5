"""What the figures of several analyses share: titles, counts, and plots of the cells' numbers."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from napari_wsbary.analyses.result import Population
from napari_wsbary.core.design import Design
from napari_wsbary.core.units import unit_label
from napari_wsbary.draw.plots import Grouping, plot_curve, plot_dots
from napari_wsbary.draw.sheet import Numbers, Plot, Strip
from napari_wsbary.draw.surfaces import rendered
from napari_wsbary.rendering.images import Look
from napari_wsbary.rendering.palette import Palette

RADIUS = "The radius is the root mean square distance of the mass from its centre."
_LENGTHS = "radius", "length", "width", "perimeter", "height", "nucleus offset", "total length"
_WORDS = {"size": "radius", "total_intensity": "total intensity", "orientation": "long axis"}


def titled(name: str, average: Population, palette: Palette) -> str:
    """A panel's title. With no name, it is that of the inputs' group, if they have just one."""
    groups = set(average.design.groups)
    name = palette.group(name or (groups.pop() if len(groups) == 1 else None) or "")
    replicates = _replicates(average)
    count = f"n = {average.cell_count}" + f", N = {replicates}" * bool(replicates)
    return f"{name} ({count})" if name else count


def counted(averages: Sequence[Population], names: Sequence[str], palette: Palette) -> str:
    """For a caption."""
    counts = []
    for one, name in zip(averages, names, strict=True):
        frames = {info.frame for info in one.infos} - {None}
        what = "(a cell counts once in each of its frames)" if len(frames) > 1 else "cells"
        replicates = _replicates(one)
        counts.append(
            f"{palette.group(name)}: " * bool(name)
            + f"n = {one.cell_count} {what}"
            + f" from N = {replicates} replicate{'s' * (replicates > 1)}" * bool(replicates)
        )
    return "; ".join(counts) + "."


def _replicates(average: Population) -> int:
    used = set(average.design.subset(np.flatnonzero(average.input_weights)).replicates)
    return 0 if None in used else len(used)


def grouping_of(averages: Sequence[Population], names: Sequence[str], palette: Palette) -> Grouping:
    """Of the cells of all, one after another."""
    places = [str(k) for k in range(len(names))]  # The names are any text, and may be alike.
    groups = [place for place, one in zip(places, averages, strict=True) for _ in one.infos]
    replicates = [own for one in averages for own in one.design.replicates]
    return Grouping(
        [info for one in averages for info in one.infos],
        Design(tuple(groups), tuple(replicates)),
        dict(zip(places, palette.of_groups(names), strict=True)),
        min(map(_replicates, averages)) > 1,
    )


def measure_name(measure: str, channels: Sequence[str], ndim: int, palette: Palette) -> str:
    """A column of the cells' table, in a reader's words."""
    owners = [name for name in channels if measure.startswith(f"{name} ")]
    channel = max(owners, key=len, default="")
    rest = measure.removeprefix(channel).strip()
    rest = _WORDS.get(rest, rest).replace("area", "area" if ndim == 2 else "volume")
    return f"{palette.channel(channel)} {rest}".strip()


def with_unit(name: str, unit: str | None, ndim: int) -> str:
    length = unit_label(unit)
    if name.endswith(("length/area", "length/volume")):
        return f"{name} ({length}⁻{'¹²'[ndim - 2]})"
    if name.endswith(("area", "volume")):
        return f"{name} ({length}{'²³'[ndim - 2]})"
    return name + f" ({length})" * (name in _LENGTHS)


def dots_plot(
    name: str,
    label: str,
    values: np.ndarray,
    grouping: Grouping,
    p_values: Mapping[str, float],
    title: str = "",
    about: str = "",
    optional: bool = False,
) -> Plot:
    """`about` is what the caption says before it explains the dots."""

    def draw(axes: Any) -> Numbers:
        rows = plot_dots(values, grouping, p_values, axes)
        means = [row for row in rows if "low" in row]
        alone = f"mean {means[0]['value']:.3g}" if len(grouping.keys) == len(means) == 1 else ""
        axes.set(ylabel=label, title=title or alone)
        if name.endswith(("nucleus/cytoplasm", "enrichment")):
            axes.axhline(1, color="grey", linewidth=0.6, linestyle=":")
        if grouping.are_shares:
            axes.set_ylim(0, 100)
        return rows

    return Plot(name, f"{about} {grouping.dots_legend}".strip(), draw, optional)


def curve_plots(table: Any, along: str, distance: str, unit: str | None) -> list[Plot]:
    """Of the columns size and distance. `distance` says what that is."""
    return [
        Plot(name, legend, partial(plot_curve, table[along], table[column], along, label))
        for column, name, legend in (("size", "radius", RADIUS), ("distance", "distance", distance))
        for label in [f"{name} ({unit_label(unit)})"]
    ]


def views_in_3d(
    results: Sequence[Any], titles: Sequence[str], legend: str, look: Look
) -> list[Strip]:
    """None if they are flat."""
    views = [(title, one._surfaces(look)) for one, title in zip(results, titles, strict=True)]
    return [rendered(legend, views)] if all(surfaces for _, surfaces in views) else []
