"""The tests of a plan, as the rows of a table, and the places where maps differ."""

from collections.abc import Iterable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from napari_wsbary.analyses.groups.measures import Tested
from napari_wsbary.analyses.groups.plan import GroupPlan
from napari_wsbary.analyses.groups.relabelling import adjustment_of, verdicts_by_relabelling
from napari_wsbary.analyses.groups.responders import strongest_tail, tails_in
from napari_wsbary.analyses.groups.rotating import verdicts_by_rotation
from napari_wsbary.analyses.groups.verdict import Verdict
from napari_wsbary.core.steps import Progress, Steps, Workers
from napari_wsbary.stats.rotations import ROTATIONS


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
    verdicts: dict[str, Verdict]
    """By the measure's name."""

    def withdrawn(self) -> "Findings":
        """The same rows with no result, for a contrast that cannot be made after all."""
        rows = [
            row._replace(
                estimate=np.nan, low=np.nan, high=np.nan, p_value=np.nan, p_adjusted=np.nan
            )
            for row in self.rows
        ]
        verdicts = {
            name: Verdict.untested(verdict.test, np.full_like(verdict.difference, np.nan))
            for name, verdict in self.verdicts.items()
        }
        return Findings(rows, verdicts)


def all_findings(
    plan: GroupPlan, measures: Sequence[Tested], seed: int, workers: Workers
) -> Steps[dict[str, Findings]]:
    """The findings of each of the plan's contrasts, by its name."""
    task = partial(findings_of, plan, measures, seed)
    findings = yield from workers.map(task, list(plan.contrasts), Progress("Testing"))
    return dict(zip(plan.contrasts, findings, strict=True))


def findings_of(plan: GroupPlan, measures: Sequence[Tested], seed: int, group: str) -> Findings:
    contrast = plan.contrasts[group]
    scored = [tails_in(contrast, measure) if measure.parts else measure for measure in measures]
    test = verdicts_by_rotation if plan.rotates else verdicts_by_relabelling
    verdicts = dict(
        zip([measure.name for measure in measures], test(plan, contrast, scored, seed), strict=True)
    )

    rows = []
    for measure in scored:
        verdict = verdicts[measure.name]
        estimate, unit = verdict.estimate, measure.unit
        if measure.parts:  # Its scores mean nothing to a reader, and a share does.
            tail = strongest_tail(contrast, measure)
            estimate, unit = tail.estimate(contrast), tail.unit
        n_control, *n_others = contrast.counts(measure.rows)
        row = Finding(
            group=group,
            control=plan.control,
            measure=measure.name,
            estimate=estimate.value,
            low=estimate.low,
            high=estimate.high,
            p_value=verdict.estimate.p_value,
            p_adjusted=verdict.p_adjusted,
            test=verdict.test,
            n=sum(n_others),
            n_control=n_control,
            unit=f"{unit} for each step" if contrast.is_trend else unit,
        )
        rows.append(row)
    return Findings(rows, verdicts)


def how_tested(plan: GroupPlan, tests: Iterable[str]) -> str:
    """Sentences for a caption and the methods. `tests` is the table's column of that name."""
    units = f"{plan.units.capitalize()} were the units"
    if plan.by_replicate:
        units = "Each replicate's mean was the unit"
    if plan.rotates:
        adjustment = f"for the measures by step-down max-T ({ROTATIONS:,} rotations)"
        pairings = (contrast.over == "paired" for contrast in plan.contrasts.values())
        tests = [f"rotation test over {'paired ' if pairs else ''}replicates" for pairs in pairings]
    else:
        rules = dict.fromkeys(adjustment_of(plan, contrast) for contrast in plan.contrasts.values())
        adjustment = f"for all measures by {' or '.join(rules)}"
    if len(plan.contrasts) > 1:
        method = "Bonferroni's method" if plan.rotates else "Bonferroni's"
        adjustment += f", and for the {len(plan.contrasts)} comparisons by {method}"
    names = "; ".join(dict.fromkeys(tests))
    return f"{units}: {names}. P-values were adjusted {adjustment}."
