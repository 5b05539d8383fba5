"""An average for each time point, each of which starts from the one before."""

import zlib
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from napari_wsbary.analyses.average.recipe import Recipe
from napari_wsbary.analyses.average.result import Barycenter, refuse_reach
from napari_wsbary.analyses.result import Result
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.info import Info
from napari_wsbary.core.measure import centroid, normalised, rms_radius
from napari_wsbary.core.notes import Note, several
from napari_wsbary.core.options import invalid
from napari_wsbary.core.steps import Progress, Steps, Workers, in_background, shown_as
from napari_wsbary.core.streams import stream
from napari_wsbary.dataset.items import Inputs
from napari_wsbary.dataset.layers import layer_kind
from napari_wsbary.dataset.listing import Lookup
from napari_wsbary.dataset.making import rows_of
from napari_wsbary.dataset.settings import ReadSettings
from napari_wsbary.rendering.images import Rendering, render_series
from napari_wsbary.solve.resampling import Problem
from napari_wsbary.solve.sampling import Sampled, choose_samples
from napari_wsbary.solve.solution import Solution
from napari_wsbary.solve.sua import EFFORTS, solve_from, solve_sua

if TYPE_CHECKING:
    import pandas as pd

_RULES = {
    "available": "Each time point averages the movies that have that frame, so n can change.",
    "common": "Only the frames that every movie has were averaged.",
}
_FIRST_RESTARTS = 4

Movie: TypeAlias = dict[int, int]
"""The index of the input that is each frame of a movie, by the frame's number."""


@dataclass(frozen=True, eq=False, repr=False)
class TimeCourse(Result):
    """`results` holds the average at each of `frames`, and `image` has them on a slider."""

    frames: tuple[int, ...]
    results: tuple[Barycenter, ...]
    image: Rendering

    @property
    def table(self) -> "pd.DataFrame":
        """A row a time point: the movies in it, their distance from it, and its size and centre."""
        import pandas as pd

        rows = []
        for frame, result in zip(self.frames, self.results, strict=True):
            centre = centroid(result.points, result.weights)
            row = {"frame": frame, "n": len(result.names), "distance": np.sqrt(result.frechet)}
            row["size"] = rms_radius(result.points, result.weights)
            rows.append(row | dict(zip("zyx"[-len(centre) :], centre, strict=True)))
        return pd.DataFrame(rows)

    @property
    def summary(self) -> str:
        counts = sorted({len(result.names) for result in self.results})
        movies = str(counts[0]) if len(counts) == 1 else f"{counts[0]} to {counts[-1]}"
        return f"{len(self.frames)} time points, each the average of {movies} movies or tracks."


def averaging_frames(movies: Inputs, rule: str, options: Mapping[str, Any]) -> Steps[TimeCourse]:
    if rule not in _RULES:
        raise invalid("frames", rule, "'available' or 'common'")
    dataset = rows_of(movies, replace(Lookup.for_average(options), axes="CZT"))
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
    return in_background(partial(_average_frames, recipe, rule), recipe.threads)


def _average_frames(recipe: Recipe, rule: str, workers: Workers) -> Steps[TimeCourse]:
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
        steps = _solve(problem, results[-1] if results else None, workers)
        solution = yield from shown_as(steps, Progress("Averaging the frames", done, len(times)))
        results.append(Barycenter.pooled(problem, {0: solution}))
    image = yield from workers.run(lambda: render_series(results), Progress("Drawing"))
    notes = []
    if len({tuple(movie) for movie in movies}) > 1:
        notes.append(Note(_RULES[rule]))
    notes.append(Note(f"Drew {settings.samples:,} points from each frame."))
    return TimeCourse(
        tuple(times), tuple(results), image, notes=(*notes, *whole.notes, *image.notes)
    )


def _solve(problem: Problem, last: Barycenter | None, workers: Workers) -> Steps[Solution]:
    """One time point, from the `last` one's answer if there is one."""
    settings, members = problem.settings, range(len(problem.inputs))
    clouds = yield from workers.map(partial(problem.cloud, repeat=0), members, Progress("Sampling"))
    drawn, effort = np.array([cloud.points for cloud in clouds]), EFFORTS[settings.detail]
    # The same blocks at every frame, so that what has settled stays put.
    rng, weights = stream(settings.seed, 0, "solve"), problem.weights.copy()
    if last is None:
        return (yield from solve_sua(drawn, weights, effort, int(settings.restarts), rng, workers))
    return (yield from solve_from(last.points.copy(), drawn, weights, effort, rng, workers))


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
        movies.setdefault((info.cell.field, info.entry, info.label), {})[info.frame] = index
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
