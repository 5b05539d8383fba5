"""``time_course``."""

import zlib
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from napari_wsbary.analyses.finding import render_series
from napari_wsbary.analyses.series import TimeCourse
from napari_wsbary.api.averaging import Averaging
from napari_wsbary.api.console import ProgressOption, run, warn
from napari_wsbary.api.gathering import flatten
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.measure import Info, normalised
from napari_wsbary.core.steps import Progress, Steps, Workers, in_background
from napari_wsbary.reading.layers import is_layer, layer_kind
from napari_wsbary.solve.frames import Movie, average_frames
from napari_wsbary.solve.intake import Sampled
from napari_wsbary.solve.notes import gather_notes
from napari_wsbary.solve.resampling import pose_problem
from napari_wsbary.solve.sampling import choose_samples

_RULES = {
    "available": "Each time point averages the movies that have that frame, so n can change.",
    "common": "Only the frames that every movie has were averaged.",
}


def time_course(
    movies: Any, *, frames: str = "available", progress: ProgressOption = None, **options: Any
) -> TimeCourse:
    """An average for each time point of several movies, or of the tracked labels of one.

    Each movie is aligned once, on its first frame, so that motion is kept. Each time point starts
    from the average before it, so that the result does not flicker.

    Parameters
    ----------
    movies : anything that `to_measures` takes
        With ``labels=``, ``each="object"`` or one Labels layer, each id is a movie of its own.
    frames : {"available", "common"}
        Where lengths differ: average the movies that have each frame, or keep only common frames.
    **options
        Those of `barycenter` and `to_measures`. ``input_weights`` has one for each movie.
    """
    found = run(following(movies, frames, options), progress)
    warn(found.warnings)
    return found


def following(movies: Any, rule: str, options: Mapping[str, Any]) -> Steps[TimeCourse]:
    if rule not in _RULES:
        raise InputError(f"frames={rule!r} is not valid. Use 'available' or 'common'.")
    items, options = flatten(movies), dict(options)
    only_labels = len(items) == 1 and is_layer(items[0]) and layer_kind(items[0]) == "Labels"
    tracked = "object" in (options["each"] or "") if "each" in options else only_labels
    options["each"] = ("object", "frame") if tracked else "frame"
    weights = options.pop("input_weights", None)
    averaging = Averaging(items, options)
    settings = averaging.settings
    if (settings.method, settings.p, settings.repeats) != ("sua", 2, 1):
        raise InputError(
            "time_course holds for method='sua', p=2 and one repeat. Drop those options."
        )
    return in_background(partial(_follow, averaging, weights, rule), averaging.threads)


def _follow(averaging: Averaging, weights: Any, rule: str, workers: Workers) -> Steps[TimeCourse]:
    inputs, _ = yield from averaging.sampled(workers, _by_movie)
    movies = _movies(inputs)
    times = _times(movies, rule)
    weights = normalised(weights, len(movies), "input_weights", "movie")
    samples = choose_samples([one.reserve for one in inputs], averaging.settings)
    settings = replace(averaging.settings, samples=samples)
    first_frames = [movie[min(movie)] for movie in movies]
    whole = yield from pose_problem(first_frames, weights, settings, workers)
    results = yield from average_frames(whole, movies, times, workers)
    image = yield from workers.run(lambda: render_series(results), Progress("Drawing"))

    read, warnings = gather_notes([one.name for one in inputs], [one.info for one in inputs])
    notes = [_RULES[rule]] if len(set(map(tuple, movies))) > 1 else []
    notes.append(f"Drew {samples:,} points from each frame.")
    notes += [note for note in whole.notes if "orientation" in note]
    return TimeCourse(
        tuple(times),
        tuple(results),
        image,
        notes=(*notes, *read, *image.notes),
        warnings=warnings + image.notes,
    )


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
        movies.setdefault((one.info.field_key(index), one.info.label), {})[one.info.frame] = one
    return list(movies.values())


def _times(movies: list[Movie], rule: str) -> list[int]:
    times = sorted({time for movie in movies for time in movie})
    if rule == "common":
        times = [time for time in times if all(time in movie for movie in movies)]
    if len(times) < 2:
        raise InputError(
            f"The movies have {len(times)} time point(s) to average. Give longer ones, or use "
            "frames='available'."
        )
    return times
