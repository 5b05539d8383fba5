"""Plots of the cells of some groups: dots for numbers, and roses for directions."""

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np
import scipy

from napari_wsbary.core.design import Design
from napari_wsbary.draw.pictures import COLOURS

_MOST_DOTS, _PETALS = 400, 12


def plot_dots(
    values: np.ndarray,
    design: Design,
    names: Sequence[str],
    by_replicate: bool,
    p_values: Mapping[str, float],
    axes: Any,
) -> None:
    """Cells are small and replicates large. The mean's 95% interval is over the test's units."""
    rng, replicates = np.random.default_rng(0), np.array(design.replicates, str)
    colours = dict(zip(dict.fromkeys(replicates), cycle(COLOURS)))
    for place, name in enumerate(names):
        members = design.members(name)
        members = members[np.isfinite(values[members])]
        some = rng.permutation(members)[:_MOST_DOTS]
        shades = [colours[own] for own in replicates[some]] if any(design.replicates) else "grey"
        axes.scatter(
            place + rng.uniform(-0.28, 0.12, len(some)),
            values[some],
            4 if len(some) > 50 else 9,
            shades,
            alpha=0.5,
            linewidths=0,
        )
        wells = list(dict.fromkeys(replicates[members])) if any(design.replicates) else []
        means = np.array([values[members[replicates[members] == well]].mean() for well in wells])
        beside = (
            place - 0.08 + 0.3 * (np.arange(len(wells)) - (len(wells) - 1) / 2) / max(len(wells), 1)
        )
        axes.scatter(
            beside,
            means,
            30,
            [colours[well] for well in wells] or None,
            edgecolors="black",
            linewidths=0.6,
        )
        units = means if by_replicate else values[members]
        if len(units):
            half = (
                scipy.stats.t.ppf(0.975, len(units) - 1) * scipy.stats.sem(units)
                if len(units) > 1
                else np.nan
            )
            axes.errorbar(
                place + 0.28, units.mean(), half, fmt="_", color="black", capsize=2, linewidth=1
            )
    crowded = sum(max(len(name), 8) for name in names) > 32
    gap = ", " if crowded else "\n"
    labels = [
        f"{name}{gap}p = {p_values[name]:.2g}" if name in p_values else name for name in names
    ]
    axes.set_xticks(
        range(len(names)),
        labels,
        parse_math=False,
        rotation=40 * crowded,
        ha="right" if crowded else "center",
    )
    axes.set_xlim(-0.6, len(names) - 0.4)


def plot_rose(groups: Mapping[str, np.ndarray], period: int, axes: Any) -> None:
    """A petal's area is its share of the cells."""
    step = 360 / _PETALS
    arcs = np.exp(
        1j * np.radians(np.add.outer(np.arange(_PETALS), np.linspace(-0.5, 0.5, 8)) * step)
    )
    reach = even = np.sqrt(1 / _PETALS)
    for own, colour in zip(groups.values(), cycle(COLOURS)):
        angles = own[np.isfinite(own)]
        angles = np.append(angles, angles + 180) if period == 180 else angles
        counts = np.bincount(np.rint(angles / step).astype(int) % _PETALS, minlength=_PETALS)
        radii = np.sqrt(counts / max(len(own) * 360 / period, 1))
        rim = np.hstack([arcs * radii[:, None], np.zeros((_PETALS, 1))]).ravel()
        axes.fill(
            rim.real,
            rim.imag,
            facecolor=(colour, 0.5 * (len(groups) == 1)),
            edgecolor=colour,
            linewidth=0.7,
        )
        reach = max(reach, radii.max())
    axes.plot(even * arcs.real.ravel(), even * arcs.imag.ravel(), ":", color="grey", linewidth=0.8)
    axes.set(aspect=1, xlim=(-1.05 * reach, 1.05 * reach), ylim=(-1.05 * reach, 1.05 * reach))
    axes.set(xlabel=f"dotted: even, {1 / _PETALS:.0%} a petal", xticks=[], yticks=[])
    axes.spines[:].set_visible(False)
