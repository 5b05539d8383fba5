"""Plots of a movie that need no tracks: the profile against time, and a number's mean."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from napari_wsbary.analyses.atlas.result import Atlas
from napari_wsbary.cells.columns import Column
from napari_wsbary.present.columns import measure_name, with_unit
from napari_wsbary.present.plots.over_time import (
    GAP_COLOUR,
    WIDTH,
    TimeAxis,
    about_bands,
    add_colour_bar,
    draw_mean,
    edges_of,
)
from napari_wsbary.present.results.atlas_frames import AverageMovies
from napari_wsbary.present.sheet import Numbers, Plot
from napari_wsbary.present.wording import joined
from napari_wsbary.stats.bands import Band, band_with_gaps

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_PROFILES = 6  # That are drawn unasked.


def profile_pictures(movies: AverageMovies, axis: TimeAxis) -> list[Plot]:
    """For each channel and group. Those of the nuclear stain are drawn only on request."""
    atlas, palette = movies.first.atlas, movies.look.palette
    course = "cell to its edge"
    if atlas.nucleus is not None:
        course = "nucleus to the cell's edge; the dotted line is the nuclear envelope"
    legend = f"The mean signal in each frame, from the middle of the {course}."
    are_many = len(movies.signals) * len(movies.by_name) > _MOST_PROFILES
    plots = []
    for index, channel in enumerate(atlas.channels):
        profiles = {
            group: movie.atlas.template.layer_means(movie.means[:, index])
            for group, movie in movies.by_name.items()
        }
        pooled = np.concatenate([profile.ravel() for profile in profiles.values()])
        limits = float(np.nanmin(pooled)), float(np.nanmax(pooled))
        for group, profile in profiles.items():
            title = ", ".join(filter(None, [palette.channel(channel), palette.group(group)]))
            draw = partial(_draw_profiles, movies, group, index, profile, limits, title, axis)
            optional = are_many or index not in movies.signals
            plots.append(Plot(f"{title} profile", legend, draw, optional, width=WIDTH))
    return plots


def _draw_profiles(
    movies: AverageMovies,
    group: str,
    channel: int,
    profiles: np.ndarray,
    limits: tuple[float, float],
    title: str,
    axis: TimeAxis,
    axes: "Axes",
) -> Numbers:
    """`profiles` is (frames, layers)."""
    from matplotlib import colormaps

    atlas = movies.by_name[group].atlas
    positions = atlas.template.positions
    ticks = ["centre", "edge\nof cell"]
    if atlas.nucleus is not None:
        ticks.insert(1, "edge of\nnucleus")
        axes.axhline(1, color="white", linewidth=0.7, linestyle=":")
    borders = np.r_[0, (positions[1:] + positions[:-1]) / 2, len(ticks) - 1]
    if atlas.nucleus is not None:  # No layer reaches across the envelope.
        borders[np.searchsorted(positions, 1)] = 1
    low, high = limits
    colours = colormaps["magma"].with_extremes(bad=GAP_COLOUR)
    image = axes.pcolorfast(
        edges_of(movies.times), borders, profiles.T, cmap=colours, vmin=low, vmax=high
    )
    axes.set_yticks(range(len(ticks)), ticks)
    axes.set_title(title)
    axis.apply(axes, movies.times, ink="white")
    add_colour_bar(axes, image, atlas.value_units[channel])
    name = movies.look.palette.group(group) or None
    return [
        {"shows": f"mean at position {position:.3g}", "group": name, "x": time, "value": value}
        for time, profile in zip(movies.times, profiles, strict=True)
        for position, value in zip(positions, profile, strict=True)
    ]


def mean_plot(movies: AverageMovies, column: Column, axis: TimeAxis) -> Plot:
    """Each group's mean of a column in each frame."""
    atlas, palette = movies.first.atlas, movies.look.palette
    name = measure_name(atlas.cell_table, column, atlas.cell.ndim, palette)
    bands = [_band_of(movie.atlas, column, movies.frames) for movie in movies.by_name.values()]

    def draw(axes: "Axes") -> Numbers:
        rows: Numbers = []
        for band, key in zip(bands, palette.of_groups(list(movies.by_name)), strict=True):
            rows += draw_mean(axes, movies.times, band, key)
        axes.set_ylabel(with_unit(name, column, atlas.unit, atlas.cell.ndim))
        axis.apply(axes, movies.times, is_named=True)
        return rows

    legend = joined(about_bands(bands, "the cells of a frame"), axis.legend)
    return Plot(f"{name} over time", legend, draw, width=WIDTH)


def _band_of(atlas: Atlas, column: Column, frames: Sequence[int]) -> Band:
    """The cells of each replicate are stacked frame by frame, as if they were tracks."""
    values, frame_of = atlas.cell_table.numbers[column], atlas.frame_of_cells
    replicates = atlas.design.replicate_numbers()
    curves, stand_ins = [], []
    for replicate in np.unique(replicates):
        is_member = replicates == replicate
        by_frame = [values[is_member & (frame_of == frame)] for frame in frames]
        stacked = np.full((max(map(len, by_frame)), len(frames)), np.nan)
        for step, of_frame in enumerate(by_frame):
            stacked[: len(of_frame), step] = np.where(np.isfinite(of_frame), of_frame, np.nan)
        curves.append(stacked)
        stand_ins += [int(is_member.argmax())] * len(stacked)
    return band_with_gaps(np.concatenate(curves), atlas.design.subset(stand_ins))
