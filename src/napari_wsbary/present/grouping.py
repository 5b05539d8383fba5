"""The groups that a figure shows its cells in."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self, TypeVar, cast

import numpy as np
from immutabledict import immutabledict

from napari_wsbary.analyses.atlas.result import Atlas
from napari_wsbary.analyses.average.result import Barycenter
from napari_wsbary.analyses.carry.result import Carried
from napari_wsbary.analyses.groups.names import control_first
from napari_wsbary.analyses.groups.plan import GroupPlan
from napari_wsbary.analyses.result import Population, Result
from napari_wsbary.core.design import Design
from napari_wsbary.core.info import Info
from napari_wsbary.present.wording import counted, replicate_count
from napari_wsbary.rendering.palette import Key, Palette

A = TypeVar("A", bound=Barycenter | Atlas | Carried)
P = TypeVar("P", bound=Barycenter | Atlas)


@dataclass(frozen=True)
class Grouping:
    """The cells of a plot, and the groups that it shows of them."""

    cells: Sequence[Info]
    design: Design
    keys: Mapping[str, Key]
    """The name and the colour of each group that is shown, by its name in the design."""
    by_replicate: bool
    """Whether intervals are over replicates, and not over cells."""
    noun: str = "cell"
    """What each of the cells stands for, such as "track"."""
    names: Sequence[str] = ()
    """What those are called, if not as their cells are."""
    pairs: Sequence[str] = ()
    """For each cell the name of its track, if every track is in all groups."""

    def name_of(self, row: int) -> str:
        return self.names[row] if self.names else self.cells[row].cell.name

    @classmethod
    def of_parts(cls, parts: Sequence[Population], names: Sequence[str], palette: Palette) -> Self:
        """A group for each of several results, with their cells one after another."""
        cells: list[Info] = []
        groups: list[str | None] = []
        replicates: list[str | None] = []
        keys = {}
        for place, (part, key) in enumerate(zip(parts, palette.of_groups(names), strict=True)):
            group = str(place)  # The names are any text, and may be alike.
            keys[group] = key
            cells += part.infos
            groups += [group if weight else None for weight in part.input_weights]
            replicates += part.design.replicates
        by_replicate = all(replicate_count(part) > 1 for part in parts)
        return cls(cells, Design(tuple(groups), tuple(replicates)), keys, by_replicate)

    @classmethod
    def of_plan(cls, plan: GroupPlan, population: Population, palette: Palette) -> Self:
        """The groups and replicates that a test was given."""
        keys = dict(zip(plan.names, palette.of_groups(plan.names), strict=True))
        return cls(population.infos, plan.design, keys, plan.by_replicate)


def members_by_group(population: Population) -> dict[str, np.ndarray]:
    """The rows of each group's cells that have weight, the control first.

    It is empty unless there are several groups, and every cell is in one.
    """
    design = population.design
    weighted = np.flatnonzero(population.input_weights)
    names = control_first(design.subset(weighted))
    if len(names) < 2 or None in design.groups:
        return {}
    return {name: np.intersect1d(design.members(name), weighted) for name in names}


def group_averages(average: A, plan: GroupPlan) -> dict[str, A]:
    """The average of each group of a test, with the replicates that the test was given."""
    members = {name: plan.design.members(name) for name in plan.names}
    averages: dict[str, Result] = {}
    for name, part in average.split_into(members).items():
        replicates = [plan.design.replicates[row] for row in members[name]]
        if isinstance(part, Carried):
            averages[name] = replace(part, result=with_replicates(part.result, replicates))
        else:
            averages[name] = with_replicates(part, replicates)
    return cast("dict[str, A]", averages)


def counted_by(plan: GroupPlan, population: Barycenter | Atlas, palette: Palette) -> str:
    """The sentence of a caption that counts the cells and replicates of a test's groups."""
    parts, units = group_averages(population, plan), "tracks" if plan.are_tracks else "cells"
    return counted(list(parts.values()), plan.names, palette, units)


def with_replicates(part: P, replicates: Sequence[str | None]) -> P:
    """The part with the replicates that a test was given, in place of its cells' own."""
    infos = tuple(
        replace(info, features=immutabledict({**info.features, "replicate": replicate}))
        for info, replicate in zip(part.infos, replicates, strict=True)
    )
    if isinstance(part, Atlas):
        return replace(part, cell_table=replace(part.cell_table, infos=infos))
    return replace(part, infos=infos)
