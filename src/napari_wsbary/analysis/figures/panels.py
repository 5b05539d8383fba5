"""Image panels: cropped alike, in true proportions, with an outline, a scale bar and colour
bars.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.patheffects import withStroke

from napari_wsbary.analysis.rendering import Rendering, display_limit
from napari_wsbary.units import unit_label

FONT = 8
_COLOURS = {"difference": "RdBu_r", "distance": "viridis"}


@dataclass(frozen=True)
class Panel:
    image: Rendering
    title: str
    outline: Rendering | None = None


@dataclass(frozen=True)
class Strip:
    """Panels that share their limits and one colour bar."""

    panels: Sequence[Panel]
    values: str
    style: str = "mass"
    name: str = ""


def view_count(strips: Sequence[Strip]) -> int:
    """A stack is shown from above and from the side."""
    return len(strips[0].panels[0].image.grid.shape) - 1


def draw_strips(target: Any, strips: Sequence[Strip]) -> list[list[Any]]:
    """A strip a row, or side by side where each is one panel. Returns the panels' top views."""
    views = view_count(strips)
    widest = max(len(strip.panels) for strip in strips)
    rows, columns = strip_shape(strips)
    centres, sizes = _window([panel for strip in strips for panel in strip.panels])
    ratios = [sizes[-2], sizes[0]][:views] * rows
    cells = target.subplots(rows * views, columns, squeeze=False, height_ratios=ratios)
    for axes in cells.flat:
        axes.set_axis_off()
    tops = []
    for index, strip in enumerate(strips):
        row, first = divmod(index, columns) if widest == 1 else (index, 0)
        own = cells[row * views : (row + 1) * views, first : first + len(strip.panels)]
        flat = [
            [_flattened(panel.image, view, strip.style) for view in range(views)]
            for panel in strip.panels
        ]
        top = display_limit(
            np.abs(np.concatenate([view.ravel() for views_ in flat for view in views_]))
        )
        colours = mpl.colormaps[_COLOURS.get(strip.style, "magma")].with_extremes(bad="white")
        limits = {"vmin": -top * (strip.style == "difference"), "vmax": top, "cmap": colours}
        for column, panel in enumerate(strip.panels):
            for view in range(views):
                shown = _draw_view(
                    own[view, column], panel, flat[column][view], view, (centres, sizes), limits
                )
            title = "\n".join(filter(None, [strip.name, panel.title]))
            own[0, column].set_title(title, fontsize=FONT + 1)
        _scale_bar(own[0, 0], sizes[-1], strip.panels[0].image.unit, dark=strip.style == "mass")
        bar = target.colorbar(shown, cax=own[0, -1].inset_axes((1.04, 0.05, 0.05, 0.9)))
        bar.set_label(
            strip.values
            + (
                f", {'maximum' if strip.style == 'mass' else 'mean'} projection"
                if views > 1
                else ""
            ),
            fontsize=FONT,
        )
        bar.ax.tick_params(labelsize=FONT - 1)
        tops.append(list(own[0]))
    return tops


def strip_shape(strips: Sequence[Strip]) -> tuple[int, int]:
    widest = max(len(strip.panels) for strip in strips)
    return (-(-len(strips) // 4), min(4, len(strips))) if widest == 1 else (len(strips), widest)


def strip_inches(strips: Sequence[Strip]) -> tuple[float, float]:
    rows, columns = strip_shape(strips)
    sizes = _window([panel for strip in strips for panel in strip.panels])[1]
    side = 2.1 if columns <= 4 else 1.5
    height = side * min(2.0, sizes[:-1].sum() / sizes[-1]) + 0.5
    bars = columns if all(len(strip.panels) == 1 for strip in strips) else 1
    return side * columns + 1.1 * bars, rows * height


def plane_position(image: Rendering, points: np.ndarray) -> np.ndarray:
    """World positions as the panels draw them: along the grid's own axes, in its unit."""
    return np.asarray(image.grid.to_indices(points) * image.grid.pixel_size)


def _bounds(panel: Panel) -> np.ndarray:
    data = np.nan_to_num(np.abs(panel.image.data))
    filled = np.argwhere(
        data > 0.01 * data.max() if panel.outline is None else panel.outline.data > 0.5
    )
    ends = np.array([filled.min(0), filled.max(0)]) if len(filled) else np.zeros((2, data.ndim))
    return np.asarray((np.add(ends, [[-0.5], [0.5]])) * panel.image.grid.pixel_size)


def _window(panels: Sequence[Panel]) -> tuple[dict[Any, np.ndarray], np.ndarray]:
    """One size for all panels, and one centre for those that share a grid."""
    boxes: dict[Any, list[np.ndarray]] = {}
    for panel in panels:
        boxes.setdefault(panel.image.grid, []).append(_bounds(panel))
    ends = {
        grid: (np.min(own, axis=(0, 1)), np.max(own, axis=(0, 1))) for grid, own in boxes.items()
    }
    sizes = np.max([high - low for low, high in ends.values()], axis=0)
    sizes = np.maximum(sizes, 0.3 * sizes.max()) + 0.25 * sizes.max()
    return {grid: (low + high) / 2 for grid, (low, high) in ends.items()}, sizes


def _flattened(image: Rendering, view: int, style: str) -> np.ndarray:
    if image.data.ndim == 2:
        return image.data
    if style in ("mass", "outline"):
        return np.asarray(image.data.max(axis=view))
    counts = (np.isfinite(image.data) & ((image.data != 0) | (style != "difference"))).sum(
        axis=view
    )
    return np.where(counts, np.nansum(image.data, axis=view) / counts.clip(1), np.nan)


def _draw_view(
    axes: Any, panel: Panel, flat: np.ndarray, view: int, window: Any, limits: dict[str, Any]
) -> Any:
    grid, (centres, sizes) = panel.image.grid, window
    shown = [-2 if view == 0 else 0, -1]
    down, across = grid.pixel_size[shown]
    y, x = centres[grid][shown]
    height, width = sizes[shown]
    extent = -across / 2, (flat.shape[1] - 0.5) * across, (flat.shape[0] - 0.5) * down, -down / 2
    image = axes.imshow(flat, extent=extent, interpolation="nearest", **limits)
    if panel.outline is not None and min(flat.shape) > 1:
        places = np.arange(flat.shape[1]) * across, np.arange(flat.shape[0]) * down
        edge = _flattened(panel.outline, view, "outline")
        if edge.min() < 0.5 < edge.max():
            axes.contour(*places, edge, [0.5], colors="#56b4e9", linewidths=1.2)
    axes.set_axis_on()
    dark = limits["vmin"] == 0 and np.isfinite(flat).all()
    axes.set(
        xlim=(x - width / 2, x + width / 2),
        ylim=(y + height / 2, y - height / 2),
        xticks=[],
        yticks=[],
    )
    axes.set_facecolor(limits["cmap"](0.0) if dark else "white")
    axes.spines[:].set_visible(False)
    if len(grid.shape) == 3:
        axes.set_ylabel("xz" if view else "xy", fontsize=FONT)
    return image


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
