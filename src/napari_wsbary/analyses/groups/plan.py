"""Which groups are set against which, and over what units."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Literal, TypeAlias

import numpy as np

from napari_wsbary.analyses.groups.names import are_doses, group_called, in_order, usual_control
from napari_wsbary.cells.skipping import EMPTIED_GROUP
from napari_wsbary.cells.table import CellTable, Rule
from napari_wsbary.core.design import Design, as_name
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.identity import CellId
from napari_wsbary.core.notes import Note, several, some_of, warning
from napari_wsbary.stats.contrasts import Contrast
from napari_wsbary.stats.wells import Wells

if TYPE_CHECKING:
    import pandas as pd

TREND = "trend"
"""What stands for the group in the rows of a trend. No group of a plan with doses has this name."""
OVER = "auto", "replicates", "cells"
MAX_GROUPS = 100
FEWEST_DOSES = 3
_ONE_MOVIE = warning(
    "All tracks are of one movie, and share whatever else changed in it. The p-values and "
    "intervals speak of this movie only: to speak of the treatment takes independent replicates."
)

Trend: TypeAlias = Literal["auto"] | bool | Sequence[str | float]
"""Whether to test a trend, or the groups that it runs over in their order."""


@dataclass(frozen=True)
class GroupPlan:
    design: Design
    """A cell that has no weight has no group."""
    names: tuple[str, ...]
    """The groups, the control first. Doses are in their order."""
    by_replicate: bool
    doses: tuple[str, ...] = ()
    """The groups in the order of a trend, if they have one."""
    classic: bool = True
    """Whether the tests are those of ``test="classic"``."""
    are_tracks: bool = False
    """Whether its cells are the means of a movie's tracks."""
    pairs: tuple[str, ...] = ()
    """For each cell the name of its track, if every track is in all groups."""

    @property
    def control(self) -> str:
        return self.names[0]

    @property
    def units(self) -> str:
        """What its tests take to be independent."""
        if self.by_replicate:
            return "replicates"
        return "tracks" if self.are_tracks else "cells"

    @property
    def rotates(self) -> bool:
        """Whether its test is the rotation test."""
        return self.by_replicate and not self.classic

    @cached_property
    def wells(self) -> Wells:
        """The sets of cells that were treated alike."""
        return Wells.of(self.design, self.by_replicate, self.control)

    @cached_property
    def contrasts(self) -> dict[str, Contrast]:
        """By the group that is set against the control, and then the trend."""
        contrasts = {name: self._contrast([self.control, name]) for name in self.names[1:]}
        if self.doses:
            contrasts[TREND] = self._contrast(self.doses)
        return contrasts

    def _contrast(self, groups: Sequence[str]) -> Contrast:
        if self.pairs and not self.by_replicate:
            return Contrast.of(replace(self.design, replicates=self.pairs), groups, True)
        # Two pairs alone have one degree of freedom, and find less than the unpaired wells do.
        fewest_pairs = 2 if not self.classic and len(self.names) > 2 else 3
        return Contrast.of(self.design, groups, self.by_replicate, fewest_pairs=fewest_pairs)


def plan_for(
    table: CellTable,
    shown: "pd.DataFrame",
    *,
    groups: Rule | None,
    replicates: Rule | None,
    control: str | float | None,
    over: str,
    emptied: Sequence[str] = (),
    trend: Trend = "auto",
    classic: bool = False,
    classic_doses: bool | None = None,
    pairs: tuple[str, ...] | None = None,
) -> tuple[GroupPlan, tuple[Note, ...]]:
    """The plan that these options of ``compare_groups`` ask for, with notes on it.

    `shown` is the table of the cells as the user sees it, whose columns a rule may name. `emptied`
    are the groups that have no cell left. With `classic_doses`, which by default goes with
    `classic`, an automatic trend takes any numbers for doses. `pairs` is None unless the cells are
    the means of tracks.
    """
    check_over(over)
    check_trend(trend)
    if np.ptp(table.weights[table.weights > 0]) > 1e-12:
        raise InputError(
            "Tests need equal weights. Average again without weights (input_weights=)."
        )
    design, notes = table.design_for(groups, replicates, shown)
    names, numbers = in_order(design.group_names)
    notes += _about_emptied(emptied, names, control)
    if not 2 <= len(names) <= MAX_GROUPS:
        raise InputError(
            f"The cells have {several(len(names), 'group')}, and 2 to {MAX_GROUPS} can be "
            "compared. Set them under Group and average again, or give groups=."
        )
    if not isinstance(trend, str):
        doses = asked_doses(trend, names, emptied)
        if not isinstance(trend, bool | np.bool_):
            names = [*doses, *(name for name in names if name not in doses)]
    elif not numbers or (classic if classic_doses is None else classic_doses):
        doses = numbers
    elif are_doses([*numbers, *emptied], _headings(table, design, groups)):
        doses = numbers
        notes += (Note("The groups were taken as doses. trend=False leaves their trend out."),)
    else:
        doses = ()
        text = (
            f"The groups {some_of(numbers)} were taken as names, so no trend was tested. If they "
            "are doses or times, trend=True tests one."
        )
        notes += (Note(text),)
    if control is None:
        control = usual_control(names)
        notes += (Note(f"{control!r} was taken as the control. control= names another."),)
    else:
        control = group_called(names, control, "control")

    by_replicate = is_over_replicates(design, over)
    for name in names:
        if not by_replicate and len(design.members(name)) < 2:
            raise InputError(
                f"The group {name!r} has one cell, too few to see its spread. Add cells, or leave "
                "it out."
            )
    others = [name for name in names if name != control]
    plan = GroupPlan(
        design, (control, *others), by_replicate, doses, classic, pairs is not None, pairs or ()
    )
    if pairs and len({cell.field for cell in table.cell_ids}) == 1:
        notes += (_ONE_MOVIE,)
    else:
        rows_a_cell = len(names) if pairs else 1
        notes += doubts_about_units(table.cell_ids, design, by_replicate, rows_a_cell)
    return plan, notes + about_wells(plan)


def check_trend(trend: object) -> None:
    if isinstance(trend, str):
        is_valid = trend == "auto"
    else:
        has_order = isinstance(trend, Iterable) and not isinstance(trend, Set | Mapping | bytes)
        is_valid = has_order or isinstance(trend, bool | np.bool_)
    if not is_valid:
        raise InputError(
            f"trend={trend!r} is not valid. Use 'auto', True, False, or a list of the groups in "
            "their order.",
            option="trend",
        )


def asked_doses(
    trend: bool | Sequence[str | float], names: Sequence[str], emptied: Sequence[str] = ()
) -> tuple[str, ...]:
    """The groups that a trend runs over, where the user has decided on it."""
    if isinstance(trend, bool | np.bool_):
        if not trend:
            return ()
        _, doses = in_order(names)
        if not doses and len(names) >= FEWEST_DOSES:
            raise InputError(
                f"The names {some_of(names)} do not put {FEWEST_DOSES} groups in an order, which a "
                "trend needs. List the groups from the lowest to the highest (trend=).",
                option="trend",
            )
    else:
        listed = [group_called([*names, *emptied], group, "trend") for group in trend]
        repeated = [name for name, count in Counter(listed).items() if count > 1]
        if repeated:
            raise InputError(
                f"trend= lists {some_of(repeated)} more than once. List each group once.",
                option="trend",
            )
        doses = tuple(name for name in listed if name not in emptied)
    if len(doses) < FEWEST_DOSES:
        raise InputError(
            f"A trend runs over at least {FEWEST_DOSES} groups that have cells. Give it more, or "
            "leave it out (trend=False).",
            option="trend",
        )
    if TREND in names:
        raise InputError(
            f"A group is called {TREND!r}, as the rows of a trend are. Rename the group, or leave "
            "the trend out (trend=False).",
            option="trend",
        )
    return doses


def _headings(table: CellTable, design: Design, groups: Rule | None) -> list[str]:
    """The headings of the columns that the groups come from."""
    heading = groups if isinstance(groups, str) else getattr(groups, "name", None)
    if isinstance(heading, str):
        return [heading]
    # A cell keeps its group, but not the column that gave it.
    headings = []
    for name in table.feature_names:
        pairs = zip(design.groups, table.feature(name), strict=True)
        if all(group is None or group == as_name(value) for group, value in pairs):
            headings.append(name)
    return headings


def _about_emptied(
    emptied: Sequence[str], names: Sequence[str], control: str | float | None
) -> tuple[Note, ...]:
    """Refuse what cannot be compared for lack of these groups, and else warn of them."""
    if not emptied or not names:
        return ()
    remedy = "Look at the fields (atlas.fields), and at the cells that were left out (left_out)."
    everyone = [*names, *emptied]
    if control is not None and group_called(everyone, control, "control") in emptied:
        raise InputError(
            f"The control {control!r} has no cell left, so nothing can be set against it. {remedy}",
            option="control",
        )
    loss = f"No cell is left of {some_of(emptied)}"
    if len(names) < 2:
        raise InputError(f"{loss}, so {names[0]!r} has no group to be compared with. {remedy}")
    text = f"{loss}, which the tests therefore lack. That may be the largest effect of all."
    if control is None and usual_control(everyone) in emptied:
        text = (
            f"{loss}. As {usual_control(everyone)!r} would have been the control, the tests are "
            f"against {usual_control(names)!r} instead."
        )
    return (warning(f"{text} {remedy}", EMPTIED_GROUP),)


def check_over(over: object) -> None:
    if not isinstance(over, str) or over not in OVER:
        raise InputError(
            f"over={over!r} is not valid. Use 'auto', 'replicates' or 'cells'.", option="over"
        )


def is_over_replicates(design: Design, over: str) -> bool:
    """Replicates are the units wherever a group has several, unless `over` says "cells"."""
    well_counts = Counter(group for group, _ in design.wells if group is not None)
    has_replicates = max(well_counts.values()) > 1
    if over == "replicates" and not has_replicates:
        raise InputError(
            "A test over replicates needs a group with two or more. Name the replicates "
            "(replicates=), or test over cells (over='cells').",
            option="over",
        )
    return has_replicates and over != "cells"


def doubts_about_units(
    cells: Sequence[CellId], design: Design, by_replicate: bool, rows_a_cell: int = 1
) -> tuple[Note, ...]:
    """Warnings where the units of a test are not as independent as it takes them to be."""
    field_count = len({cell.field for cell in cells})
    narrow_groups = defaultdict(list)
    for name in design.group_names:
        members = design.members(name)
        replicates = {design.replicates[index] for index in members}
        scope = _narrow_scope(
            [cells[index] for index in members], replicates, by_replicate, field_count
        )
        if scope is not None:
            narrow_groups[scope].append(name)

    share_fields = field_count < len(cells) / rows_a_cell
    texts = []
    for scope, names in narrow_groups.items():
        subject = "Each group" if len(names) == len(design.group_names) else some_of(names)
        texts.append(
            f"{subject} is {scope}. The p-values and intervals speak of these images only, and not "
            "of the treatment: that takes independent replicates."
        )
    if not by_replicate and len(design.wells) > len(set(design.groups)):
        texts.append(
            "Cells were tested as if independent, though they share replicates. Wells that merely "
            "differ will give small p-values."
        )
    elif not any(design.replicates) and not narrow_groups and share_fields:
        texts.append(
            "No replicates were given, so cells of one field were tested as if independent. Wells "
            "that merely differ will give small p-values."
        )
    return tuple(map(warning, texts))


def _narrow_scope(
    cells: Sequence[CellId], replicates: set[str | None], by_replicate: bool, all_fields: int
) -> str | None:
    """What a group's cells amount to, if that is too little to speak for a treatment."""
    is_one_field = len({cell.field for cell in cells}) == 1
    has_frames = len({cell.frame for cell in cells}) > 1
    if is_one_field and has_frames:
        return "the frames of one movie"
    if is_one_field and cells[0].label is not None and len(replicates) == 1:
        if all_fields > 1:
            return "one field of one well"
        return "a part of one file, with no replicates"
    if len(replicates) == 1 and None not in replicates:
        return "one well"
    if has_frames and not by_replicate:
        return "movies, whose cells count once in each frame"
    return None


def about_wells(plan: GroupPlan) -> tuple[Note, ...]:
    """Notes on the trend, and on wells that are missing from the pairs or cannot be paired."""
    notes = []
    if plan.doses:
        notes.append(Note(f"The trend runs over {', '.join(plan.doses)}."))
    for name, contrast in plan.contrasts.items():
        if contrast.unused:
            text = (
                f"{name}: a well is missing in {some_of(contrast.unused)}, so the other replicates "
                f"were paired. That leaves {several(contrast.counts()[0], 'pair')}, and "
                f"{several(_unpaired_cells(plan, contrast), 'cell')} untested."
            )
            notes.append(Note(text))
        elif contrast.over != "nested":
            continue
        elif max(contrast.counts()) == 1:
            text = f"{name} and the control have one well each, so they cannot be tested."
            notes.append(warning(text))
        elif plan.design.subset(contrast.wells.indices).kind != "nested":
            text = (
                f"{name}: too few replicates have every well, so the wells were not paired. The "
                "test is then weaker if days differ much, and a drift from day to day can pass for "
                "a difference between groups."
            )
            notes.append(warning(text))
    return tuple(notes)


def _unpaired_cells(plan: GroupPlan, contrast: Contrast) -> int:
    cell_count = sum(len(plan.design.members(group)) for group in contrast.groups)
    return cell_count - len(contrast.wells.indices)
