"""The pictures and the figure of an average."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from napari_wsbary.analyses.sheets import counted, titled, views_in_3d
from napari_wsbary.draw.pictures import Marks, Picture
from napari_wsbary.draw.sheet import MASS, Panel, Sheet, Strip
from napari_wsbary.draw.surfaces import at_level
from napari_wsbary.rendering.canvas import default_grid
from napari_wsbary.rendering.images import (
    Look,
    common_canvas,
    draw_points,
    render_aligned,
    render_series,
    smoothing_width,
)
from napari_wsbary.rendering.local_means import LocalMeans
from napari_wsbary.rendering.solid import is_solid

_ENCLOSED = 0.8  # Of the mass, by the surface of a density.


def pictures_of(result: Any, look: Look) -> list[Picture | Marks]:
    name, pictures = f"Average of {result.cell_count}", list[Picture | Marks]()
    if look.aligned:
        whole = [result._unmatched([i], True) for i in range(len(result.names)) if result._absences]
        image = (
            render_series(whole, look.smoothing)
            if whole
            else render_aligned(result, result.partners, look.smoothing)
        )
        pictures.append(Picture("Aligned inputs", image, steps=result.names))
    if look.kind != "points":
        pictures.append(Picture(name, result._image(look), role="average"))
    if look.left_out and len((lost := result._unmatched(range(len(result.names)), False)).points):
        grid = default_grid(
            lost.points, (), 0, default_grid(result.points, result.infos, 0).pixel_size
        )
        image = draw_points(lost.points, lost, grid, smoothing_width(result, look.smoothing))
        pictures.append(Picture("Left out", image, "aside"))
    if look.typical:
        pictures.append(result._typical_picture())
    if look.kind != "image":
        pixel_size = default_grid(result.points, result.infos, 0).pixel_size
        more = {"support": result.support} if result._absences else {}
        pictures.append(
            Marks(f"{name} (points)", result.points, pixel_size, result.unit, result.weights, more)
        )
    return pictures


def surfaces_of(result: Any, look: Look) -> list[Picture]:
    if result.points.shape[1] == 2:
        return []
    image = result._image(look)
    if not is_solid(result, look):
        densest = np.sort(image.data[image.data > 0])[::-1]
        sums = np.cumsum(densest, dtype=float)
        image = at_level(image, 0.999 * densest[np.searchsorted(sums, _ENCLOSED * sums[-1])])
    return [Picture("Average", image, "surface", colour="#f5b06b")]


def average_sheet(results: Sequence[Any], names: Sequence[str], look: Look) -> Sheet:
    panels, palette = [], look.palette
    for one, name in zip(results, names, strict=True):
        image, outline = one._image(look), None
        if is_solid(one, look):
            outline = image
        elif all(info.options.get("mode") == "mask" and info.mask_size for info in one.infos):
            outline = LocalMeans(one, *common_canvas([one], look.smoothing)).outline()
        panels.append(Panel(image, titled(name, one, palette), outline))
    are_solid = all(is_solid(one, look) for one in results)
    legend = "The average shape, at the cells' mean size." if are_solid else "The average."
    legend += " Maximum projections are in true proportions, with z upwards." * (
        results[0].points.shape[1] == 3
    )
    surface = "Its surface." if are_solid else f"The surface round its densest {_ENCLOSED:.0%}."
    typical = [
        replace(one._real_cell(one.nearest), title=palette.group(name))
        for one, name in zip(results, names, strict=True)
    ]
    about = "The real cell that is nearest to the average, as it was sampled and aligned."
    strips = [
        Strip("Average", legend, panels, MASS * (not are_solid), limit=1.25 if are_solid else None),
        *views_in_3d(results, [panel.title for panel in panels], surface, look),
        Strip("Typical cells", about, typical, optional=not look.typical),
    ]
    title = "The average cell, as the Wasserstein barycenter of the inputs."
    return Sheet(title, strips, counts=counted(results, names, palette))
