"""The plots of how filaments lie: their roses, and the tilt of their spokes."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from napari_wsbary.analyses.atlas.distributions import band_middles
from napari_wsbary.analyses.atlas.result import Atlas
from napari_wsbary.analyses.chirality import (
    Chirality,
    about_few_spokes,
    are_spokes_common,
    chiralities,
    spoke_tilts,
)
from napari_wsbary.core.units import unit_label
from napari_wsbary.present.counting import about_frames, not_counted
from napari_wsbary.present.grouping import Grouping
from napari_wsbary.present.plots.dots import dots_plot
from napari_wsbary.present.plots.roses import LENGTH_ROSE, draw_length_rose
from napari_wsbary.present.sheet import Numbers, Plot, legend_label
from napari_wsbary.present.wording import p_text
from napari_wsbary.stats.contrasts import Contrast
from napari_wsbary.stats.estimates import estimate

if TYPE_CHECKING:
    from matplotlib.axes import Axes

CHIRALITY = "chirality"
_TILT = "spoke tilt (°)"
_ROUND = 1.15  # In cells that are less elongated, the long axis says little.


def chirality_plot(tilts: np.ndarray, grouping: Grouping, subtitle: str = "") -> Plot:
    """Each cell's spoke tilt, with each group's test against zero."""
    tests = _chiralities_of(tilts, grouping)
    about = (
        "The angle of each cell's spokes to its radius, anticlockwise; a cell with no spokes has "
        f"none. P is the t-test of a group's mean against 0, over {_units(grouping)}"
    )
    about += ", adjusted for the groups by Holm's method." if len(tests) > 1 else "."
    about += _about_frames(grouping)
    plot = dots_plot(
        CHIRALITY,
        _TILT,
        tilts,
        grouping,
        p_values={group: test.p_adjusted for group, test in zip(grouping.keys, tests, strict=True)},
        title=f"chirality, against 0\n{subtitle}".strip(),
        about=about,
        lacking="no spokes",
        neutral=0,
        optional=not are_spokes_common(tests),
    )
    return marked_if_spokes_are_few(plot, tilts, grouping)


def marked_if_spokes_are_few(plot: Plot, tilts: np.ndarray, grouping: Grouping) -> Plot:
    """A plot of spoke tilts, whose title and caption say if they rest on few of the cells."""
    few = about_few_spokes(_chiralities_of(tilts, grouping))
    if not few:
        return plot

    def draw(axes: "Axes") -> Numbers:
        rows = plot.draw(axes)
        axes.set_title(f"{axes.get_title()}\n(few cells have spokes)".strip())
        return rows

    return replace(plot, legend=f"{plot.legend} {few}", draw=draw)


def _chiralities_of(tilts: np.ndarray, grouping: Grouping) -> list[Chirality]:
    """The groups have the names that the figure shows."""
    groups: dict[str | None, np.ndarray] = {
        group: grouping.design.members(group) for group in grouping.keys
    }
    tests = chiralities(tilts, grouping.design, groups, grouping.by_replicate)
    keys = grouping.keys.values()
    return [test._replace(group=key.name) for test, key in zip(tests, keys, strict=True)]


def filament_plots(parts: Sequence[Atlas], grouping: Grouping) -> Iterator[Plot]:
    """Those of atlases that keep the distributions. `grouping` has their cells in this order."""
    distributions = [part.distributions for part in parts if part.distributions is not None]
    if len(distributions) < len(parts):
        return
    tilts = np.concatenate([_spoke_tilts_of(part) for part in parts])
    chirality = chirality_plot(tilts, grouping)
    elongation = np.nanmedian(np.concatenate([p.cell_table.values("elongation") for p in parts]))
    to_axis = np.vstack([part.to_axis for part in distributions])
    to_radius = np.vstack([part.to_radius for part in distributions])
    if np.isfinite(to_axis).any():
        about = "The filaments' angle to the cell's long axis."
        is_aside = elongation < _ROUND and not chirality.optional
        yield _rose_plot("filament angle", about, to_axis, grouping, is_aside, len(parts) == 1)
    if np.isfinite(to_radius).any():
        about = "The filaments' angle to the cell's radius: spokes lie near 0°, and arcs near 90°."
        # It has no mean, which would lie between the spokes and the arcs.
        yield _rose_plot("angle to the radius", about, to_radius, grouping, chirality.optional)
    if np.isfinite(tilts).any():
        yield chirality
        legend = (
            "The tilt of the spokes by their distance from the cell's edge. Dots are means, and "
            f"bars their 95% confidence intervals over {_units(grouping)}, of the cells that have "
            "spokes at that distance."
        )
        by_band = np.vstack([part.spoke_tilts for part in distributions])
        by_band[np.isnan(tilts)] = np.nan  # A peak in one band of a cell with no spokes is chance.
        distances = [band_middles(part.template) for part in parts]
        draw = partial(_draw_tilts, by_band, distances, grouping, parts[0].unit)
        profile = Plot("spoke tilt profile", legend, draw, chirality.optional, chirality.remark)
        yield marked_if_spokes_are_few(profile, tilts, grouping)


def _spoke_tilts_of(atlas: Atlas) -> np.ndarray:
    tilts = spoke_tilts(atlas.cell_table)
    return np.full(len(atlas.names), np.nan) if tilts is None else tilts


def _units(grouping: Grouping) -> str:
    return "replicates" if grouping.by_replicate else "cells"


def _about_frames(grouping: Grouping) -> str:
    """A sentence to follow that on a p-value, if its cells are frames of one another."""
    return "" if grouping.by_replicate else about_frames(grouping)


def _mean_of(group: str, grouping: Grouping) -> Contrast:
    members = grouping.design.members(group)
    return Contrast.against_zero(grouping.design, members, grouping.by_replicate)


def _rose_plot(
    name: str,
    about: str,
    shares: np.ndarray,
    grouping: Grouping,
    optional: bool,
    with_mean: bool = False,
) -> Plot:
    """`with_mean` puts the mean direction of a single group, and its test, under the title."""

    def draw(axes: "Axes") -> Numbers:
        rows = draw_length_rose(axes, shares, grouping)
        axes.set_title(name)
        if not with_mean:
            return rows
        arrows = shares @ np.exp(2j * np.pi * np.arange(shares.shape[1]) / shares.shape[1])
        (group,) = grouping.keys
        p = estimate(_mean_of(group, grouping), np.column_stack([arrows.real, arrows.imag])).p_value
        resultant = np.nanmean(arrows)
        mean = np.rint(np.degrees(np.angle(resultant)) / 2) % 180
        axes.set_title(f"{name}\nmean {mean:.0f}°, R = {abs(resultant):.2f}, {p_text(p)}")
        rows.append({"shows": "mean angle (°)", "value": np.degrees(np.angle(resultant)) / 2 % 180})
        return [*rows, {"shows": "R", "value": abs(resultant), "p": p}]

    legend = f"{about} {LENGTH_ROSE}"
    if with_mean:
        legend += (
            " R is 1 if all filaments share the mean direction, and 0 if they have none. P tests "
            f"it against 0, over {_units(grouping)}.{_about_frames(grouping)}"
        )
    remark = not_counted(np.isnan(shares).any(axis=1), grouping, "too few filaments")
    return Plot(name, legend, draw, optional, remark)


def _draw_tilts(
    tilts: np.ndarray,
    distances: Sequence[np.ndarray],
    grouping: Grouping,
    unit: str | None,
    axes: "Axes",
) -> Numbers:
    """`tilts` has a row for each cell, and `distances` the middles of each group's bands."""
    rows: Numbers = []
    for rank, (group, key) in enumerate(grouping.keys.items()):
        middles = distances[rank]
        contrast, name = _mean_of(group, grouping), key.name or None
        means, lows, highs, _ = np.transpose(
            [estimate(contrast, band[:, None]) for band in tilts.T]
        )
        # The groups stand a little apart, so that no bar hides another.
        places = middles + 0.6 * middles[0] * ((rank + 0.5) / len(distances) - 0.5)
        axes.plot(places, means, "o-", ms=2.5, lw=1, color=key.colour, label=legend_label(key))
        axes.vlines(places, lows, highs, color=key.colour, linewidth=0.6)
        for x, mean, low, high in zip(middles, means, lows, highs, strict=True):
            band = {"x": x, "value": mean, "low": low, "high": high}
            rows.append({"shows": "mean and 95% CI", "group": name, **band})
        rows += [
            {
                "shows": "cell",
                "group": name,
                "replicate": grouping.design.replicates[row],
                "cell": grouping.cells[row].cell.name,
                "x": x,
                "value": tilt,
            }
            for row in grouping.design.members(group)
            for x, tilt in zip(middles, tilts[row], strict=True)
            if np.isfinite(tilt)
        ]
    axes.axhline(0, color="grey", linewidth=0.6, linestyle=":")
    # Two cells have an interval far wider than any tilt can be.
    bottom, top = np.clip(axes.get_ylim(), -45, 45)
    label = f"distance from\nthe edge ({unit_label(unit)})"
    axes.set(xlim=(0, None), ylim=(bottom, top), xlabel=label, ylabel=_TILT, title="spoke tilt")
    return rows
