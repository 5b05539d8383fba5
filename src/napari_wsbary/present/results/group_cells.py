"""The real cells in the figure of a comparison: those with spots, and those that respond."""

from dataclasses import dataclass, replace

import numpy as np

from napari_wsbary.analyses.atlas.result import Atlas
from napari_wsbary.analyses.average.result import Barycenter
from napari_wsbary.analyses.groups.measures import maps_of
from napari_wsbary.analyses.groups.responders import Response
from napari_wsbary.cells.texture import GRANULARITY, is_punctate
from napari_wsbary.present.results.atlas import AtlasDescription
from napari_wsbary.present.results.group_maps import GroupMaps
from napari_wsbary.present.results.real_cells import (
    PUNCTATE,
    SPOTS_ARE_HIDDEN,
    about_typical_grain,
    cells_of_each,
    cells_strip,
    granularities,
    typical_first,
)
from napari_wsbary.present.sheet import Panel, Strip

_GRAIN_DIFFERS = "The groups differ in this signal's granularity, which a mean map cannot show."
_MOST_RESPONSES = 2  # Whose cells are drawn unasked, and only one of each channel.
_OF_EACH_KIND = 2


@dataclass(frozen=True)
class GroupCells:
    maps: GroupMaps

    def strips(self, channel: str) -> list[Strip]:
        """Those that say what this channel's maps cannot."""
        tested = self.maps.tested
        columns = tested.result.measured.columns
        clearest: dict[tuple[str, str | None], Response] = {}
        for response in tested.partial_responses:  # They come least p first.
            if response.group in self.maps.groups:
                clearest.setdefault((response.group, columns[response.measure].channel), response)
        unasked = list(clearest.values())[:_MOST_RESPONSES]
        strips: list[Strip] = []
        are_spots_shown = False
        for response in clearest.values():
            column = columns[response.measure]
            if column.channel != channel:
                continue
            is_shown = not strips and any(response is other for other in unasked)
            strips.append(replace(self._responders(response, channel), optional=not is_shown))
            are_spots_shown |= is_shown and column.quantity == GRANULARITY
        if (grainy := self._grainy_cells(channel)) is not None:
            strips.insert(0, replace(grainy, optional=are_spots_shown))
        return strips

    def _grainy_cells(self, channel: str) -> Strip | None:
        """None unless the channel is punctate in some group, or its granularity differs."""
        tested, words = self.maps.tested, self.maps.words
        atlas = tested.result
        if not isinstance(atlas, Atlas):
            return None
        values, design = granularities(atlas, channel), tested.plan.design
        groups = [tested.control, *self.maps.groups]
        differs = any(
            words.differs(measure)
            for measure, column in tested.tested_columns.items()
            if (column.quantity, column.channel) == (GRANULARITY, channel)
        )
        if any(is_punctate(values[design.members(group)]) for group in groups):
            reason, aside = PUNCTATE, SPOTS_ARE_HIDDEN
        elif differs:
            reason, aside = _GRAIN_DIFFERS, "the mean map hides their grain"
        else:
            return None
        cells, lacking = [], []
        for group in groups:
            rows = typical_first(design.members(group), values, self._lengths)
            title = words.palette.group(group)
            if not len(rows):
                lacking.append(title)
            cells += [self._cell(row, channel, title) for row in rows[: cells_of_each(len(groups))]]
        legend = f"{reason} {about_typical_grain(lacking)}"
        return replace(self._strip(cells, channel, legend), aside=aside)

    def _responders(self, response: Response, channel: str) -> Strip:
        tested, words, palette = self.maps.tested, self.maps.words, self.maps.words.palette
        design, values = tested.plan.design, tested.values(response.measure)
        group, control = palette.group(response.group), palette.group(tested.control)
        responding = np.asarray(response.cells)
        others = np.setdiff1d(design.members(response.group), responding)
        kinds = [
            (control, design.members(tested.control)),
            (f"{group}, not responding", others),
            (f"{group}, responding", responding),
        ]
        cells = [
            self._cell(row, channel, title)
            for title, members in kinds
            for row in typical_first(members, values, self._lengths)[:_OF_EACH_KIND]
        ]
        legend = (
            f"Only {response.share:.0%} of the cells of {group} respond, with a "
            f"{words.name(response.measure)} {'above' if response.rises else 'below'} the range of "
            f"{control}, and a mean map mixes them with the rest. These real cells are nearest to "
            "the median of their kind, in that number and in length."
        )
        is_amount = tested.result.measured.columns[response.measure].kind in ("amount", "count")
        strip = self._strip(cells, channel, legend, is_amount)
        return replace(
            strip,
            name=f"{palette.channel(channel)}, responders in {group}",
            aside=f"only {response.share:.0%} of cells respond in {words.name(response.measure)}",
        )

    def _strip(
        self, cells: list[Panel], channel: str, legend: str, is_amount: bool = False
    ) -> Strip:
        """A change in amount would vanish if each cell were divided by its mean."""
        compared = self.maps.tested.result
        assert not isinstance(compared, Barycenter)  # It has no channels.
        key = self.maps.compared.channel_keys()[channel]
        unit = compared.value_units[compared.channels.index(channel)] if is_amount else None
        if not self._has_portraits(channel):
            legend += " Each is shown as it was brought into the average cell."
            return cells_strip(cells, key, legend, unit=unit)
        is_3d = compared.maps.template.centres.shape[1] == 3
        # A cell's own picture keeps its grey values, even where the maps were normalised.
        return cells_strip(cells, key, legend, unit="intensity" if is_amount else None, is_3d=is_3d)

    def _has_portraits(self, channel: str) -> bool:
        compared = self.maps.tested.result
        return isinstance(compared, Atlas) and channel in compared.stains

    def _cell(self, row: int, channel: str, title: str) -> Panel:
        """Its own picture if the result keeps one, and else its own map."""
        tested, compared = self.maps.tested, self.maps.compared
        if isinstance(compared, AtlasDescription) and self._has_portraits(channel):
            return replace(compared.real_cell(row, channel), title=title)
        values = maps_of(tested.result).values[row][tested.result.channels.index(channel)]
        panel = compared.panel(tested.draw(values), title)
        return replace(panel, cell=tested.population.names[row])

    @property
    def _lengths(self) -> np.ndarray:
        table = self.maps.tested.result.measured
        return table.values("length" if table.find("length") else "size")
