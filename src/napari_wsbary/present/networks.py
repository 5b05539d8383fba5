"""What the figures and the methods of several results say of networks."""

from collections.abc import Sequence

import numpy as np

from napari_wsbary.analyses.wording import traced_at
from napari_wsbary.core.graph import Graph
from napari_wsbary.core.grid import Grid, make_affine
from napari_wsbary.core.info import Info
from napari_wsbary.present.sheet import Panel
from napari_wsbary.rendering.images import Rendering

_DENSE = 25  # A network's length over its breadth, from which on its lines are of the usual width.
_BOLDEST = 2.2
_THINNEST, _WIDEST = 0.55, 2.6
_FULL_INK = 0.7  # The quantile of the brightness from which on a line is opaque.
_FAINTEST = 0.45  # The least opacity.


def about_lines(graphs: Sequence[Graph]) -> str:
    """The sentence of a caption that says what the lines are."""
    if any(graph.has_brightness for graph in graphs):
        return "Each line is a filament, and a bolder one is brighter."
    return "Each line is a filament."


def widths_and_opacities(graph: Graph) -> tuple[np.ndarray, np.ndarray]:
    """For each path, by its brightness. A width of 1 is that of the median."""
    if not graph.has_brightness or np.median(graph.brightness) <= 0:
        return np.ones(len(graph.routes)), np.ones(len(graph.routes))
    levels = np.array([graph.brightness[route.segments].mean() for route in graph.routes])
    median, bright = np.quantile(graph.brightness, [0.5, _FULL_INK])
    return (levels / median).clip(_THINNEST, _WIDEST), (levels / bright).clip(_FAINTEST, 1)


def graph_panels(
    graphs: Sequence[Graph], titles: Sequence[str], unit: str | None, share_a_frame: bool = True
) -> list[Panel]:
    """Each graph as lines on a plain ground. Unless they share a frame, each is centred."""
    panels, boldness = [], _boldness(graphs)
    for graph, title in zip(graphs, titles, strict=True):
        origin = 0.0 if share_a_frame or not graph.length else graph.points.min(axis=0)
        grid = Grid.of((1,) * graph.ndim, make_affine(np.ones(graph.ndim), origin))
        ground = Rendering(np.full(grid.shape, np.nan, np.float32), grid, unit)
        panels.append(Panel(ground, title, graph=graph, boldness=boldness))
    return panels


def _boldness(graphs: Sequence[Graph]) -> float:
    """A few filaments have room for wider lines than a dense mesh has."""
    densities = [
        graph.length / np.ptp(graph.points, axis=0).max() for graph in graphs if graph.length
    ]
    return float(np.clip(np.sqrt(_DENSE / max(densities, default=_DENSE)), 1, _BOLDEST))


def how_traced(infos: Sequence[Info], unit: str | None) -> str:
    """Words that follow "The filaments were". Empty if none was found in an image."""
    traced = [info for info in infos if info.filaments is not None and info.from_pixels]
    if not traced:
        return ""
    widths = traced_at([info.filaments.width for info in traced if info.filaments], unit)
    if not widths:
        return "taken as the centre lines of masks"
    return as_ridges(widths, traced[0].options["sensitivity"])


def as_ridges(widths: str, sensitivity: float) -> str:
    return (
        f"traced as the ridges that stand out from the noise at their own brightness, {widths} "
        f"and a sensitivity of {sensitivity:g}"
    )
