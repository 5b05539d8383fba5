"""The tests of a plan, as the rows of a table, and the places where maps differ."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from napari_wsbary.analyses.groups.measures import Tested, estimate_of
from napari_wsbary.analyses.groups.plan import TREND, GroupPlan
from napari_wsbary.core.steps import Progress, Steps, Workers
from napari_wsbary.core.streams import stream
from napari_wsbary.stats.contrasts import Contrast
from napari_wsbary.stats.multiplicity import holm, threshold, westfall_young
from napari_wsbary.stats.permutations import Permuted, permuted, share_as_large

LEVEL = 0.05
COLUMNS = (
    "group",
    "control",
    "measure",
    "estimate",
    "low",
    "high",
    "p_value",
    "p_adjusted",
    "test",
    "n",
    "n_control",
    "unit",
)
_PERMUTATIONS, _MORE_FOR_EACH = 1499, 500
_FINE_ENOUGH = 0.01  # The adjusted p that permutations of cells must be able to reach.


class Findings(NamedTuple):
    rows: list[dict[str, Any]]
    scores: dict[str, np.ndarray]
    """For each map, its patches' scores over the threshold. Empty if nothing can be located."""


def permutations_for(contrasts: int) -> int:
    return _PERMUTATIONS + _MORE_FOR_EACH * (contrasts // 10)


def findings_of(
    plan: GroupPlan,
    name: str,
    contrast: Contrast,
    measures: Sequence[Tested],
    weights: np.ndarray | None,
    seed: int,
) -> Findings:
    """Each contrast of the plan gets an equal share of the chance of a false finding."""
    contrasts, located = len(plan.names) - 1 + bool(plan.doses), len(plan.names) - 1
    permutes = contrast.over == "cells" and contrast.smallest_p * contrasts <= _FINE_ENOUGH
    fewest, most = min(contrast.counts()), max(contrast.counts())
    # Permutations flatter a small group that is also the noisier one.
    level = LEVEL / located / (2 if most > 2 * fewest else 1)
    locates = (
        name != TREND and contrast.smallest_p <= level and contrast.wells_are_alike and fewest > 1
    )
    estimates = [estimate_of(measure, contrast, weights) for measure in measures]
    shuffled: dict[str, Permuted] = {}
    if permutes or locates:
        labellings = _labellings(contrast, permutations_for(contrasts), seed)
        for one in (one for one in measures if permutes or one.kind == "map"):
            shuffled[one.name] = permuted(contrast, one.rows, labellings, one.kind == "map")
    p_values = np.array([one.p_value for one in estimates])
    adjusted = holm(p_values)
    if permutes:
        statistics = np.array([shuffled[one.name].statistics for one in measures])
        p_values = np.where(np.isnan(p_values), np.nan, share_as_large(statistics))
        adjusted = np.maximum(westfall_young(statistics), p_values)
    rows = []
    for measure, estimate, p, p_adjusted in zip(
        measures, estimates, p_values, adjusted, strict=True
    ):
        counts = contrast.counts(measure.rows)
        values = (
            *(
                name,
                plan.names[0],
                measure.name,
                *estimate[:3],
                p,
                np.minimum(p_adjusted * contrasts, 1),
            ),
            _test_name(contrast, measure, permutes),
            *(sum(counts[1:]), counts[0], measure.unit + " for each step" * (name == TREND)),
        )
        rows.append(dict(zip(COLUMNS, values, strict=True)))
    maps = {one.name: shuffled[one.name] for one in measures if one.kind == "map" and locates}
    least = threshold(list(maps.values()), level) if maps else 0
    return Findings(rows, {key: own.scores / max(least, 1e-30) for key, own in maps.items()})


def _labellings(contrast: Contrast, count: int, seed: int) -> np.ndarray:
    """The true labelling, and then `count` random ones, or all the others where they are few."""
    if contrast.smallest_p * count >= 2 and not contrast.is_trend:
        return contrast.all_labellings()
    return np.vstack(list(contrast.random_labellings(count, stream(seed, 0, "permute"))))


def _test_name(contrast: Contrast, measure: Tested, permutes: bool) -> str:
    units = "cells" if contrast.over == "cells" else "replicates"
    single = measure.rows.shape[1] == 1
    if permutes:
        statistic = (
            "Welch's t" if single else "largest Welch's t" if measure.kind == "map" else "distance"
        )
        return f"permutation test over cells ({statistic})"
    kind = (
        "paired"
        if contrast.over == "paired"
        else "Welch's"
        if min(contrast.counts()) > 1
        else "Student's"
    )
    careful = ", made conservative for unlike groups" * contrast.is_lopsided
    return f"{kind} {'t-test' if single else 'F-test of the distance'} over {units}{careful}"


def tested(
    plan: GroupPlan,
    measures: Sequence[Tested],
    weights: np.ndarray | None,
    seed: int,
    workers: Workers,
) -> Steps[dict[str, Findings]]:
    contrasts = plan.contrasts()

    def test(name: str) -> Findings:
        return findings_of(plan, name, contrasts[name], measures, weights, seed)

    found = yield from workers.map(test, contrasts, Progress("Testing"))
    return dict(zip(contrasts, found, strict=True))


def how_tested(plan: GroupPlan, tests: Iterable[str]) -> str:
    """For the methods."""
    kinds = [kind.replace(" over cells", "") for kind in dict.fromkeys(tests)]
    count = len(plan.contrasts())
    unit = "Each replicate's mean was the unit" if plan.by_replicate else "Cells were the units"
    rules = [
        f"Westfall and Young's method ({permutations_for(count):,} permutations)"
        if "permutation" in kind
        else "Holm's method"
        for kind in kinds
    ]
    across = f", and for the {count} comparisons by Bonferroni's" * (count > 1)
    return (
        f"{unit}: {'; '.join(kinds)}. P-values were adjusted for all measures by "
        f"{' or '.join(dict.fromkeys(rules))}{across}."
    )
