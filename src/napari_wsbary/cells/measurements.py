"""The numbers of one cell, measured on its own pixels. docs/atlas.md defines them.

A new number is a function from a `Cell` to columns, which `measure_cell` calls. The table, the
tests, the figures and the saved file take all else from the columns' types.
"""

import math
from collections.abc import Mapping, Sequence
from itertools import chain
from typing import TypeAlias

import numpy as np
from skimage.measure import perimeter

from napari_wsbary.cells.cell import Cell
from napari_wsbary.cells.columns import Column
from napari_wsbary.cells.directions import bright_pointers, in_plane, pointer
from napari_wsbary.cells.fibres import is_a_scrap
from napari_wsbary.cells.network_numbers import network_numbers
from napari_wsbary.cells.texture import COLOCALISATION, GRANULARITY, texture
from napari_wsbary.imaging.masks import pixels_in_hull

Numbers: TypeAlias = dict[Column, float]

TURN = Column("turn", "record", "degrees")
"""The angle by which an atlas turned the cell."""
TOUCHING = Column("touching", "ratio")
_NUCLEUS_OVER_RING = "nucleus/ring"
_NUCLEUS_SOLIDITY = Column("solidity", "ratio", compartment="nucleus")
_NUCLEUS_CIRCULARITY = Column("circularity", "ratio", compartment="nucleus")
_NUCLEUS_ELONGATION = Column("elongation", "ratio", compartment="nucleus")
_HUB = 4  # Its radius, in widths of a filament.


def measure_cell(cell: Cell, channels: Sequence[str], band: float) -> Numbers:
    """All its numbers: those of its shape first, and then channel by channel.

    `channels` names its `signals`: the stains, then the kinds of spots, and last the filaments.
    """
    measurements = [
        shape(cell),
        nucleus(cell),
        nucleus_shape(cell),
        {TOUCHING: cell.touching},
        amounts(cell, channels),
        filament_directions(cell, channels),
        enrichments(cell, channels, band),
        nucleus_over_ring(cell, channels),
        polarities(cell, channels),
        directions_from_nucleus(cell, channels),
        texture(cell, _stains(cell, channels), band),
        network(cell),
        backgrounds(cell, channels),
    ]
    numbers = dict(chain.from_iterable(measurement.items() for measurement in measurements))
    blank = {channels[index] for index in cell.blank}
    for column in numbers:
        if blank.intersection(column.channels) and column.kind != "record":
            numbers[column] = np.nan
    ranks = {channel: rank for rank, channel in enumerate([None, *channels])}
    return dict(sorted(numbers.items(), key=lambda number: ranks[number[0].channel]))


def is_tested_on_request(column: Column) -> bool:
    """Whether a comparison of all measures passes it over, as each one costs the others power."""
    shapes = _NUCLEUS_SOLIDITY, _NUCLEUS_CIRCULARITY, _NUCLEUS_ELONGATION
    quantities = _NUCLEUS_OVER_RING, GRANULARITY, COLOCALISATION
    return column in (TOUCHING, *shapes) or column.quantity in quantities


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


def shape(cell: Cell) -> Numbers:
    """As scikit-image's regionprops has them. Length and width are those in the dish's plane."""
    offsets = cell.offsets
    ndim, voxel = cell.mask.ndim, cell.grid.pixel_size
    width, length = _width_and_length(cell)
    numbers = {
        Column("area", "size", "volume"): cell.size,
        Column("length", "size", "length"): length,
        Column("width", "size", "length"): width,
        Column("elongation", "ratio"): length / width if width else np.nan,
        Column("solidity", "ratio"): _solidity(cell),
    }
    if _has_a_perimeter(cell):
        girth = perimeter(cell.mask) * voxel[0]
        numbers[Column("perimeter", "size", "length")] = girth
        numbers[Column("circularity", "ratio")] = _circularity(cell.size, girth)
    if ndim == 3:
        numbers[Column("height", "size", "length")] = np.ptp(offsets[:, 0]) + voxel[0]
    numbers[_axis("orientation")] = long_axis(offsets)
    return numbers


def nucleus(cell: Cell) -> Numbers:
    if cell.nucleus is None:
        return {}
    size = cell.nucleus.sum() * cell.grid.pixel_volume
    shift = cell.offsets_of(cell.hub)
    direction = _degrees(complex(in_plane(shift)))
    return {
        Column("area", "size", "volume", compartment="nucleus"): size,
        Column("offset", "offset", "length", compartment="nucleus"): float(np.linalg.norm(shift)),
        Column("direction", "angle", "degrees", compartment="nucleus", period=360): direction,
    }


def nucleus_shape(cell: Cell) -> Numbers:
    whole = cell.whole_nucleus
    if whole is None:
        return {}
    numbers = {_NUCLEUS_SOLIDITY: _solidity(whole)}
    if _has_a_perimeter(whole):
        numbers[_NUCLEUS_CIRCULARITY] = _circularity(len(whole.places), perimeter(whole.mask))
    width, length = _width_and_length(whole)
    numbers[_NUCLEUS_ELONGATION] = length / width if width else np.nan
    return numbers


def amounts(cell: Cell, channels: Sequence[str]) -> Numbers:
    """The mean of each stain, the density and number of spots, and the density of filaments."""
    means = dict(zip(channels, cell.signals.mean(axis=1), strict=True))
    numbers = {
        Column("mean", "amount", "intensity", name): means[name] for name in _stains(cell, channels)
    }
    for name, spots in zip(_spot_kinds(cell, channels), cell.spots, strict=True):
        numbers[Column("mean", "amount", "1/volume", name)] = means[name]
        numbers[Column("count", "count", channel=name)] = len(spots)
    if cell.fibres is not None:
        name = channels[-1]
        numbers[Column("length/area", "amount", "length/volume", name)] = means[name]
    return numbers


def filament_directions(cell: Cell, channels: Sequence[str]) -> Numbers:
    """How parallel the filaments are, and their angles to the long axis and to the cell's radii."""
    if cell.filaments is None or cell.fibres is None:
        return {}
    name, axial = channels[-1], cell.fibres.axial
    if is_a_scrap(cell.filaments):
        axial = np.zeros_like(axial)
    total = np.abs(axial).sum()
    along = np.exp(2j * np.radians(long_axis(cell.offsets)))
    offsets = in_plane(cell.offsets_of(cell.fibres.places))
    tilts = axial / np.exp(1j * np.angle(offsets)) ** 2
    if np.isfinite(cell.filaments.width):
        # In an image, spokes blur into a hub where they meet, and the paths run round that.
        hub = min(_HUB * cell.filaments.width, equal_radius(cell.size, cell.mask.ndim) / 3)
        tilts = tilts[np.abs(offsets) > hub]
    return {
        Column("order", "ratio", channel=name): abs(axial.sum()) / total if total else np.nan,
        _axis("angle", name): _degrees(axial.sum() * along.conj()) / 2,
        _axis("tilt", name): _degrees(tilts.sum()) / 2,
    }


def network(cell: Cell) -> Numbers:
    return {} if cell.filaments is None else network_numbers(cell.filaments)


def enrichments(cell: Cell, channels: Sequence[str], band: float) -> Numbers:
    """The mean in the nucleus, the rim and the ring, each over that in the cytoplasm.

    `band` is the width of the rim inside the membrane, and of the ring round the nucleus.
    """
    band *= 1 + 1e-9  # So that rounding takes no pixel away.
    depths = cell.depths
    cytoplasm = np.ones(len(cell.places), bool)
    regions: dict[tuple[str, str | None], np.ndarray] = {}
    if cell.nucleus is not None:
        cytoplasm = ~cell.nucleus[cell.mask]
        regions["nucleus/cytoplasm", None] = ~cytoplasm
    regions["enrichment", "membrane"] = cytoplasm & (depths.cell[cell.mask] <= band)
    if depths.away is not None:
        regions["enrichment", "perinuclear"] = cytoplasm & (depths.away[cell.mask] <= band)

    references = cell.signals.compress(cytoplasm, axis=1).mean(axis=1)
    references[references <= 0] = np.nan
    numbers = {}
    for (quantity, compartment), inside in regions.items():
        with np.errstate(invalid="ignore"):  # A region with no pixels has no mean.
            means = cell.signals.compress(inside, axis=1).sum(axis=1) / inside.sum()
        for name, ratio in zip(channels, means / references, strict=True):
            numbers[Column(quantity, "ratio", channel=name, compartment=compartment)] = ratio
    return numbers


def nucleus_over_ring(cell: Cell, channels: Sequence[str]) -> Numbers:
    """Each stain's mean in the nucleus, over that in the ring round it."""
    if cell.whole_nucleus is None or cell.ring is None:
        return {}
    references = _finite_means(cell.ring.pixels)
    references[references <= 1e-9 * np.abs(cell.ring.backgrounds)] = np.nan  # It is rounding.
    ratios = zip(
        _stains(cell, channels), _finite_means(cell.whole_nucleus.pixels) / references, strict=True
    )
    return {Column(_NUCLEUS_OVER_RING, "ratio", channel=name): ratio for name, ratio in ratios}


def polarities(cell: Cell, channels: Sequence[str]) -> Numbers:
    """From the cell's centre to the centre of mass of each stain and each kind of spots."""
    names = [*_stains(cell, channels), *_spot_kinds(cell, channels)]
    masses = np.maximum(cell.signals[: len(names)], 0)
    with np.errstate(invalid="ignore"):  # A channel with no signal has no centre.
        shifts = np.einsum("ck,kd->cd", masses, cell.offsets) / masses.sum(1, keepdims=True)
    radius = equal_radius(cell.size, cell.mask.ndim)
    numbers = {}
    for name, shift, arrow in zip(names, shifts, in_plane(shifts), strict=True):
        numbers[Column("polarity", "ratio", channel=name)] = math.hypot(*shift) / radius
        numbers[_arrow("direction", name)] = _degrees(arrow, least=1e-9 * radius)
    return numbers


def directions_from_nucleus(cell: Cell, channels: Sequence[str]) -> Numbers:
    """To the brightest part of each stain, and to the middle of each kind of spots."""
    if cell.nucleus is None:
        return {}
    arrows = dict(zip(_stains(cell, channels), bright_pointers(cell), strict=True))
    for index, name in enumerate(_spot_kinds(cell, channels), len(cell.pixels)):
        arrows[name] = pointer(cell, index)
    return {
        _arrow("direction from nucleus", name): _degrees(arrow) for name, arrow in arrows.items()
    }


def backgrounds(cell: Cell, channels: Sequence[str]) -> Numbers:
    """What was subtracted from each stain."""
    levels = zip(_stains(cell, channels), cell.backgrounds, strict=True)
    return {Column("background", "record", "intensity", name): level for name, level in levels}


def _stains(cell: Cell, channels: Sequence[str]) -> Sequence[str]:
    return channels[: len(cell.pixels)]


def _spot_kinds(cell: Cell, channels: Sequence[str]) -> Sequence[str]:
    return channels[len(cell.pixels) :][: len(cell.spots)]


def _finite_means(pixels: np.ndarray) -> np.ndarray:
    """Of each row. Outside a cell, pixels may be NaN."""
    is_finite = np.isfinite(pixels)
    with np.errstate(invalid="ignore"):  # A region with no pixels has no mean.
        return np.asarray(np.where(is_finite, pixels, 0).sum(axis=1) / is_finite.sum(axis=1))


def _width_and_length(cell: Cell) -> np.ndarray:
    plane = cell.offsets[:, -2:]
    variances = np.linalg.eigvalsh(plane.T @ plane / len(plane)).clip(0)
    return np.asarray(2 * np.sqrt((cell.mask.ndim + 2) * variances))


def _has_a_perimeter(cell: Cell) -> bool:
    """scikit-image measures it only in 2D, on square pixels."""
    return cell.mask.ndim == 2 and math.isclose(*cell.grid.pixel_size, rel_tol=1e-5)


def _circularity(area: float, girth: float) -> float:
    return 4 * np.pi * area / girth**2 if girth else np.nan


def _solidity(cell: Cell) -> float:
    solid = cell.mask
    if np.ptp(cell.places, axis=0).min() == 0:
        # A hull needs a volume, so that of a single slice is taken in that slice.
        solid = np.squeeze(solid[(slice(1, -1),) * solid.ndim])
    return len(cell.places) / pixels_in_hull(solid) if solid.ndim > 1 else 1.0


def long_axis(offsets: np.ndarray) -> float:
    """Its direction from above, in degrees. A perfectly round cell has NaN."""
    return _degrees((in_plane(offsets) ** 2).sum()) / 2


def _arrow(quantity: str, channel: str) -> Column:
    return Column(quantity, "angle", "degrees", channel, period=360)


def _axis(quantity: str, channel: str | None = None) -> Column:
    return Column(quantity, "angle", "degrees", channel, period=180)


def _degrees(arrow: complex, least: float = 0.0) -> float:
    """The angle of an arrow, or NaN if it is no longer than `least`."""
    return math.degrees(math.atan2(arrow.imag, arrow.real)) if abs(arrow) > least else np.nan
