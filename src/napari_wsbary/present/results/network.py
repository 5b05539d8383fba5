"""How a network is shown."""

from collections.abc import Sequence

from napari_wsbary.analyses.network.result import Network
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.version import VERSION
from napari_wsbary.present.description import Description
from napari_wsbary.present.networks import about_lines, graph_panels, how_traced
from napari_wsbary.present.pictures import Paths
from napari_wsbary.present.sheet import Sheet, Strip


class NetworkDescription(Description[Network]):
    kind = "network"

    def pictures(self) -> list[Paths]:
        return [Paths(f"Network of {self.result.name}", {None: self.result})]

    def sheet(self) -> Sheet:
        return self.side_by_side([self.result], [self.result.name])

    def side_by_side(self, results: Sequence[Network], names: Sequence[str]) -> Sheet:
        if len({(network.unit, network.graph.ndim) for network in results}) > 1:
            raise InputError(
                "These networks differ in unit or dimension, so no scale bar fits all. Draw them "
                "apart."
            )
        graphs = [network.graph for network in results]
        panels = graph_panels(graphs, names, results[0].unit, share_a_frame=False)
        legend = about_lines(graphs)
        legend += " All are on one scale." if len(results) > 1 else f" {results[0].summary}"
        return Sheet("Filament networks.", [Strip("Network", legend, panels, style="lines")])

    def methods(self) -> str:
        network = self.result
        if not network.length:
            return f"No filaments were found, with napari-wsbary {VERSION}."
        how = how_traced([network.info], network.unit) or "read from their lines"
        return f"The filaments were {how}, with napari-wsbary {VERSION}."
