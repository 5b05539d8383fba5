"""Which groups are set against which, and over what units."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from napari_wsbary.core.design import Design, as_name, column_called, name_by_rule
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.info import Info
from napari_wsbary.core.notes import Note, several, some_of, warning
from napari_wsbary.dataset.pairing import in_row_order, pair_values
from napari_wsbary.stats.contrasts import Contrast

TREND = "trend"
OVER = "auto", "replicates", "cells"
_CONTROL = re.compile(r"\b(control|ctrl|ctl|wt|wild.?type|dmso|vehicle|untreated|mock)\b", re.I)
_DOSE = re.compile(r"([-+]?\d*[.,]?\d+(?:e[-+]?\d+)?)\s*(\D*)", re.I)
_THOUSANDS = re.compile(r"^([1-9]\d{0,2}),(?=\d{3}(?!\d))")
_PREFIXES = {"p": 1e-12, "n": 1e-9, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "m": 1e-3}
_SECONDS = {"s": 1, "min": 60, "h": 3600, "hr": 3600, "d": 86400}
MAX_GROUPS = 100


@dataclass(frozen=True)
class GroupPlan:
    groups: tuple[str | None, ...]
    """For each cell. None for an input that has no weight."""
    replicates: tuple[str | None, ...]
    names: tuple[str, ...]
    """The control first. Doses are in their order."""
    by_replicate: bool
    doses: tuple[str, ...]
    """The groups in the order of a trend, if they have one."""

    @property
    def design(self) -> Design:
        return Design(self.groups, self.replicates)

    def contrasts(self) -> dict[str, Contrast]:
        """By the group that is set against the control, and then the trend."""
        design, (control, *others) = self.design, self.names
        found = {name: Contrast.of(design, [control, name], self.by_replicate) for name in others}
        return found | (
            {TREND: Contrast.of(design, self.doses, self.by_replicate)} if self.doses else {}
        )

    def group_named(self, wanted: Any) -> str:
        return _named(self.names, wanted, "group")


def plan_for(
    average: Any, groups: Any, replicates: Any, control: Any, over: str
) -> tuple[GroupPlan, tuple[Note, ...]]:
    """`average` is a barycenter or an atlas. What is None is taken from its cells."""
    check_over(over)
    used = average.input_weights > 0
    if np.ptp(average.input_weights[used]) > 1e-12:
        raise InputError("Tests need equal weights. Average again without input_weights=.")
    (groups, notes), (replicates, more) = (
        tags_of(average, given, tag)
        for given, tag in ((groups, "group"), (replicates, "replicate"))
    )
    design = Design(groups, replicates)
    names, doses = _in_order(design.group_names)
    if not 2 <= len(names) <= MAX_GROUPS:
        raise InputError(
            f"The cells have {several(len(names), 'group')}, and 2 to {MAX_GROUPS} can be "
            "compared. Give "
            "groups=, or set them under Group in the panel and average again."
        )
    chosen = usual_control(names)
    notes += more + (Note(f"{chosen!r} was taken as the control. control= names another."),) * (
        control is None
    )
    chosen = chosen if control is None else _named(names, control, "control")
    counts = Counter(group for group, _ in set(zip(groups, replicates, strict=True)) if group)
    by_replicate = over != "cells" and max(counts.values()) > 1
    if over == "replicates" and not by_replicate:
        raise InputError(
            "over='replicates' needs a group with two or more. Give replicates=, or use "
            "over='cells'."
        )
    if not by_replicate and (few := [name for name in names if groups.count(name) < 2]):
        raise InputError(
            f"The group {few[0]!r} has one cell, too few to see its spread. Add cells, or leave it "
            "out."
        )
    plan = GroupPlan(
        groups,
        replicates,
        (chosen, *(name for name in names if name != chosen)),
        by_replicate,
        doses,
    )
    return plan, notes + doubts_about_units(average.infos, design, by_replicate) + _about_wells(
        plan
    )


def check_over(over: Any) -> None:
    if not isinstance(over, str) or over not in OVER:
        raise InputError(f"over={over!r} is not valid. Use 'auto', 'replicates' or 'cells'.")


def usual_control(names: list[str]) -> str:
    """The plainest name such as "control", or else the lowest dose, or else the first."""
    ordered = _in_order(names)[0]
    named = [name for name in ordered if _CONTROL.search(name.replace("_", " "))]
    return min(named, key=lambda name: ("pos" in name.lower(), len(name)), default=ordered[0])


def control_first(design: Design) -> list[str]:
    """The groups in the order in which a comparison would have them."""
    names = _in_order(design.group_names)[0] if design.group_names else []
    return sorted(names, key=lambda name: name != usual_control(names))


def tags_of(average: Any, given: Any, tag: str) -> tuple[tuple[str | None, ...], tuple[Note, ...]]:
    """Each cell's group or replicate: its own, that of a column or folder, or one from a list."""
    notes, infos = tuple[Note, ...](), average.infos
    if isinstance(given, str) and given not in average.table:
        given = column_called(given, infos[0].features) or given
    if given is None or (isinstance(given, str) and any(given in info.features for info in infos)):
        values = [info.features.get(given or tag) for info in infos]
    elif isinstance(given, str) and given == "folder":
        values = list(map(partial(name_by_rule, given), infos, average.names))
    elif isinstance(given, str) and given in average.table:
        values = average.table[given].tolist()
    elif isinstance(given, str | Mapping | set) or not np.iterable(given):
        raise InputError(
            f"{tag}s={given!r} is no column of the cells. Give a column's name, 'folder', or a "
            "value for each cell."
        )
    else:
        values, notes = pair_values(average.cell_ids, in_row_order(given), f"{tag}s=")
    names = [
        as_name(value) if weight else None
        for value, weight in zip(values, average.input_weights, strict=True)
    ]
    lacking = [k for k in np.flatnonzero(average.input_weights) if names[k] is None]
    if lacking and (any(names) or given is not None):
        raise InputError(
            f"{average.names[lacking[0]]!r} has no {tag}. Give each cell one, or leave it out."
        )
    return tuple(names), notes


def doubts_about_units(
    infos: Sequence[Info], design: Design, by_replicate: bool
) -> tuple[Note, ...]:
    """Where the units of a test are not as independent as it takes them to be."""
    lone: dict[str, list[str]] = {}
    are_apart = len({info.cell.field for info in infos}) > 1
    for name in design.group_names:
        members = design.members(name)
        cells, wells = [infos[k].cell for k in members], {design.replicates[k] for k in members}
        fields, frames = {cell.field for cell in cells}, {cell.frame for cell in cells}
        if len(fields) == 1 and len(frames) > 1:
            lone.setdefault("the frames of one movie", []).append(name)
        elif len(fields) == 1 and cells[0].label is not None and len(wells) == 1:
            what = (
                "one field of one well" if are_apart else "a part of one file, with no replicates"
            )
            lone.setdefault(what, []).append(name)
        elif len(wells) == 1 and None not in wells:
            lone.setdefault("one well", []).append(name)
        elif len(frames) > 1 and not by_replicate:
            lone.setdefault("movies, whose cells count once in each frame", []).append(name)
    notes = [
        warning(
            f"{'Each group' if len(names) == len(design.group_names) else some_of(names)} is "
            f"{what}. "
            "The p-values and intervals speak of these images only, and not of the treatment: that "
            "takes independent replicates."
        )
        for what, names in lone.items()
    ]
    if not by_replicate and len(set(zip(design.groups, design.replicates, strict=True))) > len(
        set(design.groups)
    ):
        notes.append(
            warning(
                "Cells were tested as if independent, though they share replicates. Wells that "
                "merely differ will give small p-values."
            )
        )
    elif (
        not any(design.replicates)
        and not lone
        and len({info.cell.field for info in infos}) < len(infos)
    ):
        notes.append(
            warning(
                "No replicates were given, so cells of one field were tested as if independent. "
                "Wells that merely differ will give small p-values."
            )
        )
    return tuple(notes)


def _about_wells(plan: GroupPlan) -> tuple[Note, ...]:
    notes = [Note(f"The trend runs over {', '.join(plan.doses)}.")] * bool(plan.doses)
    for name, contrast in plan.contrasts().items():
        if contrast.unused:
            notes.append(
                Note(
                    f"{name}: a well is missing in {some_of(contrast.unused)}, so the other "
                    "replicates "
                    "were paired."
                )
            )
        elif contrast.over == "nested" and max(contrast.counts()) == 1:
            notes.append(
                warning(f"{name} and the control have one well each, so they cannot be tested.")
            )
        elif (
            contrast.over == "nested"
            and plan.design.subset(contrast.wells.indices).kind != "nested"
        ):
            notes.append(
                warning(
                    f"{name}: too few replicates have every well, so the wells were not paired. A "
                    "difference between days can then pass for one between groups."
                )
            )
    return tuple(notes)


def _in_order(names: list[str]) -> tuple[list[str], tuple[str, ...]]:
    """Amounts of one kind are sorted, after the one name among them. Three make a trend."""
    doses = {name: dose for name in names if (dose := _dose(name))}
    units = {unit for amount, unit in doses.values() if amount}
    words = [name for name in names if name not in doses]
    if len(units) > 1 or len(doses) < 2 or len(words) > 1 or not all(map(_CONTROL.search, words)):
        return names, ()
    ordered = words + sorted(doses, key=doses.__getitem__)
    return ordered, tuple(ordered) if len(ordered) > 2 else ()


def _dose(name: str) -> tuple[float, str] | None:
    """Its amount, in a unit that "10 nM" and "1 µM" share, as do "30 min" and "1 h"."""
    if not (match := _DOSE.fullmatch(_THOUSANDS.sub(r"\1", name.strip()))):
        return None
    amount, unit = float(match[1].replace(",", ".")), match[2]
    if unit in _SECONDS:
        return amount * _SECONDS[unit], "s"
    if unit[1:2] in ("M", "g", "m") and unit[0] in _PREFIXES:
        return amount * _PREFIXES[unit[0]], unit[1:]
    return amount, unit


def _named(names: Sequence[str], wanted: Any, option: str) -> str:
    if str(wanted) in names:
        return str(wanted)
    for name in names if isinstance(wanted, Real) else ():
        if _dose(name) == (wanted, ""):
            return name
    raise InputError(
        f"{option}={wanted!r} is none of the groups. Choose one of {', '.join(map(repr, names))}."
    )
