"""Bringing cells into the template, one at a time and each by itself."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from napari_wsbary.analyses.atlas.direction import (
    angle_onto,
    angle_onto_axes,
    cloud_of,
    pinned,
    turned,
)
from napari_wsbary.analyses.atlas.patches import Patches, cut_cell, matched
from napari_wsbary.analyses.atlas.portraits import portrait_of
from napari_wsbary.analyses.atlas.settings import AtlasSettings
from napari_wsbary.analyses.atlas.template import Template
from napari_wsbary.cells.cell import Cutout, FieldCells
from napari_wsbary.cells.columns import named
from napari_wsbary.cells.depths import Depths
from napari_wsbary.cells.directions import pointer
from napari_wsbary.cells.frames import Skipped
from napari_wsbary.cells.measurements import TURN, mean_signals, measure_cell
from napari_wsbary.cells.regions import Region
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.info import Info
from napari_wsbary.core.notes import several, warning
from napari_wsbary.transport.small_assignment import BLOCK


@dataclass(frozen=True)
class Mapped:
    """All that is kept of a cell."""

    info: Info
    row: Mapping[str, float]
    values: np.ndarray
    """(channels, K). Filaments add two rows for their direction, and one for its weight."""
    trimmed: bool
    cloud: np.ndarray
    """Points of its turned outline, in the order of the template's."""
    portrait: np.ndarray
    portrait_scales: np.ndarray


@dataclass(frozen=True)
class MappedFields:
    """The cells of some fields. A batch saves these as it goes."""

    cells: Sequence[Mapped | Skipped]
    spots: int


@dataclass(frozen=True)
class Mapper:
    """The settings are resolved: none of them is "auto", but for the background."""

    settings: AtlasSettings
    channels: tuple[str, ...]
    unit: str | None
    reference: np.ndarray | None = None
    """The cloud that cells are turned to fit."""
    template: Template | None = None

    def angle(self, cell: Cutout) -> float | None:
        """None if the cell has nothing to point with."""
        toward = self.settings.toward
        if toward is not None:
            arrow = pointer(
                cell, self.channels.index(toward) if toward in self.channels else toward
            )
            return (
                -float(np.angle(arrow)) if abs(arrow) > 1e-9 * cell.grid.pixel_size.min() else None
            )
        if self.reference is not None:
            return angle_onto(self.reference, cloud_of(cell, cell.mask, BLOCK))[0]
        return angle_onto_axes(cell) if self.settings.align == "axes" else 0.0

    def cut_out(self, found: FieldCells, region: Region) -> Cutout | Skipped:
        cell = found.cut_out(region, self.settings.whole_objects, self.unit)
        name = found.view.frame.name()
        if len(found.names) != len(self.channels):
            raise InputError(
                f"{name!r} has {several(len(found.names), 'channel')}, and the others have "
                f"{len(self.channels)}. Give images of one kind."
            )
        if isinstance(cell, Skipped) or found.names == self.channels:
            return cell
        note = warning(
            f"Its channels are called {', '.join(found.names)}, and were read by number."
        )
        return replace(cell, info=replace(cell.info, notes=(*cell.info.notes, note)))

    def map(
        self, found: FieldCells, region: Region, cell: Cutout | Skipped | None
    ) -> Mapped | Skipped:
        """The `cell` is given if it has been cut out before."""
        assert self.template is not None
        cell = cell or self.cut_out(found, region)
        if isinstance(cell, Skipped):
            return cell
        check_like(cell, self.template.cell.ndim, self.template.nucleus is not None)
        if cell.size < float(self.settings.smallest):
            return found.skipped("too small", region)
        if (angle := self.angle(cell)) is None:
            return found.skipped("with nothing to point with", region)
        depths = Depths.of(cell.mask, cell.nucleus, cell.grid.pixel_size)
        row = measure_cell(cell, depths, self.channels, float(self.settings.band))
        values = _in_template(cell, depths, angle, self.template, self.settings.toward is not None)
        if self.settings.normalize:
            means = mean_signals(row, self.channels)
            if not (means > 0).all():
                return found.skipped("with no signal to scale by", region)
            values[: len(means)] /= means[:, None]
        row[TURN] = float(np.degrees(np.angle(np.exp(1j * angle))))
        cloud = turned(cloud_of(cell, cell.mask, BLOCK), angle)
        cloud = cloud[matched(self.template.cloud, cloud, BLOCK)]
        return Mapped(
            cell.info,
            {name: row[column] for name, column in named(row).items()},
            values.astype(np.float32),
            cell.trimmed,
            cloud,
            *portrait_of(cell, angle),
        )


def check_like(cell: Cutout, ndim: int, has_nucleus: bool) -> None:
    name = cell.info.cell.name
    if cell.mask.ndim != ndim:
        raise InputError(
            f"{name!r} is {cell.mask.ndim}D but the atlas is {ndim}D. Map them apart, or flatten "
            "the stacks with project='max'."
        )
    if (cell.nucleus is not None) != has_nucleus:
        raise InputError(
            f"The template has {'a' if has_nucleus else 'no'} nucleus, unlike {name!r}. Give "
            "nuclei= or nucleus_channel= as for the earlier atlas."
        )


def _in_template(
    cell: Cutout, depths: Depths, angle: float, template: Template, is_pointed: bool
) -> np.ndarray:
    deposits = cell.deposits
    if cell.fibres is not None:
        # Every cell counts the same towards the direction, however bright or dense it is.
        axial = (
            cell.fibres.axial
            * np.exp(2j * angle)
            * cell.size
            / (np.abs(cell.fibres.axial).sum() or 1)
        )
        deposits += [(cell.fibres.places, own) for own in (axial.real, axial.imag, np.abs(axial))]
    if not len(cell.pixels) + len(deposits):
        return np.zeros((0, len(template.centres)))
    parts, first = [], 0
    compartments = cut_cell(depths, cell.grid.pixel_size, template.layers)
    for own, (layers, patches) in zip(compartments, template.layers, strict=True):
        values = [
            *own.means(cell.pixels.take(own.pixels, axis=1)),
            *(_densities(cell, own, *one) for one in deposits),
        ]
        places = template.centres[first : first + layers * patches] - template.hub
        centres = turned((own.centres - cell.hub) @ cell.grid.affine[:-1, :-1].T, angle)
        if is_pointed:
            places, centres = pinned(places, patches), pinned(centres, patches)
        parts.append(np.array(values)[:, matched(places, centres, patches)])
        first += layers * patches
    return np.hstack(parts)


def _densities(cell: Cutout, own: Patches, places: np.ndarray, amounts: np.ndarray) -> np.ndarray:
    """Amounts count in the grain that they lie in, so that they keep a place finer than a pixel."""
    numbers = (np.cumsum(cell.mask) - 1).reshape(cell.mask.shape)
    pixels, volume = numbers[tuple(np.floor(places + 0.5).astype(int).T)], cell.grid.pixel_volume
    if not (places % 1).any():  # They belong to whole pixels.
        return own.means(np.bincount(pixels, amounts, cell.mask.sum())[own.pixels]) / volume
    inside, count = np.isin(pixels, own.pixels), len(own.edges) - 1
    patches = np.searchsorted(own.edges, KDTree(own.grains).query(places[inside])[1], "right") - 1
    return np.asarray(
        np.bincount(patches, amounts[inside], count) * count / (len(np.unique(own.pixels)) * volume)
    )
