"""``compare``."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from napari_wsbary.analyses.comparison import Comparison, compare_within
from napari_wsbary.analyses.finding import part_of
from napari_wsbary.api.averaging import Averaging
from napari_wsbary.api.checks import check_count, check_result
from napari_wsbary.api.console import ProgressOption, run, warn
from napari_wsbary.api.gathering import entries_of, flatten
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.measure import Info
from napari_wsbary.core.steps import Progress, Steps, Workers, in_a_step, in_background
from napari_wsbary.solve.resampling import resample
from napari_wsbary.solve.result import Barycenter
from napari_wsbary.solve.settings import SolveSettings
from napari_wsbary.stats.two_sample import Design

PERMUTATIONS = 9_999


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
    if within is None:
        options |= {"align": align, "seed": seed}
        steps = _comparing(group_a, group_b, names, replicates, permutations, options)
    else:
        names = str(group_a), str(group_b)
        steps = comparing_groups(within, names, replicates, permutations, seed)
    found = run(steps, progress)
    warn(found.warnings)
    return found


def _comparing(
    group_a: Any,
    group_b: Any,
    names: tuple[str, str],
    replicates: Any,
    permutations: int,
    options: Mapping[str, Any],
) -> Steps[Comparison]:
    check_count("permutations", permutations, 19, 10**6)
    if len(set(names)) != 2 or options.get("p", 2) != 2 or options.get("input_weights") is not None:
        raise InputError(
            "compare needs two different names, p=2 and equal weights. Drop the other options."
        )
    first, second = flatten(group_a), flatten(group_b)
    channel: Any = options.get("channel")
    entries_a = len(entries_of(first, {} if np.ndim(channel) else {"channel": channel}))
    entries_of(second, {})  # It refuses an empty group.
    by_name = {"replicate": replicates} if isinstance(replicates, str) else {}
    averaging = Averaging(first + second, {**options, **by_name}, blind=True)

    def steps(workers: Workers) -> Steps[Comparison]:
        inputs, weights = yield from averaging.sampled(workers)
        origins = np.array(averaging.request.origins)
        infos = [one.info for one in inputs]
        dishes = _replicates(replicates, infos, origins, len(averaging.request.parts))
        Design.of(origins >= entries_a, dishes)  # To refuse a bad design before the long part.
        # In the order of what they are, so that the pooled average cannot tell the groups apart.
        order = sorted(range(len(inputs)), key=lambda i: infos[i].hash)
        pooled = yield from resample(
            [inputs[i] for i in order], weights, averaging.settings, workers
        )
        in_b = origins[order] >= entries_a
        dishes = dishes and [dishes[i] for i in order]
        seed = averaging.settings.seed
        task = partial(compare_within, pooled, in_b, names, dishes, permutations, seed)
        found = yield from workers.run(task, Progress("Permuting"))
        return replace(found, _cells=found.cells.iloc[np.argsort(order)].reset_index(drop=True))

    return in_background(steps, averaging.threads)


def comparing_groups(
    result: Barycenter, names: tuple[str, str], replicates: Any, permutations: int, seed: int
) -> Steps[Comparison]:
    check_result(result, "compare", squared=True)
    check_count("permutations", permutations, 19, 10**6)
    groups = np.array([str(info.features.get("group")) for info in result.infos])
    if names[0] == names[1] or not set(names) <= set(groups[result.input_weights > 0]):
        raise InputError(
            f"Choose two of the result's groups ({', '.join(dict.fromkeys(groups))}). "
            "Inputs get theirs through group=, or under Groups in the panel."
        )
    members = np.flatnonzero(np.isin(groups, names) & (result.input_weights > 0))
    dishes = _replicates(replicates, result.infos, np.arange(len(groups)), len(groups))
    pooled = part_of(result, members, np.ones(len(members)))
    dishes = dishes and [dishes[i] for i in members]
    in_b = groups[members] == names[1]
    task = partial(compare_within, pooled, in_b, names, dishes, permutations, seed)
    return in_a_step(task, "Permuting")


def _replicates(
    given: Any, infos: Sequence[Info], origins: np.ndarray, entries: int
) -> list[Any] | None:
    """Each cell's replicate. `origins` says which of the `entries` layers or files it is from."""
    if given is None or isinstance(given, str):
        features = [info.features for info in infos]
        found = [own.get(given or "replicate", own.get("replicate")) for own in features]
        if given is None and all(name is None for name in found):
            return None
    else:
        groups = given if np.iterable(given) else [given]
        found = [name for own in groups for name in (own if np.ndim(own) else [own])]
        if len(found) != len(infos) and len(found) == entries:
            found = [found[origin] for origin in origins]
    if len(found) != len(infos) or any(name is None or name != name for name in found):
        raise InputError(
            f"replicates= must name one for each of the {len(infos)} cells, or for each layer or "
            "file."
        )
    return found
