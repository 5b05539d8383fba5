"""``modes``, ``compare`` and ``morph``."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from napari_wsbary.analysis.comparison import Comparison, compare_within
from napari_wsbary.analysis.finding import part_of, render_series
from napari_wsbary.analysis.series import Morph
from napari_wsbary.analysis.two_sample import Design
from napari_wsbary.analysis.variation import Modes, find_modes
from napari_wsbary.api.averaging import Averaging
from napari_wsbary.api.console import ProgressOption, run, warn
from napari_wsbary.api.gathering import entries_of, flatten, gather
from napari_wsbary.api.images import check_result
from napari_wsbary.errors import InputError
from napari_wsbary.measure import Measure, centroid, read_only
from napari_wsbary.solvers.distances import coupling
from napari_wsbary.solvers.resampling import resample
from napari_wsbary.solvers.result import Average, Barycenter
from napari_wsbary.solvers.settings import SolveSettings
from napari_wsbary.solvers.solution import Cloud
from napari_wsbary.solvers.warm_up import warm_up
from napari_wsbary.steps import Progress, Steps, Workers, in_a_step, in_background

PERMUTATIONS = 9_999


def modes(result: Barycenter, *, count: int = 3, progress: ProgressOption = None) -> Modes:
    """Where the inputs differ from their average, and their first `count` principal modes."""
    return run(finding_modes(result, count), progress)


def finding_modes(result: Barycenter, count: int) -> Steps[Modes]:
    check_result(result, "modes", squared=True)
    _check_count("count", count, 1, 50)
    return in_a_step(lambda: find_modes(result, count), "Finding the modes")


def compare(
    group_a: Any,
    group_b: Any,
    *,
    replicates: Any = None,
    align: str = SolveSettings.align,
    seed: int = SolveSettings.seed,
    names: tuple[str, str] = ("A", "B"),
    permutations: int = PERMUTATIONS,
    within: Barycenter | None = None,
    progress: ProgressOption = None,
    **options: Any,
) -> Comparison:
    """Test whether two groups of cells have the same average.

    All cells are aligned and matched to one pooled average, which does not know their groups. The
    matched positions are then compared by a studentised permutation test.

    Parameters
    ----------
    group_a, group_b : anything that `to_measures` takes
        With `within`, the names of two of its groups.
    replicates : optional
        Each cell's dish: a pair of sequences, one a group, or one sequence for both; with a name
        for each cell or for each layer or file. Or "folder", or the name of a feature. Replicates
        inside one group are permuted whole, and those in both groups are permuted within.
    names : pair of str
        What to call the groups.
    permutations : int
        All are used where there are no more than this.
    within : Barycenter, optional
        A pooled average whose inputs have groups. Its frame and matches are used.
    **options
        Those of `barycenter` and `to_measures`. Sequences pair with `group_a` and then `group_b`.

    Returns
    -------
    Comparison
        With ``p_value``, ``distance``, ``effect``, ``interval``, ``averages`` and ``table``.
    """
    if within is not None:
        steps = comparing_groups(
            within, (str(group_a), str(group_b)), replicates, permutations, seed
        )
    else:
        steps = comparing(
            group_a,
            group_b,
            names,
            replicates,
            permutations,
            options | {"align": align, "seed": seed},
        )
    found = run(steps, progress)
    warn(found.warnings)
    return found


def comparing(
    group_a: Any,
    group_b: Any,
    names: tuple[str, str],
    replicates: Any,
    permutations: int,
    options: Mapping[str, Any],
) -> Steps[Comparison]:
    _check_count("permutations", permutations, 19, 10**6)
    if len(set(names)) != 2 or options.get("p", 2) != 2 or options.get("input_weights") is not None:
        raise InputError(
            "compare needs two different names, p=2 and equal weights. Drop the other options."
        )
    first, second = flatten(group_a), flatten(group_b)
    channel: Any = options.get("channel")
    entries_a = len(entries_of(first, {} if np.ndim(channel) else {"channel": channel}))
    entries_of(second, {})
    by_name = {"replicate": replicates} if isinstance(replicates, str) else {}
    averaging = Averaging(first + second, {**options, **by_name}, blind=True)

    def steps(workers: Workers) -> Steps[Comparison]:
        inputs, weights = yield from averaging.sampled(workers)
        origins = np.array(averaging.request.origins)
        dishes = _replicates(
            replicates, [one.info for one in inputs], origins, len(averaging.request.parts)
        )
        Design.of(origins >= entries_a, dishes)
        # In the order of what they are, so that the pooled average cannot tell the groups apart.
        order = sorted(range(len(inputs)), key=lambda i: inputs[i].info.hash)
        pooled = yield from resample(
            [inputs[i] for i in order], weights, averaging.settings, workers
        )
        in_b = origins[order] >= entries_a
        dishes = dishes and [dishes[i] for i in order]
        seed = averaging.settings.seed
        found = yield from workers.run(
            lambda: compare_within(pooled, in_b, names, dishes, permutations, seed),
            Progress("Permuting"),
        )
        return replace(found, _cells=found.cells.iloc[np.argsort(order)].reset_index(drop=True))

    return in_background(steps, averaging.threads)


def comparing_groups(
    result: Barycenter, names: tuple[str, str], replicates: Any, permutations: int, seed: int
) -> Steps[Comparison]:
    check_result(result, "compare", squared=True)
    _check_count("permutations", permutations, 19, 10**6)
    groups = np.array([str(info.features.get("group")) for info in result.infos])
    if names[0] == names[1] or not set(names) <= set(groups[result.input_weights > 0]):
        raise InputError(
            f"Choose two of the result's groups ({', '.join(dict.fromkeys(groups))}). "
            "Inputs get theirs through group=, or under Groups in the panel."
        )
    members = np.flatnonzero(np.isin(groups, names) & (result.input_weights > 0))
    dishes = _replicates(replicates, list(result.infos), np.arange(len(groups)), len(groups))
    pooled = part_of(result, members, np.ones(len(members)))
    dishes = dishes and [dishes[i] for i in members]
    return in_a_step(
        lambda: compare_within(
            pooled, groups[members] == names[1], names, dishes, permutations, seed
        ),
        "Permuting",
    )


def _replicates(
    given: Any, infos: list[Any], origins: np.ndarray, entries: int
) -> list[Any] | None:
    if given is None or isinstance(given, str):
        found = [info.features.get(given, info.features.get("replicate")) for info in infos]
        if given is None and all(name is None for name in found):
            return None
    else:
        found = [
            name
            for own in (given if np.iterable(given) else [given])
            for name in (own if np.ndim(own) else [own])
        ]
        if len(found) != len(infos) and len(found) == entries:
            found = [found[origin] for origin in origins]
    if len(found) != len(infos) or any(name is None or name != name for name in found):
        raise InputError(
            f"replicates= must name one for each of the {len(infos)} cells, or for each layer or "
            "file."
        )
    return found


def morph(
    a: Any,
    b: Any,
    *,
    steps: int = 11,
    align: str = "none",
    progress: ProgressOption = None,
    **options: Any,
) -> Morph:
    """The shortest path from one cell or average to another, at even `steps`.

    `align` is "none" or "center". `options` are those of `to_measures`.
    """
    return run(morphing(a, b, steps, align, options), progress)


def morphing(a: Any, b: Any, count: int, align: str, options: Mapping[str, Any]) -> Steps[Morph]:
    _check_count("steps", count, 2, 1000)
    if align not in ("none", "center"):
        raise InputError(f"align={align!r} is not valid for a morph. Use 'none' or 'center'.")
    request = gather([a, b], options)

    def steps(workers: Workers) -> Steps[Morph]:
        yield from warm_up(workers)
        measures = yield from request.each(workers, lambda _, measure: measure)
        if len(measures) != 2:
            raise InputError(
                f"a and b hold {len(measures)} measures. Give one each, or average them first."
            )
        return (
            yield from workers.run(
                lambda: _path(measures, count, align == "center"), Progress("Matching")
            )
        )

    return in_background(steps)


def _path(measures: Sequence[Measure], count: int, centred: bool) -> Morph:
    first, second = (Cloud(one.points, one.weights) for one in measures)
    ends, weights, notes = coupling(first, second)
    if centred:
        middles = np.array([centroid(*first), centroid(*second)])
        ends = ends + (middles.mean(axis=0) - middles)[:, None]
    infos = tuple(one.info for one in measures)
    unit = measures[0].unit
    path = [
        Average(
            (1 - t) * ends[0] + t * ends[1],
            weights,
            unit,
            infos,
            np.array([1 - t, t]),
            SolveSettings(),
        )
        for t in np.linspace(0, 1, count)
    ]
    names = str(measures[0].name), str(measures[1].name)
    return Morph(names, read_only(ends), read_only(weights), render_series(path), notes=notes)


def _check_count(name: str, value: Any, least: int, most: int) -> None:
    if not isinstance(value, int | np.integer) or not least <= value <= most:
        raise InputError(
            f"{name}={value!r} is not valid. Use a whole number from {least} to {most:,}."
        )
