"""The numbers of one cell, measured on its own pixels. docs/atlas.md defines them.

A new number is a function from a `Specimen` to columns, listed in `MEASUREMENTS`. The table, the
tests, the figures and the saved file take all else from the columns' types.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from skimage.measure import perimeter

from napari_wsbary.cells.cell import Cell
from napari_wsbary.cells.columns import Column
from napari_wsbary.cells.depths import Depths
from napari_wsbary.cells.directions import bright_pointers, in_plane, offsets_of, pointer
from napari_wsbary.imaging.masks import pixels_in_hull

Numbers: TypeAlias = dict[Column, float]

TURN = Column("turn", "record", "degrees")
"""The angle by which an atlas turned the cell."""


class Specimen(NamedTuple):
    """A cell, with what several measurements need of it."""

    cell: Cell
    channels: Sequence[str]
    """The names of its stains, then of its kinds of spots, and last of its filaments."""
    signals: np.ndarray
    """(channels, pixels of the mask). Spots and filaments are densities."""
    offsets: np.ndarray
    """(pixels of the mask, d): from its centre, in the world."""
    depths: Depths
    band: float
    """The width of the rim inside the membrane, and of the ring round the nucleus."""

    @property
    def stains(self) -> Sequence[str]:
        return self.channels[: len(self.cell.pixels)]

    @property
    def spot_kinds(self) -> Sequence[str]:
        return self.channels[len(self.cell.pixels) :][: len(self.cell.spots)]


def measure_cell(cell: Cell, depths: Depths, channels: Sequence[str], band: float) -> Numbers:
    """All its numbers: those of its shape first, and then channel by channel."""
    specimen = Specimen(cell, channels, _signals(cell), offsets_of(cell, cell.places), depths, band)
    by_channel: dict[str | None, Numbers] = {channel: {} for channel in (None, *channels)}
    for measurement in MEASUREMENTS:
        for column, value in measurement(specimen).items():
            by_channel[column.channel][column] = value
    row: Numbers = {}
    for numbers in by_channel.values():
        row.update(numbers)
    return row


def mean_signals(row: Mapping[Column, float], channels: Sequence[str]) -> np.ndarray:
    """Each channel's mean over the cell, out of its numbers."""
    means = {
        column.channel: value
        for column, value in row.items()
        if column.title in ("mean", "length/area")
    }
    return np.array([means[channel] for channel in channels])


def equal_radius(size: float, ndim: int) -> float:
    """The radius of the disc or the ball of this size."""
    return float((size / (np.pi if ndim == 2 else 4 / 3 * np.pi)) ** (1 / ndim))


def shape(specimen: Specimen) -> Numbers:
    """As scikit-image's regionprops has them. Length and width are those in the dish's plane."""
    cell, offsets = specimen.cell, specimen.offsets
    ndim, voxel = cell.mask.ndim, cell.grid.pixel_size
    plane = offsets[:, -2:]
    variances = np.linalg.eigvalsh(plane.T @ plane / len(plane)).clip(0)
    width, length = 2 * np.sqrt((ndim + 2) * variances[[0, -1]])
    numbers = {
        Column("area", "size", "volume"): cell.size,
        Column("length", "size", "length"): length,
        Column("width", "size", "length"): width,
        Column("elongation", "ratio"): length / width if width else np.nan,
        Column("solidity", "ratio"): _solidity(cell),
    }
    if ndim == 2 and np.isclose(voxel[0], voxel[1], atol=0):
        girth = perimeter(cell.mask) * voxel[0]
        circularity = 4 * np.pi * cell.size / girth**2 if girth else np.nan
        numbers[Column("perimeter", "size", "length")] = girth
        numbers[Column("circularity", "ratio")] = circularity
    if ndim == 3:
        numbers[Column("height", "size", "length")] = np.ptp(offsets[:, 0]) + voxel[0]
    numbers[_axis("orientation")] = _long_axis(offsets)
    return numbers


def nucleus(specimen: Specimen) -> Numbers:
    cell = specimen.cell
    if cell.nucleus is None:
        return {}
    size = cell.nucleus.sum() * cell.grid.pixel_volume
    shift = offsets_of(cell, cell.hub)
    direction = _degrees(complex(in_plane(shift)))
    return {
        Column("area", "size", "volume", compartment="nucleus"): size,
        Column("offset", "offset", "length", compartment="nucleus"): float(np.linalg.norm(shift)),
        Column("direction", "angle", "degrees", compartment="nucleus", period=360): direction,
    }


def amounts(specimen: Specimen) -> Numbers:
    """The mean of each stain, the density and number of spots, and the density of filaments."""
    means = dict(zip(specimen.channels, specimen.signals.mean(axis=1), strict=True))
    numbers = {Column("mean", "amount", "intensity", name): means[name] for name in specimen.stains}
    for name, spots in zip(specimen.spot_kinds, specimen.cell.spots, strict=True):
        numbers[Column("mean", "amount", "1/volume", name)] = means[name]
        numbers[Column("count", "count", channel=name)] = len(spots)
    if specimen.cell.fibres is not None:
        name = specimen.channels[-1]
        numbers[Column("length/area", "amount", "length/volume", name)] = means[name]
    return numbers


def filament_directions(specimen: Specimen) -> Numbers:
    """How parallel the filaments are, and their angles to the long axis and to the cell's radii."""
    cell = specimen.cell
    if cell.fibres is None:
        return {}
    name, axial = specimen.channels[-1], cell.fibres.axial
    total = np.abs(axial).sum()
    long_axis = np.exp(2j * np.radians(_long_axis(specimen.offsets)))
    outwards = np.exp(1j * np.angle(in_plane(offsets_of(cell, cell.fibres.places))))
    return {
        Column("order", "ratio", channel=name): abs(axial.sum()) / total if total else np.nan,
        _axis("angle", name): _degrees(axial.sum() * long_axis.conj()) / 2,
        _axis("tilt", name): _degrees((axial / outwards**2).sum()) / 2,
    }


def enrichments(specimen: Specimen) -> Numbers:
    """The mean in the nucleus, the rim and the ring, each over that in the cytoplasm."""
    cell, depths = specimen.cell, specimen.depths
    band = specimen.band * (1 + 1e-9)
    cytoplasm = np.ones(len(cell.places), bool)
    regions: dict[tuple[str, str | None], np.ndarray] = {}
    if cell.nucleus is not None:
        cytoplasm = ~cell.nucleus[cell.mask]
        regions["nucleus/cytoplasm", None] = ~cytoplasm
    regions["enrichment", "membrane"] = cytoplasm & (depths.cell[cell.mask] <= band)
    if depths.away is not None:
        regions["enrichment", "perinuclear"] = cytoplasm & (depths.away[cell.mask] <= band)

    references = specimen.signals.compress(cytoplasm, axis=1).mean(axis=1)
    references[references <= 0] = np.nan
    numbers = {}
    for (quantity, compartment), inside in regions.items():
        with np.errstate(invalid="ignore"):  # A region with no pixels has no mean.
            means = specimen.signals.compress(inside, axis=1).sum(axis=1) / inside.sum()
        for name, ratio in zip(specimen.channels, means / references, strict=True):
            numbers[Column(quantity, "ratio", channel=name, compartment=compartment)] = ratio
    return numbers


def polarities(specimen: Specimen) -> Numbers:
    """From the cell's centre to the centre of mass of each stain and each kind of spots."""
    names = [*specimen.stains, *specimen.spot_kinds]
    masses = np.maximum(specimen.signals[: len(names)], 0)
    with np.errstate(invalid="ignore"):  # A channel with no signal has no centre.
        shifts = np.einsum("ck,kd->cd", masses, specimen.offsets) / masses.sum(1, keepdims=True)
    radius = equal_radius(specimen.cell.size, specimen.cell.mask.ndim)
    numbers = {}
    for name, shift, arrow in zip(names, shifts, in_plane(shifts), strict=True):
        numbers[Column("polarity", "ratio", channel=name)] = math.hypot(*shift) / radius
        numbers[_arrow("direction", name)] = _degrees(arrow, least=1e-9 * radius)
    return numbers


def directions_from_nucleus(specimen: Specimen) -> Numbers:
    """To the brightest part of each stain, and to the middle of each kind of spots."""
    cell = specimen.cell
    if cell.nucleus is None:
        return {}
    arrows = dict(zip(specimen.stains, bright_pointers(cell), strict=True))
    for index, name in enumerate(specimen.spot_kinds, len(specimen.stains)):
        arrows[name] = pointer(cell, index)
    return {
        _arrow("direction from nucleus", name): _degrees(arrow) for name, arrow in arrows.items()
    }


def backgrounds(specimen: Specimen) -> Numbers:
    """What was subtracted from each stain."""
    levels = zip(specimen.stains, specimen.cell.backgrounds, strict=True)
    return {Column("background", "record", "intensity", name): level for name, level in levels}


MEASUREMENTS: tuple[Callable[[Specimen], Numbers], ...] = (
    shape,
    nucleus,
    amounts,
    filament_directions,
    enrichments,
    polarities,
    directions_from_nucleus,
    backgrounds,
)


def _signals(cell: Cell) -> np.ndarray:
    rows = [cell.pixels]
    for places, masses in cell.deposits:
        sums = np.zeros(cell.mask.shape)
        np.add.at(sums, tuple(np.floor(places + 0.5).astype(int).T), masses)
        rows.append(sums[cell.mask] / cell.grid.pixel_volume)
    return np.vstack(rows)


def _solidity(cell: Cell) -> float:
    solid = cell.mask
    if np.ptp(cell.places, axis=0).min() == 0:
        # A hull needs a volume, so that of a single slice is taken in that slice.
        solid = np.squeeze(solid[(slice(1, -1),) * solid.ndim])
    return len(cell.places) / pixels_in_hull(solid) if solid.ndim > 1 else 1.0


def _long_axis(offsets: np.ndarray) -> float:
    return _degrees((in_plane(offsets) ** 2).sum()) / 2


def _arrow(quantity: str, channel: str) -> Column:
    return Column(quantity, "angle", "degrees", channel, period=360)


def _axis(quantity: str, channel: str | None = None) -> Column:
    return Column(quantity, "angle", "degrees", channel, period=180)


def _degrees(arrow: complex, least: float = 0.0) -> float:
    """The angle of an arrow, or NaN if it is no longer than `least`."""
    return math.degrees(math.atan2(arrow.imag, arrow.real)) if abs(arrow) > least else np.nan
