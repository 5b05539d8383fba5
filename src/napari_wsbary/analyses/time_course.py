"""An average for each time point, each of which starts from the one before."""

import zlib
from collections.abc import Mapping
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
from napari_wsbary.core.steps import Progress, Steps, Workers, in_background, shown_as
from napari_wsbary.core.streams import stream
from napari_wsbary.dataset.inputs import listed
from napari_wsbary.dataset.layers import layer_kind
from napari_wsbary.dataset.listing import Lookup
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
"""For each of its frames, the index of the input."""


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


def averaging_frames(movies: Any, rule: str, options: Mapping[str, Any]) -> Steps[TimeCourse]:
    if rule not in _RULES:
        raise InputError(f"frames={rule!r} is not valid. Use 'available' or 'common'.")
    lookup = replace(Lookup.of(options), axes="CZT")
    given, options = listed(movies, lookup=lookup), dict(options)
    only_labels = len(given) == 1 and layer_kind(given[0].item) == "Labels"
    tracked = (
        ReadSettings(each=options["each"]).splits("object") if "each" in options else only_labels
    )
    if not all(one.is_measure for one in given):
        options["each"] = ("object", "frame") if tracked else "frame"
    recipe = Recipe.of(given, options)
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
        samples=choose_samples([one.reserve for one in samples.cells], asked),
        restarts=_FIRST_RESTARTS if asked.restarts == "auto" else asked.restarts,
    )
    # A movie's first frame gives it the alignment and the weight that hold for all its frames.
    first_frames = samples.only([movie[min(movie)] for movie in movies])
    whole = yield from replace(recipe, settings=settings).problem(first_frames, workers)
    results: list[Barycenter] = []
    for done, time in enumerate(times):
        present = [k for k, movie in enumerate(movies) if time in movie]
        title = f"input_weights at frame {time}"
        problem = replace(
            whole,
            inputs=[samples.cells[movies[k][time]] for k in present],
            weights=normalised(whole.weights[present], len(present), title, "movie"),
            transforms=whole.transforms[present],
        )
        steps = _solve(problem, results[-1] if results else None, workers)
        solution = yield from shown_as(steps, Progress("Averaging the frames", done, len(times)))
        results.append(Barycenter.pooled(problem, {0: solution}))
    image = yield from workers.run(lambda: render_series(results), Progress("Drawing"))
    notes = [Note(_RULES[rule])] * (len(set(map(tuple, movies))) > 1)
    notes.append(Note(f"Drew {settings.samples:,} points from each frame."))
    return TimeCourse(
        tuple(times), tuple(results), image, notes=(*notes, *whole.notes, *image.notes)
    )


def _solve(problem: Problem, last: Barycenter | None, workers: Workers) -> Steps[Solution]:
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


def _movies(inputs: list[Sampled]) -> list[Movie]:
    movies: dict[Any, Movie] = {}
    for index, one in enumerate(inputs):
        if one.info.frame is None:
            raise InputError(
                f"{one.name!r} has no frames. Give movies, and name their time axis with axes=."
            )
        movie = one.info.cell.field, one.info.entry, one.info.label
        movies.setdefault(movie, {})[one.info.frame] = index
    return list(movies.values())


def _times(movies: list[Movie], rule: str) -> list[int]:
    times = sorted({time for movie in movies for time in movie})
    if rule == "common":
        times = [time for time in times if all(time in movie for movie in movies)]
    if len(times) < 2:
        raise InputError(
            f"The movies have {several(len(times), 'time point')} to average. Give longer ones, "
            "or use "
            "frames='available'."
        )
    return times
