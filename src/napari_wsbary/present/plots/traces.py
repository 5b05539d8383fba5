"""Single traces with their mean, and the heat map of the tracks."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Self

import numpy as np

from napari_wsbary.analyses.groups.names import control_first
from napari_wsbary.analyses.traces.numbers import RESPONDED
from napari_wsbary.analyses.traces.result import Traces
from napari_wsbary.core.notes import several
from napari_wsbary.present.columns import DEFINITIONS, measure_name, with_unit
from napari_wsbary.present.plots.over_time import (
    GAP_COLOUR,
    WIDTH,
    BaselineEnd,
    TimeAxis,
    about_bands,
    add_colour_bar,
    draw_mean,
    edges_of,
)
from napari_wsbary.present.plots.picking import DrawnTracks, remember_tracks
from napari_wsbary.present.sheet import Numbers, Plot
from napari_wsbary.present.wording import joined
from napari_wsbary.rendering.palette import Key, Palette
from napari_wsbary.stats.bands import Band

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LINES = 300  # In a plot. More would be a wash of colour.
_MOST_AS_VECTORS = 5_000  # Points of the thin lines.
_TAIL = 0.025  # The share of a frame's values, at each end, that do not set the axis.
_FEWEST_WITH_TAILS = 4
_MOST_WITH_TWO_LINES = 4  # Groups beside a heat map.
_SATURATED = 0.02  # The share of a heat map that may lie beyond its colour scale.
_LEAST_FOLD = 1.25  # A narrower colour scale would make noise look like a response.
_NO_GROUP = "no group"
_TIMES_THE_BASELINE, _LESS_THE_BASELINE = "times the baseline", "less the baseline"


@dataclass(frozen=True, eq=False)
class TraceGroup:
    """The tracks that are drawn in one colour."""

    traces: Traces
    tracks: np.ndarray
    band: Band
    key: Key

    @classmethod
    def of_all(cls, traces: Traces, key: Key) -> Self:
        """All tracks, whatever their own groups are."""
        tracks = np.arange(len(traces.values))
        return cls(traces, tracks, traces.band_of(tracks, traces.design), key)

    @property
    def values(self) -> np.ndarray:
        return self.traces.values[self.tracks]

    @property
    def by_response(self) -> np.ndarray:
        order = self.traces.by_response
        return order[np.isin(order, self.tracks)]


def trace_groups(traces: Traces, palette: Palette) -> list[TraceGroup]:
    """The control comes first. A single group has no name."""
    if len(traces.by_group) == 1:
        return [TraceGroup.of_all(traces, palette.of_groups([""])[0])]
    groups: list[str | None] = [*control_first(traces.design)]
    if None in traces.by_group:
        groups.append(None)
    keys = palette.of_groups([group or _NO_GROUP for group in groups])
    return [
        TraceGroup(traces, traces.by_group[group], traces.bands[group], key)
        for group, key in zip(groups, keys, strict=True)
    ]


def traced_name(traces: Traces, palette: Palette) -> str:
    """What was traced, with its channel as the user has renamed it."""
    atlas = traces.atlas
    if traces.measure not in atlas.cell_table.columns:
        return traces.measure
    return measure_name(atlas.cell_table, traces.courses.column, atlas.cell.ndim, palette)


def time_axis(groups: Sequence[TraceGroup]) -> TimeAxis:
    """It has a mark only if the baselines of all groups end at one event."""
    first = groups[0].traces
    ends = {(group.traces.baseline_from, group.traces.stimulus) for group in groups}
    if len(ends) > 1 or first.baseline_from == "start":
        return TimeAxis(first.time_unit, None)
    is_stimulus = first.baseline_from != "onset"
    return TimeAxis(first.time_unit, BaselineEnd(first.stimulus_time, is_stimulus))


def traces_plot(groups: Sequence[TraceGroup], palette: Palette, *, optional: bool = False) -> Plot:
    """Each track as a thin line, under its group's mean and interval."""
    first = groups[0].traces
    name, axis = traced_name(first, palette), time_axis(groups)
    most = max(1, _MOST_LINES // len(groups))
    limits = _limits_of(groups)
    legend = "Thin lines are tracks"
    if any(len(group.tracks) > most for group in groups):
        legend += f", at most {most} a group, taken at random"
    definition = DEFINITIONS.get(first.courses.column.title, "")
    bands = about_bands([group.band for group in groups], "tracks")
    legend = joined(definition, f"{legend}.", bands)
    values = np.concatenate([group.values.ravel() for group in groups])
    beyond = ((values < limits[0]) | (values > limits[1])).sum()
    remark = ""
    if beyond:
        remark = f"Beyond the axis, but counted in the means: {several(int(beyond), 'value')}."

    def draw(axes: "Axes") -> Numbers:
        rng = np.random.default_rng(0)
        drawn = []
        for group in groups:
            heights = np.full_like(group.traces.values, np.nan)
            heights[group.tracks] = group.values
            tracks = np.sort(rng.permutation(group.tracks)[:most])
            drawn.append(DrawnTracks(group.traces, tracks, heights))
        line_count = sum(len(lines.tracks) for lines in drawn)
        rows: Numbers = []
        for group, lines in zip(groups, drawn, strict=True):
            rows += _draw_lines(axes, lines, group.key, line_count)
            rows += draw_mean(axes, group.traces.times, group.band, group.key)
        remember_tracks(axes, drawn)
        if first.scale is not None:
            axes.axhline(1 if first.scale == "ratio" else 0, color="grey", lw=0.6, linestyle=":")
        axes.margins(x=0.02)
        axes.set(ylim=limits, ylabel=_label(first, name))
        axis.apply(axes, first.times, is_named=True)
        return rows

    return Plot(f"{name} traces", joined(legend, axis.legend), draw, optional, remark, WIDTH)


def heat_map_plots(
    groups: Sequence[TraceGroup], palette: Palette, *, optional: bool = False
) -> list[Plot]:
    """A row for each track that is long enough to judge. There is no plot if none is."""
    total = sum(len(group.tracks) for group in groups)
    too_short = total - sum(len(group.by_response) for group in groups)
    remark = f"Too short for a row: {too_short:,} of {total:,} tracks." if too_short else ""
    groups = [group for group in groups if len(group.by_response)]
    if not groups:
        return []
    first = groups[0].traces
    name = traced_name(first, palette)
    legend = (
        "Each track against its own baseline, sorted by response. White is no change, and grey a "
        "frame that the track lacks. A track responded if it left its baseline by "
        f"{first.bar_in_words}."
    )
    draw = partial(_draw_heat_map, groups, name)
    return [Plot(f"{name} heat map", legend, draw, optional, remark, WIDTH)]


def _label(traces: Traces, name: str) -> str:
    """That of the values, for a measure that is called `name`."""
    if traces.scale == "ratio":
        return f"{name}, {_TIMES_THE_BASELINE}"
    return _with_its_unit(f"{name}, {_LESS_THE_BASELINE}" if traces.scale else name, traces)


def _with_its_unit(words: str, traces: Traces) -> str:
    return with_unit(words, traces.courses.column, traces.atlas.unit, traces.atlas.cell.ndim)


def _draw_lines(axes: "Axes", lines: DrawnTracks, key: Key, line_count: int) -> Numbers:
    """The more lines the plot has, the fainter each is."""
    from matplotlib.collections import LineCollection

    times, values = lines.traces.times, lines.heights[lines.tracks]
    collection = LineCollection(
        list(np.stack(np.broadcast_arrays(times, values), axis=-1)),
        colors=key.colour,
        linewidths=0.5 if line_count < 50 else 0.35,
        alpha=float(np.clip(1.8 / math.sqrt(line_count), 0.12, 0.5)),
        zorder=1,
        rasterized=line_count * len(times) > _MOST_AS_VECTORS,
    )
    axes.add_collection(collection, autolim=False)
    names, replicates = lines.traces.tracks.names, lines.traces.design.replicates
    rows: Numbers = []
    for track, of_track in zip(lines.tracks, values, strict=True):
        which = {"group": key.name or None, "replicate": replicates[track], "cell": names[track]}
        rows += [
            {"shows": "track", **which, "x": time, "value": value}
            for time, value in zip(times, of_track, strict=True)
            if not np.isnan(value)
        ]
    return rows


def _limits_of(groups: Sequence[TraceGroup]) -> tuple[float, float]:
    """The ends of an axis that has all but the wild values, and as much of the bands as is near."""
    ends = [end for group in groups for frame in group.values.T for end in _without_tails(frame)]
    if not ends:
        return 0.0, 1.0
    low, high = min(ends), max(ends)
    span = high - low or abs(high) or 1.0
    # Among a few tracks, the outermost is as much of the result as the others.
    reach = span * float(np.clip(5 / min(len(group.tracks) for group in groups), 0.1, 1))
    near = [np.array(ends)]
    for group in groups:
        values, band = group.values, np.r_[group.band["low"], group.band["high"]]
        near.append(values[(values >= low - reach) & (values <= high + reach)])
        near.append(band[(band >= low - span / 2) & (band <= high + span / 2)])
    shown = np.concatenate(near)
    margin = 0.04 * (np.ptp(shown) or span)
    return float(shown.min() - margin), float(shown.max() + margin)


def _without_tails(values: np.ndarray) -> list[float]:
    """The least and the greatest of a frame's values, but for at least one at each end."""
    known = np.sort(values[np.isfinite(values)])
    if len(known) < _FEWEST_WITH_TAILS:
        return [float(np.median(known))] if len(known) else []
    tail = math.ceil(_TAIL * len(known))
    return [known[tail], known[-1 - tail]]


def _draw_heat_map(groups: Sequence[TraceGroup], title: str, axes: "Axes") -> Numbers:
    from matplotlib import colormaps

    first = groups[0].traces
    is_fold = first.no_change == 1
    changes = [group.traces.changes[group.by_response] for group in groups]
    if is_fold:  # A halving is as large as a doubling.
        changes = [np.log2(folds.clip(1e-6)) for folds in changes]
    limit = _colour_limit(changes, is_fold)
    colours = colormaps["RdBu_r"].with_extremes(bad=GAP_COLOUR)
    tops = np.cumsum([0, *map(len, changes)])
    rows: Numbers = []
    drawn = []
    for group, of_group, top in zip(groups, changes, tops, strict=False):
        order, traces = group.by_response, group.traces
        edges = edges_of(traces.times), top + np.arange(len(order) + 1.0)
        image = axes.pcolorfast(*edges, of_group, cmap=colours, vmin=-limit, vmax=limit)
        if top:
            axes.axhline(top, color="black", linewidth=0.8)
        heights = np.full_like(traces.values, np.nan)
        heights[order] = top + 0.5 + np.arange(len(order))[:, None]
        drawn.append(DrawnTracks(traces, order, heights, are_rows=True))
        shows, name = "row of the heat map", group.key.name or None
        rows += [
            {"shows": shows, "group": name, "cell": traces.tracks.names[track], "value": row}
            for row, track in enumerate(order, top + 1)
        ]
    remember_tracks(axes, drawn)
    all_edges = np.concatenate([edges_of(group.traces.times) for group in groups])
    axes.set(xlim=(all_edges.min(), all_edges.max()), ylim=(tops[-1], 0), facecolor=GAP_COLOUR)
    _name_the_rows(axes, groups, tops)
    time_axis(groups).apply(axes, first.times)
    axes.set_title(title)
    label = _TIMES_THE_BASELINE if is_fold else _with_its_unit(_LESS_THE_BASELINE, first)
    add_colour_bar(axes, image, label, _fold_ticks(limit) if is_fold else None)
    low, high = (2**-limit, 2**limit) if is_fold else (-limit, limit)
    return [{"shows": f"colour scale: {label}", "low": low, "high": high}, *rows]


def _colour_limit(changes: Sequence[np.ndarray], is_fold: bool) -> float:
    sizes = np.abs(np.concatenate([values[np.isfinite(values)] for values in changes]))
    limit = float(np.quantile(sizes, 1 - _SATURATED, method="lower")) if len(sizes) else 0.0
    if is_fold:
        return max(limit, math.log2(_LEAST_FOLD))
    return limit or float(sizes.max(initial=0)) or 1.0


def _fold_ticks(limit: float) -> dict[float, str]:
    """Round factors up to 2 ** `limit`, by their logarithms."""
    folds = (1.25, 1.5, 2, 4, 5, 10, 20, 100, 1000)
    fold = max(fold for fold in folds if math.log2(fold) <= limit)
    return {-math.log2(fold): f"{1 / fold:.2g}", 0: "1", math.log2(fold): f"{fold:g}"}


def _name_the_rows(axes: "Axes", groups: Sequence[TraceGroup], tops: np.ndarray) -> None:
    """Each group's name stands beside its rows. A single one says how many responded."""
    if len(groups) > 1:
        between = "\n" if len(groups) <= _MOST_WITH_TWO_LINES else ", "
        names = [f"{group.key.name}{between}n = {len(group.by_response):,}" for group in groups]
        axes.set_yticks((tops[1:] + tops[:-1]) / 2, names, parse_math=False)
        return
    (group,) = groups
    axes.set_yticks([])
    label = several(int(tops[-1]), "track")
    responded = group.traces.numbers[RESPONDED][group.tracks]
    if not np.isnan(responded).all():  # Two frames are too few to tell.
        label += f"; {int(np.nansum(responded)):,} responded"
    axes.set_ylabel(label)
