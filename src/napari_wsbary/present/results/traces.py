"""How traces are shown."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from napari_wsbary.analyses.traces.numbers import (
    AREA,
    BASELINE,
    CHANGE,
    FOLD_CHANGE,
    RESPONDED,
    TIME_TO_ONSET,
    TIME_TO_PEAK,
)
from napari_wsbary.analyses.traces.result import Traces
from napari_wsbary.cells.columns import Column
from napari_wsbary.core.design import Design
from napari_wsbary.present.description import Description
from napari_wsbary.present.grouping import Grouping
from napari_wsbary.present.pictures import Shown
from napari_wsbary.present.plots.dots import dots_plot, shares_plot
from napari_wsbary.present.plots.traces import (
    TraceGroup,
    heat_map_plots,
    trace_groups,
    traced_name,
    traces_plot,
)
from napari_wsbary.present.reel import Reel
from napari_wsbary.present.results.atlas import AtlasDescription
from napari_wsbary.present.results.atlas_frames import AverageMovies
from napari_wsbary.present.results.atlas_methods import atlas_methods
from napari_wsbary.present.results.movie_layers import movie_pictures
from napari_wsbary.present.results.movie_panels import (
    chosen_steps,
    footnote_and_gist,
    frame_strips,
    movies_counted,
)
from napari_wsbary.present.sheet import Plot, Sheet
from napari_wsbary.present.wording import joined
from napari_wsbary.rendering.palette import Key

if TYPE_CHECKING:
    import pandas as pd

_FEWEST_FOR_TIMING = 3  # Responders, and frames after the stimulus.
_TOO_SHORT = "too few frames"


class TracesDescription(Description[Traces]):
    kind = "traces"

    def honours(self, option: str) -> bool:
        return option == "frames" and self.has_movie

    def channel_keys(self) -> dict[str, Key]:
        return AtlasDescription(self.result.atlas, self.look).channel_keys()

    def pictures(self) -> list[Shown]:
        return movie_pictures(AtlasDescription(self.result.atlas, self.look), self.result)

    @property
    def has_movie(self) -> bool:
        return bool(self.result.atlas.channels)

    def reel(self) -> Reel:
        """The measured channel, above the traces."""
        if not self.has_movie:
            return super().reel()
        traces, movies, palette = self.result, self._movies, self.look.palette
        reel = movies.reel(self._measured_channels or movies.signals)
        if traces.baseline_from == "given":
            reel = replace(reel, stimulus=traces.stimulus_step)
        plot = traces_plot(trace_groups(traces, palette), palette)
        return replace(reel, plot=plot, times=traces.times.tolist())

    def sheet(self) -> Sheet:
        traces, movies, palette = self.result, self._movies, self.look.palette
        groups = trace_groups(traces, palette)
        steps = chosen_steps(movies, groups)
        is_wanted = bool(self._measured_channels or self.look.frames)
        strips = []
        for channel in self._measured_channels or movies.signals:
            rows = frame_strips(movies, channel, steps)
            strips += [replace(strip, optional=not is_wanted) for strip in rows]
        plots = [traces_plot(groups, palette), *heat_map_plots(groups, palette)]
        plots += _number_plots(traces, groups)
        footnote, gist = footnote_and_gist(movies, [traces.atlas], traces.notes)
        title = f"Traces of {traced_name(traces, palette)} in single cells."
        return Sheet(title, strips, plots, movies_counted(movies), footnote, gist=gist)

    def methods(self) -> str:
        return joined(atlas_methods([self.result.atlas]), self.result.how_measured)

    def tables(self) -> dict[str, "pd.DataFrame"]:
        return {
            "Table of the tracks": self.result.table,
            "Mean traces": self.result.curves,
            "Single traces": _single_traces(self.result),
        }

    @property
    def _movies(self) -> AverageMovies:
        return AverageMovies.of_groups(self.result.atlas, self.look)

    @property
    def _measured_channels(self) -> list[int]:
        """There are none for a number of the cells' shape."""
        column, channels = self.result.courses.column, self.result.atlas.channels
        names = column.channel, column.partner
        return [channels.index(name) for name in names if name in channels]


def _single_traces(traces: Traces) -> "pd.DataFrame":
    """A row for each track in each frame that it has."""
    import pandas as pd

    tracks, steps = np.nonzero(traces.tracks.rows >= 0)
    columns = {
        "name": np.array(traces.tracks.names, object)[tracks],
        "group": np.array(traces.design.groups, object)[tracks],
        "replicate": np.array(traces.design.replicates, object)[tracks],
        "frame": np.array(traces.frames)[steps],
        "time": traces.times[steps],
        "value": traces.values[tracks, steps],
    }
    return pd.DataFrame(columns)


def _grouping_of(traces: Traces, groups: Sequence[TraceGroup]) -> Grouping:
    """A track is a dot, which stands for the cell that it starts with."""
    places: list[str | None] = [None] * len(traces.tracks)
    for place, group in enumerate(groups):
        for track in group.tracks:
            places[track] = str(place)
    return Grouping(
        traces.track_table.infos,
        Design(tuple(places), traces.design.replicates),
        {str(place): group.key for place, group in enumerate(groups)},
        by_replicate=all(group.band["over"] == "replicates" for group in groups),
        noun="track",
        names=traces.tracks.names,
    )


def _number_plots(traces: Traces, groups: Sequence[TraceGroup]) -> list[Plot]:
    """Drawn unasked: the change, the responders' timing, and with groups their share."""
    responded = traces.numbers[RESPONDED]
    if np.isnan(responded).all():
        return []
    grouping, unit = _grouping_of(traces, groups), traces.time_unit

    def dots(
        column: Column,
        label: str,
        about: str,
        *,
        neutral: float | None = None,
        optional: bool = True,
    ) -> Plot:
        values, lacking = traces.numbers[column], _TOO_SHORT
        if column in (TIME_TO_ONSET, TIME_TO_PEAK):  # The peak of noise is at any time.
            values, lacking = np.where(responded == 1, values, np.nan), f"no response or {lacking}"
        return dots_plot(
            column.title,
            label,
            values,
            grouping,
            about=about,
            lacking=lacking,
            averaging="logarithm" if column == FOLD_CHANGE else "plain",
            neutral=neutral,
            optional=optional,
        )

    about_share = "The share of the tracks that left their baseline by more than their noise."
    share = shares_plot(
        "responders",
        100 * responded,
        grouping,
        p_values={},
        title="responded",
        about=about_share,
        lacking=_TOO_SHORT,
    )
    plots = [replace(share, optional=len(groups) == 1)]
    is_fold = FOLD_CHANGE in traces.numbers
    if is_fold:
        about = "Each track's peak over its baseline."
        plots.append(
            dots(FOLD_CHANGE, "peak, times the baseline", about, neutral=1, optional=False)
        )
    about = "Each track's peak less its baseline."
    plots.append(dots(CHANGE, "peak, less the baseline", about, neutral=0, optional=is_fold))
    frames_after = len(traces.frames) - traces.stimulus_step
    has_timing = min(np.nansum(responded), frames_after) >= _FEWEST_FOR_TIMING
    about = "Times count from the first frame after the baseline."
    return [
        *plots,
        dots(TIME_TO_PEAK, f"time to peak ({unit})", about, optional=not has_timing),
        dots(TIME_TO_ONSET, f"time to onset ({unit})", about),
        dots(AREA, "area under the curve", "The area between a trace and its baseline.", neutral=0),
        dots(BASELINE, "baseline", "Each track's mean over its baseline."),
    ]
