"""How the modes of shape are shown."""

from typing import TYPE_CHECKING

import numpy as np

from napari_wsbary.analyses.groups.names import control_first
from napari_wsbary.analyses.modes import DEVIATIONS, Modes
from napari_wsbary.core.units import unit_label
from napari_wsbary.present.description import Description
from napari_wsbary.present.pictures import Picture
from napari_wsbary.present.plots.dots import cell_dots
from napari_wsbary.present.results.barycenter_methods import how_averaged
from napari_wsbary.present.sheet import Numbers, Panel, Plot, Sheet, Strip, legend_label
from napari_wsbary.present.strips import step_panels
from napari_wsbary.present.wording import counted, mass_label, titled
from napari_wsbary.rendering.palette import COLOURS
from napari_wsbary.rendering.solid import solid_size

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class ModesDescription(Description[Modes]):
    kind = "modes"

    def honours(self, option: str) -> bool:
        return option == "solid" and bool(solid_size(self.result.population))

    def pictures(self) -> list[Picture]:
        variation = Picture(f"Variation ({self._unit})", self.result.spread, "distance")
        return [*self._mode_pictures(), variation]

    def sheet(self) -> Sheet:
        average, palette = self.result.population, self.look.palette
        legend = "The average along a mode, which explains the given share of the variance."
        strips = [
            Strip(mode.name, legend, step_panels(mode), mass_label([average]))
            for mode in self._mode_pictures()
        ]
        spread = Panel(self.result.spread, titled("", average, palette))
        legend = "How far the cells lie from each place of the average, as a root mean square."
        strips.append(Strip("Variation", legend, [spread], f"distance ({self._unit})", "distance"))
        plots = [
            Plot("cells by mode", "Each dot is a cell.", self._draw_scores),
            Plot("variance by mode", "The variance that each mode explains.", self._draw_explained),
        ]
        return Sheet("How the cells vary.", strips, plots, counted([average], [""], palette))

    def methods(self) -> str:
        return (
            f"{how_averaged([self.result.population])} Modes of shape are the principal components "
            "of the matched positions."
        )

    @property
    def _unit(self) -> str:
        return unit_label(self.result.population.unit)

    def _mode_pictures(self) -> list[Picture]:
        steps = tuple(f"{deviation:+g} SD" for deviation in DEVIATIONS)
        pictures = []
        for mode, share in enumerate(self.result.explained):
            image = self.look.solidified(self.result.images[mode], self._solid_sizes(mode))
            pictures.append(Picture(f"Mode {mode + 1} ({share:.0%})", image, steps=steps))
        return pictures

    def _solid_sizes(self, mode: int) -> list[float | None]:
        """The masks' size at each step of a mode, from how it changes with their score."""
        modes, average = self.result, self.result.population
        mean_size = solid_size(average)
        if not mean_size:
            return [None]
        log_sizes = np.log(np.array([info.mask_size for info in average.infos], float))
        weights = np.sqrt(average.input_weights)
        slope = np.polyfit(modes.scores[:, mode], log_sizes, 1, w=weights)[0]
        return list(mean_size * np.exp(slope * modes.deviations[mode] * DEVIATIONS))

    def _draw_scores(self, axes: "Axes") -> Numbers:
        average = self.result.population
        group_of = np.array([group or "" for group in average.design.groups])
        groups = list(dict.fromkeys([*control_first(average.design), *group_of]))
        scores = np.pad(self.result.scores, [(0, 0), (0, 1)])[:, :2]  # There may be one mode only.
        rows: Numbers = []
        for group, key in zip(groups, self.look.palette.of_groups(groups), strict=True):
            members = np.flatnonzero((group_of == group) & (average.input_weights > 0))
            cells = [average.infos[row] for row in members]
            cell_dots(
                axes, scores[members], cells, size=9, colour=key.colour, label=legend_label(key)
            )
            rows += [
                {
                    "shows": "modes 1 and 2",
                    "group": key.name or None,
                    "cell": average.names[row],
                    "x": scores[row, 0],
                    "value": scores[row, 1],
                }
                for row in members
            ]
        shares = self.result.explained
        axes.set_xlabel(f"mode 1 ({shares[0]:.0%}), {self._unit}")
        if len(shares) > 1:
            axes.set_ylabel(f"mode 2 ({shares[1]:.0%}), {self._unit}")
        return rows

    def _draw_explained(self, axes: "Axes") -> Numbers:
        label = "variance explained (%)"
        percentages = dict(enumerate(100 * self.result.explained, 1))
        axes.bar(list(map(str, percentages)), list(percentages.values()), color=COLOURS[0])
        axes.set(xlabel="mode", ylabel=label)
        return [{"shows": label, "x": mode, "value": value} for mode, value in percentages.items()]
