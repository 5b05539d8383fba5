"""``time_course``."""

import zlib
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from napari_wsbary.analysis.finding import render_series
from napari_wsbary.analysis.series import TimeCourse
from napari_wsbary.api.averaging import Averaging
from napari_wsbary.api.console import ProgressOption, run, warn
from napari_wsbary.api.gathering import flatten
from napari_wsbary.errors import InputError
from napari_wsbary.inputs.snapshots import is_layer, layer_kind
from napari_wsbary.measure import normalised
from napari_wsbary.solvers.intake import Sampled
from napari_wsbary.solvers.notes import gather_notes
from napari_wsbary.solvers.resampling import pool, pose_problem
from napari_wsbary.solvers.sampling import choose_samples
from napari_wsbary.solvers.solution import Solution
from napari_wsbary.solvers.streams import stream
from napari_wsbary.solvers.sua import EFFORTS, solve_from, solve_sua
from napari_wsbary.steps import Progress, Steps, Workers, in_background, shown_as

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
    tracked = (
        len(items) == 1
        and is_layer(items[0])
        and layer_kind(items[0]) == "Labels"
        and "each" not in options
    )
    options["each"] = (
        ("object", "frame") if tracked or "object" in (options.get("each") or "") else "frame"
    )
    weights = options.pop("input_weights", None)
    averaging = Averaging(items, options)
    if (averaging.settings.method, averaging.settings.p, averaging.settings.repeats) != (
        "sua",
        2,
        1,
    ):
        raise InputError(
            "time_course holds for method='sua', p=2 and one repeat. Drop those options."
        )
    return in_background(
        lambda workers: _follow(averaging, weights, rule, workers), averaging.threads
    )


def _follow(averaging: Averaging, weights: Any, rule: str, workers: Workers) -> Steps[TimeCourse]:
    # One random offset a movie: a frame that repeats the last is then sampled just as it was.
    inputs, _ = yield from averaging.sampled(
        workers, lambda info, _: zlib.crc32(repr((info.entry, info.label)).encode())
    )
    movies: dict[Any, dict[int, Sampled]] = {}
    for index, one in enumerate(inputs):
        if one.info.frame is None:
            raise InputError(
                f"{one.name!r} has no frames. Give movies, and name their time axis with axes=."
            )
        movies.setdefault((one.info.field_key(index), one.info.label), {})[one.info.frame] = one
    tracks = list(movies.values())
    times = sorted((set.union if rule == "available" else set.intersection)(*map(set, tracks)))  # type: ignore[operator]
    if len(times) < 2:
        raise InputError(
            f"The movies have {len(times)} time point(s) to average. Give longer ones, or use "
            "frames='available'."
        )
    weights = normalised(
        np.ones(len(tracks)) if weights is None else weights, len(tracks), "input_weights", "movie"
    )
    samples = choose_samples([one.reserve for one in inputs], averaging.settings)
    settings = replace(averaging.settings, samples=samples)
    whole = yield from pose_problem(
        [track[min(track)] for track in tracks], weights, settings, workers
    )
    results, last = [], None
    for done, time in enumerate(times):
        present = [k for k, track in enumerate(tracks) if time in track]
        shares = normalised(
            weights[present], len(present), f"input_weights at frame {time}", "movie"
        )
        problem = replace(
            whole,
            inputs=[tracks[k][time] for k in present],
            weights=shares,
            transforms=whole.transforms[present],
        )
        event = Progress("Averaging the frames", done, len(times))
        clouds = yield from workers.map(
            partial(problem.cloud, repeat=0), range(len(present)), event
        )
        drawn = np.array([cloud.points for cloud in clouds])
        # The same blocks at every frame, so that what has settled stays put.
        effort = EFFORTS[settings.detail]
        rng = stream(settings.seed, 0, "solve")
        steps: Steps[Solution] = (
            solve_sua(drawn, shares, effort, 4, rng, workers)
            if last is None
            else solve_from(last.points, drawn, shares, effort, rng, workers)
        )
        last = yield from shown_as(steps, event)
        results.append(pool(problem, {0: last}))
    image = yield from workers.run(lambda: render_series(results), Progress("Drawing"))
    notes, warnings = gather_notes([one.name for one in inputs], [one.info for one in inputs])
    said = [_RULES[rule]] * (len({tuple(track) for track in tracks}) > 1) + [
        f"Drew {samples:,} points from each frame."
    ]
    doubts = [note for note in whole.notes if "orientation" in note]
    return TimeCourse(
        tuple(times),
        tuple(results),
        image,
        notes=(*said, *doubts, *notes, *image.notes),
        warnings=warnings + image.notes,
    )
