"""From two groups of inputs, or from a pooled average, to their comparison."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from napari_wsbary.analyses.average.recipe import AVERAGE_OPTIONS, Recipe, Samples
from napari_wsbary.analyses.average.result import Barycenter, check_average, refuse_reach
from napari_wsbary.analyses.compare.differences import difference_arrows, difference_map
from napari_wsbary.analyses.compare.outcomes import (
    contrast_for,
    name_of_test,
    outcome_of,
    permutations_used,
    smallest_p,
    units_of,
)
from napari_wsbary.analyses.compare.result import SCOPES, Comparison
from napari_wsbary.analyses.groups.measures import measures_of, testable_numbers
from napari_wsbary.analyses.groups.plan import (
    GroupPlan,
    about_wells,
    check_over,
    doubts_about_units,
)
from napari_wsbary.analyses.groups.testing import findings_of
from napari_wsbary.analyses.shapes import at_equal_size
from napari_wsbary.cells.table import CellTable, Rule
from napari_wsbary.core.design import Design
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
from napari_wsbary.dataset.items import Inputs
from napari_wsbary.dataset.listing import Lookup
from napari_wsbary.dataset.making import as_groups, rows_of
from napari_wsbary.rendering.images import render_series
from napari_wsbary.solve.resampling import solve_problem
from napari_wsbary.solve.settings import SolveSettings

if TYPE_CHECKING:
    import pandas as pd

PERMUTATIONS = 9_999
_NO_SPREAD = 1e12  # An effect that only rounding can give.
_LARGE_GAP = 0.05  # Between the groups' readings, as a share of these.
_DESCRIPTIVE = Note("The map and the arrows are descriptive: no place in them has been tested.")


def comparing(
    groups: tuple[Inputs, Inputs],
    names: Sequence[str],
    replicates: Rule | None,
    permutations: int,
    over: str,
    options: Mapping[str, Any],
) -> Steps[Comparison]:
    """The steps of ``compare`` for two sets of inputs, which it averages together."""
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
    replicates: Rule | None,
    permutations: int,
    over: str,
    options: Mapping[str, Any],
) -> Steps[Comparison]:
    """The steps of ``compare`` for two of the groups of an average that is made already."""
    check_over(over)
    check_average(result, "compare", squared=True)
    check_count("permutations", permutations, 19, 10**6)
    refuse_unknown(options.keys() - set(AVERAGE_OPTIONS), [*AVERAGE_OPTIONS, "replicates"])
    _refuse_both(replicates, options)
    if replicates is None:
        replicates = options.get("replicate")
    seed = SolveSettings(seed=options.get("seed", 0)).seed
    checked_threads(options.get("threads"))
    _refuse_changes(result, options)

    table = result.cell_table
    is_member = np.array([group in groups for group in table.design.groups]) & (table.weights > 0)
    members = np.flatnonzero(is_member)
    if len(table.design.subset(members).group_names) != 2:
        choices = ", ".join(table.design.group_names) or "none"
        raise InputError(
            f"Choose two of the result's groups ({choices}). Inputs get theirs under Group "
            "(group=)."
        )
    if np.ptp(table.weights[members]) > 1e-12:
        raise InputError("compare needs equal weights. Average again without input_weights=.")
    titles = _two_names(names or groups)
    # A list of replicates may cover all groups, so the others keep their rows but lose their say.
    table = replace(table, weights=np.where(is_member, table.weights, 0))
    design, notes = _design_of(table, result.table, replicates, groups)
    design = design.subset(members)
    design = replace(design, groups=tuple(titles[groups.index(group)] for group in design.groups))
    pooled = replace(result.part(members, np.ones(len(members))), notes=result.notes + notes)
    order = np.arange(len(members))
    task = partial(_compare, pooled, design, titles, order, permutations, over, seed)
    return in_a_step(task, "Permuting")


def _refuse_changes(result: Barycenter, options: Mapping[str, object]) -> None:
    """Refuse the options of an average that differ from those which made this one."""
    made_with = {**result.infos[0].options, **vars(result.settings)}
    for name, value in options.items():
        if name in ("replicate", "seed", "threads"):
            continue
        if not isinstance(value, str | float | int | None) or value != made_with.get(name):
            raise unused(None, name, "a new average, but within= is made already")


def _refuse_both(replicates: Rule | None, options: Mapping[str, object]) -> None:
    if replicates is not None and options.get("replicate") is not None:
        raise InputError("replicates= and replicate= say the same thing. Give one of them.")


def _two_names(names: Sequence[str]) -> tuple[str, str]:
    if np.shape(names) != (2,) or str(names[0]) == str(names[1]):
        raise InputError(f"names={names!r} is not valid. Use two different names.")
    return str(names[0]), str(names[1])


def _pool_blindly(
    recipe: Recipe,
    names: tuple[str, str],
    replicates: Rule | None,
    permutations: int,
    over: str,
    workers: Workers,
) -> Steps[Comparison]:
    """Cells are sampled and sorted by what they are, so the average cannot tell the groups."""
    samples = yield from recipe.samples(workers, lambda info, _: int(info.hash[:12], 16))
    counts = Counter(str(row.tags["group"]) for row in recipe.dataset.rows)
    cells = [
        replace(cell, info=_placed_in_its_group(cell.info, names, counts)) for cell in samples.cells
    ]
    infos = tuple(cell.info for cell in cells)
    table = CellTable(tuple(cell.name for cell in cells), infos, np.ones(len(cells)))
    design, notes = _design_of(table, table.frame(), replicates, names)
    contrast_for(design, names, over)  # To refuse a bad design before the long part.
    order = sorted(range(len(infos)), key=lambda index: infos[index].hash)
    samples = Samples(cells, samples.poses, samples.notes + notes)
    problem = yield from recipe.problem(samples.only(order), workers)
    solutions = yield from solve_problem(problem, workers)
    pooled = Barycenter.pooled(problem, solutions)
    design = design.subset(order)
    seed = recipe.settings.seed
    task = partial(_compare, pooled, design, names, np.argsort(order), permutations, over, seed)
    return (yield from workers.run(task, Progress("Permuting")))


def _placed_in_its_group(info: Info, names: tuple[str, str], counts: Counter[str]) -> Info:
    """The record with its input's place among those of its group, beside that among all.

    A list for one group then pairs with that group's average, as a list for both does.
    """
    group, field = info.features["group"], info.cell.field
    among_all, *earlier = field.places
    index = among_all[0]
    if group == names[1]:
        index -= counts[names[0]]
    field = replace(field, places=(among_all, (index, counts[group]), *earlier))
    return replace(info, cell=replace(info.cell, field=field))


def _design_of(
    table: CellTable, shown: "pd.DataFrame", replicates: Rule | None, groups: Sequence[str]
) -> tuple[Design, tuple[Note, ...]]:
    """The cells' own groups, with `replicates` that may also be a list for each of the `groups`."""
    lists = list(replicates) if isinstance(replicates, list | tuple | np.ndarray) else []
    if not any(np.ndim(entry) for entry in lists):
        return table.design_for(None, replicates, shown)
    if len(lists) != len(groups) or not all(np.ndim(entry) for entry in lists):
        joined = chain.from_iterable(entry if np.ndim(entry) else [entry] for entry in lists)
        return table.design_for(None, list(joined), shown)

    values = np.full(len(table), None, object)
    notes: tuple[Note, ...] = ()
    for group, rule in zip(groups, lists, strict=True):
        members = table.design.members(group)
        values[members], doubts = table.subset(members).values_for(rule, "replicates", shown)
        notes += doubts
    return replace(table.design, replicates=table.as_tags("replicate", values.tolist())), notes


def _compare(
    pooled: Barycenter,
    design: Design,
    names: tuple[str, str],
    order: np.ndarray,
    permutations: int,
    over: str,
    seed: int,
) -> Comparison:
    """`order` lists the inputs of the `pooled` average as the user gave them."""
    contrast = contrast_for(design, names, over)
    displacements, log_sizes, shapes = _aspects(pooled)
    overall, size, shape = (
        outcome_of(rows, design, contrast, permutations, seed)
        for rows in (displacements, log_sizes, shapes)
    )
    test = name_of_test(design, contrast, permutations)
    used = permutations_used(design, contrast, permutations)

    weights = contrast.cell_weights
    in_second = np.array(design.groups) == names[1]
    sides = order[~in_second[order]], order[in_second[order]]
    first, second = (pooled.part(side, np.abs(weights[side])) for side in sides)
    images = render_series([first, second])
    columns = {
        "group": list(design.groups),
        "size": pooled.sizes,
        "along_difference": _held_out_places(displacements, weights),
    }
    if design.kind != "cells":
        columns["replicate"] = list(design.replicates)

    plan = GroupPlan(design, names, by_replicate=contrast.over != "cells")
    notes = [Note(SCOPES[units_of(contrast)]), _DESCRIPTIVE, *_confounds(pooled, in_second)]
    notes += doubts_about_units(pooled.cell_ids, design, plan.by_replicate)
    notes += about_wells(plan)
    if not used and permutations != PERMUTATIONS:
        notes.append(warning(f"permutations= had no effect, as this is {test}."))
    if overall.effect > _NO_SPREAD:
        notes.append(
            warning("The cells of each group are all the same, so the effect means nothing.")
        )
    first_units, second_units = contrast.counts()
    return Comparison(
        names=names,
        averages=(first, second),
        overall=overall,
        size=size,
        shape=shape,
        size_ratio=float(np.exp(weights @ log_sizes[:, 0])),
        design=units_of(contrast),
        units=(first_units, second_units),
        permutations=used,
        smallest_p=smallest_p(design, contrast, permutations),
        test=test,
        images=images,
        difference=difference_map(first, second, images, rms_radius(pooled.points, pooled.weights)),
        arrows=difference_arrows(first, second),
        _cells=pooled.cell_table.frame(columns).iloc[order].reset_index(drop=True),
        _descriptors=_descriptors(pooled, plan, seed),
        notes=(*notes, *pooled.notes),
    )


def _aspects(pooled: Barycenter) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A row a cell for each of: its displacement, its log size, and its shape at equal size."""
    count = len(pooled.partners)
    roots = np.sqrt(pooled.weights)[:, None]
    displacements = (pooled.partners - pooled.points) * roots
    log_sizes = np.log(np.maximum(pooled.sizes, 1e-9 * pooled.sizes.max() + 1e-300))
    shapes = at_equal_size(pooled.partners, pooled.weights) * roots
    return displacements.reshape(count, -1), log_sizes[:, None], shapes.reshape(count, -1)


def _descriptors(pooled: Barycenter, plan: GroupPlan, seed: int) -> "pd.DataFrame":
    """Tests of the cells' plain numbers, which see the thin protrusions that transport misses."""
    import pandas as pd

    measures = measures_of(pooled, list(testable_numbers(pooled.measured)))
    return pd.DataFrame(findings_of(plan, measures, seed, plan.names[1]).rows)


def _held_out_places(rows: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Each cell's place along the difference that the other cells give.

    With its own pull on the difference, any two groups would lie apart.
    """
    difference = weights @ rows
    squares = np.einsum("ik,ik->i", rows, rows)
    length = max(float(np.linalg.norm(difference)), 1e-300)
    return np.asarray((rows @ difference - weights * squares) / length)


def _confounds(pooled: Barycenter, in_second: np.ndarray) -> list[Note]:
    """Differences in how the images were read, which can pass for a difference in shape."""
    readings = {
        "background": np.array([info.background for info in pooled.infos], float),
        "the share of the signal kept": np.array([info.share_kept for info in pooled.infos]),
    }
    notes = []
    for words, values in readings.items():
        is_known = ~np.isnan(values)
        first, second = values[is_known & ~in_second], values[is_known & in_second]
        if min(len(first), len(second)) < 2:
            continue
        gap = abs(first.mean() - second.mean())
        error = np.sqrt(first.var(ddof=1) / len(first) + second.var(ddof=1) / len(second))
        is_large = gap > _LARGE_GAP * max(abs(first.mean()), abs(second.mean()))
        if is_large and gap > special.stdtrit(len(first) + len(second) - 2, 0.975) * error:
            text = (
                f"The groups differ in {words} ({first.mean():.3g} and {second.mean():.3g}), which "
                "can look like a difference in shape. Check the imaging, or compare masks."
            )
            notes.append(warning(text))
    return notes
