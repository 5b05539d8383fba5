"""What a comparison's titles and legends say of how a measure was tested, and of what it found."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from napari_wsbary.analyses.groups.choosing import is_divided, responders_name
from napari_wsbary.analyses.groups.confounds import Confound, groups_overlap
from napari_wsbary.analyses.groups.measures import map_name
from napari_wsbary.analyses.groups.result import GroupComparison
from napari_wsbary.analyses.groups.verdict import LEVEL
from napari_wsbary.analyses.traces.numbers import FOLD_CHANGE, TIME_TO_ONSET, TIME_TO_PEAK
from napari_wsbary.analyses.traces.result import Traces
from napari_wsbary.cells.columns import Column
from napari_wsbary.present.columns import measure_name, with_unit
from napari_wsbary.present.plots.scale import Averaging
from napari_wsbary.present.sheet import Numbers
from napari_wsbary.present.wording import listed, p_text
from napari_wsbary.rendering.palette import Palette

TableRow: TypeAlias = Mapping[Hashable, Any]

_MOST_IN_TITLE = 2  # Groups.
_ESTIMATE = "estimate", "low", "high"


@dataclass(frozen=True)
class Wording:
    """The findings of a comparison, under the names that the user has chosen."""

    tested: GroupComparison
    palette: Palette

    def rows(self, measure: str) -> dict[str, TableRow]:
        """The measure's row of the table for each group, and for a trend. Empty if not tested."""
        return self._rows.get(measure, {})

    def p_values(self, measure: str) -> dict[str, float]:
        """The adjusted p-value of a measure in each group."""
        return {group: row["p_adjusted"] for group, row in self.rows(measure).items()}

    def differs(self, measure: str) -> bool:
        return any(p < LEVEL for p in self.p_values(measure).values())

    def name(self, measure: str) -> str:
        """What a number of the cells is called."""
        table = self.tested.result.measured
        return measure_name(table, table.columns[measure], self._ndim, self.palette)

    def label(self, measure: str) -> str:
        """For an axis that shows the number as it was tested."""
        tested, table = self.tested, self.tested.result.measured
        column = table.columns[measure]
        if tested.traces is not None and column in tested.traces.numbers:
            return _of_a_trace(column, tested.traces)
        label = with_unit(self.name(measure), column, tested.population.unit, self._ndim)
        if self.relative and is_divided(tested.result, measure):
            label += f", {self.relative}"
        return label

    def averaging(self, measure: str) -> Averaging:
        """A plot's means are on the test's scale. Those of the classic tests stay arithmetic."""
        tested = self.tested
        if tested.test == "classic":
            return "plain"
        scales = {row["scale"] for row in self.rows(measure).values()}
        if "odds" in scales:
            return "odds"
        is_untested_fold = not scales and tested.result.measured.columns[measure].is_fold
        return "logarithm" if "logarithm" in scales or is_untested_fold else "plain"

    @property
    def relative(self) -> str:
        """Such as "relative to GFP", or empty."""
        marker = self.tested.relative_to
        return "" if marker is None else f"relative to {self.palette.channel(marker)}"

    @property
    def adjusted(self) -> str:
        """Such as "adjusted for area", or empty."""
        return f"adjusted for {self._covariates}" if self._covariates else ""

    def adjusted_in(self, measure: str) -> str:
        """As `adjusted`, but empty if no test of this measure could be made."""
        is_tested = not np.isnan(list(self.p_values(measure).values())).all()
        return self.adjusted if is_tested else ""

    @property
    def of_the_maps(self) -> str:
        """What was done to the maps before they were tested, or empty."""
        return ", ".join(filter(None, [self.relative, self.adjusted]))

    def folds(self, measure: str) -> dict[str, str]:
        """Each group's fold change with its interval, if the measure changes by a factor."""
        phrases = {}
        for group in self.tested.groups:
            row = self.rows(measure).get(group)
            if row is None or row["unit"] != "ratio" or np.isnan(row["estimate"]):
                continue
            fold, low, high = (_factor(row[key], row["estimate"]) for key in _ESTIMATE)
            phrases[group] = f"{fold}-fold"
            if not np.isnan(row["low"]):
                phrases[group] += f" ({low} to {high})"
        return phrases

    def confounds(self, measure: str, group: str) -> list[Confound]:
        """What else differs in a group, if the measure is a finding there that this bears on."""
        row, channels = self.rows(measure)[group], self._channels_of(measure)
        # The classic table does not say which findings are about place, but a map's always is.
        is_of_place = row.get("confound", measure in self._maps)
        if not is_of_place or not (row["p_adjusted"] < LEVEL or self._is_outlined(measure, group)):
            return []
        return [
            confound
            for confound in self.tested.confounds
            if confound.group == group and confound.channel in (None, *channels)
        ]

    def doubts(self, measure: str) -> dict[str, str]:
        """For each group whose finding has a confound: whether it holds among like cells."""
        phrases = {}
        for group, row in self.rows(measure).items():
            confounds = self.confounds(measure, group)
            geometry = [confound for confound in confounds if confound.what != "amount"]
            what = listed([confound.what for confound in geometry])
            like_p = row.get("like_p_adjusted", np.nan)
            if group in self.apart:
                phrases[group] = f"cannot be told apart from {self._covariates}"
            elif geometry and not geometry[0].overlaps:
                phrases[group] = f"cannot be told apart from {what}"
            elif geometry and not np.isnan(like_p):
                phrases[group] = f"at like {what}, {p_text(like_p)}"
            elif confounds:
                others = listed(list(dict.fromkeys(confound.what for confound in confounds)))
                phrases[group] = f"unlike in {others} too"
        return phrases

    def about_doubts(self, measure: str) -> str:
        """The `doubts` as a sentence for a caption."""
        if not (doubts := self.doubts(measure)):
            return ""
        sentence = f"The groups differ in more than this ({'; '.join(self.by_group(doubts))})."
        if self.like_tests(measure):
            sentence += " That p is of the same test among cells of like geometry."
        return sentence

    def like_tests(self, measure: str) -> Numbers:
        """The rows of a figure's table for the p-values among like cells that `doubts` has."""
        return [
            {"shows": "test among like cells", "group": self.palette.group(group), "p": p}
            for group, row in self.rows(measure).items()
            if self.confounds(measure, group)
            and not np.isnan(p := row.get("like_p_adjusted", np.nan))
        ]

    def by_group(self, phrases: Mapping[str, str]) -> list[str]:
        """Each phrase after its groups' names, unless only one group was tested."""
        if len(self.tested.plan.contrasts) == 1:
            return list(phrases.values())
        groups: dict[str, list[str]] = {}
        for group, phrase in phrases.items():
            groups.setdefault(phrase, []).append(self.palette.group(group))
        return [f"{listed(names)}: {phrase}" for phrase, names in groups.items()]

    def for_a_title(self, phrases: Mapping[str, str]) -> Sequence[str]:
        """As `by_group`, if they fit. A caption has room for them all."""
        return self.by_group(phrases) if len(phrases) <= _MOST_IN_TITLE else ()

    @property
    def _ndim(self) -> int:
        return int(self.tested.population.clouds.shape[2])

    @property
    def _covariates(self) -> str:
        """They are numbers of the cells, or columns of the user's own."""
        columns, names = self.tested.result.measured.columns, self.tested.adjusted_for
        return listed([self.name(name) if name in columns else name for name in names])

    @cached_property
    def apart(self) -> list[str]:
        """The groups that have no cells like the control's in what was adjusted for."""
        tested, plan = self.tested, self.tested.plan
        if not tested.adjusted_for:
            return []
        return [
            group
            for group in plan.contrasts
            if not groups_overlap(tested.result, plan, group, tested.adjusted_for)
        ]

    @cached_property
    def _maps(self) -> dict[str, str]:
        """The channel of each map that was tested, by the measure's name."""
        return {map_name(channel): channel for channel in self.tested.channels}

    def _channels_of(self, measure: str) -> tuple[str, ...]:
        if measure in self._maps:
            return (self._maps[measure],)
        result = self.tested.result
        responding = tuple(name for name in result.channels if responders_name(name) == measure)
        return responding or result.measured.columns[measure].channels

    def _is_outlined(self, measure: str, group: str) -> bool:
        tested = self.tested
        if measure not in self._maps or group not in tested.groups:
            return False
        place = tested.groups.index(group), tested.channels.index(self._maps[measure])
        return bool((np.abs(tested.scores[place]) >= 1).any())

    @cached_property
    def _rows(self) -> dict[str, dict[str, TableRow]]:
        rows: dict[str, dict[str, TableRow]] = {}
        for row in self.tested.table.to_dict("records"):
            rows.setdefault(row["measure"], {})[row["group"]] = row
        return rows


def _of_a_trace(column: Column, traces: Traces) -> str:
    """The label of one of a track's numbers."""
    if column in (TIME_TO_ONSET, TIME_TO_PEAK):
        return f"{column.title} ({traces.time_unit})"
    return "peak, times the baseline" if column == FOLD_CHANGE else column.title


def _factor(value: float, fold: float) -> str:
    """With enough digits to tell the `fold` that it goes with from 1."""
    if np.isinf(value):
        return "∞"
    if 0.1 <= value < 10:
        return f"{value:.2f}" if fold < 2 or value < 1 else f"{value:.1f}"
    return f"{float(f'{value:.2g}'):g}"
