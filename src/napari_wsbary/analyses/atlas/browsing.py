"""The real cells behind an atlas: as small pictures, and each in its field."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from napari_wsbary.analyses.atlas.building import AtlasRecipe
from napari_wsbary.analyses.atlas.portraits import portrait_of
from napari_wsbary.cells.cell import Cutout
from napari_wsbary.cells.fields import FieldInputs, View
from napari_wsbary.cells.finding import painted, regions_of
from napari_wsbary.cells.regions import Regions
from napari_wsbary.core.channels import channel_named
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.identity import CellId
from napari_wsbary.core.info import Info
from napari_wsbary.core.steps import Progress, Steps, Workers
from napari_wsbary.rendering.composite import mixed
from napari_wsbary.rendering.images import Rendering
from napari_wsbary.rendering.palette import Key, Palette

_GALLERY_CELLS, _MOST_CELLS = 300, 3_000
_MOST_PIXELS = 2**28


class Portrait(NamedTuple):
    info: Info
    picture: np.ndarray
    """Red, green and blue, as bytes."""


class GalleryPage(NamedTuple):
    portraits: list[Portrait]
    skipped: int
    """How many more cells there are, which an atlas would leave out."""
    end: int
    """The first field that it has not reached."""
    diameter: float | str


@dataclass(frozen=True)
class Field:
    name: str
    channels: dict[Key, Rendering]
    cells: Rendering | None
    nuclei: Rendering | None
    marked: np.ndarray | None
    """The pixels of the cell that was asked for."""
    is_whole: bool
    """False for one frame, scene or position of several."""


def gallery(recipe: AtlasRecipe, first: int, workers: Workers) -> Steps[GalleryPage]:
    """Cells that an atlas would take, from this field on."""
    recipe, _ = yield from recipe.settled(workers)
    event, portraits, skipped, end = Progress("Cutting the cells out"), list[Portrait](), 0, first
    while end < len(recipe.fields) and len(portraits) < _GALLERY_CELLS:
        for view in (yield from workers.run(recipe.fields[end].views, event)):
            found = yield from workers.run(partial(recipe.load, view), event)
            whole, unit = recipe.settings.whole_objects, view.frame.layout.unit
            cut_out = partial(found.cut_out, whole_only=whole, unit=unit)
            cells = yield from workers.map(cut_out, found.cells[:_MOST_CELLS], event)
            if kept := [one for one in cells if isinstance(one, Cutout)]:
                keys = _keys(recipe, found.names[: len(kept[0].pixels)], Palette())
                portraits += yield from workers.run(partial(_portraits, kept, keys), event)
            skipped += len(cells) - len(kept)
            if len(portraits) >= _MOST_CELLS:
                break
        end += 1
    return GalleryPage(portraits, skipped, end, recipe.finding.diameter)


def _portraits(cells: Sequence[Cutout], keys: Sequence[Key]) -> list[Portrait]:
    """Each at its own size and brightness, with its edge in white."""
    portraits = []
    for cell in cells:
        mask, *stains = portrait_of(cell, 0)[0]
        inside = mask > 127
        light = (
            mixed(stains, [(0, 330)] * len(keys), [key.colour for key in keys])
            if keys
            else np.zeros((*mask.shape, 3))
        )
        light[~inside] = 0
        light[inside & ~ndimage.binary_erosion(inside)] = 0.8
        portraits.append(Portrait(cell.info, (255 * light.clip(0, 1)).astype(np.uint8)))
    return portraits


def field_around(
    recipe: AtlasRecipe, cell: CellId, palette: Palette, workers: Workers
) -> Steps[Field]:
    """With no label, the cell stands for its whole field, and nothing is found for it."""
    given = next((one for one in recipe.fields if cell.field.key in _keys_of(one)), None)
    if given is None:
        raise InputError(f"{cell.name!r} is not among the inputs now. Select or add its image.")
    if cell.label is not None:
        recipe, _ = yield from recipe.settled(workers)
    return (
        yield from workers.run(partial(_field, recipe, given, cell, palette), Progress("Reading"))
    )


def _keys_of(given: FieldInputs) -> set[str]:
    return {one.field.key for one in (given.main, given.cells, *given.images.values()) if one}


def _field(recipe: AtlasRecipe, given: FieldInputs, cell: CellId, palette: Palette) -> Field:
    def fits(view: View) -> bool:
        own, wanted = view.frame.field, cell.field
        pairs = (
            (view.frame.time, cell.frame),
            (own.scene, wanted.scene),
            (own.position, wanted.position),
        )
        return all(b in (None, a) for a, b in pairs)

    views = given.views()
    view = next(filter(fits, views), None)
    if view is None:
        raise InputError(f"{cell.name!r} is not in its image as that is read now. Check its axes.")
    (grid, channels), unit = recipe.naming.channels(view), view.frame.layout.unit
    if np.prod(grid.shape) * (len(channels) + 2) > _MOST_PIXELS:
        raise InputError(f"{view.frame.name()!r} is too large to show here. Open it in napari.")
    cells = nuclei = marked = None
    if view.cells is not None or cell.label is not None:
        finding = recipe.finding if cell.label is not None else type(recipe.finding)(diameter=3)
        cells, nuclei = regions_of(view, grid, channels, finding)
        for region in (one for one in cells.objects if one.label == cell.label):
            marked = np.argwhere(region.inside.read(region.box)) + np.array(
                [p.start for p in region.box]
            )
    keys = _keys(recipe, list(channels), palette)
    images = (Rendering(np.array(one.read(one.whole)), grid, unit) for one in channels.values())
    labels = [Rendering(_labels(own), grid, unit) if own else None for own in (cells, nuclei)]
    return Field(
        view.frame.name(),
        dict(zip(keys, images, strict=True)),
        labels[0],
        labels[1],
        marked,
        len(views) == 1,
    )


def _labels(regions: Regions) -> np.ndarray:
    """With their own numbers, if they have such."""
    numbers = [
        one.label if isinstance(one.label, int) else k for k, one in enumerate(regions.objects, 1)
    ]
    return np.asarray(np.array([0, *numbers], np.int32)[painted(regions)])


def _keys(recipe: AtlasRecipe, names: Sequence[str], palette: Palette) -> list[Key]:
    stain = recipe.finding.nucleus_channel
    return palette.of_channels(names, None if stain is None else channel_named(names, stain, ""))
