"""What a viewer, a TIFF and a mesh get of an atlas."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import ndimage

from napari_wsbary.analyses.atlas.figure import BRIGHTEST, shape_image
from napari_wsbary.analyses.atlas.strokes import strokes_of
from napari_wsbary.draw.pictures import Marks, Picture
from napari_wsbary.draw.surfaces import at_level
from napari_wsbary.rendering.images import Look

_MOST_SINGLE_CELLS = 200
_MOST_SINGLE_VALUES = 2**25  # On the viewer's slider.
_PARTS = {"Cell": "#ffffff", "Nucleus": "#4d80ff"}


def stills_of(atlas: Any, look: Look) -> list[Picture]:
    keyed = list(enumerate(zip(atlas.channels, atlas._channel_keys(look.palette), strict=True)))
    maps = [
        Picture(
            key.name + " (set the direction)" * (name == atlas.settings.toward),
            atlas.mean.step(k),
            "channel",
            channel=name,
            colour=key.colour,
        )
        for k, (name, key) in keyed
    ]
    maps += [
        Picture(f"{key.name} (spread)", atlas.spread.step(k), "spread", only="file")
        for k, (_, key) in keyed
    ]
    outlines = zip(_PARTS, atlas._template.outlines(), strict=False)
    shape = Picture("Average cell", shape_image(atlas._template))
    return [*(maps or [shape]), *(Picture(f"{k} outline", own, "outline") for k, own in outlines)]


def surfaces_of(atlas: Any, look: Look) -> list[Picture]:
    if atlas.cell.ndim == 2:
        return []
    outlines = zip(_PARTS.items(), atlas._template.outlines(), strict=False)
    surfaces = [Picture(name, own, "surface", colour=colour) for (name, colour), own in outlines]
    for k, (name, colour) in enumerate(atlas._channel_keys(look.palette)):
        image, voxel = atlas.mean.step(k), atlas.mean.grid.pixel_size
        smooth = ndimage.gaussian_filter(np.nan_to_num(image.data), 1.2 * voxel.min() / voxel)
        level = float(np.quantile(smooth[atlas.cell], 1 - BRIGHTEST))
        if k != atlas.nuclear_stain and 0 < level < smooth.max():
            surface = at_level(replace(image, data=smooth), level)
            surfaces.append(Picture(name, surface, "surface", colour=colour))
    return surfaces


def pictures_of(atlas: Any, look: Look) -> list[Picture | Marks]:
    pictures: list[Picture | Marks] = list(_images(atlas, look))
    if atlas.direction and atlas.order:
        name = "Filament direction" + " (all frames)" * (len(atlas.frames) > 1)
        pictures += [
            Picture(name, atlas.direction, "spread", only="file"),
            Picture("Filament order", atlas.order, "spread"),
            Marks(
                name, strokes_of(atlas), atlas.mean.grid.pixel_size, atlas.unit, are_strokes=True
            ),
        ]
    return pictures


def _images(atlas: Any, look: Look) -> list[Picture]:
    pictures, template, count = stills_of(atlas, look), atlas._template, len(atlas.channels)
    if atlas.cell.ndim == 3:
        pictures += [
            Picture(f"{name} surface", image, "surface", only="viewer")
            for name, image in zip(_PARTS, template.outlines(), strict=False)
        ]
    if look.typical:
        pictures.append(atlas._typical_picture())
    if not count:
        return pictures
    if len(atlas.frames) > 1:
        steps = tuple(f"frame {frame}" for frame in atlas.frames)
        for k in range(count):
            image = replace(atlas.movie, data=atlas.movie.data[:, k])
            pictures[k] = replace(pictures[k], image=image, steps=steps, frames=atlas.frames)
    most = int(np.clip(_MOST_SINGLE_VALUES // atlas.mean.data.size, 1, _MOST_SINGLE_CELLS))
    some = np.unique(np.linspace(0, len(atlas.names) - 1, most).round().astype(int))
    cells = template.image(template.drawn(atlas._values[:, some].swapaxes(0, 1)))
    title = "Single cells" + f" ({len(some)} of {len(atlas.names)})" * (
        len(some) < len(atlas.names)
    )
    names = tuple(atlas.names[i] for i in some)
    pictures[count:count] = [
        Picture("Spread", atlas.spread, "spread", atlas.channels, only="viewer"),
        Picture(title, cells, "composites", names, role="cells", only="viewer"),
    ]
    return pictures
