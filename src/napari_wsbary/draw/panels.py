"""Image panels: cropped alike, in true proportions, with outline, scale bar and colour bar."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import matplotlib as mpl
import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.patheffects import withStroke
from scipy import ndimage

from napari_wsbary.core.grid import Grid
from napari_wsbary.core.units import unit_label
from napari_wsbary.draw.pictures import Panel, Strip
from napari_wsbary.draw.rendering import Rendering, display_limit

FONT = 8
_FADED = 0.35
_COLOURS = {"difference": "RdBu_r", "distance": "viridis"}


class _Window(NamedTuple):
    """One size for all panels, and one centre for those that share a grid."""

    centres: dict[Grid, np.ndarray]
    sizes: np.ndarray


def view_count(strips: Sequence[Strip]) -> int:
    """A stack is shown from above and from the side."""
    return max(len(panel.image.grid.shape) for strip in strips for panel in strip.panels) - 1


def draw_strips(target: Any, strips: Sequence[Strip]) -> None:
    views, (rows, columns), window = view_count(strips), strip_shape(strips), _window(strips)
    ratios = [window.sizes[-2], window.sizes[0]][:views] * rows
    cells = target.subplots(rows * views, columns, squeeze=False, height_ratios=ratios)
    for axes in cells.flat:
        axes.set_axis_off()
    for row, own in enumerate(_rows(strips)):
        first = 0
        for strip in own:
            places = cells[row * views :][: view_count([strip]), first : first + len(strip.panels)]
            _draw_strip(target, places, strip, window)
            first += len(strip.panels)


def _rows(strips: Sequence[Strip]) -> list[Sequence[Strip]]:
    """A strip a row, but four to a row where each is one panel."""
    if all(len(strip.panels) == 1 and not strip.beside for strip in strips):
        return [strips[first : first + 4] for first in range(0, len(strips), 4)]
    starts = [k for k, strip in enumerate(strips) if not strip.beside]
    return [strips[first:last] for first, last in pairwise([*starts, len(strips)])]


def _draw_strip(target: Any, cells: np.ndarray, strip: Strip, window: _Window) -> None:
    """`cells` has a row of axes for each view, and a column for each panel."""
    flat = {
        (view, column): _flattened(
            strip.panels[column].image, view, strip.style, strip.panels[column].through
        )
        for view, column in np.ndindex(cells.shape)
    }
    top = strip.limit or display_limit(
        np.abs(np.concatenate([image.ravel() for image in flat.values()]))
    )
    colours = mpl.colormaps[_COLOURS.get(strip.style, "magma")].with_extremes(bad="white")
    limits = {"vmin": -top if strip.style == "difference" else 0, "vmax": top, "cmap": colours}
    for (view, column), image in flat.items():
        shown = _draw_view(cells[view, column], strip.panels[column], image, view, window, limits)
    for axes, panel in zip(cells[0], strip.panels, strict=True):
        axes.set_title("\n".join(filter(None, [strip.name, panel.title])), fontsize=FONT + 1, y=1)
    is_mass = strip.style == "mass"
    _scale_bar(cells[0, 0], window.sizes[-1], strip.panels[0].image.unit, dark=is_mass)
    projection = ", maximum projection" if is_mass else ", mean projection"
    projection = ", sections" if strip.panels[0].through else projection
    if not strip.values:
        return
    bar = target.colorbar(shown, cax=cells[0, -1].inset_axes((1.04, 0.05, 0.05, 0.9)))
    bar.set_label(strip.values + (projection if len(cells) > 1 else ""), fontsize=FONT)
    bar.ax.tick_params(labelsize=FONT - 1)
    bar.ax.xaxis.set_visible(False)


def strip_shape(strips: Sequence[Strip]) -> tuple[int, int]:
    widths = [sum(len(strip.panels) for strip in row) for row in _rows(strips)]
    return len(widths), max(widths)


def strip_inches(strips: Sequence[Strip]) -> tuple[float, float]:
    rows, columns = strip_shape(strips)
    sizes = _window(strips).sizes
    side = 2.1 if columns <= 4 else 1.5
    height = side * min(2.0, sizes[:-1].sum() / sizes[-1]) + 0.5
    bars = max(map(len, _rows(strips)))
    return side * columns + 1.1 * bars, rows * height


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
    for colour, width in ("black", 1.7), ("white", 0.8):
        axes.add_collection(
            LineCollection(list(lines), colors=colour, linewidths=width, capstyle="round")
        )


def _bounds(panel: Panel) -> np.ndarray:
    data = np.nan_to_num(np.abs(panel.image.data))
    filled = np.argwhere(
        data > 0.01 * data.max() if panel.outline is None else panel.outline.data > 0.5
    )
    ends = np.array([filled.min(0), filled.max(0)]) if len(filled) else np.zeros((2, data.ndim))
    return np.asarray((np.add(ends, [[-0.5], [0.5]])) * panel.image.grid.pixel_size)


def _window(strips: Sequence[Strip]) -> _Window:
    boxes: dict[Grid, list[np.ndarray]] = {}
    for panel in (panel for strip in strips for panel in strip.panels):
        boxes.setdefault(panel.image.grid, []).append(_bounds(panel))
    ends = {
        grid: (np.min(own, axis=(0, 1)), np.max(own, axis=(0, 1))) for grid, own in boxes.items()
    }
    extents = [
        np.pad(high - low, (view_count(strips) + 1 - len(low), 0)) for low, high in ends.values()
    ]
    sizes = np.max(extents, axis=0)
    sizes = np.maximum(sizes, 0.3 * sizes.max()) + 0.25 * sizes.max()
    return _Window({grid: (low + high) / 2 for grid, (low, high) in ends.items()}, sizes)


def _flattened(image: Rendering, view: int, style: str, through: Any) -> np.ndarray:
    if image.data.ndim == 2:
        return image.data
    if through is not None:
        return image.data.take(through[view], axis=view)
    if style in ("mass", "outline", "marks"):
        return np.asarray(np.nan_to_num(image.data).max(axis=view))
    counted = np.isfinite(image.data)
    if style == "difference":
        counted &= image.data != 0
    counts = counted.sum(axis=view)
    return np.where(counts, np.nansum(image.data, axis=view) / counts.clip(1), np.nan)


def _draw_view(
    axes: Any, panel: Panel, flat: np.ndarray, view: int, window: _Window, limits: dict[str, Any]
) -> Any:
    grid = panel.image.grid
    shown = [-2 if view == 0 else 0, -1]
    down, across = grid.pixel_size[shown]
    y, x = window.centres[grid][shown]
    height, width = window.sizes[shown]
    extent = -across / 2, (flat.shape[1] - 0.5) * across, (flat.shape[0] - 0.5) * down, -down / 2
    image = axes.imshow(flat, extent=extent, interpolation="nearest", **limits)
    places = np.arange(flat.shape[1]) * across, np.arange(flat.shape[0]) * down
    for outline, style in (panel.outline, "-"), (panel.nucleus, ":"):
        edge = None if outline is None else _flattened(outline, view, "outline", panel.through)
        if edge is not None and min(flat.shape) > 1 and edge.min() < 0.5 < edge.max():
            line = axes.contour(
                *places, edge, [0.5], colors="#56b4e9", linewidths=1.1, linestyles=style
            )
            if outline is panel.outline and panel.through:
                _fill_to(line, image, flat)
    if panel.marked is not None:
        _draw_marks(
            axes,
            image,
            places,
            np.nan_to_num(_flattened(panel.marked, view, "marks", panel.through)),
        )
    if panel.strokes is not None and view == 0:
        _draw_strokes(axes, panel)
    if panel.arrows is not None and view == 0:
        _draw_arrows(axes, panel.image, panel.arrows)
    axes.set_axis_on()
    dark = limits["vmin"] == 0 and np.isfinite(flat).all()
    axes.set(
        xlim=(x - width / 2, x + width / 2),
        ylim=(y + height / 2, y - height / 2)[:: -1 if view else 1],
    )
    axes.xaxis.set_visible(False)
    axes.yaxis.set(visible=len(grid.shape) == 3, ticks=[])
    axes.set_facecolor(limits["cmap"](0.0) if dark else "white")
    axes.spines[:].set_visible(False)
    if len(grid.shape) == 3:
        axes.set_ylabel("xz, z upwards" if view else "xy", fontsize=FONT)
    return image


def _fill_to(outline: Any, image: Any, flat: np.ndarray) -> None:
    """Let a map end at its smooth outline, and not at the corners of its pixels."""
    nearest = ndimage.distance_transform_edt(
        np.isnan(flat), return_distances=False, return_indices=True
    )
    image.set(data=flat[tuple(nearest)], interpolation="bilinear")
    image.set_clip_path(outline.get_paths()[0], image.axes.transData)


def _draw_marks(axes: Any, image: Any, places: tuple[np.ndarray, ...], marks: np.ndarray) -> None:
    image.set_alpha(np.where(marks >= 1, 1.0, _FADED))
    if min(marks.shape) > 1 and marks.max() > 1:
        axes.contour(*places, marks, [1], colors="black", linewidths=0.9)


def _scale_bar(axes: Any, width: float, unit: str | None, dark: bool) -> None:
    decade = 10.0 ** math.floor(math.log10(width / 3))
    length = max(step * decade for step in (1, 2, 5) if step * decade <= width / 3 * (1 + 1e-9))
    ink, paper = ("white", "black") if dark else ("black", "white")
    style = {
        "color": ink,
        "transform": axes.transAxes,
        "path_effects": [withStroke(linewidth=3.5, foreground=paper)],
    }
    axes.plot(
        [0.04, 0.04 + length / width], [0.04, 0.04], linewidth=2, solid_capstyle="butt", **style
    )
    del style["path_effects"]  # It would turn the text into outlines.
    axes.text(0.04, 0.06, f"{length:g} {unit_label(unit)}", fontsize=FONT, va="bottom", **style)
