"""The traces in the figure of a comparison of tracks."""

from dataclasses import replace

import numpy as np

from napari_wsbary.analyses.atlas.fields import image_key
from napari_wsbary.analyses.groups.result import GroupComparison
from napari_wsbary.analyses.traces.choosing import usual_measures
from napari_wsbary.analyses.traces.doubts import cell_out_of_step
from napari_wsbary.analyses.traces.making import traces_of
from napari_wsbary.analyses.traces.result import Traces
from napari_wsbary.present.grouping import Grouping
from napari_wsbary.present.plots.traces import TraceGroup, heat_map_plots, traces_plot
from napari_wsbary.present.sheet import Plot
from napari_wsbary.rendering.palette import Key, Palette

_OF_ALL_GROUPS = "#404040"


def trace_plots(tested: GroupComparison, grouping: Grouping, palette: Palette) -> list[Plot]:
    """Those of the tracks that were tested, in the groups of the test."""
    traces = _traces_behind(tested)
    if traces is None:
        return []
    track_of = _tracks_of_rows(tested, traces)
    keys = dict(grouping.keys)
    if tested.plan.pairs:  # Every track is in all groups, so one line shows them.
        keys = {tested.control: Key("", _OF_ALL_GROUPS)}
    groups = []
    for group, key in keys.items():
        members = tested.plan.design.members(group)
        members = members[track_of[members] >= 0]
        if len(members):
            design = tested.plan.design.subset(members)
            if not tested.plan.by_replicate:
                design = replace(design, replicates=(None,) * len(members))
            tracks = track_of[members]
            groups.append(TraceGroup(traces, tracks, traces.band_of(tracks, design), key))
    if not groups:
        return []
    return [traces_plot(groups, palette), *heat_map_plots(groups, palette, optional=True)]


def _tracks_of_rows(tested: GroupComparison, traces: Traces) -> np.ndarray:
    """The index of each tested row's track, or -1 for the cell of a still image."""
    movies = map(image_key, traces.track_table.cell_ids)
    indices = {key: index for index, key in enumerate(zip(movies, traces.tracks.ids, strict=True))}
    cells = tested.population.cell_ids
    return np.array([indices.get((image_key(cell), cell.label), -1) for cell in cells])


def _traces_behind(tested: GroupComparison) -> Traces | None:
    """Those that were given, or else those of the first usual measure that was tested."""
    movie = tested.movie
    if movie is None or tested.traces is not None:
        return tested.traces
    names = [name for name in tested.tested_columns if name in movie.cell_table.columns]
    usual = [name for name in usual_measures(movie) if name in names]
    if not names or cell_out_of_step(movie) is not None:
        return None
    return traces_of(movie, (usual or names)[0])
