"""The filaments' mean direction as strokes on the template."""

import numpy as np

from napari_wsbary.analyses.atlas.template import Template
from napari_wsbary.cells.measurements import equal_radius

_ACROSS = 16  # Strokes along the diameter of a disc of the template's area.


def strokes_of(template: Template, axial: np.ndarray) -> np.ndarray:
    """(n, 2, d) starts and steps on a lattice. A stroke's length is the order there.

    `axial` is a complex image: the order, at twice the angle of the direction.
    """
    grid = template.grid
    from_above = template.cell.reshape(-1, *template.cell.shape[-2:]).any(axis=0)
    gap = 2 * equal_radius(from_above.sum() * grid.pixel_size[-2:].prod(), 2) / _ACROSS
    pixels_apart = np.maximum(np.rint(gap / grid.pixel_size), 1).astype(int)
    middle = np.rint(grid.to_indices(template.hub)).astype(int)
    places = np.argwhere(np.isfinite(axial))
    places = places[((places - middle) % pixels_apart == 0).all(axis=1)]
    values = axial[tuple(places.T)]
    in_plane = 1.1 * gap * np.abs(values) * np.exp(0.5j * np.angle(values))
    steps = np.zeros(places.shape)
    steps[:, -2], steps[:, -1] = -in_plane.imag, in_plane.real
    return np.stack([grid.to_world(places) - steps / 2, steps], axis=1)
