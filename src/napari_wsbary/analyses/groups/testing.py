"""The tests of a plan, as the rows of a table, and the places where maps differ."""

from collections.abc import Iterable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from napari_wsbary.analyses.groups.measures import Tested
from napari_wsbary.analyses.groups.plan import GroupPlan
from napari_wsbary.core.steps import Progress, Steps, Workers
from napari_wsbary.core.streams import stream
from napari_wsbary.stats.contrasts import Contrast
from napari_wsbary.stats.multiplicity import holm, threshold, westfall_young
from napari_wsbary.stats.permutations import permuted, share_as_large

LEVEL = 0.05
_PERMUTATIONS = 1499
_MORE_PERMUTATIONS = 500  # For every ten contrasts.
_FINE_ENOUGH = 0.01  # The adjusted p that permutations of cells must be able to reach.


class Finding(NamedTuple):
    """A row of the table of tests. docs/statistics.md explains its columns."""

    group: str
    control: str
    measure: str
    estimate: float
    low: float
    high: float
    p_value: float
    p_adjusted: float
    test: str
    n: int
    n_control: int
    unit: str


class Findings(NamedTuple):
    """What the tests of one contrast found."""

    rows: list[Finding]
    scores: dict[str, np.ndarray]
    """For each map, its patches' scores over the threshold. Empty if nothing can be located."""


def all_findings(
    plan: GroupPlan, measures: Sequence[Tested], seed: int, workers: Workers
) -> Steps[dict[str, Findings]]:
    """The findings of each of the plan's contrasts, by its name."""
    task = partial(findings_of, plan, measures, seed)
    findings = yield from workers.map(task, list(plan.contrasts), Progress("Testing"))
    return dict(zip(plan.contrasts, findings, strict=True))


def findings_of(plan: GroupPlan, measures: Sequence[Tested], seed: int, group: str) -> Findings:
    """The tests of one contrast, which gets an equal share of the chance of a false finding."""
    contrast = plan.contrasts[group]
    permutes = _permutes(plan, contrast)
    place_level = _level_for_places(plan, contrast)
    maps = [measure for measure in measures if measure.scale == "map" and place_level]

    shuffled = {}
    if permutes or maps:
        labellings = _labellings(contrast, _permutations_for(plan), seed)
        for measure in measures if permutes else maps:
            by_column = measure.scale == "map"
            shuffled[measure.name] = permuted(contrast, measure.rows, labellings, by_column)

    estimates = [measure.estimate(contrast) for measure in measures]
    p_values = np.array([estimate.p_value for estimate in estimates])
    if permutes:
        statistics = np.array([shuffled[measure.name].statistics for measure in measures])
        p_values = np.where(np.isnan(p_values), np.nan, share_as_large(statistics))
        adjusted = np.maximum(westfall_young(statistics), p_values)
    else:
        adjusted = _holm_without_repeats(measures, p_values)
    adjusted = np.minimum(adjusted * len(plan.contrasts), 1)

    rows = []
    for index, (measure, estimate) in enumerate(zip(measures, estimates, strict=True)):
        n_control, *n_others = contrast.counts(measure.rows)
        row = Finding(
            group=group,
            control=plan.control,
            measure=measure.name,
            estimate=estimate.value,
            low=estimate.low,
            high=estimate.high,
            p_value=p_values[index],
            p_adjusted=adjusted[index],
            test=_test_name(contrast, measure, permutes),
            n=sum(n_others),
            n_control=n_control,
            unit=f"{measure.unit} for each step" if contrast.is_trend else measure.unit,
        )
        rows.append(row)

    if not maps:
        return Findings(rows, {})
    least = max(threshold([shuffled[measure.name] for measure in maps], place_level), 1e-30)
    return Findings(rows, {measure.name: shuffled[measure.name].scores / least for measure in maps})


def how_tested(plan: GroupPlan, tests: Iterable[str]) -> str:
    """Sentences for the methods. `tests` is the table's column of that name."""
    units = "Each replicate's mean was the unit" if plan.by_replicate else "Cells were the units"
    rules = []
    for contrast in plan.contrasts.values():
        if _permutes(plan, contrast):
            rules.append(f"Westfall and Young's method ({_permutations_for(plan):,} permutations)")
        else:
            rules.append("Holm's method")
    adjustment = " or ".join(dict.fromkeys(rules))
    if len(plan.contrasts) > 1:
        adjustment += f", and for the {len(plan.contrasts)} comparisons by Bonferroni's"
    names = "; ".join(dict.fromkeys(tests))
    return f"{units}: {names}. P-values were adjusted for all measures by {adjustment}."


def _holm_without_repeats(measures: Sequence[Tested], p_values: np.ndarray) -> np.ndarray:
    """A number with two names is one test, as it is by itself in Westfall and Young's method."""
    names = [measure.name for measure in measures]
    adjusted = holm(np.where([bool(measure.repeats) for measure in measures], np.nan, p_values))
    return adjusted[[names.index(measure.repeats or measure.name) for measure in measures]]


def _permutes(plan: GroupPlan, contrast: Contrast) -> bool:
    """Whether its p-values come from permutations. Otherwise they come from t and F."""
    return contrast.over == "cells" and contrast.smallest_p * len(plan.contrasts) <= _FINE_ENOUGH


def _permutations_for(plan: GroupPlan) -> int:
    return _PERMUTATIONS + _MORE_PERMUTATIONS * (len(plan.contrasts) // 10)


def _level_for_places(plan: GroupPlan, contrast: Contrast) -> float:
    """The chance of a false place that a contrast's maps may have. It is 0 if none can be found."""
    fewest, most = min(contrast.counts()), max(contrast.counts())
    level = LEVEL / (len(plan.names) - 1)
    if most > 2 * fewest:  # Permutations flatter a small group that is also the noisier one.
        level /= 2
    can_be_permuted = fewest > 1 and contrast.wells_are_alike and contrast.smallest_p <= level
    return level if can_be_permuted and not contrast.is_trend else 0.0


def _labellings(contrast: Contrast, count: int, seed: int) -> np.ndarray:
    """The true labelling, and then `count` random ones, or all the others where they are few."""
    if contrast.smallest_p * count >= 2 and not contrast.is_trend:
        return contrast.all_labellings()
    return np.vstack(list(contrast.random_labellings(count, stream(seed, 0, "permute"))))


def _test_name(contrast: Contrast, measure: Tested, permutes: bool) -> str:
    is_number = measure.rows.shape[1] == 1
    if permutes:
        statistic = "distance"
        if is_number:
            statistic = "Welch's t"
        elif measure.scale == "map":
            statistic = "largest Welch's t"
        return f"permutation test over cells ({statistic})"

    if contrast.over == "paired":
        kind = "paired"
    else:
        kind = "Welch's" if min(contrast.counts()) > 1 else "Student's"
    test = "t-test" if is_number else "F-test of the distance"
    units = "cells" if contrast.over == "cells" else "replicates"
    if contrast.is_lopsided:
        return f"{kind} {test} over {units}, made conservative for unlike groups"
    return f"{kind} {test} over {units}"
