"""How a time course is shown, and several side by side."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from napari_wsbary.analyses.groups.names import control_first
from napari_wsbary.analyses.time_course import TimeCourse, at_frames, frames_of
from napari_wsbary.core.notes import several
from napari_wsbary.present.description import Description
from napari_wsbary.present.look import Look
from napari_wsbary.present.pictures import Picture
from napari_wsbary.present.plots.curves import course_plots
from napari_wsbary.present.reel import Reel, reel_of_sliders
from napari_wsbary.present.results.barycenter_methods import how_averaged
from napari_wsbary.present.sheet import Panel, Plot, Sheet, Strip
from napari_wsbary.present.strips import (
    GROUP_LAYER_COLOURS,
    SOLID_LIMIT,
    limit_over_steps,
    shown_steps,
    step_panels,
)
from napari_wsbary.present.times import even_interval, shared_times, time_label, time_names
from napari_wsbary.present.wording import mass_label, titled
from napari_wsbary.rendering.canvas import check_pixels
from napari_wsbary.rendering.images import Rendering
from napari_wsbary.rendering.palette import Key, Palette
from napari_wsbary.rendering.solid import as_solid, solid_size

_ABOUT_DISTANCE = "The root mean square distance of the cells from their average."
_LAYERS_IN_VIEW = 2  # Magenta and green add up to white. With more, no mixture can be read.


class TimeCourseDescription(Description[TimeCourse]):
    kind = "time course"

    def honours(self, option: str) -> bool:
        if option == "frames":
            return True
        if self.result.groups:
            return option == "solid" and self._groups.can_be_solid
        return option == "solid" and all(map(solid_size, self.result.results))

    def pictures(self) -> list[Picture]:
        return self._groups.pictures() if self.result.groups else [self._pooled_picture()]

    @property
    def has_movie(self) -> bool:
        return len(self.result.frames) > 1

    def reel(self) -> Reel:
        if not self.has_movie:
            return super().reel()
        courses = self._groups if self.result.groups else Courses({"": self.result}, self.look)
        return courses.reel()

    def sheet(self) -> Sheet:
        """With groups, it has a row for each, and one of all the movies on request."""
        course = self.result
        if course.groups:
            sheet = self._groups.sheet("The average cell of each group over time.")
            pooled = self._pooled_strip("All movies", "The average of all groups together.")
            pooled = replace(pooled, starts_row=True, optional=True)
            return replace(sheet, strips=[*sheet.strips, pooled])
        return Sheet(
            "The average cell over time.",
            [self._pooled_strip("Time course", "The average at some of the time points.")],
            _plots([course], self.look.palette.of_groups([""])),
            counts=course.summary,
        )

    def methods(self) -> str:
        if not self.result.groups:
            return _how_made([self.result])
        return (
            f"{self._groups.methods()} All movies were aligned together, and each of the "
            f"{len(self.result.groups)} groups was averaged apart."
        )

    @property
    def _groups(self) -> "Courses":
        course = self.result
        names = [name for name in control_first(course.first_cells.design) if name in course.groups]
        return Courses({name: course.groups[name] for name in names}, self.look)

    def _pooled_picture(self) -> Picture:
        course = self.result
        sizes = [solid_size(average) for average in course.results]
        image = self.look.solidified(course.image, sizes)
        steps = time_names(course.times, course.time_unit)
        interval = even_interval(course.times, course.time_unit)
        return Picture("Time course", image, steps=steps, frames=course.frames, interval=interval)

    def _pooled_strip(self, name: str, legend: str) -> Strip:
        picture = self._pooled_picture()
        titles = _titles(self.result, picture.frames, picture.steps, self.look.palette)
        panels = step_panels(replace(picture, steps=titles), self.look.frames)
        return Strip(name, legend, panels, mass_label(self.result.results))


@dataclass(frozen=True)
class Courses:
    """Time courses on one grid, which are shown at the same frames and on one colour scale."""

    by_name: Mapping[str, TimeCourse]
    look: Look

    @property
    def can_be_solid(self) -> bool:
        return all(all(sizes) for sizes in self._solid_sizes.values())

    def pictures(self) -> list[Picture]:
        """A picture for each course, which is blank at the frames that it lacks."""
        frames, limit = self._frames, self._limit
        pictures = []
        for place, (name, image) in enumerate(self._images.items()):
            picture = Picture(
                f"Time course: {self.look.palette.group(name)}",
                image,
                steps=self._clock,
                frames=frames,
                interval=even_interval(self._times, self._time_unit),
                role=f"course of {name}",
                limit=limit,
                hidden=place >= _LAYERS_IN_VIEW,
                colour=GROUP_LAYER_COLOURS[place % len(GROUP_LAYER_COLOURS)],
            )
            pictures.append(picture)
        return pictures

    def reel(self) -> Reel:
        titles = [self.look.palette.group(name) for name in self.by_name]
        return reel_of_sliders("Average cell", self._values, self.pictures(), titles, self._limit)

    def sheet(self, title: str) -> Sheet:
        palette, limit = self.look.palette, self._limit
        shown = shown_steps(self._frames, self.look.frames)
        what = "average shape, at the cells' mean size," if self._is_solid else "average"
        legend = f"The {what} at some of the time points, in one frame and on one scale."
        values = self._values
        strips = []
        for name, course in self.by_name.items():
            titles = _titles(course, self._frames, self._clock, palette)
            panels = [Panel(self._images[name].step(step), titles[step]) for step in shown]
            heading = palette.group(name)
            strips.append(Strip(heading, legend, panels, values, limit=limit, starts_row=True))
        plots = _plots(list(self.by_name.values()), palette.of_groups(list(self.by_name)))
        return Sheet(title, strips, plots, counts=self._counts())

    def methods(self) -> str:
        return _how_made(list(self.by_name.values()))

    def _counts(self) -> str:
        phrases = []
        for name, course in self.by_name.items():
            phrase = f"{self.look.palette.group(name)}: n = {course.movies_counted}"
            replicates = set(course.first_cells.design.replicates)
            if None not in replicates:
                phrase += f" from N = {several(len(replicates), 'replicate')}"
            phrases.append(phrase)
        return f"Movies or tracks at each time point, {'; '.join(phrases)}."

    @cached_property
    def _frames(self) -> tuple[int, ...]:
        return frames_of(self.by_name.values())

    @cached_property
    def _times(self) -> np.ndarray:
        courses = self.by_name.values()
        return shared_times(self._frames, [(course.frames, course.times) for course in courses])

    @property
    def _time_unit(self) -> str:
        return next(iter(self.by_name.values())).time_unit

    @property
    def _clock(self) -> tuple[str, ...]:
        return time_names(self._times, self._time_unit)

    @cached_property
    def _solid_sizes(self) -> dict[str, list[float | None]]:
        courses = self.by_name.items()
        return {name: list(map(solid_size, course.results)) for name, course in courses}

    @property
    def _is_solid(self) -> bool:
        """All are, or none is, so that they can be compared."""
        return self.look.allows_solids and self.can_be_solid

    @cached_property
    def _images(self) -> dict[str, Rendering]:
        images = {}
        for name, course in self.by_name.items():
            image = course.image
            check_pixels((len(self.by_name), len(self._frames), *image.grid.shape))
            if self._is_solid:
                image = as_solid(image, self._solid_sizes[name])
            images[name] = at_frames(image, course.frames, self._frames)
        return images

    @property
    def _values(self) -> str:
        """What the colour bar measures. Solid shapes have none."""
        averages = [average for course in self.by_name.values() for average in course.results]
        return "" if self._is_solid else mass_label(averages)

    @property
    def _limit(self) -> float:
        """The brightest course is not clipped at its typical time point."""
        if self._is_solid:
            return SOLID_LIMIT
        return max(limit_over_steps(course.image) for course in self.by_name.values())


def _plots(courses: Sequence[TimeCourse], keys: Sequence[Key]) -> list[Plot]:
    along = time_label(courses[0].time_unit)
    tables = []
    for course in courses:
        times = course.times.round().astype(int) if course.time_unit == "frames" else course.times
        tables.append(course.table.assign(**{along: times}))
    return course_plots(tables, along, _ABOUT_DISTANCE, courses[0].image.unit, keys)


def _titles(
    course: TimeCourse, frames: Sequence[int], clock: Sequence[str], palette: Palette
) -> tuple[str, ...]:
    """The title of each of these frames, with its counts."""
    averages = dict(zip(course.frames, course.results, strict=True))
    return tuple(
        titled(step, averages[frame], palette) if frame in averages else f"{step} (n = 0)"
        for frame, step in zip(frames, clock, strict=True)
    )


def _how_made(courses: Sequence[TimeCourse]) -> str:
    return (
        f"{how_averaged([course.results[0] for course in courses])} This was done at each of "
        f"{len(frames_of(courses))} time points, starting from the one before, with each "
        "movie aligned once, on its first frame."
    )
