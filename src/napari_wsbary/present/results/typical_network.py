"""How a typical network is shown, and those of groups and time points."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from napari_wsbary.analyses.bins import BY_VALUE
from napari_wsbary.analyses.network.cells import aligned_graph
from napari_wsbary.analyses.network.series import Slot, TypicalNetworks
from napari_wsbary.analyses.network.typical import TypicalNetwork
from napari_wsbary.analyses.wording import span_of
from napari_wsbary.core.graph import Graph
from napari_wsbary.core.units import unit_label
from napari_wsbary.present.around import around, inputs_to_show
from napari_wsbary.present.description import Description
from napari_wsbary.present.networks import about_lines, graph_panels
from napari_wsbary.present.pictures import Paths
from napari_wsbary.present.results.barycenter import BarycenterDescription, check_one_scale
from napari_wsbary.present.results.barycenter_methods import how_averaged
from napari_wsbary.present.sheet import Sheet, Strip
from napari_wsbary.present.strips import GROUP_LAYER_COLOURS, MOST_STEPS, spread_over
from napari_wsbary.present.wording import counted, mass_label, titled

if TYPE_CHECKING:
    import pandas as pd

_WHAT_IT_IS = (
    "the real network that is nearest to the Wasserstein barycenter, bent smoothly towards it"
)


class TypicalNetworkDescription(Description[TypicalNetwork]):
    kind = "typical network"

    def pictures(self) -> list[Paths]:
        network = self.result
        return [Paths(f"Typical network of {network.average.cell_count}", {None: network})]

    def sheet(self) -> Sheet:
        """The paper's layout, and on request the network alone and what it was made of."""
        network, average = self.result, self.result.average
        alone = self.side_by_side([network], [""])
        shown = inputs_to_show(average)
        titles = [
            f"{average.names[index]} (nearest)"
            if index == average.nearest
            else average.names[index]
            for index in shown
        ]
        graphs = [network.graph, *(aligned_graph(average, index) for index in shown)]
        title = titled("Typical network", average, self.look.palette)
        middle, *cells = graph_panels(graphs, [title, *titles], network.unit)
        cells = [
            replace(panel, cell=average.names[index])
            for panel, index in zip(cells, shown, strict=True)
        ]
        layout = around([middle, *cells], average, "the typical network")
        legend = f"{layout.legend} {about_lines(graphs)} {network.about_fit}"
        strips = [replace(layout, legend=legend, style="lines")]
        strips += [replace(strip, optional=True) for strip in alone.strips]
        return replace(alone, strips=strips)

    def side_by_side(self, results: Sequence[TypicalNetwork], names: Sequence[str]) -> Sheet:
        averages, palette = [network.average for network in results], self.look.palette
        check_one_scale(averages)
        unit = results[0].unit
        titles = [
            titled(name, average, palette) for name, average in zip(names, averages, strict=True)
        ]
        graphs = [network.graph for network in results]
        unbent = [aligned_graph(average, average.nearest) for average in averages]
        images = [
            BarycenterDescription(average, self.look).outlined(title)
            for average, title in zip(averages, titles, strict=True)
        ]
        fits = " ".join(
            f"{palette.group(name)}: {network.about_fit}" if name else network.about_fit
            for name, network in zip(names, results, strict=True)
        )
        strips = [
            Strip(
                "Typical network",
                f"The typical network. {about_lines(graphs)} {fits}",
                graph_panels(graphs, titles, unit, share_a_frame=False),
                style="lines",
            ),
            Strip(
                "Before bending",
                "The network of the nearest cell, as it was aligned.",
                graph_panels(unbent, [network.cell for network in results], unit, False),
                style="lines",
                optional=True,
            ),
            Strip(
                "Barycenter", "The barycenter itself.", images, mass_label(averages), optional=True
            ),
        ]
        return Sheet(
            f"The typical network: {_WHAT_IT_IS}.",
            strips,
            counts=counted(averages, names, palette),
            footnote=_about_trust(results),
        )

    def methods(self) -> str:
        network = self.result
        return f"{how_averaged([network.average])} {_how_bent([network])} {network.about_fit}"

    def tables(self) -> dict[str, "pd.DataFrame"]:
        return {"Table of the paths": self.result.table}


class TypicalNetworksDescription(Description[TypicalNetworks]):
    kind = "typical networks"

    def pictures(self) -> list[Paths]:
        """Their sliders keep in step with those of the split or the time course."""
        series = self.result
        if not series.frames:
            on_a_slider = dict[int | None, TypicalNetwork](enumerate(series.networks.values()))
            steps = tuple(self._name(group) for group in series.groups)
            return [
                Paths(
                    f"Typical network by {series.by}: {', '.join(steps)}", on_a_slider, steps=steps
                )
            ]
        layers = []
        for place, group in enumerate(series.groups):
            by_frame = {
                slot.frame: network
                for slot, network in series.networks.items()
                if slot.group == group
            }
            if group is None:
                return [Paths("Typical network over time", by_frame)]
            name = f"Typical network: {self.look.palette.group(self._name(group))}"
            colour = GROUP_LAYER_COLOURS[place % len(GROUP_LAYER_COLOURS)]
            layers.append(Paths(name, by_frame, f"network of {group}", colour))
        return layers

    def sheet(self) -> Sheet:
        series, networks = self.result, list(self.result.networks.values())
        if not series.frames:
            names = [self._name(group) for group in series.groups]
            return TypicalNetworkDescription(networks[0], self.look).side_by_side(networks, names)
        frames = [series.frames[step] for step in spread_over(len(series.frames), MOST_STEPS)]
        legend = (
            "At some of the time points, on one scale, each with the cell that it is from. "
            + about_lines([network.graph for network in networks])
        )
        strips = [self._strip_over_time(group, frames, legend) for group in series.groups]
        return Sheet(
            f"The typical network over time: at each time point, {_WHAT_IT_IS}.",
            strips,
            footnote=_about_trust(networks),
        )

    def methods(self) -> str:
        series = self.result
        firsts = {slot.group: network for slot, network in reversed(list(series.networks.items()))}
        apart = [f"for each {series.by}"] if series.by else []
        if series.frames:
            apart.append(f"at each of {len(series.frames)} time points")
        return (
            f"{how_averaged([network.average for network in firsts.values()])} This was done "
            f"{' and '.join(apart)}. {_how_bent(list(series.networks.values()))}"
        )

    def _strip_over_time(self, group: str | None, frames: Sequence[int], legend: str) -> Strip:
        first, palette = next(iter(self.result.networks.values())), self.look.palette
        graphs, titles = [], []
        for frame in frames:
            network = self.result.networks.get(Slot(group, frame))
            if network is None:
                graphs.append(Graph.empty(first.graph.ndim))
                titles.append(f"frame {frame} (n = 0)")
            else:
                graphs.append(network.graph)
                title = titled(f"frame {frame}", network.average, palette)
                titles.append(f"{title}\nfrom {_movie_of(network)}")
        heading = "Typical network" if group is None else palette.group(self._name(group))
        panels = graph_panels(graphs, titles, first.unit)
        return Strip(heading, legend, panels, style="lines", starts_row=True)

    def _name(self, group: str | None) -> str:
        by = self.result.by
        return str(group) if by in ("group", BY_VALUE) else f"{by} {group}"


def _movie_of(network: TypicalNetwork) -> str:
    """The name of the cell whose filaments it has, without the frame."""
    return replace(network.info.cell, frame=None).name or network.cell


def _about_trust(networks: Sequence[TypicalNetwork]) -> str:
    if len(networks) == 1:
        return networks[0].about_trust
    text = "The single filaments of each network come from one cell."
    scales = [network.agreement for network in networks if not math.isnan(network.agreement)]
    finite = [float(f"{scale:.2g}") for scale in scales if math.isfinite(scale)]
    if not scales:
        return text
    agreements = []
    if finite:
        agreements.append(f"down to {span_of(finite)} {unit_label(networks[0].unit)}")
    if len(finite) < len(scales):
        agreements.append(f"for {len(scales) - len(finite)} of the {len(networks)} at no scale")
    return (
        f"{text} The averages of two random halves of its cells agree {', and '.join(agreements)}."
    )


def _how_bent(networks: Sequence[TypicalNetwork]) -> str:
    stiffness = span_of([network.stiffness for network in networks])
    text = (
        "The network of the input nearest to the barycenter was bent towards it, with its topology "
        f"kept, by displacement fields that are smooth over {stiffness} "
        f"{unit_label(networks[0].unit)}."
    )
    if all(math.isnan(network.shared) for network in networks):
        return text
    return (
        f"{text} Where the inputs shared their filaments, each was moved to the average of its "
        "places in them."
    )
