"""The comparison of groups with a control."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from napari_wsbary.analyses.groups.measures import SHAPE
from napari_wsbary.analyses.groups.plan import GroupPlan
from napari_wsbary.analyses.groups.testing import LEVEL
from napari_wsbary.analyses.result import Result
from napari_wsbary.analyses.traits import Maps
from napari_wsbary.core.channels import channel_named
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.notes import some_of
from napari_wsbary.rendering.images import Rendering

if TYPE_CHECKING:
    import pandas as pd

_MOST_SAID = 5


@dataclass(frozen=True, eq=False, repr=False)
class GroupComparison(Result):
    """Each group against the control.

    Attributes
    ----------
    table : DataFrame
        A row for each group and measure, with its estimate, 95% interval and p-values.
    cells : DataFrame
        The numbers of each cell, with its group and replicate.
    control, groups, channels
        The control's name; the other groups; and the channels whose maps were tested.
    result
        What was compared.
    smoothing : float
        The blur of the maps that were tested, in the result's unit.
    """

    result: Any
    _plan: GroupPlan
    channels: tuple[str, ...]
    smoothing: float
    seed: int
    _table: "pd.DataFrame"
    _differences: np.ndarray
    """(groups, channels, patches)"""
    _scores: np.ndarray
    """Likewise, with 1 at the threshold."""
    _vague: tuple[str, ...]
    """The groups for which no change can be located."""
    _were_chosen: bool

    @property
    def control(self) -> str:
        return self._plan.names[0]

    @property
    def groups(self) -> tuple[str, ...]:
        return self._plan.names[1:]

    @property
    def table(self) -> "pd.DataFrame":
        return self._table.copy()

    @property
    def cells(self) -> "pd.DataFrame":
        tags = {"group": self._plan.groups, "replicate": self._plan.replicates}
        return self.result.population.identities.assign(**tags).join(self.result.traits.numbers)

    def difference(self, group: Any, channel: int | str) -> np.ndarray:
        """The group's map less the control's, with each cell scaled to its own mean."""
        return self.maps.draw(self._differences[self._place(group, channel)]).data

    def significant(self, group: Any, channel: int | str) -> np.ndarray:
        """Where they differ. The chance of any false pixel, in any group or channel, is 5%."""
        return np.asarray(self.marks(*self._place(group, channel)).data >= 1)

    @property
    def summary(self) -> str:
        table, units = self._table, "replicates" if self._plan.by_replicate else "cells"
        found = table[table["p_adjusted"] < LEVEL].sort_values("p_value", kind="stable")
        head = f"{some_of(self.groups)} against {self.control}, tested over {units}."
        if found.empty:
            return (
                f"{head} None of the {len(table)} tests has an adjusted p under {LEVEL:g}, which "
                "does not show that nothing changed."
            )
        what = {SHAPE: self.result.traits.what, "size": "radius"}
        said = [
            f"{what.get(row.measure, row.measure)} ({row.group}, p = {row.p_adjusted:.2g})"
            for row in found[:_MOST_SAID].itertuples()
        ]
        more = ", and others" * (len(found) > _MOST_SAID)
        return (
            f"{head} {len(found)} of {len(table)} tests have an adjusted p under {LEVEL:g}: "
            f"{', '.join(said)}{more}."
        )

    @property
    def maps(self) -> Maps:
        maps: Maps = self.result.traits.maps
        return maps

    @property
    def population(self) -> Any:
        return self.result.population

    def _place(self, group: Any, channel: int | str) -> tuple[int, int]:
        if (name := self._plan.group_named(group)) == self.control:
            raise InputError(f"{name!r} is the control. Choose one of {some_of(self.groups)}.")
        every = self.maps.channels if self.maps else ()
        if (wanted := every[channel_named(every, channel, "channel")]) not in self.channels:
            raise InputError(f"The map of {wanted!r} was not tested. Add it to measures=.")
        return self.groups.index(name), self.channels.index(wanted)

    def marks(self, group: int, channel: int) -> Rendering:
        drawn = self.maps.draw(self._scores[group, channel])
        return replace(drawn, data=np.nan_to_num(np.abs(drawn.data)))

    def replicate_maps(self, group: str) -> tuple[tuple[str, ...], np.ndarray]:
        """For each of its replicates, (channels, patches): that well less its control."""
        contrast, plan = self._plan.contrasts()[group], self._plan
        patterns = dict(zip(self.maps.channels, self.maps.patterns(self.smoothing), strict=True))
        wells = np.stack([contrast.well_means(patterns[name]) for name in self.channels], axis=1)
        treated, controls = wells[contrast.group_of == 1], wells[contrast.group_of == 0]
        cells = contrast.wells.indices[contrast.wells.indptr[:-1]][contrast.group_of == 1]
        names = plan.replicates if plan.by_replicate else self.result.population.names
        return tuple(str(names[k]) for k in cells), treated - (
            controls if contrast.over == "paired" else controls.mean(axis=0)
        )

    def _check(self) -> None:
        self.result._check()
        _ = self.summary, self.cells, [self.marks(-1, k) for k in range(len(self.channels))]
