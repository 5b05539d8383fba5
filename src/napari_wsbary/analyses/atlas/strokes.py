"""The filaments' mean direction at each place of the template, and its strokes."""

from typing import Any

import numpy as np

from napari_wsbary.cells.measurements import equal_radius

_ACROSS = 16  # Strokes along the diameter of a disc of the template's area.


def mean_axial(atlas: Any) -> np.ndarray:
    """On the grid: the order, at twice the angle of the direction. NaN where there is none."""
    maps = atlas.traits.maps
    means = (maps.blur(maps.usual_smoothing / 2) @ atlas._axial.mean(axis=1).T).T
    real, imaginary, weight = maps.draw(means).data
    return np.asarray((real + 1j * imaginary) * (1 / np.where(weight > 0, weight, np.nan)))


def strokes_of(atlas: Any) -> np.ndarray:
    """(n, 2, d) starts and steps on a lattice. A stroke's length is the order there."""
    template, axial = atlas._template, mean_axial(atlas)
    grid, from_above = (
        template.grid,
        template.cell.reshape(-1, *template.cell.shape[-2:]).any(axis=0),
    )
    gap = 2 * equal_radius(from_above.sum() * grid.pixel_size[-2:].prod(), 2) / _ACROSS
    middle = np.rint(grid.to_indices(template.hub)).astype(int)
    every = np.maximum(np.rint(gap / grid.pixel_size), 1).astype(int)
    places = np.argwhere(np.isfinite(axial))
    places = places[((places - middle) % every == 0).all(axis=1)]
    chosen = axial[tuple(places.T)]
    plane = 1.1 * gap * np.abs(chosen) * np.exp(0.5j * np.angle(chosen))
    steps = np.zeros(places.shape)
    steps[:, -2], steps[:, -1] = -plane.imag, plane.real
    return np.stack([grid.to_world(places) - steps / 2, steps], axis=1)
