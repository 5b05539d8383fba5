"""Finding the cells and the nuclei that a field was not given."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from napari_wsbary.cells.field import Field
from napari_wsbary.cells.finding.segmentation import (
    find_by_own_stain,
    find_nuclei,
    grow_cells,
    typical_diameter,
    width_from_above,
)
from napari_wsbary.cells.finding.settings import FindSettings
from napari_wsbary.cells.regions import Regions, label_regions
from napari_wsbary.cells.volumes import Volume
from napari_wsbary.core.channels import channel_named
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.grid import Grid
from napari_wsbary.dataset.dataset import Row

MAX_SEARCHED_PIXELS = 2**27


def diameter_in(field: Field, settings: FindSettings) -> float:
    """The width of the field's nuclei, or else of its cells, in pixels. It is 0 if it has none."""
    nuclear, stains = _stains(field, settings)
    if "nuclei" in field.regions:
        return width_from_above(painted(field.regions["nuclei"]), _voxel(field))
    image = _only_stain(field, stains) if nuclear is None else nuclear.read_whole()
    return typical_diameter(image, _voxel(field), nuclear is not None)


def search_nuclei(field: Field, settings: FindSettings) -> np.ndarray | None:
    """Labels for the nuclei, or None if no channel was said to show them."""
    nuclear, _ = _stains(field, settings)
    if nuclear is None:
        return None
    return find_nuclei(nuclear.read_whole(), _voxel(field), float(settings.diameter))


def search_cells(field: Field, nuclei: np.ndarray | None, settings: FindSettings) -> np.ndarray:
    """Labels for the cells, which have the ids of the `nuclei` if there are such."""
    nuclear, stains = _stains(field, settings)
    if nuclei is None:
        image = _only_stain(field, stains)
        return find_by_own_stain(image, _voxel(field), float(settings.diameter))
    images = [stain.read_whole() for stain in stains if stain is not nuclear]
    return grow_cells(nuclei, images, _voxel(field), float(settings.diameter))


def search(field: Field, settings: FindSettings) -> tuple[np.ndarray, np.ndarray | None]:
    """Labels for the cells of a field that has no labels, and for its nuclei if it shows them."""
    nuclei = search_nuclei(field, settings)
    return search_cells(field, nuclei, settings), nuclei


def with_cells_found(field: Field, settings: FindSettings) -> Field:
    """The field with what it lacks of cells and nuclei. The diameter must be a number."""
    if not settings.finds_something(field.row):
        return field
    regions = dict(field.regions)
    given_nuclei = regions.get("nuclei")
    if given_nuclei is not None:
        seeds: np.ndarray | None = painted(given_nuclei)
    else:
        seeds = search_nuclei(field, settings)
        if seeds is not None:
            regions["nuclei"] = _as_regions(seeds, field.grid)
    if "cells" not in regions:
        cells = _as_regions(search_cells(field, seeds, settings), field.grid)
        regions["cells"] = cells if given_nuclei is None else _named_after(cells, given_nuclei)
    return replace(field, regions=regions)


def painted(regions: Regions) -> np.ndarray:
    """The regions as labels, numbered from 1 in their order."""
    labels = np.zeros(regions.occupied.grid.shape, np.int32)
    for number, region in enumerate(regions.objects, 1):
        labels[region.box][region.inside.read(region.box)] = number
    return labels


def how_found(settings: FindSettings, channels: Sequence[str], row: Row) -> str:
    """For the methods: how the cells and the nuclei that the row lacks were found."""

    def name_of(channel: object) -> str:
        return channels[channel_named(channels, channel or 0, "")]

    steps = []
    if settings.finds_nuclei(row):
        steps.append(f"Nuclei were found in {name_of(settings.nucleus_channel)}")
    if "cells" not in row.partners:
        if "nuclei" not in row.partners and settings.nucleus_channel is None:
            steps.append(f"Cells were found in {name_of(settings.cell_channel)}")
        elif settings.cell_channel is None:
            steps.append("Cells were grown from the nuclei in the other channels")
        else:
            steps.append(f"Cells were grown from the nuclei in {name_of(settings.cell_channel)}")
    return " ".join(
        f"{step} by threshold and watershed (diameter {settings.diameter:g} pixels)."
        for step in steps
    )


def _stains(field: Field, settings: FindSettings) -> tuple[Volume | None, list[Volume]]:
    """The channel that shows the nuclei, and those that fill the cells."""
    names, volumes = list(field.channels), list(field.channels.values())
    if not volumes:
        raise InputError("There are no images to find nuclei in. Give images, or nuclei=.")
    if math.prod(field.grid.shape) > MAX_SEARCHED_PIXELS:
        raise InputError(
            f"{field.name!r} has over {MAX_SEARCHED_PIXELS:,} pixels, too many to search for "
            "cells. Crop it, flatten it (project='max'), or give its labels."
        )
    nuclear = None
    if settings.nucleus_channel is not None:
        nuclear = volumes[channel_named(names, settings.nucleus_channel, "nucleus_channel")]
    if settings.cell_channel is not None:
        return nuclear, [volumes[channel_named(names, settings.cell_channel, "cell_channel")]]
    return nuclear, [volume for volume in volumes if volume is not nuclear]


def _only_stain(field: Field, stains: list[Volume]) -> np.ndarray:
    if len(stains) > 1:
        raise InputError(
            f"{field.name!r} has {len(stains)} channels. Choose the nuclear stain "
            "(nucleus_channel=), or else the cell stain (cell_channel=)."
        )
    return stains[0].read_whole()


def _voxel(field: Field) -> np.ndarray:
    """The sides of a voxel, in pixels."""
    size = field.grid.pixel_size
    return np.asarray(size / size[-2:].min())


def _as_regions(labels: np.ndarray, grid: Grid) -> Regions:
    return label_regions(Volume.of(labels, grid), "", {})


def _named_after(cells: Regions, nuclei: Regions) -> Regions:
    """Each cell with the label and the features of the nucleus that it was grown from."""
    renamed = []
    for cell in cells.objects:
        assert isinstance(cell.label, int)
        nucleus = nuclei.objects[cell.label - 1]
        renamed.append(replace(cell, label=nucleus.label, features=nucleus.features))
    return replace(cells, objects=renamed)
