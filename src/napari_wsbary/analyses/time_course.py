"""An average for each time point, each of which starts from the one before."""

import zlib
from collections.abc import Hashable, Iterable, Mapping, Sequence, Set
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from immutabledict import immutabledict

from napari_wsbary.analyses.average.recipe import Recipe
from napari_wsbary.analyses.average.result import Barycenter, refuse_reach
from napari_wsbary.analyses.result import Result
from napari_wsbary.analyses.times import checked_interval, timing_of
from napari_wsbary.cells.table import CellTable
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.info import Info
from napari_wsbary.core.measure import centroid, normalised, rms_radius
from napari_wsbary.core.notes import Note, several, warning
from napari_wsbary.core.options import invalid
from napari_wsbary.core.steps import Progress, Steps, Workers, in_background, shown_as
from napari_wsbary.core.streams import stream
from napari_wsbary.dataset.items import Inputs
from napari_wsbary.dataset.layers import layer_kind
from napari_wsbary.dataset.listing import Lookup
from napari_wsbary.dataset.making import rows_of
from napari_wsbary.dataset.settings import ReadSettings
from napari_wsbary.rendering.images import Rendering, render_series
from napari_wsbary.solve.sampling import Sampled, choose_samples
from napari_wsbary.solve.settings import SolveSettings
from napari_wsbary.solve.solution import Solution
from napari_wsbary.solve.sua import EFFORTS, solve_from, solve_sua

if TYPE_CHECKING:
    import pandas as pd

_RULES = {
    "available": "Each time point averages the movies that have that frame, so n can change.",
    "common": "Only the frames that every movie has were averaged.",
}
_WITHOUT_GROUP = warning(
    "It has no group, so the groups were not averaged apart. Give every movie a group."
)
_CHANGES_GROUP = warning("Its group changes over time. It counts in that of its first frame.")
_FIRST_RESTARTS = 4

Movie: TypeAlias = dict[int, int]
"""The index of the input that is each frame of a movie, by the frame's number."""


@dataclass(frozen=True, eq=False, repr=False)
class TimeCourse(Result):
    """An average for each time point.

    Attributes
    ----------
    frames : tuple of int
    times : array
        The time of each of `frames`, in `time_unit`.
    time_unit : {"min", "frames"}
        It is "frames" where the time between them is not known.
    results : tuple of Barycenter
        The average of all the movies at each of `frames`.
    image : Rendering
        The `results` on a slider.
    groups : mapping of str to TimeCourse
        The course of each group, if there are several. They share their alignment and their grid,
        and each has only the frames that its own movies have.
    """

    frames: tuple[int, ...]
    results: tuple[Barycenter, ...]
    image: Rendering
    groups: Mapping[str, "TimeCourse"] = field(default_factory=immutabledict)
    interval: float | None = None
    """The minutes between frames, if they are known."""
    known_times: tuple[float, ...] = ()
    """That of each of the `frames`. Empty if only their numbers are known."""

    @property
    def times(self) -> np.ndarray:
        return np.array(self.known_times or self.frames, float)

    @property
    def time_unit(self) -> str:
        return "frames" if self.interval is None else "min"

    @property
    def table(self) -> "pd.DataFrame":
        """A row a time point: the movies in it, their distance from it, and its size and centre.

        With groups, each group has its own rows. "time" is there if it is known, in minutes.
        """
        import pandas as pd

        if self.groups:
            tables = [course.table.assign(group=name) for name, course in self.groups.items()]
            return pd.concat(tables, ignore_index=True)
        rows = []
        for frame, result in zip(self.frames, self.results, strict=True):
            centre = centroid(result.points, result.weights)
            row = {"frame": frame, "n": len(result.names), "distance": np.sqrt(result.frechet)}
            row["size"] = rms_radius(result.points, result.weights)
            rows.append(row | dict(zip("zyx"[-len(centre) :], centre, strict=True)))
        table = pd.DataFrame(rows)
        return table if self.interval is None else table.assign(time=self.times)

    @property
    def movies(self) -> "pd.DataFrame":
        """A row a movie, as it is in the table of its first time point."""
        import pandas as pd

        starts = self._starts
        tables = {step: self.results[step].table for step in {step for step, _ in starts}}
        return pd.concat([tables[step].iloc[[row]] for step, row in starts], ignore_index=True)

    @cached_property
    def first_cells(self) -> CellTable:
        """The cell with which each movie begins, in the order of `movies`."""
        starts = [(self.results[step], row) for step, row in self._starts]
        return CellTable(
            tuple(result.names[row] for result, row in starts),
            tuple(result.infos[row] for result, row in starts),
            np.array([result.input_weights[row] for result, row in starts]),
        )

    @cached_property
    def _starts(self) -> list[tuple[int, int]]:
        """Each movie's first step in `results` and its row there, in the order of the inputs."""
        starts: dict[Hashable, tuple[int, int]] = {}
        for step, result in enumerate(self.results):
            for row, info in enumerate(result.infos):
                starts.setdefault(_movie_of(info), (step, row))

        def place_of_its_field(start: tuple[int, int]) -> tuple[int, ...]:
            step, row = start
            image = self.results[step].infos[row].cell.field
            in_the_list, _ = image.places[0] if image.places else (0, 0)
            return in_the_list, image.scene or 0, image.position or 0

        return sorted(starts.values(), key=place_of_its_field)

    @property
    def movies_counted(self) -> str:
        """How many movies a time point has, such as "3" or "2 to 4"."""
        counts = sorted({len(result.names) for result in self.results})
        return str(counts[0]) if len(counts) == 1 else f"{counts[0]} to {counts[-1]}"

    @property
    def summary(self) -> str:
        times = several(len(self.frames), "time point")
        if not self.groups:
            if self.movies_counted == "1":
                return f"{times} of one movie or track."
            return f"{times}, each the average of {self.movies_counted} movies or tracks."
        counts = ", ".join(
            f"{name} (n = {course.movies_counted})" for name, course in self.groups.items()
        )
        return f"{times}, with an average for each of {len(self.groups)} groups: {counts}."


def averaging_frames(
    movies: Inputs, rule: str, options: Mapping[str, Any], interval: float | str | None = "auto"
) -> Steps[TimeCourse]:
    interval = checked_interval(interval)
    if rule not in _RULES:
        raise invalid("frames", rule, "'available' or 'common'")
    dataset = rows_of(movies, Lookup.for_time_course(options))
    rows = dataset.rows
    if "each" in options:
        has_tracks = ReadSettings(each=options["each"]).splits("object")
    else:
        has_tracks = len(rows) == 1 and layer_kind(rows[0].main.content) == "Labels"
    if not all(row.main.is_measure for row in rows):
        options = {**options, "each": ("object", "frame") if has_tracks else "frame"}
    recipe = Recipe.of(dataset, options)
    refuse_reach(recipe.settings, "time_course")
    if (recipe.settings.method, recipe.settings.p, recipe.settings.repeats) != ("sua", 2, 1):
        raise InputError(
            "time_course holds for method='sua', p=2 and one repeat. Drop those options."
        )
    return in_background(partial(_average_frames, recipe, rule, interval), recipe.threads)


def _average_frames(
    recipe: Recipe, rule: str, interval: float | str | None, workers: Workers
) -> Steps[TimeCourse]:
    samples = yield from recipe.samples(workers, _by_movie)
    movies, asked = _movies(samples.cells), recipe.settings
    times = _times(movies, rule)
    settings = replace(
        asked,
        samples=choose_samples([cell.reserve for cell in samples.cells], asked),
        restarts=_FIRST_RESTARTS if asked.restarts == "auto" else asked.restarts,
    )
    # A movie's first frame gives it the alignment and the weight that hold for all its frames.
    first_frames = samples.only([movie[min(movie)] for movie in movies])
    whole = yield from replace(recipe, settings=settings).problem(first_frames, workers)
    results: list[Barycenter] = []
    for done, time in enumerate(times):
        present = [index for index, movie in enumerate(movies) if time in movie]
        title = f"input_weights at frame {time}"
        problem = replace(
            whole,
            inputs=[samples.cells[movies[index][time]] for index in present],
            weights=normalised(whole.weights[present], len(present), title, "movie"),
            transforms=whole.transforms[present],
        )
        event = Progress("Averaging the frames", done, len(times))
        clouds = yield from workers.map(
            partial(problem.cloud, repeat=0), range(len(present)), event
        )
        drawn = np.array([cloud.points for cloud in clouds])
        steps = _solve(drawn, problem.weights, settings, results[-1] if results else None, workers)
        solution = yield from shown_as(steps, event)
        results.append(Barycenter.pooled(problem, {0: solution}))
    image = yield from workers.run(lambda: render_series(results), Progress("Drawing"))
    notes = []
    if len({tuple(movie) for movie in movies}) > 1:
        notes.append(Note(_RULES[rule]))
    notes.append(Note(f"Drew {settings.samples:,} points from each frame."))
    infos = [info for result in results for info in result.infos]
    timing = timing_of(infos, interval)
    frames = np.array([info.frame for info in infos])
    known_times = [float(np.median(timing.times[frames == frame])) for frame in times]
    if timing.interval is None and known_times == times:
        known_times = []
    course = TimeCourse(
        tuple(times),
        tuple(results),
        image,
        interval=timing.interval,
        known_times=tuple(known_times),
        notes=(*notes, *whole.notes, *image.notes, *timing.notes),
    )
    return (yield from _with_groups(course, workers))


def _with_groups(course: TimeCourse, workers: Workers) -> Steps[TimeCourse]:
    """The course with one for each group, if its movies are in several."""
    cells = course.first_cells
    used = np.flatnonzero(cells.weights)
    design = cells.design.subset(used)
    if not design.group_names:
        return course
    if None in design.groups:
        lacking = [cells.names[row] for row in used if cells.design.groups[row] is None]
        return replace(course, notes=(*course.notes, _WITHOUT_GROUP.about(lacking, len(cells))))
    notes = course.notes + _changes_of_group(course)
    if len(design.group_names) == 1:
        return replace(course, notes=notes)
    members = {name: used[design.members(name)] for name in design.group_names}
    groups = yield from courses_apart(course, members, workers)
    return replace(course, groups=immutabledict(groups), notes=notes)


def _changes_of_group(course: TimeCourse) -> tuple[Note, ...]:
    groups_by_movie: dict[Hashable, set[str | None]] = {}
    for result in course.results:
        for info, group in zip(result.infos, result.design.groups, strict=True):
            groups_by_movie.setdefault(_movie_of(info), set()).add(group)
    cells = course.first_cells
    changing = [
        name
        for name, info in zip(cells.names, cells.infos, strict=True)
        if len(groups_by_movie[_movie_of(info)]) > 1
    ]
    return (_CHANGES_GROUP.about(changing, len(cells)),) if changing else ()


def courses_apart(
    course: TimeCourse, bins: Mapping[str, np.ndarray], workers: Workers
) -> Steps[dict[str, TimeCourse]]:
    """The course of each named set of rows of `movies`, in the frame of `course`, on one grid."""
    by_bin = {}
    for done, (name, members) in enumerate(bins.items()):
        movies = {_movie_of(course.first_cells.infos[row]) for row in members}
        steps = _averages_of(movies, course, workers)
        by_bin[name] = yield from shown_as(steps, Progress("Averaging the groups", done, len(bins)))
    every_average = [average for averages in by_bin.values() for average in averages.values()]
    series = yield from workers.run(partial(render_series, every_average), Progress("Drawing"))
    # What the image of all the movies lost says nothing of these images.
    notes = (*(note for note in course.notes if note not in course.image.notes), *series.notes)
    courses, start = {}, 0
    for name, averages in by_bin.items():
        image = replace(series, data=series.data[start : start + len(averages)])
        time_of = dict(zip(course.frames, course.known_times, strict=False))
        courses[name] = replace(
            course,
            frames=tuple(averages),
            results=tuple(averages.values()),
            image=image,
            groups=immutabledict(),
            known_times=tuple(time_of[frame] for frame in averages if frame in time_of),
            notes=notes,
        )
        start += len(averages)
    return courses


def _averages_of(
    movies: Set[Hashable], course: TimeCourse, workers: Workers
) -> Steps[dict[int, Barycenter]]:
    """The average of some movies at each frame that any has, solved on their aligned samples."""
    averages: dict[int, Barycenter] = {}
    last = None
    for frame, result in zip(course.frames, course.results, strict=True):
        members = np.flatnonzero([_movie_of(info) in movies for info in result.infos])
        if not len(members):
            continue
        part = result.part(members)
        samples = part.partners.copy()
        solution = yield from _solve(samples, part.input_weights, part.settings, last, workers)
        last = averages[frame] = replace(
            part,
            points=solution.points,
            weights=solution.weights,
            partners=solution.partners,
            converged=solution.converged,
        )
    return averages


def at_frames(image: Rendering, its_frames: Sequence[int], frames: Sequence[int]) -> Rendering:
    """The image with a step for each of `frames`, which is blank unless among `its_frames`."""
    data = np.zeros((len(frames), *image.grid.shape), image.data.dtype)
    data[np.searchsorted(frames, its_frames)] = image.data
    return replace(image, data=data)


def frames_of(courses: Iterable[TimeCourse]) -> tuple[int, ...]:
    """Those that any of the courses has."""
    return tuple(sorted({frame for course in courses for frame in course.frames}))


def _solve(
    samples: np.ndarray,
    weights: np.ndarray,
    settings: SolveSettings,
    last: Barycenter | None,
    workers: Workers,
) -> Steps[Solution]:
    """One time point, from the `last` one's answer if there is one."""
    effort, weights = EFFORTS[settings.detail], weights.copy()
    # The same blocks at every frame, so that what has settled stays put.
    rng = stream(settings.seed, 0, "solve")
    if last is None:
        restarts = int(settings.restarts)
        return (yield from solve_sua(samples, weights, effort, restarts, rng, workers))
    return (yield from solve_from(last.points.copy(), samples, weights, effort, rng, workers))


def _movie_of(info: Info) -> Hashable:
    """What the frames of one movie share: their field, and their label if they have one."""
    return info.cell.field, info.entry, info.label


def _by_movie(info: Info, _: int) -> int:
    """One random offset a movie: a frame that repeats the last is then sampled just as it was."""
    return zlib.crc32(repr((info.entry, info.label)).encode())


def _movies(frames: list[Sampled]) -> list[Movie]:
    """The frames gathered into movies: one for each field, or for each label of a field."""
    movies: dict[Hashable, Movie] = {}
    for index, frame in enumerate(frames):
        info = frame.info
        if info.frame is None:
            raise InputError(
                f"{frame.name!r} has no frames. Give movies, and name their time axis (axes=).",
                option="axes",
            )
        movies.setdefault(_movie_of(info), {})[info.frame] = index
    return list(movies.values())


def _times(movies: list[Movie], rule: str) -> list[int]:
    """The numbers of the frames to average."""
    times = set().union(*movies)
    if rule == "common":
        times = times.intersection(*movies)
    if len(times) < 2:
        raise InputError(
            f"The movies have {several(len(times), 'time point')} to average. Give longer ones, "
            "or take the frames that any movie has (frames='available')."
        )
    return sorted(times)
