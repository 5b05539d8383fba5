"""The cells and the nuclei of a field: those that were given, or else those that are found."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from napari_wsbary.cells.fields import FieldInputs, Naming, View
from napari_wsbary.cells.overlay import regions_on
from napari_wsbary.cells.regions import Regions, label_regions
from napari_wsbary.cells.segmentation import (
    find_by_own_stain,
    find_nuclei,
    grow_cells,
    typical_diameter,
    width_from_above,
)
from napari_wsbary.cells.volumes import Volume
from napari_wsbary.core.channels import channel_named
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.grid import Grid
from napari_wsbary.core.options import changed_options, check_options, option, unused
from napari_wsbary.core.steps import Progress, Steps, Workers
from napari_wsbary.formats.sources import Role

MAX_SEARCHED_PIXELS = 2**27
DIAMETER_VIEWS = 4
_USUAL_DIAMETER = 20  # Where those views are empty.

T = TypeVar("T")


@dataclass(frozen=True)
class FindSettings:
    cell_channel: Any = option(
        None,
        "Cell stain",
        "The channel that fills the cells, by name or by number from 0. By default, all channels "
        "but that of the nuclei.",
        free=True,
        needs="cells to find, but they are given",
    )
    nucleus_channel: Any = option(
        None,
        "Nuclear stain",
        "The channel that shows the nuclei, by name or by number from 0.",
        free=True,
        needs="nuclei to find, but they are given",
    )
    diameter: float | str = option(
        "auto",
        "Diameter",
        "The width of a typical nucleus in pixels, or of a cell where there are no nuclei.",
        choices={"auto": "auto"},
        number=float,
        least=3,
        most=5000,
        needs="cells or nuclei to find",
    )

    def __post_init__(self) -> None:
        check_options(self)

    def check(self, given: FieldInputs) -> None:
        """Refuse what the labels that are given leave with no effect."""
        finds_nuclei = given.nuclei is None and self.nucleus_channel is not None
        idle = {
            "cell_channel": given.cells is not None,
            "nucleus_channel": given.cells is not None and given.nuclei is not None,
            "diameter": given.cells is not None and not finds_nuclei,
        }
        for name in filter(idle.get, changed_options(self)):
            raise unused(self, name)


class Finder:
    """Finds what a view lacks in its channels."""

    def __init__(
        self, grid: Grid, channels: Mapping[str, Volume], settings: FindSettings, name: str
    ) -> None:
        names, volumes = list(channels), list(channels.values())
        if not volumes:
            raise InputError("There are no images to find nuclei in. Give images, or nuclei=.")
        if math.prod(grid.shape) > MAX_SEARCHED_PIXELS:
            raise InputError(
                f"{name!r} has over {MAX_SEARCHED_PIXELS:,} pixels, too many to search for cells. "
                "Crop it, flatten it with project='max', or give its labels."
            )
        self._voxel, self._name = grid.pixel_size / grid.pixel_size[-2:].min(), name
        self._nuclear = None
        if settings.nucleus_channel is not None:
            self._nuclear = volumes[
                channel_named(names, settings.nucleus_channel, "nucleus_channel")
            ]
        self._stains = [volume for volume in volumes if volume is not self._nuclear]
        if settings.cell_channel is not None:
            self._stains = [volumes[channel_named(names, settings.cell_channel, "cell_channel")]]

    def diameter(self, nuclei: np.ndarray | None = None) -> float:
        if nuclei is not None:
            return width_from_above(nuclei, self._voxel)
        return typical_diameter(self._first_stain(), self._voxel, self._nuclear is not None)

    def nuclei(self, diameter: float) -> np.ndarray | None:
        return (
            None
            if self._nuclear is None
            else find_nuclei(self._first_stain(), self._voxel, diameter)
        )

    def cells(self, nuclei: np.ndarray | None, diameter: float) -> np.ndarray:
        if nuclei is None:
            return find_by_own_stain(self._first_stain(), self._voxel, diameter)
        stains = [
            volume.read(volume.whole) for volume in self._stains if volume is not self._nuclear
        ]
        return grow_cells(nuclei, stains, self._voxel, diameter)

    def _first_stain(self) -> np.ndarray:
        if self._nuclear is None and len(self._stains) > 1:
            raise InputError(
                f"{self._name!r} has {len(self._stains)} channels. Say which shows the nuclei "
                "(nucleus_channel=), or else which fills the cells (cell_channel=)."
            )
        volume = self._nuclear or self._stains[0]
        return volume.read(volume.whole)


def finds_something(given: FieldInputs, settings: FindSettings) -> bool:
    return given.cells is None or (given.nuclei is None and settings.nucleus_channel is not None)


def regions_of(
    view: View, grid: Grid, channels: Mapping[str, Volume], settings: FindSettings
) -> tuple[Regions, Regions | None]:
    """The view's cells and its nuclei. The diameter is a number if anything is to be found."""
    roles: list[tuple[Any, Role]] = [(view.cells, "cells"), (view.nuclei, "nuclei")]
    cells, nuclei = (
        None if own is None else regions_on(own, view.frame, grid, role) for own, role in roles
    )
    if cells is not None and not finds_something(view.given, settings):
        return cells, nuclei
    finder, diameter = Finder(grid, channels, settings, view.frame.name()), float(settings.diameter)
    seeds = finder.nuclei(diameter) if nuclei is None else painted(nuclei)
    if nuclei is None and seeds is not None:
        nuclei = _regions(seeds, grid)
    if cells is None:
        cells = _regions(finder.cells(seeds, diameter), grid)
        if view.nuclei is not None and nuclei is not None:  # Each cell is called as its nucleus is.
            own = [nuclei.objects[int(str(cell.label)) - 1] for cell in cells.objects]
            pairs = zip(cells.objects, own, strict=True)
            cells = replace(
                cells, objects=[replace(c, label=n.label, features=n.features) for c, n in pairs]
            )
    return cells, nuclei


def with_diameter(
    settings: FindSettings, views: Sequence[View], naming: Naming, workers: Workers
) -> Steps[FindSettings]:
    """One diameter for all fields, so that no treatment is segmented in another way."""

    def diameter(view: View) -> float:
        grid, channels = naming.channels(view)
        given = view.nuclei and regions_on(view.nuclei, view.frame, grid, "nuclei")
        return Finder(grid, channels, settings, view.frame.name()).diameter(
            painted(given) if given else None
        )

    widths = yield from workers.map(diameter, views, Progress("Measuring the cells"))
    typical = np.median([width for width in widths if width] or [_USUAL_DIAMETER])
    return replace(settings, diameter=float(np.clip(typical, 3, 5000)))


def painted(regions: Regions) -> np.ndarray:
    """The regions as labels, numbered from 1 in their order."""
    labels = np.zeros(regions.occupied.grid.shape, np.int32)
    for number, region in enumerate(regions.objects, 1):
        labels[region.box][region.inside.read(region.box)] = number
    return labels


def _regions(labels: np.ndarray, grid: Grid) -> Regions:
    return label_regions(Volume(grid, labels.__getitem__, (1,) * labels.ndim), "", {})


def spread_out(items: Sequence[T]) -> list[T]:
    """In an order of which every beginning is from all over the list."""
    return [items[k] for k in np.argsort(np.arange(len(items)) * 0.618034 % 1, kind="stable")]


def how_found(
    settings: FindSettings, channels: Sequence[str], cells: bool, nuclei: bool, has_nuclei: bool
) -> str:
    """For the methods. `cells` and `nuclei` say whether those were found, and not given."""

    def channel(wanted: Any) -> str:
        return channels[channel_named(channels, wanted or 0, "")]

    stain = (
        "the other channels" if settings.cell_channel is None else channel(settings.cell_channel)
    )
    said = [f"Nuclei were found in {channel(settings.nucleus_channel)}"] if nuclei else []
    if cells:
        said.append(
            f"Cells were grown from the nuclei in {stain}"
            if has_nuclei
            else f"Cells were found in {channel(settings.cell_channel)}"
        )
    return " ".join(
        f"{text} by threshold and watershed (diameter {settings.diameter:g} pixels)."
        for text in said
    )
