"""How the regions that were measured on an average are shown."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from napari_wsbary.analyses.atlas.result import Atlas
from napari_wsbary.analyses.groups.names import control_first
from napari_wsbary.analyses.groups.track_means import means_by_track
from napari_wsbary.analyses.result import Population
from napari_wsbary.analyses.shares import Shares
from napari_wsbary.present.description import AverageDescription, Description
from napari_wsbary.present.grouping import Grouping
from napari_wsbary.present.pictures import Marks, Shown, segments_of
from napari_wsbary.present.plots.dots import dots_plot
from napari_wsbary.present.results.averages import describe_average
from napari_wsbary.present.sheet import Plot, Sheet, Strip
from napari_wsbary.present.wording import ONCE_A_FRAME, ONCE_A_TRACK, joined
from napari_wsbary.rendering.palette import Palette


class SharesDescription(Description[Shares]):
    kind = "shares"

    def honours(self, option: str) -> bool:
        return self._measured.honours(option)

    def pictures(self) -> list[Shown]:
        paths = [path for region in self.result.outlines.values() for path in region]
        mean = self.result.result.mean
        outline = Marks(
            "Measured region", segments_of(paths), mean.grid.pixel_size, mean.unit, are_strokes=True
        )
        return [*self._measured.pictures(), outline]

    def sheet(self) -> Sheet:
        sheet = self._measured.sheet()
        strips = [self._with_regions(strip) for strip in sheet.strips]
        return replace(sheet, strips=strips, plots=[*self._plots(), *sheet.plots])

    def methods(self) -> str:
        return (
            f"{self._measured.methods()} Regions ({len(self.result.outlines)}) were drawn on the "
            "average cell, and each cell's share of its signal there was measured in its map."
        )

    @property
    def _measured(self) -> AverageDescription[Any]:
        return describe_average(self.result.result, self.look)

    def _with_regions(self, strip: Strip) -> Strip:
        if strip.channel is None:
            return strip
        return replace(
            strip,
            legend=f"{strip.legend} The measured region is outlined in orange.",
            panels=[replace(panel, regions=self.result.outlines) for panel in strip.panels],
        )

    def _plots(self) -> Iterator[Plot]:
        shares, population = self.result, self.result.population
        individuals = population.individuals if isinstance(population, Atlas) else None
        grouping, counting = _grouping(population, self.look.palette), ""
        if isinstance(population, Atlas) and individuals is not None:
            tracks = means_by_track(population)
            grouping = replace(
                _grouping(tracks, self.look.palette), noun="track", names=tracks.names
            )
            counting = ONCE_A_TRACK
        elif isinstance(population, Atlas) and len(population.frames) > 1:
            counting = ONCE_A_FRAME
        about = "Each cell's mean signal in the region over that in the whole cell."
        for (region, channel), rows in shares.table.groupby(["region", "channel"], sort=False):
            name = f"{self.look.palette.channel(channel)} in region"
            if shares.has_several_regions:
                name += f" {region}"
            values, label = rows["enrichment"].to_numpy(), f"{name} / in cell"
            if individuals is not None:
                values = individuals.means(values)
            yield dots_plot(
                name, label, values, grouping, about=joined(about, counting), lacking="no signal"
            )


def _grouping(population: Population, palette: Palette) -> Grouping:
    """The cells' groups, or else all the cells as one."""
    design = population.design
    names = control_first(design)
    if len(names) < 2 or None in design.groups:
        names = [""]
        design = replace(design, groups=("",) * len(design.groups))
    weighted = zip(design.groups, population.input_weights, strict=True)
    groups = tuple(group if weight else None for group, weight in weighted)
    design = replace(design, groups=groups)
    replicates = [set(design.subset(design.members(name)).replicates) for name in names]
    by_replicate = all(len(group) > 1 and None not in group for group in replicates)
    keys = dict(zip(names, palette.of_groups(names), strict=True))
    return Grouping(population.infos, design, keys, by_replicate)
