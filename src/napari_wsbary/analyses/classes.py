"""Sorting cells into classes of shape, or of a channel's pattern."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from napari_wsbary.analyses.average.result import Barycenter
from napari_wsbary.analyses.groups.comparing import check_cells
from napari_wsbary.analyses.groups.measures import SHAPE, Tested
from napari_wsbary.analyses.groups.plan import TREND, GroupPlan, plan_for
from napari_wsbary.analyses.groups.testing import tested
from napari_wsbary.analyses.result import Result
from napari_wsbary.analyses.shapes import LEAST_GAP, shape_features
from napari_wsbary.analyses.split import solved_apart
from napari_wsbary.core.channels import channel_named
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.notes import Note
from napari_wsbary.core.options import check_count
from napari_wsbary.core.steps import Progress, Steps, Workers, in_background
from napari_wsbary.core.streams import stream
from napari_wsbary.stats.clusters import classes_of

if TYPE_CHECKING:
    import pandas as pd

COUNT_WAS_GIVEN = "The number of classes was given, so they may be slices of one population."
_LEAST_PATTERN_GAP = 0.15  # In cell means.
_MOST_COUNT = 20


@dataclass(frozen=True, eq=False, repr=False)
class Classes(Result):
    """Classes of cells, the largest first.

    Attributes
    ----------
    count : int
    labels : (N,) array
        Each cell's class, from 0. It is -1 for a cell with no weight or no signal.
    exemplars : (count,) array
        The index of each class's most typical cell.
    averages : tuple
        Each class as a result like the one that was sorted.
    table : DataFrame
        Each class's share of the cells: in each group, with its test, if there are groups.
    cells : DataFrame
        Each cell with its class, and its rank there from the most typical.
    """

    result: Any
    by: str
    labels: np.ndarray
    averages: tuple[Any, ...]
    _ranks: np.ndarray
    _table: "pd.DataFrame"
    _plan: GroupPlan | None
    _was_automatic: bool

    @property
    def count(self) -> int:
        return len(self.averages)

    @property
    def exemplars(self) -> np.ndarray:
        return np.array([self.most_typical(k)[0] for k in range(self.count)])

    @property
    def table(self) -> "pd.DataFrame":
        return self._table.copy()

    @property
    def cells(self) -> "pd.DataFrame":
        return self.result.population.identities.assign(
            **{"class": self.labels, "rank": self._ranks}
        )

    @property
    def summary(self) -> str:
        what = "shape" if self.by == SHAPE else f"the pattern of {self.by}"
        if self.count == 1:
            return (
                f"No gap parts the cells by {what}: they are one class."
                if self._was_automatic
                else "The cells are one class."
            )
        sizes = ", ".join(map(str, np.bincount(self.labels[self.labels >= 0])))
        return f"By {what}, the cells are sorted into {self.count} classes, of {sizes} cells."

    @property
    def population(self) -> Any:
        return self.result.population

    def most_typical(self, label: int) -> np.ndarray:
        members = np.flatnonzero(self.labels == label)
        return np.asarray(members[np.argsort(self._ranks[members])])

    def _check(self) -> None:
        self.result._check()
        _ = self.summary, self.cells, self.exemplars


def sorting_cells(
    found: Any, count: Any, by: Any, design: Mapping[str, Any], seed: int
) -> Steps[Classes]:
    """`design` has the options groups, replicates, control and over."""
    check_cells(found, "classes")
    check_count("seed", seed, 0, 2**63)
    if not (isinstance(count, str) and count == "auto"):
        check_count("count", count, 1, min(_MOST_COUNT, found.population.cell_count))
    if by != SHAPE:
        channels = getattr(found, "channels", ())
        by = channels[channel_named(channels, by, "by")]
    plan, notes = None, tuple[Note, ...]()
    asked = any(design[name] is not None for name in ("groups", "replicates", "control"))
    if asked or design["over"] != "auto" or len(found.population.design.group_names) > 1:
        plan, notes = plan_for(found.population, **design)
    return in_background(
        partial(_sort, found, None if count == "auto" else count, by, plan, notes, seed)
    )


def _sort(
    found: Any,
    count: int | None,
    by: str,
    plan: GroupPlan | None,
    notes: tuple[Note, ...],
    seed: int,
    workers: Workers,
) -> Steps[Classes]:
    labels, ranks = yield from workers.run(
        partial(_labels, found, count, by, seed), Progress("Sorting the cells")
    )
    members = {str(k): np.flatnonzero(labels == k) for k in range(labels.max() + 1)}
    if count and len(members) < count:
        raise InputError(f"The cells are too alike for {count} classes. Use a smaller count=.")
    if isinstance(found, Barycenter):
        parts = yield from solved_apart(found, members, workers)
    else:
        parts = yield from workers.run(partial(found.split_into, members), Progress("Drawing"))
    table = yield from _shares(labels, plan, seed, workers)
    notes += (Note(COUNT_WAS_GIVEN),) * bool(count and count > 1)
    return Classes(
        found, by, labels, tuple(parts.values()), ranks, table, plan, count is None, notes=notes
    )


def _labels(found: Any, count: int | None, by: str, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's class and its rank there. Groups play no part."""
    traits, gap = found.traits, LEAST_GAP
    if by == SHAPE:
        rows = shape_features(traits.clouds, traits.weights)
    else:
        maps, gap = traits.maps, _LEAST_PATTERN_GAP
        rows = list(maps.patterns(maps.usual_smoothing))[maps.channels.index(by)] * np.sqrt(
            maps.weights
        )
    used = np.isfinite(rows).all(axis=1) & (found.population.input_weights > 0)
    if not used.any():
        raise InputError(f"No cell has any {by}. Sort them by something else.")
    labels, ranks = np.full(len(rows), -1), np.zeros(len(rows), int)
    labels[used] = classes_of(rows[used], count, gap, stream(seed, 0, "classes"))
    for k in range(labels.max() + 1):
        own = rows[labels == k]
        ranks[labels == k] = np.argsort(np.argsort(((own - own.mean(axis=0)) ** 2).sum(axis=1))) + 1
    return labels, ranks


def _shares(
    labels: np.ndarray, plan: GroupPlan | None, seed: int, workers: Workers
) -> Steps["pd.DataFrame"]:
    import pandas as pd

    counts = np.bincount(labels[labels >= 0])
    if plan is None or len(counts) == 1:
        return pd.DataFrame(
            {"class": range(len(counts)), "cells": counts, "share": counts / counts.sum()}
        )
    rows = []
    for k, name in product(range(len(counts)), plan.names):
        own = labels[plan.design.members(name)]
        rows.append(
            {
                "class": k,
                "group": name,
                "cells": int((own == k).sum()),
                "share": (own == k).sum() / max((own >= 0).sum(), 1),
            }
        )
    measures = [
        Tested(str(k), np.where(labels < 0, np.nan, labels == k)[:, None], "share", "difference")
        for k in range(len(counts))
    ]
    findings = yield from tested(plan, measures, None, seed, workers)
    tests = pd.DataFrame([row for own in findings.values() for row in own.rows]).drop(
        columns="unit"
    )
    tests["class"] = tests.pop("measure").astype(int)
    table = pd.concat(
        [pd.DataFrame(rows).merge(tests, "left"), tests[tests["group"] == TREND]], ignore_index=True
    )
    return table.sort_values("class", kind="stable", ignore_index=True)
