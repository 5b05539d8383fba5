"""From two groups of inputs, or from a pooled average, to their comparison."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import scipy

from napari_wsbary.analyses.average.recipe import AVERAGE_OPTIONS, Recipe, Samples
from napari_wsbary.analyses.average.result import Barycenter, check_average, refuse_reach
from napari_wsbary.analyses.compare.differences import difference_arrows, difference_map
from napari_wsbary.analyses.compare.outcomes import contrast_for, outcomes_of, units_of
from napari_wsbary.analyses.compare.result import SCOPES, Comparison
from napari_wsbary.analyses.groups.measures import measures_of
from napari_wsbary.analyses.groups.plan import GroupPlan, check_over, doubts_about_units
from napari_wsbary.analyses.groups.testing import findings_of
from napari_wsbary.analyses.shapes import at_equal_size
from napari_wsbary.core.design import Design, as_name, name_by_rule
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.info import Info
from napari_wsbary.core.measure import rms_radius
from napari_wsbary.core.notes import Note, warning
from napari_wsbary.core.options import check_count, refuse_unknown, unused
from napari_wsbary.core.steps import (
    Progress,
    Steps,
    Workers,
    checked_threads,
    in_a_step,
    in_background,
)
from napari_wsbary.dataset.listing import Lookup
from napari_wsbary.dataset.making import as_groups, rows_of
from napari_wsbary.dataset.pairing import pair_values
from napari_wsbary.rendering.images import render_series
from napari_wsbary.solve.resampling import solve_problem
from napari_wsbary.solve.settings import SolveSettings

PERMUTATIONS = 9_999
_NO_SPREAD = 1e12
_DESCRIPTIVE = Note("The map and the arrows are descriptive: no place in them has been tested.")


def comparing(
    groups: tuple[Any, Any],
    names: Sequence[str],
    replicates: Any,
    permutations: int,
    over: str,
    options: Mapping[str, Any],
) -> Steps[Comparison]:
    check_over(over)
    check_count("permutations", permutations, 19, 10**6)
    names = _two_names(names)
    options = dict(options)
    if options.pop("group", None) is not None:
        raise unused(None, "group", "an average. Here the two arguments are the groups")
    if options.get("p", 2) != 2 or options.get("input_weights") is not None:
        raise InputError("compare needs p=2 and equal weights. Drop the other options.")
    _refuse_both(replicates, options)
    sides = [rows_of(inputs, Lookup.for_average(options)) for inputs in groups]
    if not all(side.rows for side in sides):
        raise InputError("A group is empty: there is nothing to average. Give each some inputs.")
    recipe = Recipe.of(as_groups(dict(zip(map(str, names), sides, strict=True))), options)
    refuse_reach(recipe.settings, "compare")

    return in_background(
        partial(_pool_blindly, recipe, names, replicates, permutations, over), recipe.threads
    )


def comparing_within(
    result: Barycenter,
    groups: tuple[str, str],
    names: Sequence[str] | None,
    replicates: Any,
    permutations: int,
    over: str,
    options: Mapping[str, Any],
) -> Steps[Comparison]:
    check_over(over)
    check_average(result, "compare", squared=True)
    check_count("permutations", permutations, 19, 10**6)
    refuse_unknown(options.keys() - set(AVERAGE_OPTIONS), [*AVERAGE_OPTIONS, "replicates"])
    _refuse_both(replicates, options)
    rest = dict(options)
    replicates = rest.pop("replicate", None) if replicates is None else replicates
    seed = SolveSettings(seed=rest.pop("seed", 0)).seed
    checked_threads(rest.pop("threads", None))
    made_with = {**result.infos[0].options, **vars(result.settings)}
    for name, value in rest.items():
        if not isinstance(value, str | float | int | None) or value != made_with.get(name):
            raise unused(None, name, "a new average, but within= is made already")
    design, used = result.design, result.input_weights > 0
    members = np.flatnonzero(np.array([group in groups for group in design.groups]) & used)
    if len(design.subset(members).group_names) != 2:
        raise InputError(
            f"Choose two of the result's groups ({', '.join(design.group_names) or 'none'}). "
            "Inputs get theirs through group=, or under Group in the panel."
        )
    if np.ptp(result.input_weights[members]) > 1e-12:
        raise InputError("compare needs equal weights. Average again without input_weights=.")
    titles = dict(zip(groups, _two_names(names or groups), strict=True))
    design, notes = _with_replicates(result.infos, result.names, replicates, groups, members)
    design = replace(design, groups=tuple(titles[str(group)] for group in design.groups))
    pooled = replace(result.part(members, np.ones(len(members))), notes=result.notes + notes)
    first, second = titles.values()
    order = np.arange(len(members))
    task = partial(_compare, pooled, design, (first, second), order, permutations, over, seed)
    return in_a_step(task, "Permuting")


def _refuse_both(replicates: Any, options: Mapping[str, Any]) -> None:
    if replicates is not None and options.get("replicate") is not None:
        raise InputError("replicates= and replicate= say the same thing. Give one of them.")


def _two_names(names: Any) -> tuple[str, str]:
    if np.shape(names) != (2,) or str(names[0]) == str(names[1]):
        raise InputError(f"names={names!r} is not valid. Use two different names.")
    return str(names[0]), str(names[1])


def _pool_blindly(
    recipe: Recipe,
    names: tuple[str, str],
    replicates: Any,
    permutations: int,
    over: str,
    workers: Workers,
) -> Steps[Comparison]:
    """Cells are sampled and sorted by what they are, so the average cannot tell the groups."""
    samples = yield from recipe.samples(workers, lambda info, _: int(info.hash[:12], 16))
    counts = Counter(str(row.tags["group"]) for row in recipe.dataset.rows)
    cells = [
        replace(one, info=_placed_in_its_group(one.info, names, counts)) for one in samples.cells
    ]
    infos, everyone = [one.info for one in cells], np.arange(len(cells))
    design, notes = _with_replicates(
        infos, [one.name for one in cells], replicates, names, everyone
    )
    contrast_for(design, names, over)  # To refuse a bad design before the long part.
    order = sorted(range(len(infos)), key=lambda i: infos[i].hash)
    samples = Samples(cells, samples.poses, samples.notes + notes)
    problem = yield from recipe.problem(samples.only(order), workers)
    pooled = Barycenter.pooled(problem, (yield from solve_problem(problem, workers)))
    given, seed = np.argsort(order), recipe.settings.seed
    task = partial(_compare, pooled, design.subset(order), names, given, permutations, over, seed)
    return (yield from workers.run(task, Progress("Permuting")))


def _placed_in_its_group(info: Info, names: tuple[str, str], counts: Counter[str]) -> Info:
    """So that a list for one group pairs with that group's average, as one for both does."""
    group, field = info.features["group"], info.cell.field
    among_all, *earlier = field.places
    own = among_all[0] - counts[names[0]] * (group == names[1]), counts[group]
    return replace(
        info, cell=replace(info.cell, field=replace(field, places=(among_all, own, *earlier)))
    )


def _with_replicates(
    infos: Sequence[Info],
    names: Sequence[str],
    given: Any,
    groups: Sequence[str],
    members: np.ndarray,
) -> tuple[Design, tuple[Note, ...]]:
    """The design of the `members`, with the replicates `given`, or else their own."""
    design, notes = Design.of(infos), tuple[Note, ...]()
    if isinstance(given, str):
        if given != "folder" and not any(given in info.features for info in infos):
            raise InputError(
                f"The cells have no feature {given!r} to take replicates from. Give a feature's "
                "name, 'folder', or a name for each cell."
            )
        found = [
            name_by_rule(given, info, name) if given == "folder" or given in info.features else None
            for info, name in zip(infos, names, strict=True)
        ]
        design = replace(design, replicates=tuple(found))
    elif given is not None:
        lists = list(given) if np.iterable(given) else [given]
        flat = [name for own in lists for name in (own if np.ndim(own) else [own])]
        parts = [(np.arange(len(infos)), flat)]
        if len(lists) == 2 and all(map(np.ndim, lists)):
            parts = [(design.members(g), list(own)) for g, own in zip(groups, lists, strict=True)]
        dishes = dict[int, Any]()
        for some, values in parts:
            own, doubts = pair_values([infos[i].cell for i in some.tolist()], values, "replicates=")
            dishes |= zip(some.tolist(), own, strict=True)
            notes += doubts
        design = replace(
            design, replicates=tuple(as_name(dishes.get(i)) for i in range(len(infos)))
        )
    design = design.subset(members)
    if None in design.replicates and (given is not None or any(design.replicates)):
        lacking = names[members[design.replicates.index(None)]]
        raise InputError(
            f"{lacking!r} has no replicate. Name one for each cell, or each layer or file."
        )
    return design, notes


def _compare(
    result: Barycenter,
    design: Design,
    names: tuple[str, str],
    order: np.ndarray,
    permutations: int,
    over: str,
    seed: int,
) -> Comparison:
    """`result` is the pooled average. `order` lists its inputs as the user gave them."""
    in_b = np.array(design.groups) == names[1]
    whole, sizes, shapes = _aspects(result)
    tested = contrast_for(design, names, over)
    found = outcomes_of([whole, sizes, shapes], design, tested, permutations, seed)
    (overall, size, shape), contrast = found.each, tested.cell_weights
    sides = order[~in_b[order]], order[in_b[order]]
    first, second = (result.part(own, np.abs(contrast[own])) for own in sides)
    images = render_series([first, second])
    cells = result.identities.assign(
        group=design.groups, size=result.sizes, along_difference=_held_out_places(whole, contrast)
    )
    cells = cells if design.kind == "cells" else cells.assign(replicate=design.replicates)
    confounds = _confounds(result, in_b)
    by_replicate = tested.over != "cells"
    confounds += doubts_about_units(result.infos, design, by_replicate)
    if not found.permutations and permutations != PERMUTATIONS:
        confounds += (warning(f"permutations= had no effect, as this is {found.test}."),)
    if overall.effect > _NO_SPREAD:
        confounds += (
            warning("The cells of each group are all the same, so the effect means nothing."),
        )
    return Comparison(
        names=names,
        averages=(first, second),
        overall=overall,
        size=size,
        shape=shape,
        size_ratio=float(np.exp(contrast @ sizes[:, 0])),
        design=units_of(tested),
        units=(tested.counts()[0], tested.counts()[1]),
        permutations=found.permutations,
        smallest_p=found.smallest_p,
        test=found.test,
        _descriptors=_descriptors(
            result, GroupPlan(design.groups, design.replicates, names, by_replicate, ()), seed
        ),
        images=images,
        difference=difference_map(first, second, images, rms_radius(result.points, result.weights)),
        arrows=difference_arrows(first, second),
        _cells=cells.iloc[order].reset_index(drop=True),
        notes=(Note(SCOPES[units_of(tested)]), _DESCRIPTIVE, *confounds, *result.notes),
    )


def _aspects(result: Barycenter) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A row a cell for each of: its displacement, its log size, and its shape at equal size."""
    count, root = len(result.partners), np.sqrt(result.weights)[:, None]
    tiny = 1e-9 * result.sizes.max() + 1e-300
    whole = (result.partners - result.points) * root
    sizes = np.log(np.maximum(result.sizes, tiny))
    shapes = at_equal_size(result.partners, result.weights) * root
    return whole.reshape(count, -1), sizes[:, None], shapes.reshape(count, -1)


def _descriptors(result: Barycenter, plan: GroupPlan, seed: int) -> Any:
    """Transport hardly sees thin protrusions, and these numbers do."""
    import pandas as pd

    traits, name = result.traits, plan.names[1]
    measures = measures_of(traits, list(traits.numbers.dropna(axis=1, how="all")), 0, result.unit)
    return pd.DataFrame(findings_of(plan, name, plan.contrasts()[name], measures, None, seed).rows)


def _held_out_places(rows: np.ndarray, contrast: np.ndarray) -> np.ndarray:
    """Each cell along the difference as the other cells give it.

    Its own pull would part any groups.
    """
    difference = contrast @ rows
    own = np.einsum("ik,ik->i", rows, rows)
    length = max(float(np.linalg.norm(difference)), 1e-300)
    return np.asarray((rows @ difference - contrast * own) / length)


def _confounds(result: Barycenter, in_b: np.ndarray) -> tuple[Note, ...]:
    """Differences in how the images were read, which can pass for a difference in shape."""
    table, found = result.table, []
    for column, words in (
        ("background", "background"),
        ("share_kept", "the share of the signal kept"),
    ):
        a, b = (table[column][own].dropna().to_numpy() for own in (~in_b, in_b))
        if min(len(a), len(b)) < 2:
            continue
        gap = abs(a.mean() - b.mean())
        error = np.sqrt(a.var(ddof=1) / len(a) + b.var(ddof=1) / len(b))
        is_large = gap > 0.05 * max(abs(a.mean()), abs(b.mean()))
        if is_large and gap > scipy.stats.t.ppf(0.975, len(a) + len(b) - 2) * error:
            found.append(
                f"The groups differ in {words} ({a.mean():.3g} and {b.mean():.3g}), which can "
                "look like a difference in shape. Check the imaging, or compare masks."
            )
    return tuple(map(warning, found))
