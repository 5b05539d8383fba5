"""How classes of cells are shown."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from napari_wsbary.analyses.atlas.result import Atlas
from napari_wsbary.analyses.classes import COUNT_WAS_GIVEN, Classes
from napari_wsbary.analyses.groups.plan import GroupPlan
from napari_wsbary.analyses.groups.testing import how_tested
from napari_wsbary.present.counting import about_unpaired
from napari_wsbary.present.description import Description
from napari_wsbary.present.grouping import Grouping, counted_by
from napari_wsbary.present.pictures import Picture
from napari_wsbary.present.plots.dots import shares_plot
from napari_wsbary.present.results.averages import describe_average, describe_population
from napari_wsbary.present.sheet import Panel, Plot, Sheet, Strip
from napari_wsbary.present.strips import GREY, SOLID_LIMIT
from napari_wsbary.present.wording import counted, joined, titled
from napari_wsbary.rendering.images import Rendering

if TYPE_CHECKING:
    import pandas as pd

_REAL_CELLS = 3  # Of each class.


class ClassesDescription(Description[Classes]):
    kind = "classes"

    def pictures(self) -> list[Picture]:
        if self._are_shapes_of_an_atlas:
            outlines = self._outlines()
            image = replace(outlines[0], data=np.array([outline.data for outline in outlines]))
            return [Picture("Average by class", image, steps=tuple(self._names))]
        parts = dict(zip(self._names, self.result.averages, strict=True))
        return describe_average(self.result.result, self.look).on_a_slider(parts, "class")

    def sheet(self) -> Sheet:
        classes, palette, plan = self.result, self.look.palette, self._plan
        averages = replace(self._averages(), name="Average of each class")
        strips = [averages, *(self._real_cells(label, averages) for label in range(classes.count))]
        if plan is None:
            plots = []
            counts = counted([classes.population], [""], palette)
        else:
            plots = [self._shares_plot(label, plan) for label in range(classes.count)]
            unpaired = about_unpaired(plan, Grouping.of_plan(plan, classes.population, palette))
            counts = joined(counted_by(plan, classes.population, palette), unpaired)
        cautions: list[str] = list(classes.warnings)
        if not classes.count_was_automatic:
            cautions.insert(0, COUNT_WAS_GIVEN)
        return Sheet(classes.summary, strips, plots, counts, " ".join(cautions))

    def methods(self) -> str:
        classes, plan = self.result, self._plan
        features = f"the leading principal components of their maps of {classes.by}"
        if classes.channel is None:
            features = "moments of their shapes that depend on neither size nor angle"
        count = f"{classes.count} classes"
        if classes.count_was_automatic:
            count = f"the largest number that gaps keep apart ({classes.count})"
        averaged = describe_average(classes.result, self.look).methods()
        text = f"{averaged} The cells were sorted by k-means on {features}, into {count}."
        if plan is not None:
            tests = how_tested(plan, classes.table["test"].dropna())
            text += f" The classes' shares were compared with {plan.names[0]}. {tests}"
        return text

    def tables(self) -> dict[str, "pd.DataFrame"]:
        return {"Table": self.result.table, "Table of the cells": self.result.cells}

    @property
    def _names(self) -> list[str]:
        return [f"class {label}" for label in range(self.result.count)]

    @property
    def _plan(self) -> GroupPlan | None:
        """The groups whose shares of the classes were compared, if any were."""
        return self.result.plan if self.result.count > 1 else None

    @property
    def _are_shapes_of_an_atlas(self) -> bool:
        """An atlas's parts all have its template, so such classes need outlines of their own."""
        return self.result.channel is None and isinstance(self.result.result, Atlas)

    def _outlines(self) -> list[Rendering]:
        members = [self.result.most_typical(label) for label in range(self.result.count)]
        return list(self.result.population.mean_outlines(members))

    def _averages(self) -> Strip:
        classes, names = self.result, self._names
        if self._are_shapes_of_an_atlas:
            panels = [
                Panel(outline, titled(name, part.population, self.look.palette), outline)
                for outline, name, part in zip(
                    self._outlines(), names, classes.averages, strict=True
                )
            ]
            return Strip("", "The average shape.", panels, limit=SOLID_LIMIT)
        if classes.channel is None:
            shapes = [part.population for part in classes.averages]
            return describe_average(shapes[0], self.look).side_by_side(shapes, names).strips[0]
        sheet = describe_average(classes.averages[0], self.look).pooled_side_by_side(
            classes.averages, names
        )
        return next(strip for strip in sheet.strips if strip.channel == classes.channel)

    def _real_cells(self, label: int, averages: Strip) -> Strip:
        """The most typical cells of a class, in the colours of the `averages`."""
        classes = self.result
        population = describe_population(classes.population, self.look)
        rows = classes.most_typical(label)[:_REAL_CELLS]
        strip = Strip(
            f"Typical of {self._names[label]}",
            "The real cells that are most typical of each class.",
            [population.real_cell(row, classes.channel) for row in rows],
        )
        if isinstance(classes.population, Atlas):
            return replace(strip, style="channel", keys=averages.keys or [GREY])
        return replace(strip, limit=averages.limit)

    def _shares_plot(self, label: int, plan: GroupPlan) -> Plot:
        classes, palette = self.result, self.look.palette
        table = classes.table
        tests = table.loc[table["class"] == label, ["group", "p_adjusted"]].dropna()
        percentages = np.where(classes.labels == label, 100.0, 0.0)
        percentages[classes.labels < 0] = np.nan
        return shares_plot(
            f"share of {self._names[label]}",
            percentages,
            Grouping.of_plan(plan, classes.population, palette),
            p_values=dict(tests.to_numpy()),
            title=self._names[label],
            about="The share of each group's cells in a class. P-values are against "
            f"{palette.group(plan.names[0])}, and adjusted.",
        )
