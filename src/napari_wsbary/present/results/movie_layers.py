"""What a viewer and a TIFF show of a movie: the average cell on a slider, and the tracks."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from napari_wsbary.analyses.atlas.result import Atlas
from napari_wsbary.analyses.traces.choosing import usual_measures
from napari_wsbary.analyses.traces.numbers import RESPONDED
from napari_wsbary.analyses.traces.result import Traces
from napari_wsbary.cells.tracking.columns import CENTRE
from napari_wsbary.core.grid import Grid
from napari_wsbary.core.identity import CellId
from napari_wsbary.present.pictures import Marks, Picture, Shown, TrackLines
from napari_wsbary.present.results.atlas import AtlasDescription
from napari_wsbary.present.results.atlas_frames import AverageMovie, AverageMovies
from napari_wsbary.present.times import even_interval
from napari_wsbary.rendering.canvas import check_pixels
from napari_wsbary.rendering.images import Rendering

_MOST_IN_A_ROW = 4
_MOST_TRACK_LAYERS = 6
_TOO_SHORT_TO_TELL = -1  # napari cannot colour tracks by a feature that has a NaN.


def movie_pictures(description: AtlasDescription, traces: Traces | None = None) -> list[Shown]:
    """In a viewer, groups lie side by side in one layer. A file has them as further channels."""
    atlas = description.result
    movies = AverageMovies.of_groups(atlas, description.look)
    outlines, filaments = description.outline_pictures(), description.filament_pictures()
    on_top: list[Shown] = list(_track_lines(atlas, traces))
    if description.look.typical:
        on_top.insert(0, description.typical_picture())
    if not atlas.channels:
        shape = Picture("Average cell", description.shape())
        return [shape, *outlines, *description.surface_pictures(), *on_top]

    check_pixels((len(movies.by_name), len(movies.frames), *atlas.mean.data.shape))
    by_group = {name: _sliders(movie, movies) for name, movie in movies.by_name.items()}
    if len(by_group) == 1:
        (means,) = by_group.values()
        outlines += description.surface_pictures()
        return [*means, *description.spreads(), *outlines, *filaments, *on_top]

    names = [description.look.palette.group(name) for name in by_group]
    pooled = _sliders(AverageMovie(description, movies.frames), movies)
    in_a_file = [*pooled, *description.spreads(), *outlines]
    in_a_file += [picture for picture in filaments if isinstance(picture, Picture)]
    for name, means in zip(names, by_group.values(), strict=True):
        in_a_file += [replace(mean, name=f"{mean.name}: {name}") for mean in means]
    tiles = _Tiles(atlas.template.grid, len(names))
    in_a_viewer = [tiles.joined(alike) for alike in zip(*by_group.values(), strict=True)]
    for outline in [*outlines, *description.surface_pictures()]:
        in_a_viewer.append(tiles.joined([outline] * len(names)))
    places = tiles.headings(atlas.template.middle)
    headings = Marks("Groups", places, tiles.grid.pixel_size, atlas.unit, texts=names)
    only_in_a_file = [replace(picture, only="file") for picture in in_a_file]
    lines = _streamlines(movies, tiles)
    return [*only_in_a_file, *in_a_viewer, *lines, headings, *on_top]


def _sliders(movie: AverageMovie, movies: AverageMovies) -> list[Picture]:
    """A picture of each channel, with a step for each frame."""
    description = movie.description
    return [
        Picture(
            description.map_name(channel),
            movie.atlas.template.draw(movie.means[:, index]),
            "channel",
            movies.clock,
            movies.frames,
            channel=channel,
            colour=key.colour,
            interval=even_interval(movies.times, movies.time_unit),
        )
        for index, (channel, key) in enumerate(description.channel_keys().items())
    ]


@dataclass(frozen=True)
class _Tiles:
    """Copies of a grid, in rows."""

    grid: Grid
    count: int

    @property
    def corners(self) -> np.ndarray:
        """The (y, x) indices at which each begins."""
        columns = max(min(self.count, _MOST_IN_A_ROW), math.ceil(math.sqrt(self.count)))
        places = np.column_stack(np.divmod(np.arange(self.count), columns))
        return np.asarray(places * self.grid.shape[-2:])

    def joined(self, pictures: Sequence[Picture]) -> Picture:
        """One picture for a viewer, of one for each tile."""
        first = pictures[0].image
        height, width = self.grid.shape[-2:]
        sides = self.corners.max(axis=0) + np.array([height, width])
        ground = np.nan if pictures[0].style == "channel" else 0
        data = np.full((*first.data.shape[:-2], *sides), ground, np.float32)
        for picture, (y, x) in zip(pictures, self.corners, strict=True):
            data[..., y : y + height, x : x + width] = picture.image.data
        grid = Grid.of((*self.grid.shape[:-2], *sides), self.grid.affine)
        return replace(pictures[0], image=Rendering(data, grid, first.unit), only="viewer")

    @property
    def shifts(self) -> np.ndarray:
        """From the first to each, in the world."""
        return np.asarray(self.corners @ self.grid.affine[:-1, -3:-1].T)

    def headings(self, middle: np.ndarray) -> np.ndarray:
        """In the world: the top of each tile, above the point that the first has at `middle`."""
        top = self.grid.to_indices(middle).round()
        top[-2] = 0
        return np.asarray(self.grid.to_world(top) + self.shifts)


def _streamlines(movies: AverageMovies, tiles: _Tiles) -> list[Marks]:
    """Each group's own over its tile, if there are filaments. They are flat."""
    moved = []
    for movie, shift in zip(movies.by_name.values(), tiles.shifts[:, -2:], strict=True):
        for marks in movie.description.filament_pictures():
            if isinstance(marks, Marks):
                moved.append(replace(marks, places=marks.places + np.array([shift, 0 * shift])))
    if not moved:
        return []
    return [replace(moved[0], places=np.concatenate([marks.places for marks in moved]))]


def _track_lines(atlas: Atlas, traces: Traces | None) -> Iterator[TrackLines]:
    """Those of each of the first few movies. Of several, none is in view over another's cells."""
    tracks = atlas.tracks
    if tracks is None:
        return
    numbers, ndim = atlas.cell_table.numbers, atlas.cell.ndim
    centres = np.column_stack([numbers[column] for column in CENTRE[-ndim:]])
    features = _features(atlas, traces)
    movie_count = tracks.movies.max() + 1
    for movie in range(min(movie_count, _MOST_TRACK_LAYERS)):
        members = np.flatnonzero(tracks.movies == movie)
        of_members, steps = np.nonzero(tracks.rows[members] >= 0)
        track_of = members[of_members]
        rows = tracks.rows[track_of, steps]
        first = atlas.infos[rows[0]]
        name = "Tracks" if movie_count == 1 else f"Tracks: {CellId(first.cell.field).name}"
        if movie_count > _MOST_TRACK_LAYERS:
            name += f" ({movie + 1} of {movie_count} movies)"
        ids, parents = tracks.ids[members], tracks.parents[members]
        has_parent = np.isin(parents, ids)
        yield TrackLines(
            name,
            first.cell.field,
            np.column_stack([tracks.ids[track_of], atlas.frame_of_cells[rows], centres[rows]]),
            dict(zip(ids[has_parent].tolist(), map(int, parents[has_parent]), strict=True)),
            {title: values[track_of, steps] for title, values in features.items()},
            colour_by=None if traces is None else RESPONDED.title,
            pixel_size=np.array(first.pixel_size or atlas.template.grid.pixel_size),
            unit=atlas.unit,
            role=f"tracks {movie}",
            hidden=movie_count > 1,
        )


def _features(atlas: Atlas, traces: Traces | None) -> dict[str, np.ndarray]:
    """Each is (tracks, frames)."""
    assert atlas.tracks is not None
    if traces is None:
        table = atlas.cell_table
        columns = {name: table.numbers[table.columns[name]] for name in usual_measures(atlas)}
        return {name: atlas.tracks.laid_out(values) for name, values in columns.items()}
    responded = np.nan_to_num(traces.numbers[RESPONDED], nan=_TOO_SHORT_TO_TELL)
    return {
        traces.label: traces.values,
        RESPONDED.title: np.broadcast_to(responded[:, None], traces.values.shape),
    }
