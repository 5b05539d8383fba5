"""The directions of an atlas's filaments as lines: for the figure, the viewer and a slider."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from napari_wsbary.analyses.atlas.result import Atlas
from napari_wsbary.analyses.atlas.streamlines import streamlines_of
from napari_wsbary.core.grid import Grid, make_affine
from napari_wsbary.present.pictures import Marks, Picture
from napari_wsbary.present.sheet import Panel, Strip
from napari_wsbary.rendering.images import Rendering

FILAMENT_DIRECTION = "Filament direction"
_PIXELS_ACROSS = 600  # Of the lines on a slider.


def streamline_strip(parts: Sequence[Atlas], titles: Sequence[str]) -> Strip:
    panels = []
    for atlas, title in zip(parts, titles, strict=True):
        cell, *nuclei = map(_from_above, atlas.template.outlines())
        ground = Rendering(np.full(cell.grid.shape, np.nan, np.float32), cell.grid, atlas.unit)
        nucleus = nuclei[0] if nuclei else None
        panels.append(Panel(ground, title, cell, nucleus, graph=streamlines_of(atlas)))
    seen = ", seen from above" if parts[0].cell.ndim == 3 else ""
    if any(atlas.distributions is None for atlas in parts):
        follow = f"the filaments' mean direction at each place{seen}"
    else:
        follow = f"each direction that the filaments prefer at a place{seen}, so families can cross"
    legend = (
        f"Evenly spaced lines follow {follow}. They are no single filaments: a wider line stands "
        "for more filament, and a place with no preferred direction is empty."
    )
    return Strip(FILAMENT_DIRECTION, legend, panels, style="lines")


def streamline_marks(atlas: Atlas, name: str) -> list[Marks]:
    """A layer if there are any lines. It is flat, and so lies over every slice of a stack."""
    lines = streamlines_of(atlas)
    if not lines.length:
        return []
    segments = np.stack([lines.points[lines.segments[:, 0]], lines.steps], axis=1)
    pixel_size = atlas.template.grid.pixel_size[-2:]
    return [Marks(name, segments, pixel_size, atlas.unit, are_strokes=True)]


def streamline_picture(atlas: Atlas) -> Picture:
    """The lines as an image, which can be a step of a slider. In a stack it fills every slice."""
    template = atlas.template.grid
    low, high = template.corners.min(axis=0), template.corners.max(axis=0)
    extent = np.multiply(template.shape, template.pixel_size)
    pixel = extent[-2:].max() / _PIXELS_ACROSS
    spacing = np.array([*extent[:-2], pixel, pixel])
    shape = np.rint(extent / spacing).astype(int).clip(1)
    origin = (low + high) / 2 - spacing * (shape - 1) / 2
    lines = streamlines_of(atlas).subdivided(pixel / 4)
    edges = [origin[axis] + pixel * (np.arange(shape[axis] + 1) - 0.5) for axis in (-2, -1)]
    ink, _ = np.histogramdd(lines.middles, edges, weights=lines.lengths / pixel)
    ink = (2 * ndimage.gaussian_filter(ink, 0.8)).clip(max=1).astype(np.float32)
    grid = Grid.of(tuple(shape.tolist()), make_affine(spacing, origin))
    image = Rendering(ink.reshape(grid.shape), grid, atlas.unit)
    return Picture(FILAMENT_DIRECTION, image, only="viewer", limit=1, colour="#ffffff")


def _from_above(outline: Rendering) -> Rendering:
    if outline.data.ndim == 2:
        return outline
    grid = Grid.of(outline.grid.shape[1:], outline.grid.affine[1:, 1:])
    return Rendering(outline.data.max(axis=0), grid, outline.unit)
