"""What a viewer and a TIFF show of a movie: the average cell on a slider, and the tracks."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from napari_wsbary.analyses.traces.result import Traces
from napari_wsbary.core.grid import Grid
from napari_wsbary.present.pictures import Marks, Picture, Shown
from napari_wsbary.present.results.atlas import AtlasDescription
from napari_wsbary.present.results.atlas_frames import AverageMovie, AverageMovies
from napari_wsbary.present.results.track_lines import track_lines
from napari_wsbary.present.times import even_interval
from napari_wsbary.rendering.canvas import check_pixels
from napari_wsbary.rendering.images import Rendering

_MOST_IN_A_ROW = 4


def movie_pictures(description: AtlasDescription, traces: Traces | None = None) -> list[Shown]:
    """In a viewer, groups lie side by side in one layer. A file has them as further channels."""
    atlas = description.result
    movies = AverageMovies.of_groups(atlas, description.look)
    outlines, filaments = description.outline_pictures(), description.filament_pictures()
    on_top: list[Shown] = list(track_lines(atlas, traces))
    if description.look.typical:
        on_top.insert(0, description.typical_picture())
    if not atlas.channels:
        shape = Picture("Average cell", description.shape())
        return [shape, *outlines, *description.surface_pictures(), *on_top]

    if len(movies.by_name) == 1:
        means = _sliders(movies.first, movies)
        outlines += description.surface_pictures()
        return [*means, *description.spreads(), *outlines, *filaments, *on_top]

    pooled = _sliders(AverageMovie(description, movies.frames), movies)
    of_all_groups = [*pooled, *description.spreads(), *outlines]
    of_all_groups += [picture for picture in filaments if isinstance(picture, Picture)]
    return [*_for_a_file(of_all_groups), *_side_by_side(movies), *on_top]


def pictures_of_parts(movies: AverageMovies) -> list[Shown]:
    """Those of the parts of one atlas, which have its outlines."""
    return [*_side_by_side(movies), *_for_a_file(movies.first.description.outline_pictures())]


def _for_a_file(pictures: Sequence[Picture]) -> list[Picture]:
    return [replace(picture, only="file") for picture in pictures]


def _side_by_side(movies: AverageMovies) -> list[Shown]:
    """Tiles under their names for a viewer, and a channel of each movie for a file."""
    description = movies.first.description
    template, unit = description.result.template, description.result.unit
    names = [movies.look.palette.group(name) for name in movies.by_name]
    sliders = [_sliders(movie, movies) for movie in movies.by_name.values()]
    named = []
    for name, means in zip(names, sliders, strict=True):
        named += [replace(mean, name=f"{mean.name}: {name}") for mean in means]
    tiles = _Tiles(template.grid, len(names))
    tiled = [tiles.joined(alike) for alike in zip(*sliders, strict=True)]
    for outline in [*description.outline_pictures(), *description.surface_pictures()]:
        tiled.append(tiles.joined([outline] * len(names)))
    places = tiles.headings(template.middle)
    headings = Marks("Groups", places, tiles.grid.pixel_size, unit, texts=names)
    return [*_for_a_file(named), *tiled, *_streamlines(movies, tiles), headings]


def _sliders(movie: AverageMovie, movies: AverageMovies) -> list[Picture]:
    """A picture of each channel, with a step for each frame."""
    description = movie.description
    check_pixels((len(movies.by_name), len(movies.frames), *movie.atlas.mean.data.shape))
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
