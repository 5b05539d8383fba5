"""Pictures in a figure: cropped alike and in true proportions, with outlines and a scale bar."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import matplotlib as mpl
import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.patheffects import withStroke
from scipy import ndimage

from napari_wsbary.core.grid import Grid
from napari_wsbary.core.units import unit_label
from napari_wsbary.present.page.lettering import FONT
from napari_wsbary.present.sheet import Numbers, Panel, Row, Strip
from napari_wsbary.rendering.composite import ramp
from napari_wsbary.rendering.images import Rendering, display_limit

_FADED = 0.35
_COLOURS = {"difference": "RdBu_r", "distance": "viridis"}

_TALLEST = 1.4


class Window(NamedTuple):
    """One size for all panels, and one centre for those that share a grid."""

    centres: dict[Grid, np.ndarray]
    sizes: np.ndarray

    @classmethod
    def around(cls, strips: Sequence[Strip]) -> "Window":
        boxes: dict[Grid, list[np.ndarray]] = {}
        for panel in (panel for strip in strips for panel in strip.panels):
            boxes.setdefault(panel.image.grid, []).append(_bounds(panel))
        ends = {grid: (np.min(own, (0, 1)), np.max(own, (0, 1))) for grid, own in boxes.items()}
        ndim = max(map(views_of, strips)) + 1
        sizes = np.max([np.pad(b - a, (ndim - len(a), 0)) for a, b in ends.values()], axis=0)
        sizes = np.maximum(sizes, 0.2 * sizes.max()) + 0.12 * sizes.max()
        sizes[-1] = max(sizes[-1], sizes[-2] / _TALLEST)
        centres = {grid: (low + high) / 2 for grid, (low, high) in ends.items()}
        # The scale bar gets room of its own, below the cell.
        room = 0.12 * sizes[-1]
        for centre in centres.values():
            centre[-2] += room / 2
        sizes[-2] += room
        return cls(centres, sizes)


def views_of(strip: Strip) -> int:
    """A stack is shown from above and from the side."""
    return len(strip.panels[0].image.grid.shape) - 1


def draw_strip(cells: np.ndarray, strip: Strip, window: Window) -> tuple[Any, Numbers]:
    """`cells` has a row of axes for each view, and a column for each panel.

    Returns an image for the colour bar, and what each panel shows.
    """
    flat = {
        (view, k): _flattened(strip.panels[k].image, view, strip.style, strip.panels[k].through)
        for view, k in np.ndindex(cells.shape)
    }
    top = strip.limit or display_limit(np.abs(np.concatenate([*map(np.ravel, flat.values())])))
    if strip.style == "channel" and strip.keys:
        colours = ramp(strip.keys[0].colour)
    else:
        colours = mpl.colormaps[_COLOURS.get(strip.style, "magma")]
    low, dark = -top * (strip.style == "difference"), strip.style not in _COLOURS
    limits = {} if strip.style == "colour" else {"vmin": low, "vmax": top, "cmap": colours}
    for (view, k), image in flat.items():
        axes: Any = cells[view, k]
        panel = strip.panels[k]
        shown = _draw_view(axes, panel, image, view, window, limits, "white" if dark else "black")
        axes.set_facecolor(
            (colours(0.0) if strip.style == "mass" else "black") if dark else "white"
        )
    _scale_bar(cells[0, 0], window.sizes, strip.panels[0].image.unit, "white" if dark else "black")
    scale: Row = {"shows": f"colour scale: {strip.values}", "low": low + 0.0, "high": top}
    real: Numbers = [
        {"shows": "real cell", "group": one.title or None, "cell": one.cell}
        for one in strip.panels
        if one.cell
    ]
    return shown, [scale] * bool(strip.values) + real


def _bounds(panel: Panel) -> np.ndarray:
    ndim, data = len(panel.image.grid.shape), np.nan_to_num(np.abs(panel.image.data))
    data = data.max(axis=tuple(range(data.ndim - ndim)))
    filled = np.argwhere(
        data > 0.01 * data.max() if panel.outline is None else panel.outline.data > 0.5
    )
    ends = np.array([filled.min(0), filled.max(0)]) if len(filled) else np.zeros((2, ndim))
    return np.asarray((np.add(ends, [[-0.5], [0.5]])) * panel.image.grid.pixel_size)


def _flattened(image: Rendering, view: int, style: str, through: Any) -> np.ndarray:
    data = np.moveaxis(image.data, 0, -1) if style == "colour" else image.data
    if len(image.grid.shape) == 2:
        return data
    if through is not None:
        return data.take(through[view], axis=view)
    if style in ("mass", "outline", "marks"):
        return np.asarray(np.nan_to_num(data).max(axis=view))
    counted = np.isfinite(data)
    if style == "difference":
        counted &= data != 0
    counts = counted.sum(axis=view)
    return np.where(counts, np.nansum(data, axis=view) / counts.clip(1), np.nan)


def _draw_view(
    axes: Any,
    panel: Panel,
    flat: np.ndarray,
    view: int,
    window: Window,
    limits: dict[str, Any],
    ink: str,
) -> Any:
    grid = panel.image.grid
    shown = [-2 if view == 0 else 0, -1]
    down, across = grid.pixel_size[shown]
    y, x = window.centres[grid][shown]
    height, width = window.sizes[shown]
    extent = -across / 2, (flat.shape[1] - 0.5) * across, (flat.shape[0] - 0.5) * down, -down / 2
    pixels = flat if limits else np.nan_to_num(flat)
    smoothing = "antialiased" if limits else "bicubic"  # Only values are shown pixel by pixel.
    image = axes.imshow(pixels, extent=extent, interpolation=smoothing, **limits)
    places = np.arange(flat.shape[1]) * across, np.arange(flat.shape[0]) * down
    for outline, style in (panel.outline, "-"), (panel.nucleus, "--"):
        edge = None if outline is None else _flattened(outline, view, "outline", panel.through)
        if edge is not None and min(edge.shape) > 1 and edge.min() < 0.5 < edge.max():
            line = axes.contour(*places, edge, [0.5], colors=ink, linewidths=0.5, linestyles=style)
            if outline is panel.outline and panel.through:
                _fill_to(line, image, flat)
    if panel.marked is not None:
        marks = np.nan_to_num(_flattened(panel.marked, view, "marks", panel.through))
        _draw_marks(axes, image, places, marks)
    if view == 0:
        _draw_overlays(axes, panel)
    axes.set(
        xlim=(x - width / 2, x + width / 2),
        ylim=(y + height / 2, y - height / 2)[:: -1 if view else 1],
    )
    axes.xaxis.set_visible(False)
    axes.yaxis.set_visible(False)
    axes.spines[:].set_visible(False)
    if len(grid.shape) == 3:
        words = {"color": ink, "size": FONT - 1, "va": "top", "transform": axes.transAxes}
        axes.text(0.02, 0.97, "xz" if view else "xy", **words)
    return image


def _draw_overlays(axes: Any, panel: Panel) -> None:
    if panel.strokes is not None:
        _draw_strokes(axes, panel)
    if panel.arrows is not None:
        _draw_arrows(axes, panel.image, panel.arrows)
    grid, halo = panel.image.grid, [withStroke(linewidth=1.6, foreground="black")]
    for name, paths in panel.regions.items():
        lines = [(grid.to_indices(path) * grid.pixel_size)[:, :-3:-1] for path in paths]
        axes.add_collection(
            LineCollection(lines, colors="orange", linewidths=0.8, path_effects=halo)
        )
        if len(panel.regions) > 1:
            middle = max(lines, key=len).mean(axis=0)
            axes.text(*middle, name, color="orange", size=FONT - 1, ha="center", va="center")


def _fill_to(outline: Any, image: Any, flat: np.ndarray) -> None:
    """Let a map end at its smooth outline, and not at the corners of its pixels."""
    outside = np.isnan(np.atleast_3d(flat)[..., 0])
    nearest = ndimage.distance_transform_edt(outside, return_distances=False, return_indices=True)
    image.set(data=flat[tuple(nearest)], interpolation="bilinear")
    image.set_clip_path(outline.get_paths()[0], image.axes.transData)


def _draw_arrows(axes: Any, image: Rendering, arrows: np.ndarray) -> None:
    """Panels lie along the grid's own axes, in its unit."""
    grid = image.grid
    starts, ends = (grid.to_indices(own) * grid.pixel_size for own in (arrows[:, 0], arrows.sum(1)))
    axes.images[0].set_alpha(0.35)
    style = {"angles": "xy", "scale_units": "xy", "scale": 1, "width": 0.005}
    axes.quiver(*starts.T[:-3:-1], *(ends - starts).T[:-3:-1], **style)


def _draw_strokes(axes: Any, panel: Panel) -> None:
    """Those of the section that is shown."""
    assert panel.strokes is not None
    grid = panel.image.grid
    ends = np.array(
        [grid.to_indices(own) for own in (panel.strokes[:, 0], panel.strokes.sum(axis=1))]
    )
    ends = (
        ends[:, (np.abs(ends[0, :, :-2] - (panel.through or ())[:-2]) < 0.5).all(axis=1)]
        * grid.pixel_size
    )
    lines = ends[..., :-3:-1].swapaxes(0, 1)
    for colour, width in ("black", 1.2), ("white", 0.55):
        axes.add_collection(
            LineCollection(list(lines), colors=colour, linewidths=width, capstyle="round")
        )


def _draw_marks(axes: Any, image: Any, places: tuple[np.ndarray, ...], marks: np.ndarray) -> None:
    image.set_alpha(np.where(marks >= 1, 1.0, _FADED))
    if min(marks.shape) > 1 and marks.max() > 1:
        axes.contour(*places, marks, [1], colors="black", linewidths=0.7)


def _scale_bar(axes: Any, sizes: np.ndarray, unit: str | None, ink: str) -> None:
    most = sizes[-1] / 3
    decade = 10.0 ** math.floor(math.log10(most))
    length = max(step * decade for step in (1, 2, 5) if step * decade <= most * (1 + 1e-9))
    end, y = 0.04 + length / sizes[-1], 0.07 * sizes[-1] / sizes[-2]
    style = {"color": ink, "transform": axes.transAxes}
    axes.plot([0.04, end], [y, y], linewidth=1.8, solid_capstyle="butt", **style)
    words = f"{length:g} {unit_label(unit)}"
    axes.text(end + 0.03, y, words, size=FONT - 1, va="center_baseline", **style)
