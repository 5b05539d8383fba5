"""How a comparison of groups with their control is shown: its maps, caption and methods."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from napari_wsbary.analyses.atlas.result import Atlas
from napari_wsbary.analyses.groups.doubts import RULE_BY_GROUP
from napari_wsbary.analyses.groups.measures import SHAPE, is_spoke_tilt, map_name
from napari_wsbary.analyses.groups.result import GroupComparison
from napari_wsbary.analyses.groups.testing import LEVEL, how_tested
from napari_wsbary.core.notes import several
from napari_wsbary.core.units import unit_label
from napari_wsbary.present.description import AverageDescription, Description
from napari_wsbary.present.grouping import Grouping, counted_by, group_averages
from napari_wsbary.present.look import Look
from napari_wsbary.present.pictures import QUIET, Picture
from napari_wsbary.present.results.atlas_methods import atlas_footnote
from napari_wsbary.present.results.atlas_plots import profile_plots
from napari_wsbary.present.results.averages import describe_average
from napari_wsbary.present.results.filament_plots import CHIRALITY, filament_plots
from napari_wsbary.present.results.group_plots import group_plots, p_values_of
from napari_wsbary.present.sheet import Numbers, Plot, Sheet, Strip
from napari_wsbary.present.wording import p_text
from napari_wsbary.rendering.palette import Palette

if TYPE_CHECKING:
    import pandas as pd

_MOST_GROUPS = 5  # That get maps in the figure, beside the control.
_MOST_REPLICATE_STRIPS, _MOST_REPLICATES = 3, 6
_CHANGE = "change (cell's mean = 1)"


class GroupsDescription(Description[GroupComparison]):
    kind = "comparison"

    def honours(self, option: str) -> bool:
        return option == "typical" and self._compared.honours(option)

    def pictures(self) -> list[Picture]:
        """A slider over the groups, and one over the replicates where no change is located."""
        tested = self.result
        if not tested.channels:
            compared = describe_average(tested.result, Look(palette=self.look.palette))
            return compared.on_a_slider(group_averages(tested.result, tested.plan), "group")
        least_p = self._least_p("measure")
        # Only the channel that differs most starts visible, since each would hide the others.
        clearest = np.argmin([least_p[map_name(channel)] for channel in tested.channels])
        pictures = []
        for index in range(len(tested.channels)):
            pictures += self._change_pictures(index, hidden=bool(index != clearest))
        for group in tested.unlocated:
            pictures += self._replicate_pictures(group)
        return pictures

    def sheet(self) -> Sheet:
        tested, plan = self.result, self.result.plan
        grouping = Grouping.of_plan(plan, tested.population, self.look.palette)
        # A group has one colour in all plots, whichever groups get maps.
        palette = replace(self.look.palette, groups=grouping.keys)
        names = (tested.control, *self._mapped_groups)
        parts = list(group_averages(tested.result, replace(plan, names=names)).values())
        look = replace(self.look, palette=palette)
        averages = describe_average(parts[0], look).side_by_side(parts, names)
        plots = group_plots(tested, grouping, palette)
        atlases = [part for part in parts if isinstance(part, Atlas)]
        if atlases:
            profiles = profile_plots(atlases, names, palette)
            plots += [replace(plot, optional=True) for plot in profiles]
            plots += _direction_plots(atlases, names, palette, grouping.by_replicate, plots)
        footnote = averages.footnote
        if isinstance(tested.result, Atlas):  # Also of the groups that get no maps.
            kinds_said = {note.kind for note in tested.warnings} - {""}
            notes = tuple(note for note in tested.result.notes if note.kind not in kinds_said)
            footnote = atlas_footnote([replace(tested.result, notes=notes)])
        others = ", ".join(map(palette.group, tested.groups))
        return Sheet(
            f"The average cell in {others}, against {palette.group(tested.control)}.",
            self._with_changes(averages.strips),
            plots,
            self._counts(),
            f"{self._footnote()} {footnote}".strip(),
        )

    def methods(self) -> str:
        tested, plan, table = self.result, self.result.plan, self.result.table
        counts = ", ".join(
            f"{name} (n = {len(plan.design.members(name))} cells)" for name in plan.names
        )
        sentences = [
            self._compared.methods(),
            f"The groups were {counts}, of which the first is the control.",
            how_tested(plan, table["test"]),
        ]
        if SHAPE in set(table["measure"]):
            sentences.append(
                f"Shape was tested on {tested.population.clouds_are}, matched by transport and "
                "scaled to equal size."
            )
        if any(map(is_spoke_tilt, tested.tested_columns.values())):
            sentences.append(
                "Each group's mean spoke tilt was also tested against 0, by a t-test over the same "
                "units, adjusted for the groups by Holm's method."
            )
        if plan.doses:
            sentences.append("The trend is the slope over the ranks of the groups.")
        if tested.channels:
            width = f"{tested.smoothing:g} {unit_label(tested.population.unit)}"
            sentences.append(
                f"For the maps, each cell was scaled to its own mean and smoothed by {width}."
            )
        if tested.channels and self._is_any_located(tested.groups):
            sentences.append(
                "Places are outlined where they exceed the largest score of the permutations, "
                "with a 5% chance of any false pixel."
            )
        return " ".join(filter(None, sentences))

    def tables(self) -> dict[str, "pd.DataFrame"]:
        tables = {"Table": self.result.table, "Table of the cells": self.result.cells}
        if len(chirality := self.result.chirality):
            tables["Chirality"] = chirality
        return tables

    @property
    def _compared(self) -> AverageDescription[Any]:
        return describe_average(self.result.result, self.look)

    def _least_p(self, column: str) -> "pd.Series":
        """The least p-value of each group, or of each measure."""
        return self.result.table.groupby(column)["p_value"].min().fillna(1)

    def _is_any_located(self, groups: Sequence[str]) -> bool:
        """Whether the places of a change could be tested in any of these groups."""
        return any(group not in self.result.unlocated for group in groups)

    @cached_property
    def _mapped_groups(self) -> list[str]:
        """The groups that differ most from the control, in their own order."""
        groups = list(self.result.groups)
        clearest = self._least_p("group")[groups].nsmallest(_MOST_GROUPS).index
        return [group for group in groups if group in clearest]

    @cached_property
    def _unlocated_maps(self) -> list[tuple[str, str]]:
        """The group and channel of each map in which no change can be located, least p first."""
        tested, table = self.result, self.result.table
        channel_of = {map_name(channel): channel for channel in tested.channels}
        groups = [group for group in self._mapped_groups if group in tested.unlocated]
        rows = table[table["measure"].isin(list(channel_of)) & table["group"].isin(groups)]
        rows = rows.sort_values("p_value", kind="stable")
        return [(row.group, channel_of[row.measure]) for row in rows.itertuples()]

    def _limit(self, index: int) -> float:
        """One colour scale for a channel in all groups, on which chance alone is pale."""
        tested = self.result
        largest = float(np.abs(np.nan_to_num(tested.differences[:, index])).max())
        is_located = (np.abs(tested.scores[:, index]) >= 1).any()
        p_values = p_values_of(tested, map_name(tested.channels[index])).values()
        if not is_located and not any(p < LEVEL for p in p_values):
            largest *= QUIET
        return largest or 1.0

    def _change_pictures(self, index: int, hidden: bool) -> list[Picture]:
        """A channel's change in each group, and the places where that is significant."""
        tested, channel = self.result, self.result.channels[index]
        differences = tested.differences[:, index]
        scores = np.array([tested.marks(rank, index).data for rank in range(len(tested.groups))])
        steps, subject = tested.groups, "each group"
        if len(tested.groups) == 1:
            steps, subject = (), tested.groups[0]
            differences, scores = differences[0], scores[0]
        name = f"{channel}, {subject} minus {tested.control}"
        change = tested.draw(differences)
        significant = replace(change, data=(scores >= 1).astype(np.float32))
        return [
            Picture(name, change, "difference", steps, limit=self._limit(index), hidden=hidden),
            Picture(f"{channel} (significant)", significant, "marks", steps, hidden=hidden),
        ]

    def _replicate_pictures(self, group: str) -> list[Picture]:
        replicates, changes = self.result.replicate_maps(group)
        return [
            Picture(
                f"{channel}, each of {group}",
                self.result.draw(changes[:, index]),
                "difference",
                replicates,
                only="viewer",
                limit=self._limit(index),
                hidden=True,
            )
            for index, channel in enumerate(self.result.channels)
        ]

    def _with_changes(self, averages: Sequence[Strip]) -> list[Strip]:
        """The strips of the groups' averages, with each channel's changes after its mean."""
        replicate_maps = {}
        for group, _ in self._unlocated_maps[:_MOST_REPLICATE_STRIPS]:
            if group not in replicate_maps:
                replicate_maps[group] = self.result.replicate_maps(group)
        strips = []
        for strip in averages:
            of_channel = [strip]
            if strip.channel in self.result.channels:
                of_channel.append(self._change_strip(strip.channel))
                of_channel += self._replicate_strips(strip.channel, replicate_maps)
            if strip.channel is not None and self._is_aside(strip.channel):
                of_channel = [replace(part, optional=True) for part in of_channel]
            strips += of_channel
        return strips

    def _is_aside(self, channel: str) -> bool:
        """Whether a channel was not asked about, or else is the nuclear stain."""
        tested, compared = self.result, self.result.result
        if tested.were_chosen:
            columns = tested.tested_columns.values()
            asked = {*tested.channels, *(column.channel for column in columns)} - {None}
            return bool(asked) and channel not in asked
        if not isinstance(compared, Atlas):
            return False
        return compared.channels.index(channel) == compared.nuclear_stain

    def _change_strip(self, channel: str) -> Strip:
        tested, palette = self.result, self.look.palette
        index = tested.channels.index(channel)
        p_values = p_values_of(tested, map_name(channel))
        panels = []
        tests: Numbers = []
        for group in self._mapped_groups:
            rank, name, p = tested.groups.index(group), palette.group(group), p_values[group]
            title = f"{name} minus {palette.group(tested.control)}, {p_text(p)}"
            panel = self._compared.panel(tested.draw(tested.differences[rank, index]), title)
            if group not in tested.unlocated:
                panel = replace(panel, marked=tested.marks(rank, index))
            panels.append(panel)
            tests.append({"shows": "test", "group": name, "p": p})
        legend = (
            "Where the signal is higher (red) or lower (blue) than in the control, with each cell "
            "scaled to its own mean. P is for the whole map."
        )
        if self._is_any_located(self._mapped_groups):
            legend += (
                " Places with a significant change are outlined in black; any others are faded."
            )
        name, limit = f"{palette.channel(channel)}, change", self._limit(index)
        return Strip(
            name, legend, panels, _CHANGE, "difference", limit=limit, beside=True, tests=tests
        )

    def _replicate_strips(
        self, channel: str, replicate_maps: Mapping[str, tuple[Sequence[str], np.ndarray]]
    ) -> list[Strip]:
        tested, palette = self.result, self.look.palette
        index = tested.channels.index(channel)
        legend, limit = "The change in each replicate by itself.", self._limit(index)
        strips = []
        for group, unlocated_channel in self._unlocated_maps[:_MOST_REPLICATE_STRIPS]:
            if unlocated_channel != channel:
                continue
            replicates, changes = replicate_maps[group]
            panels = [
                self._compared.panel(tested.draw(changes[rank, index]), replicate)
                for rank, replicate in enumerate(replicates[:_MOST_REPLICATES])
            ]
            name = f"{palette.channel(channel)}, change in {palette.group(group)}"
            strips.append(Strip(name, legend, panels, _CHANGE, "difference", limit=limit))
        return strips

    def _counts(self) -> str:
        plan, table = self.result.plan, self.result.table
        cells = counted_by(plan, self.result.population, self.look.palette)
        measures = several(table["measure"].nunique(), "measure")
        return f"{cells} {how_tested(plan, table['test'])} In all, {measures} had a test."

    def _footnote(self) -> str:
        tested = self.result
        units = "replicates" if tested.plan.by_replicate else "cells"
        sentences = [f"Tested over {units}; p-values are adjusted."]
        if len(self._mapped_groups) < len(tested.groups):
            sentences.append(f"Maps are of the {_MOST_GROUPS} groups that differ most.")
        if len(self._unlocated_maps) > _MOST_REPLICATE_STRIPS:
            sentences.append("Experiments' own maps are those with the least p.")
        sentences += [note for note in tested.notes if note.kind == RULE_BY_GROUP]
        return " ".join([*sentences, *tested.warnings])


def _direction_plots(
    atlases: Sequence[Atlas],
    names: Sequence[str],
    palette: Palette,
    by_replicate: bool,
    others: Sequence[Plot],
) -> list[Plot]:
    """The filaments' plots that are not among the `others`. They follow the plot of chirality."""
    grouping = replace(Grouping.of_parts(atlases, names, palette), by_replicate=by_replicate)
    is_chiral = any(plot.name == CHIRALITY and not plot.optional for plot in others)
    return [
        replace(plot, optional=plot.optional or not is_chiral)
        for plot in filament_plots(atlases, grouping)
        if plot.name != CHIRALITY
    ]
