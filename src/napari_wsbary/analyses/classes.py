"""Sorting cells into classes of shape, or of a channel's pattern."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from napari_wsbary.analyses.atlas.result import Atlas
from napari_wsbary.analyses.average.result import Barycenter
from napari_wsbary.analyses.groups.comparing import check_cells
from napari_wsbary.analyses.groups.measures import SHAPE, Comparable, Tested, maps_of
from napari_wsbary.analyses.groups.plan import GroupPlan, Trend, check_trend, plan_for
from napari_wsbary.analyses.groups.testing import all_findings
from napari_wsbary.analyses.groups.track_units import has_tracks, of_distinct_tracks, track_names
from napari_wsbary.analyses.result import Result
from napari_wsbary.analyses.shapes import LEAST_GAP, shape_features
from napari_wsbary.analyses.split import solved_apart
from napari_wsbary.cells.table import Rule
from napari_wsbary.core.channels import channel_named
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.notes import Note, warning
from napari_wsbary.core.options import check_count
from napari_wsbary.core.steps import Progress, Steps, Workers, in_background
from napari_wsbary.core.streams import stream
from napari_wsbary.stats.clusters import classes_of

if TYPE_CHECKING:
    import pandas as pd

_TRACKS_AS_REPLICATES = warning(
    "Each track took the place of a replicate, so that its frames count once. The shares are of "
    "the tracks that are surely different cells. Wells that merely differ will give small p-values."
)
COUNT_WAS_GIVEN = "The number of classes was given, so they may be slices of one population."
_LEAST_PATTERN_GAP = 0.15  # In cell means.
_MOST_CLASSES = 20  # That a user can ask for.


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

    result: Comparable
    channel: str | None
    """The channel by whose pattern the cells were sorted. None stands for their shape."""
    labels: np.ndarray
    ranks: np.ndarray
    """Each cell's rank in its class, from 1 for the most typical."""
    averages: tuple[Comparable, ...]
    plan: GroupPlan | None
    """The groups between which the shares were compared, if there are any."""
    count_was_automatic: bool
    _table: "pd.DataFrame"

    @property
    def by(self) -> str:
        return SHAPE if self.channel is None else self.channel

    @property
    def count(self) -> int:
        return len(self.averages)

    @property
    def exemplars(self) -> np.ndarray:
        return np.array([self.most_typical(label)[0] for label in range(self.count)])

    @property
    def table(self) -> "pd.DataFrame":
        return self._table.copy()

    @property
    def cells(self) -> "pd.DataFrame":
        return self.population.cell_table.frame({"class": self.labels, "rank": self.ranks})

    @property
    def summary(self) -> str:
        what = "shape" if self.channel is None else f"the pattern of {self.channel}"
        if self.count > 1:
            sizes = ", ".join(map(str, np.bincount(self.labels[self.labels >= 0])))
            return f"By {what}, the cells are sorted into {self.count} classes, of {sizes} cells."
        if self.count_was_automatic:
            return f"No gap parts the cells by {what}: they are one class."
        return "The cells are one class."

    @property
    def population(self) -> Atlas | Barycenter:
        return self.result.population

    def most_typical(self, label: int) -> np.ndarray:
        """The indices of a class's cells, the most typical first."""
        members = np.flatnonzero(self.labels == label)
        return np.asarray(members[np.argsort(self.ranks[members])])


def sorting_cells(
    result: Comparable,
    count: int | str = "auto",
    by: int | str = SHAPE,
    *,
    groups: Rule | None = None,
    replicates: Rule | None = None,
    control: str | float | None = None,
    over: str = "auto",
    trend: Trend = "auto",
    seed: int = 0,
) -> Steps[Classes]:
    """The steps of ``classes``, which has these options."""
    check_cells(result, "classes")
    check_count("seed", seed, 0, 2**63)
    check_trend(trend)
    cells = result.population
    asked_count = None
    if not (isinstance(count, str) and count == "auto"):
        check_count("count", count, 1, min(_MOST_CLASSES, cells.cell_count))
        asked_count = int(count)

    plan = None
    notes: tuple[Note, ...] = ()
    asks_for_tests = over != "auto" or any(
        rule is not None for rule in (groups, replicates, control)
    )
    asks_for_trend = not isinstance(trend, str) and trend is not False
    if asks_for_tests or asks_for_trend or len(cells.design.group_names) > 1:
        planning = partial(
            plan_for,
            cells.cell_table,
            cells.table,
            groups=groups,
            control=control,
            over=over,
            trend=trend,
            classic=True,
            classic_doses=False,
        )
        plan, notes = planning(replicates=replicates)
        if has_tracks(cells) and not plan.by_replicate:
            plan, notes = planning(replicates=track_names(cells), over="replicates")
            plan = replace(plan, design=of_distinct_tracks(cells, plan.design))
            notes += (_TRACKS_AS_REPLICATES,)

    channels = result.channels
    channel = None if by == SHAPE else channels[channel_named(channels, by, "by")]
    if channel is None and SHAPE in channels:
        text = (
            f"The cells were sorted by their shape. For the channel {SHAPE!r}, give its number: "
            f"by={channels.index(SHAPE)}."
        )
        notes += (Note(text),)
    if asked_count is not None and asked_count > 1:
        notes += (Note(COUNT_WAS_GIVEN),)
    return in_background(partial(_sort, result, asked_count, channel, plan, notes, seed))


def _sort(
    result: Comparable,
    count: int | None,
    channel: str | None,
    plan: GroupPlan | None,
    notes: tuple[Note, ...],
    seed: int,
    workers: Workers,
) -> Steps[Classes]:
    task = partial(_labels_and_ranks, result, count, channel, seed)
    labels, ranks = yield from workers.run(task, Progress("Sorting the cells"))
    members = {str(label): np.flatnonzero(labels == label) for label in range(labels.max() + 1)}
    if count is not None and len(members) < count:
        raise InputError(
            f"The cells are too alike for {count} classes. Ask for fewer (count=).", option="count"
        )
    parts: Mapping[str, Comparable]
    if isinstance(result, Barycenter):
        parts = yield from solved_apart(result, members, workers)
    else:
        parts = yield from workers.run(partial(_split, result, members), Progress("Drawing"))
    table = yield from _shares(labels, plan, seed, workers)
    return Classes(
        result=result,
        channel=channel,
        labels=labels,
        ranks=ranks,
        averages=tuple(parts.values()),
        plan=plan,
        count_was_automatic=count is None,
        _table=table,
        notes=notes,
    )


def _split(result: Comparable, members: Mapping[str, np.ndarray]) -> Mapping[str, Comparable]:
    return result.split_into(members)


def _labels_and_ranks(
    result: Comparable, count: int | None, channel: str | None, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's class and its rank there. Groups play no part."""
    cells = result.population
    if channel is None:
        rows, least_gap = shape_features(cells.clouds[:], cells.cloud_weights), LEAST_GAP
    else:
        maps = maps_of(result)
        patterns = maps.patterns([channel], maps.usual_smoothing)[channel]
        rows, least_gap = patterns * np.sqrt(maps.template.weights), _LEAST_PATTERN_GAP
    used = np.isfinite(rows).all(axis=1) & (cells.input_weights > 0)
    if not used.any():
        raise InputError(f"No cell has any {channel or SHAPE}. Sort them by something else.")

    labels = np.full(len(rows), -1)
    is_distinct = np.ones(len(rows), bool)
    if has_tracks(cells):
        is_distinct = np.isin(np.arange(len(rows)), cells.distinct_rows)
    rng = stream(seed, 0, "classes")
    labels[used] = classes_of(rows[used], count, least_gap, rng, is_distinct[used])
    ranks = np.zeros(len(rows), int)
    for label in range(labels.max() + 1):
        members = rows[labels == label]
        distances = ((members - members.mean(axis=0)) ** 2).sum(axis=1)
        ranks[labels == label] = np.argsort(np.argsort(distances)) + 1
    return labels, ranks


def _shares(
    labels: np.ndarray, plan: GroupPlan | None, seed: int, workers: Workers
) -> Steps["pd.DataFrame"]:
    """The table of the classes' shares: of all cells, or of each group with their tests."""
    import pandas as pd

    counts = np.bincount(labels[labels >= 0])
    classes = range(len(counts))
    if plan is None or len(counts) == 1:
        return pd.DataFrame({"class": classes, "cells": counts, "share": counts / counts.sum()})

    measures = []
    for label in classes:
        is_member = np.where(labels < 0, np.nan, labels == label)
        measures.append(Tested(f"class {label}", is_member[:, None], "share", "difference"))
    findings = yield from all_findings(plan, measures, seed, workers)

    rows = []
    for label in classes:
        for group in (plan.control, *findings):
            row: dict[str, object] = {"class": label, "group": group}
            if group in plan.names:  # A trend has no cells of its own.
                of_group = labels[plan.design.members(group)]
                size = int((of_group == label).sum())
                row |= {"cells": size, "share": size / max((of_group >= 0).sum(), 1)}
            if group in findings:
                row |= findings[group].rows[label]._asdict()
            rows.append(row)
    return pd.DataFrame(rows).drop(columns=["measure", "unit"])
