"""How the atlas of a movie is shown: over time, and never as the mean of all its frames."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from napari_wsbary.analyses.atlas.result import Atlas
from napari_wsbary.analyses.groups.track_means import means_by_track
from napari_wsbary.analyses.traces.choosing import usual_measures
from napari_wsbary.analyses.traces.making import traces_of
from napari_wsbary.analyses.traces.result import Traces
from napari_wsbary.core.errors import InputError
from napari_wsbary.present.grouping import Grouping
from napari_wsbary.present.pictures import Shown
from napari_wsbary.present.plots.over_time import BaselineEnd, TimeAxis
from napari_wsbary.present.plots.traces import (
    TraceGroup,
    heat_map_plots,
    time_axis,
    trace_groups,
    traces_plot,
)
from napari_wsbary.present.reel import Reel
from napari_wsbary.present.results.atlas import (
    AtlasDescription,
    check_alike,
    real_cells_strip,
    title_of,
)
from napari_wsbary.present.results.atlas_frames import AverageMovies
from napari_wsbary.present.results.atlas_plots import cell_plots
from napari_wsbary.present.results.atlas_streamlines import streamline_strip
from napari_wsbary.present.results.filament_plots import filament_plots
from napari_wsbary.present.results.movie_layers import movie_pictures, pictures_of_parts
from napari_wsbary.present.results.movie_panels import (
    chosen_steps,
    footnote_and_gist,
    frame_strips,
    merged_strips,
    movies_counted,
)
from napari_wsbary.present.results.movie_plots import mean_plot, profile_pictures
from napari_wsbary.present.sheet import Plot, Sheet, Strip
from napari_wsbary.present.strips import GREY
from napari_wsbary.present.wording import ONCE_A_FRAME, ONCE_A_TRACK, joined

if TYPE_CHECKING:
    import pandas as pd


class MovieDescription(AtlasDescription):
    def honours(self, option: str) -> bool:
        if option == "frames":
            return bool(self.result.channels)
        return super().honours(option)

    @property
    def has_movie(self) -> bool:
        return bool(self.result.channels)

    def reel(self) -> Reel:
        if not self.has_movie:
            raise InputError(
                "This atlas has shapes and no stains, and its average shape is that of all frames. "
                "For a movie of the shape, save a time course."
            )
        movies = AverageMovies.of_groups(self.result, self.look)
        return movies.reel(movies.signals)

    def reel_of(self, parts: Mapping[str, Atlas]) -> Reel:
        movies = AverageMovies.of(parts, self.look)
        return movies.reel(movies.signals)

    def pictures(self) -> list[Shown]:
        return movie_pictures(self)

    def parts_pictures(self, parts: Mapping[str, Atlas], by: str) -> Sequence[Shown]:
        if not self.has_movie or not _share_time(parts.values()):
            return super().parts_pictures(parts, by)
        return pictures_of_parts(AverageMovies.of(parts, self.look))

    def sheet(self) -> Sheet:
        """It has a row of frames for each group."""
        atlas = self.result
        movies = AverageMovies.of_groups(atlas, self.look)
        usual = _usual_traces(atlas, movies)
        traced = [trace_groups(traces, self.look.palette) for traces in usual]
        return self._sheet_over_time(movies, traced, [atlas])

    def side_by_side(self, results: Sequence[Atlas], names: Sequence[str]) -> Sheet:
        """Parts that share no stretch of time, as "before" and "after" do, are shown as means."""
        if not _share_time(results):
            if self.look.frames:
                raise InputError(
                    "frames= has no effect on atlases that share no stretch of time. Drop it.",
                    option="frames",
                )
            return super().side_by_side(results, names)
        check_alike(results)
        if len(set(names)) < len(names):
            raise InputError("Two of these movies have one name. Give each its own, with names=.")
        movies = AverageMovies.of(dict(zip(names, results, strict=True)), self.look)
        keys = self.look.palette.of_groups(names)
        by_result = [_usual_traces(atlas, movies) for atlas in results]
        traced = []
        if len({tuple(traces.measure for traces in usual) for usual in by_result}) == 1:
            for alike in zip(*by_result, strict=True):
                traced.append(list(map(TraceGroup.of_all, alike, keys)))
        return self._sheet_over_time(movies, traced, results)

    def oddest_first(self) -> "pd.DataFrame":
        """A cell goes by its track and its frame, as its label changes from frame to frame."""
        listed, tracks = super().oddest_first(), self.result.tracks
        if tracks is None:
            return listed
        track_names = tracks.names
        if tracks.movies.max() == 0:
            track_names = tuple(f"track {number}" for number in tracks.ids)
        track_of, frame_of = tracks.of_cells(len(self.result.names)), self.result.frame_of_cells
        names = [
            name if track_of[row] < 0 else f"{track_names[track_of[row]]}, frame {frame_of[row]}"
            for row, name in zip(listed.index, listed["Cell"], strict=True)
        ]
        return listed.assign(Cell=names)

    def methods(self) -> str:
        """With how the figure's traces were judged."""
        usual = _usual_traces(self.result, AverageMovies.of_groups(self.result, self.look))
        return joined(super().methods(), *(traces.how_measured for traces in usual))

    def _sheet_over_time(
        self,
        movies: AverageMovies,
        traced: Sequence[Sequence[TraceGroup]],
        atlases: Sequence[Atlas],
    ) -> Sheet:
        """`traced` has the groups of each measure. It is empty if there are no traces."""
        atlas, palette = self.result, self.look.palette
        steps = chosen_steps(movies, traced[0] if traced else [])
        strips = merged_strips(movies, steps)
        for channel in range(len(atlas.channels)):
            strips += frame_strips(movies, channel, steps)
        strips += self._strips_without_time(movies)

        axis = time_axis(traced[0]) if traced else _marked_axis(movies)
        plots: list[Plot] = profile_pictures(movies, axis)
        for groups in traced:
            plots += [traces_plot(groups, palette), *heat_map_plots(groups, palette)]
        if not traced:
            columns = [atlas.cell_table.columns[name] for name in usual_measures(atlas)]
            plots += [mean_plot(movies, column, axis) for column in columns]
        plots += self._plots_without_time(movies)

        notes = [note for groups in traced for group in groups for note in group.traces.notes]
        footnote, gist = footnote_and_gist(movies, atlases, notes)
        keys = self.channel_keys()
        shown = {name: keys[name] for name in (atlas.channels[index] for index in movies.signals)}
        title = title_of("The average cell over time", shown, atlases)
        return Sheet(title, strips, plots, movies_counted(movies), footnote, gist=gist)

    def _strips_without_time(self, movies: AverageMovies) -> list[Strip]:
        """The shape of cells that have no stains, the filaments, and on request real cells."""
        parts = [movie.description for movie in movies.by_name.values()]
        titles = [self.look.palette.group(name) for name in movies.by_name]
        strips = []
        if not self.result.channels:
            shapes = [
                part.panel(part.shape(), title) for part, title in zip(parts, titles, strict=True)
            ]
            legend = "The one average shape, which is that of the whole movie."
            strips.append(Strip("Average shape", legend, shapes, "", "channel", [GREY], limit=3))
        if self.result.has_filaments:
            lines = streamline_strip([part.result for part in parts], titles)
            strips.append(replace(lines, aside="over the whole movie"))
        return [*strips, real_cells_strip(parts, titles)]

    def _plots_without_time(self, movies: AverageMovies) -> list[Plot]:
        """Those of a still image. Only those of tracked cells' filaments are drawn unasked."""
        atlases, palette = [movie.atlas for movie in movies.by_name.values()], self.look.palette
        are_tracked = all(atlas.tracks for atlas in atlases)
        parts = [means_by_track(atlas) for atlas in atlases]
        grouping = Grouping.of_parts(parts, list(movies.by_name), palette)
        plots = [replace(plot, optional=True) for plot in cell_plots(parts, grouping, palette)]
        for plot in filament_plots(parts, grouping):
            plots.append(plot if are_tracked else replace(plot, optional=True))
        counting = ONCE_A_TRACK if are_tracked else ONCE_A_FRAME
        return [replace(plot, remark=joined(counting, plot.remark)) for plot in plots]


def _share_time(atlases: Iterable[Atlas]) -> bool:
    """Whether all have some stretch of frames, as "before" and "after" do not."""
    return len(set.intersection(*(set(atlas.frames) for atlas in atlases))) > 1


def _usual_traces(atlas: Atlas, movies: AverageMovies) -> list[Traces]:
    """There are none of cells that were not followed, or of movies that share no times."""
    if atlas.tracks is None or not movies.are_in_step:
        return []
    return [traces_of(atlas, measure) for measure in usual_measures(atlas)]


def _marked_axis(movies: AverageMovies) -> TimeAxis:
    unit, step = movies.time_unit, movies.stimulus_step
    if step is None or step == len(movies.frames):
        return TimeAxis(unit, None)
    return TimeAxis(unit, BaselineEnd(float(movies.times[step]), is_stimulus=True))
