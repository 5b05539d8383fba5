"""How a comparison of two groups' averages is shown."""

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from napari_wsbary.analyses.average.result import Barycenter
from napari_wsbary.analyses.compare.differences import difference_map
from napari_wsbary.analyses.compare.result import Comparison
from napari_wsbary.analyses.groups.verdict import LEVEL
from napari_wsbary.core.units import unit_label
from napari_wsbary.present.description import Description
from napari_wsbary.present.grouping import Grouping, with_replicates
from napari_wsbary.present.pictures import QUIET, Marks, Picture
from napari_wsbary.present.plots.dots import dots_plot
from napari_wsbary.present.results.barycenter_methods import how_averaged
from napari_wsbary.present.sheet import Panel, Plot, Sheet, Strip
from napari_wsbary.present.wording import RADIUS, counted, mass_label, p_text, titled
from napari_wsbary.rendering.images import Rendering, render_series
from napari_wsbary.rendering.solid import solid_size

if TYPE_CHECKING:
    import pandas as pd


class ComparisonDescription(Description[Comparison]):
    kind = "comparison"

    def honours(self, option: str) -> bool:
        if option == "solid":
            return all(map(solid_size, self.result.averages))
        return option == "smoothing"

    def pictures(self) -> list[Picture | Marks]:
        first, second = self.result.names
        averages, difference = self._images()
        name = f"{second} minus {first} (not tested)"
        pixel_size = difference.grid.pixel_size
        return [
            Picture(f"Average of {first}", averages.step(0)),
            Picture(f"Average of {second}", averages.step(1)),
            Picture(name, difference, "difference", limit=self._limit(difference)),
            Marks(f"From {first} to {second}", self.result.arrows, pixel_size, difference.unit),
        ]

    def sheet(self) -> Sheet:
        comparison, palette = self.result, self.look.palette
        averages, difference = self._images()
        panels = [
            Panel(averages.step(index), titled(name, self._averages[index], palette))
            for index, name in enumerate(comparison.names)
        ]
        strips = [
            Strip(
                "Averages", "The average of each group.", panels, mass_label(comparison.averages)
            ),
            self._difference_strip(difference),
        ]
        first, second = map(palette.group, comparison.names)
        counts = counted(self._averages, comparison.names, palette)
        return Sheet(f"The average cells of {first} and {second}.", strips, self._plots(), counts)

    def methods(self) -> str:
        comparison = self.result
        first, second = comparison.names
        test = comparison.test
        if comparison.permutations:
            test += f" ({comparison.permutations:,} permutations)"
        return (
            f"{how_averaged(comparison.averages)} The matched positions of {first} "
            f"(n = {comparison.units[0]}) and {second} (n = {comparison.units[1]}) were compared "
            f"by {test}, and the effect is the bias-corrected squared distance between their "
            "means over the variance within groups."
        )

    def tables(self) -> dict[str, "pd.DataFrame"]:
        return {
            "Table": self.result.table,
            "Table of the cells": self.result.cells,
            "Descriptors": self.result.descriptors,
        }

    @cached_property
    def _averages(self) -> list[Barycenter]:
        """The two averages, with the replicates that the test was given."""
        comparison, cells = self.result, self.result.cells
        if "replicate" not in cells:
            return list(comparison.averages)
        return [
            with_replicates(average, cells.loc[cells["group"] == name, "replicate"].tolist())
            for name, average in zip(comparison.names, comparison.averages, strict=True)
        ]

    def _images(self) -> tuple[Rendering, Rendering]:
        """The two averages as steps of one image, and their difference."""
        comparison = self.result
        if self.look.smoothing == "auto":
            sizes = [solid_size(average) for average in comparison.averages]
            return self.look.solidified(comparison.images, sizes), comparison.difference
        averages = render_series(comparison.averages, self.look.smoothing)
        return averages, difference_map(*comparison.averages, averages, 0)

    def _limit(self, difference: Rendering) -> float | None:
        """A difference that chance explains gets a wide colour scale, on which it is pale."""
        if self.result.p_value < LEVEL:
            return None
        return QUIET * float(np.abs(difference.data).max())

    def _difference_strip(self, difference: Rendering) -> Strip:
        first, second = map(self.look.palette.group, self.result.names)
        title = f"{second} minus {first}"
        legend = "Where the averages differ. Single places were not tested."
        limit = self._limit(difference)
        if limit:
            panels = [Panel(difference, f"{title} (not significant)")]
        else:
            moves = Panel(difference, f"from {first} to {second}", arrows=self.result.arrows)
            panels = [Panel(difference, title), moves]
            legend += " Arrows show how the mass moves from one to the other."
        values = "change (typical density = 1)"
        return Strip("Difference", legend, panels, values, "difference", limit=limit)

    def _plots(self) -> list[Plot]:
        comparison, palette = self.result, self.look.palette
        grouping = replace(
            Grouping.of_parts(self._averages, comparison.names, palette),
            by_replicate=comparison.design in ("replicates", "paired replicates"),
        )
        _, tested_group = grouping.keys
        # The grouping has the cells of the first group, and then those of the second.
        cells = comparison.cells.sort_values(
            "group", key=lambda groups: groups == comparison.names[1], kind="stable"
        )
        first, second = map(palette.group, comparison.names)
        unit = unit_label(comparison.averages[0].unit)
        low, high = comparison.interval
        score = dots_plot(
            "shape score",
            f"shape score, {first} to {second} ({unit})",
            cells["along_difference"].to_numpy(),
            grouping,
            p_values={tested_group: comparison.p_value},
            about=f"The score places each cell on the line from the average of {first} to that of "
            f"{second}. P is by {comparison.test}. The effect is {comparison.effect:.2g} "
            f"(95% interval {low:.2g} to {high:.2g}).",
        )
        radius = dots_plot(
            "radius",
            f"radius ({unit})",
            cells["size"].to_numpy(),
            grouping,
            p_values={tested_group: comparison.size.p_value},
            about=f"{RADIUS} For the shape at equal size, {p_text(comparison.shape.p_value)}.",
        )
        return [score, radius]
