"""Drawing a strip's pictures in true proportions, with their outlines and a scale bar."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Colormap
from matplotlib.contour import QuadContourSet
from matplotlib.image import AxesImage
from matplotlib.typing import ColorType
from scipy import ndimage

from napari_wsbary.core.units import unit_label
from napari_wsbary.present.page.lettering import FONT
from napari_wsbary.present.page.overlays import draw_graph, draw_overlays
from napari_wsbary.present.page.window import FROM_ABOVE, Window, axes_of, view_count
from napari_wsbary.present.sheet import Numbers, Panel, Strip
from napari_wsbary.rendering.composite import ramp
from napari_wsbary.rendering.images import display_limit

_FADED = 0.35  # The opacity of what is not marked.


class _Colours(NamedTuple):
    """How the values of a strip are drawn."""

    colormap: Colormap | None
    """None for pictures that are in colour already."""
    low: float
    high: float
    ground: ColorType
    ink: str


def draw_strip(
    views: Sequence[Sequence[Axes]], strip: Strip, window: Window
) -> tuple[AxesImage, Numbers]:
    """Draw each view of each panel on its axes.

    Returns one of the images, for the colour bar, and the rows of what the strip shows.
    """
    pixels = [_pixels(strip, view) for view in range(len(views))]
    colours = _colours_of(strip, [flat for of_view in pixels for flat in of_view])
    for view, axes_of_view in enumerate(views):
        for axes, panel, flat in zip(axes_of_view, strip.panels, pixels[view], strict=True):
            image = _draw_view(axes, panel, flat, view, colours)
            _frame(axes, panel, view, window, colours)
    _draw_scale_bar(views[0][0], window, strip.panels[0].image.unit, colours.ink)
    rows: Numbers = []
    if strip.values:
        shows = f"colour scale: {strip.values}"
        rows.append({"shows": shows, "low": colours.low, "high": colours.high})
    for panel in strip.panels:
        if panel.cell:
            rows.append({"shows": "real cell", "group": panel.title or None, "cell": panel.cell})
    return image, rows


def redraw_pictures(drawn: Sequence[Axes], strips: Sequence[Strip]) -> None:
    """Show the pixels of other strips on the axes that were drawn for strips just like them."""
    flats = [
        flat
        for strip in strips
        for view in range(view_count(strip))
        for flat in _pixels(strip, view)
    ]
    for axes, flat in zip(drawn, flats, strict=True):
        (image,) = axes.images
        image.set_data(flat if image.get_clip_path() is None else _widened(flat))


def _colours_of(strip: Strip, pictures: Sequence[np.ndarray]) -> _Colours:
    if strip.style == "colour":
        return _Colours(None, 0.0, 1.0, "black", "white")
    if strip.style == "lines":
        return _Colours(mpl.colormaps["Greys"], 0.0, 1.0, "white", "black")
    high = strip.limit or display_limit(np.abs(np.concatenate([flat.ravel() for flat in pictures])))
    if strip.style == "difference":
        return _Colours(mpl.colormaps["RdBu_r"], -high, high, "white", "black")
    if strip.style == "distance":
        return _Colours(mpl.colormaps["viridis"], 0.0, high, "white", "black")
    if strip.style == "channel":
        return _Colours(ramp(strip.keys[0].colour), 0.0, high, "black", "white")
    magma = mpl.colormaps["magma"]
    return _Colours(magma, 0.0, high, magma(0.0), "white")


def _pixels(strip: Strip, view: int) -> list[np.ndarray]:
    """The flat picture that each panel shows in a view."""
    pictures = []
    for panel in strip.panels:
        data = panel.image.data
        if strip.style == "colour":
            data = np.moveaxis(data, 0, -1)
        if strip.style == "mass" or len(panel.image.grid.shape) == 2 or panel.through is not None:
            pictures.append(_section_or_peak(data, panel, view))
        else:
            pictures.append(_mean_projection(data, view, with_zeros=strip.style != "difference"))
    return pictures


def _section_or_peak(data: np.ndarray, panel: Panel, view: int) -> np.ndarray:
    """`data` on the panel's grid, made flat. A view looks along the axis that has its number."""
    if len(panel.image.grid.shape) == 2:
        return data
    if panel.through is not None:
        return data.take(panel.through[view], axis=view)
    return np.asarray(np.nan_to_num(data).max(axis=view))


def _mean_projection(data: np.ndarray, axis: int, with_zeros: bool) -> np.ndarray:
    counted = np.isfinite(data)
    if not with_zeros:
        counted &= data != 0
    counts = counted.sum(axis=axis)
    return np.where(counts, np.nansum(data, axis=axis) / counts.clip(1), np.nan)


def _draw_view(
    axes: Axes, panel: Panel, flat: np.ndarray, view: int, colours: _Colours
) -> AxesImage:
    rows, columns = flat.shape[:2]
    down, across = panel.image.grid.pixel_size[axes_of(view)]
    extent = -across / 2, (columns - 0.5) * across, (rows - 0.5) * down, -down / 2
    if colours.colormap is None:
        image = axes.imshow(np.nan_to_num(flat), extent=extent, interpolation="bicubic")
    else:  # Values are shown pixel by pixel.
        image = axes.imshow(
            flat,
            colours.colormap,
            vmin=colours.low,
            vmax=colours.high,
            extent=extent,
            interpolation="antialiased",
        )
    x, y = np.arange(columns) * across, np.arange(rows) * down

    def outline_of(cover: np.ndarray, style: str) -> QuadContourSet | None:
        cover = _section_or_peak(cover, panel, view)
        if min(cover.shape) < 2 or not cover.min() < 0.5 < cover.max():
            return None
        return axes.contour(
            x, y, cover, [0.5], colors=colours.ink, linewidths=0.5, linestyles=style
        )

    if panel.outline is not None:
        outline = outline_of(panel.outline.data, "-")
        if outline is not None and (panel.through is not None or panel.is_projected):
            _fill_to(outline, axes, image, flat)
    if panel.nucleus is not None:
        outline_of(panel.nucleus.data, "--")
    if panel.marked is not None:
        marks = np.nan_to_num(_section_or_peak(panel.marked.data, panel, view))
        image.set_alpha(np.where(marks >= 1, 1.0, _FADED))
        if min(marks.shape) > 1 and marks.max() > 1:
            axes.contour(x, y, marks, [1], colors="black", linewidths=0.7)
    draw_graph(axes, panel, view, colours.ink)
    if view == FROM_ABOVE:
        draw_overlays(axes, panel)
    return image


def _fill_to(outline: QuadContourSet, axes: Axes, image: AxesImage, flat: np.ndarray) -> None:
    """Let a map end at its smooth outline, and not at the corners of its pixels."""
    image.set(data=_widened(flat), interpolation="bilinear")
    image.set_clip_path(outline.get_paths()[0], axes.transData)


def _widened(flat: np.ndarray) -> np.ndarray:
    """A map in which each pixel outside the cell has the value of the nearest one inside."""
    outside = np.isnan(np.atleast_3d(flat)[..., 0])
    nearest = ndimage.distance_transform_edt(outside, return_distances=False, return_indices=True)
    return np.asarray(flat[tuple(nearest)])


def _frame(axes: Axes, panel: Panel, view: int, window: Window, colours: _Colours) -> None:
    """Crop a picture to the window, with no axes round it. A stack's views get their names."""
    horizontal, vertical = window.limits(panel.image.grid, view)
    axes.set(xlim=horizontal, ylim=vertical, facecolor=colours.ground)
    axes.xaxis.set_visible(False)
    axes.yaxis.set_visible(False)
    axes.spines[:].set_visible(False)
    if len(panel.image.grid.shape) == 3:
        name = "xy" if view == FROM_ABOVE else "xz"
        axes.text(
            0.02, 0.97, name, color=colours.ink, size=FONT - 1, va="top", transform=axes.transAxes
        )


def _draw_scale_bar(axes: Axes, window: Window, unit: str | None, ink: str) -> None:
    """A round length, of at most a third of the picture's width."""
    height, width = window.sizes[axes_of(FROM_ABOVE)]
    longest = width / 3
    decade = 10.0 ** math.floor(math.log10(longest))
    length = max(step * decade for step in (1, 2, 5) if step * decade <= longest * (1 + 1e-9))
    start, y = 0.04, 0.07 * width / height
    end, frame = start + length / width, axes.transAxes
    axes.plot([start, end], [y, y], color=ink, lw=1.8, solid_capstyle="butt", transform=frame)
    label = f"{length:g} {unit_label(unit)}"
    axes.text(end + 0.03, y, label, color=ink, size=FONT - 1, va="center_baseline", transform=frame)
