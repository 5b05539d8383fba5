"""The average cell in each frame of a movie, group by group."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from napari_wsbary.analyses.atlas.result import Atlas
from napari_wsbary.analyses.times import clock_tolerance
from napari_wsbary.cells.tracking.columns import TIME
from napari_wsbary.present.grouping import members_by_group
from napari_wsbary.present.look import Look
from napari_wsbary.present.reel import Reel
from napari_wsbary.present.results.atlas import AtlasDescription
from napari_wsbary.present.sheet import Panel, Strip
from napari_wsbary.present.times import shared_times, time_names
from napari_wsbary.rendering.images import Rendering, display_limit

HEADROOM = 1.05
"""A colour scale ends pale. At its very end, the noise of one frame would look like a pattern."""


@dataclass(frozen=True)
class AverageMovie:
    """One group's means. They are kept on the patches, and a frame is drawn when it is needed."""

    description: AtlasDescription
    frames: tuple[int, ...]
    """Those of all groups. This one may lack some."""

    @property
    def atlas(self) -> Atlas:
        return self.description.result

    @cached_property
    def _rows_by_step(self) -> list[np.ndarray]:
        frame_of = self.atlas.frame_of_cells
        return [np.flatnonzero(frame_of == frame) for frame in self.frames]

    @cached_property
    def counts(self) -> np.ndarray:
        """How many cells each frame has."""
        return np.array([len(rows) for rows in self._rows_by_step])

    @cached_property
    def means(self) -> np.ndarray:
        """(frames, channels, patches), with NaN in a frame that has no cells."""
        maps = self.atlas.maps
        means = np.full((len(self.frames), *maps.values.shape[1:]), np.nan, np.float32)
        for step, rows in enumerate(self._rows_by_step):
            if len(rows):
                means[step] = maps.subset(rows).mean()
        return means

    def image(self, step: int, channel: int) -> Rendering:
        return self.atlas.template.draw(self.means[step, channel])

    def panel(self, step: int, channel: int, title: str) -> Panel:
        return self.description.panel(self.image(step, channel), title)


@dataclass(frozen=True)
class AverageMovies:
    """The movies of several groups, at the same frames and on the same scales."""

    by_name: Mapping[str, AverageMovie]
    """A movie by itself has an empty name."""
    look: Look

    @classmethod
    def of(cls, parts: Mapping[str, Atlas], look: Look) -> Self:
        frames = tuple(sorted({frame for part in parts.values() for frame in part.frames}))
        descriptions = {name: AtlasDescription(part, look) for name, part in parts.items()}
        return cls({name: AverageMovie(part, frames) for name, part in descriptions.items()}, look)

    @classmethod
    def of_groups(cls, atlas: Atlas, look: Look) -> Self:
        bins = members_by_group(atlas)
        return cls.of(atlas.split_into(bins) if bins else {"": atlas}, look)

    @property
    def first(self) -> AverageMovie:
        return next(iter(self.by_name.values()))

    @property
    def frames(self) -> tuple[int, ...]:
        return self.first.frames

    @property
    def times(self) -> np.ndarray:
        return self._usual_times if self.are_in_step else np.array(self.frames, float)

    @property
    def time_unit(self) -> str:
        return self.first.atlas.time_unit if self.are_in_step else "frames"

    @cached_property
    def are_in_step(self) -> bool:
        """Whether frames of one number are at about one time. If not, they go by their numbers."""
        if len({movie.atlas.time_unit for movie in self.by_name.values()}) > 1:
            return False
        usual = self._usual_times
        tolerance = clock_tolerance(usual)
        for movie in self.by_name.values():
            times = movie.atlas.cell_table.numbers.get(TIME)
            if times is not None:
                steps = np.searchsorted(self.frames, movie.atlas.frame_of_cells)
                if np.nanmax(np.abs(times - usual[steps])) > tolerance:
                    return False
        return True

    @cached_property
    def _usual_times(self) -> np.ndarray:
        atlases = [movie.atlas for movie in self.by_name.values()]
        return shared_times(self.frames, [(atlas.frames, atlas.times) for atlas in atlases])

    @property
    def clock(self) -> tuple[str, ...]:
        return time_names(self.times, self.time_unit)

    @property
    def stimulus_step(self) -> int | None:
        """None unless all movies have the same stimulus."""
        stimulus, *others = {movie.atlas.stimulus for movie in self.by_name.values()}
        if stimulus is None or others:
            return None
        return int(np.searchsorted(self.frames, stimulus))

    @property
    def signals(self) -> list[int]:
        """The channels other than the nuclear stain."""
        atlas = self.first.atlas
        return [index for index in range(len(atlas.channels)) if index != atlas.nuclear_stain]

    def reel(self, channels: Sequence[int]) -> Reel:
        """A strip for each of these channels, with the groups side by side."""
        description, palette = self.first.description, self.look.palette
        atlas, keys = description.result, list(description.channel_keys().values())

        def panels_at(step: int, channel: int) -> list[Panel]:
            return [
                replace(
                    movie.panel(step, channel, palette.group(name)), through=None, is_projected=True
                )
                for name, movie in self.by_name.items()
            ]

        strips = {
            channel: Strip(
                description.map_name(atlas.channels[channel]),
                "",
                panels_at(0, channel),
                atlas.value_units[channel],
                "channel",
                [keys[channel]],
                limit=self._limit_of_projections(channel),
                aside="mean projection" if atlas.cell.ndim == 3 else "",
            )
            for channel in channels
        }

        def strips_at(step: int) -> list[Strip]:
            return [
                replace(strip, panels=panels_at(step, channel)) for channel, strip in strips.items()
            ]

        return Reel(self.clock, strips_at, list(strips.values()), self.stimulus_step)

    def _limit_of_projections(self, channel: int) -> float:
        """No frame of any group is clipped, but for its few brightest pixels."""
        limits = []
        for movie in self.by_name.values():
            depth = movie.atlas.cell.sum(axis=0).clip(1)
            for step in np.flatnonzero(movie.counts).tolist():
                pixels = np.nan_to_num(movie.image(step, channel).data)
                if pixels.ndim == 3:
                    pixels = pixels.sum(axis=0) / depth
                if pixels.max() > 0:
                    limits.append(display_limit(pixels))
        return HEADROOM * max(limits, default=1.0)
