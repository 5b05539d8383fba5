"""The directions that filaments prefer at each place of an atlas, as seen from above.

A family is a peak in the distribution of directions there, so those that cross stay apart.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from napari_wsbary.analyses.atlas.result import Atlas
from napari_wsbary.cells.measurements import equal_radius
from napari_wsbary.cells.network_numbers import FILAMENTS
from napari_wsbary.cells.table import CellTable
from napari_wsbary.core.grid import Grid, make_affine
from napari_wsbary.core.rows import blocks_of

RADIUS = 40
"""That of a disc of the cell's area, in pixels of the families' grid."""

_ANGLES = 36
_ANGLE_BLUR = np.radians(12)
_FINEST_BLUR, _WIDEST_BLUR = 0.07 * RADIUS, 0.2 * RADIUS
_ENOUGH = 60  # Filaments under the blur, in all cells together. It widens to take in so many.
_REGION = 0.6 * RADIUS  # The blur under which a faint family may prove itself.
_FAR_MORE = 2.5  # A ratio of variances that directions at random seldom reach.
_FAINT = 0.4  # The score that it must still have at the place itself.
# The standard errors by which the main family of a place, and any other, must rise above the valley
# beside it. Among directions at random, the highest peak stands out far more than the next.
_MAIN_SCORE, _OTHER_SCORE = 4.4, 2.2
_FEW = 30  # So few filaments can hardly reach those scores, which are lowered for them.
_CONTRAST = 0.25  # The least that a family rises, as a share of the mean over all directions.
_CONTRAST_OF_A_MEAN = 0.55  # That of an order of 0.15.
_SPARSEST = 0.2  # Of the cell's mean density. Nothing is drawn where filaments are fewer.


class Families(NamedTuple):
    """The arrays are (rows, columns, angles), and hold 0 where no family has its peak."""

    grid: Grid
    inside: np.ndarray
    """(rows, columns): 1 in the cell, and falling to a half at its edge."""
    axial: np.ndarray
    """Each family's direction, as a complex number of length 1 at twice its angle."""
    clarity: np.ndarray
    """How far it stands out. From 1 on it counts as a preferred direction."""
    density: np.ndarray
    """How much filament runs that way."""


class _Peaks(NamedTuple):
    """A distribution of directions at each place. The other arrays are 0 but at its peaks."""

    density: np.ndarray
    axial: np.ndarray
    rise: np.ndarray
    """Above the higher of the valleys on its two sides."""
    score: np.ndarray
    """From 1 on, chance hardly explains that."""


def families_of(atlas: Atlas) -> Families:
    template, table = atlas.template, atlas.cell_table
    footprint = template.cell.reshape(-1, *template.cell.shape[-2:]).any(axis=0)
    step = equal_radius(footprint.sum(), 2) / RADIUS
    nodes = np.mgrid[tuple(slice(0, side - 1 + step, step) for side in footprint.shape)]

    def at_nodes(image: np.ndarray) -> np.ndarray:
        smooth = ndimage.gaussian_filter(image, max(step / 2, 0.7), mode="constant")
        return np.asarray(ndimage.map_coordinates(smooth, nodes, order=1))

    inside = at_nodes(footprint.astype(float))
    harmonics = np.array([at_nodes(image) for image in _from_above(atlas)])
    harmonics *= inside.sum() / (harmonics[0].real.sum() or 1)
    pixel = step * float(template.grid.pixel_size[-1])
    length = table.values("length/area", FILAMENTS) @ table.values("area") / pixel
    # Long lines of this total length pass through a blur of width 1 so many times.
    crossings = max(2 * np.sqrt(np.pi) * length / inside.sum(), 1e-9)
    middles = _filament_count(table) / inside.sum()  # What counts where filaments are short.
    blur = float(np.clip(_ENOUGH / crossings, _FINEST_BLUR, _WIDEST_BLUR))
    frame, turns = _frame_for(harmonics, np.array(ndimage.center_of_mass(inside)))

    def peaks_under(width: float) -> _Peaks:
        density = _density(_blurred(harmonics / frame, width) * frame)
        count = np.hypot(crossings * width, 4 * np.pi * width**2 * middles)
        if turns:  # A straight line's angle to the radius changes along it, as if it were several.
            count *= 2
        return _peaks(density, count, len(harmonics))

    density, axial, rise, local_score = peaks_under(blur)
    regional_score = ndimage.maximum_filter1d(peaks_under(_REGION).score, 5, mode="wrap")
    score = np.minimum(np.maximum(local_score, regional_score), local_score / _FAINT)
    contrast = rise / (_CONTRAST * density.mean(axis=-1, keepdims=True)).clip(1e-9)
    if atlas.distributions is None:
        # Crossing families nearly cancel in a mean, so it is drawn even where it is weak.
        score = contrast * _CONTRAST / _CONTRAST_OF_A_MEAN
    has_filaments = _blurred(harmonics[0].real, blur / 2) > _SPARSEST
    clarity = np.minimum(score, contrast) * has_filaments[..., None]

    origin = template.grid.to_world(np.zeros(template.cell.ndim))[-2:]
    grid = Grid.of(inside.shape, make_affine([pixel, pixel], origin))
    return Families(grid, _blurred(inside, 0.6), axial, clarity, density)


def _from_above(atlas: Atlas) -> np.ndarray:
    """Complex images of the cells' mean: its weight, and then each harmonic that the atlas has."""
    assert atlas.filament_maps is not None
    real, imaginary, weight = atlas.filament_maps.mean()
    parts = [weight, np.zeros_like(weight), real, imaginary]
    if atlas.distributions is not None:
        blocks = blocks_of(atlas.distributions.harmonics)
        total = np.sum([block.sum(axis=0, dtype=float) for block in blocks], axis=0)
        parts += list(total / len(atlas.names))
    images = np.nan_to_num(atlas.template.draw(np.array(parts)).data)
    flat = images.sum(axis=1) if atlas.cell.ndim == 3 else images
    return np.asarray(flat[::2] + 1j * flat[1::2], complex)


def _filament_count(table: CellTable) -> float:
    """Half the free ends in all cells, by Euler's formula. It is 0 if the table is too old."""
    if table.find("junctions", FILAMENTS) is None:
        return 0.0
    length, branch_length, loops, pieces, junctions = (
        table.values(title, FILAMENTS)
        for title in ("length", "branch length", "loops", "pieces", "junctions")
    )
    return float(np.nansum(length / branch_length - loops + pieces - junctions) / 2)


def _frame_for(harmonics: np.ndarray, centre: np.ndarray) -> tuple[np.ndarray, bool]:
    """The harmonics of the direction that angles are blurred from, and whether that turns.

    Spokes and arcs turn from place to place, so a plain blur smears them. It is the radius if that
    keeps far more of the directions, and else the x axis.
    """
    rows, columns = np.indices(harmonics.shape[1:])
    outwards = np.arctan2(centre[0] - rows, columns - centre[1])
    radius = np.exp(2j * np.multiply.outer(np.arange(len(harmonics)), outwards))
    turning, fixed = (_density(_blurred(harmonics / frame, _REGION)) for frame in (radius, 1))
    if turning.var(axis=-1).sum() > _FAR_MORE * fixed.var(axis=-1).sum():
        return radius, True
    return np.ones_like(radius), False


def _blurred(images: np.ndarray, width: float) -> np.ndarray:
    axes = images.ndim - 2, images.ndim - 1
    return np.asarray(ndimage.gaussian_filter(images, width, mode="constant", axes=axes))


def _tapers(count: int) -> np.ndarray:
    """What the blur over the angles leaves of each harmonic, from the 0th on."""
    return np.exp(-2 * (np.arange(count) * _ANGLE_BLUR) ** 2)


def _density(harmonics: np.ndarray) -> np.ndarray:
    """(rows, columns, angles). Its mean over the angles is the 0th harmonic."""
    tapered = np.moveaxis(harmonics, 0, -1).conj() * _tapers(len(harmonics))
    return np.maximum(np.fft.irfft(tapered, _ANGLES, norm="forward"), 0)


def _peaks(density: np.ndarray, count: float, harmonics: int) -> _Peaks:
    """`count` filaments make a density of 1."""
    before, after = np.roll(density, 1, axis=-1), np.roll(density, -1, axis=-1)
    is_peak = (density > before) & (density >= after)
    rows, columns, tops = np.nonzero(is_peak)
    heights = density[is_peak]
    valleys = []
    for way in 1, -1:
        walk = density[rows[:, None], columns[:, None], _round_from(tops, way)]
        is_past_a_higher = np.logical_or.accumulate(walk > heights[:, None], axis=1)
        valleys.append(np.where(is_past_a_higher, np.inf, walk).min(axis=1))
    shifts = (before - after)[is_peak] / (before - 2 * density + after)[is_peak] / 2
    axial, rise = np.zeros(density.shape, complex), np.zeros(density.shape)
    axial[is_peak] = np.exp(2j * np.pi * (tops + shifts) / _ANGLES)
    rise[is_peak] = heights - np.maximum(*valleys)
    # Filaments fall into directions as counts do, so the variance is the peak plus the valley.
    gain = 2 * (_tapers(harmonics) ** 2).sum() - 1
    error = np.sqrt(gain * (2 * density - rise) / count)
    leniency = np.sqrt(np.minimum(count * density.mean(axis=-1, keepdims=True) / _FEW, 1))
    scores = rise / (error * leniency).clip(1e-9)
    score = np.minimum(scores / _OTHER_SCORE, scores.max(axis=-1, keepdims=True) / _MAIN_SCORE)
    return _Peaks(density, axial, rise, score)


def _round_from(starts: np.ndarray, way: int) -> np.ndarray:
    return np.asarray((starts[:, None] + way * np.arange(_ANGLES)) % _ANGLES)
