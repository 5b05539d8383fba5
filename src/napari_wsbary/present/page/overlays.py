"""What is drawn over a picture: a network, and from above arrows and regions."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba_array
from matplotlib.patheffects import withStroke

from napari_wsbary.core.grid import Grid
from napari_wsbary.present.networks import widths_and_opacities
from napari_wsbary.present.page.lettering import FONT
from napari_wsbary.present.page.window import FROM_ABOVE, axes_of
from napari_wsbary.present.sheet import Panel

_LINE_WIDTH = 0.45  # Points, for a filament of the median brightness on a picture 2 inches wide.


def draw_overlays(axes: Axes, panel: Panel) -> None:
    grid = panel.image.grid
    if panel.arrows is not None:
        _draw_arrows(axes, grid, panel.arrows)
    _draw_regions(axes, grid, panel.regions)


def draw_graph(axes: Axes, panel: Panel, view: int, ink: str) -> None:
    """A line for each path. Brighter ones are bolder, and all are wider on a larger picture."""
    graph = panel.graph
    if graph is None or not graph.length:
        return
    points = _on_the_picture(graph.points, panel.image.grid, view)
    inches = axes.bbox.width / axes.figure.dpi
    widths, opacities = widths_and_opacities(graph)
    widths *= _LINE_WIDTH * panel.boldness * np.sqrt(inches / 2)
    lines = [points[route.points] for route in graph.routes]
    axes.add_collection(
        LineCollection(
            lines,
            colors=to_rgba_array(ink, opacities),
            linewidths=widths,
            capstyle="round",
            joinstyle="round",
        )
    )


def _on_the_picture(points: np.ndarray, grid: Grid, view: int = FROM_ABOVE) -> np.ndarray:
    """The (x, y) of points in the world. A picture lies along its grid's own axes, in its unit."""
    return np.asarray((grid.to_indices(points) * grid.pixel_size)[..., axes_of(view)[::-1]])


def _draw_arrows(axes: Axes, grid: Grid, arrows: np.ndarray) -> None:
    """The picture is faded beneath them."""
    starts, ends = _on_the_picture(arrows.cumsum(axis=1), grid).swapaxes(0, 1)
    axes.images[0].set_alpha(0.35)
    axes.quiver(*starts.T, *(ends - starts).T, angles="xy", scale_units="xy", scale=1, width=0.005)


def _draw_regions(axes: Axes, grid: Grid, regions: Mapping[str, Sequence[np.ndarray]]) -> None:
    """Each is outlined, and named if there are several."""
    halo = [withStroke(linewidth=1.6, foreground="black")]
    for name, paths in regions.items():
        lines = [_on_the_picture(path, grid) for path in paths]
        axes.add_collection(
            LineCollection(lines, colors="orange", linewidths=0.8, path_effects=halo)
        )
        if len(regions) > 1:
            x, y = max(lines, key=len).mean(axis=0)
            axes.text(x, y, name, color="orange", size=FONT - 1, ha="center", va="center")
