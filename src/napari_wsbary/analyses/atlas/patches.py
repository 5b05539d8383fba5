"""Cutting a cell into patches of equal size, in layers from its middle to its membrane.

The nucleus and the cytoplasm are cut apart. All cells get the same numbers of layers and patches,
so that transport can pair the patches of each layer, and no mean changes on the way.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TypeAlias

import numpy as np

from napari_wsbary.cells.depths import Depths
from napari_wsbary.imaging.filters import interpolated
from napari_wsbary.imaging.masks import places_of
from napari_wsbary.solve.pyramid import squared_spacing
from napari_wsbary.transport.auction import assign
from napari_wsbary.transport.blocks import rematch_blocks
from napari_wsbary.transport.ordering import equal_parts
from napari_wsbary.transport.small_assignment import BLOCK

_MEMBRANE = 0.5  # Its pull on the layers, against the envelope's. Organelles crowd the nucleus.
_GRAINS = 8  # To a patch, at least. Pixels are divided until there are that many.

Layers: TypeAlias = tuple[tuple[int, int], ...]
"""For the nucleus, if there is one, and for the rest: its layers, and the patches in each."""


@dataclass(frozen=True)
class Patches:
    """One compartment. Its grains, the parts of its pixels, are listed patch by patch."""

    grains: np.ndarray
    """(M, d) indices"""
    pixels: np.ndarray
    """For each grain, which of the cell's pixels it lies in."""
    ranks: np.ndarray
    """For each grain, the share of the compartment that lies further in."""
    edges: np.ndarray
    """Where each patch's grains begin, and where those of the last end."""

    def means(self, values: np.ndarray) -> np.ndarray:
        """Each patch's mean, of values that have an entry for each grain along the last axis."""
        return np.asarray(np.add.reduceat(values, self.edges[:-1], axis=-1) / np.diff(self.edges))

    @property
    def centres(self) -> np.ndarray:
        return self.means(self.grains.T).T


def cut_cell(depths: Depths, voxel: np.ndarray, layers: Layers) -> list[Patches]:
    """The patches of the nucleus, if there is one, and those of the rest."""
    mask = depths.cell > 0

    def inwards(depth: np.ndarray, at: np.ndarray) -> np.ndarray:
        return np.asarray(-interpolated(depth[None], at)[0])

    def outwards(at: np.ndarray) -> np.ndarray:
        """Near either membrane only the distance to it counts, so thin rims stay thin."""
        depth, away = interpolated(np.array([depths.cell, depths.away]), at)
        return np.asarray(_MEMBRANE / depth - 1 / away)

    if depths.nucleus is None:
        return [cut(mask, mask, voxel, *layers[0], partial(inwards, depths.cell))]
    nucleus = depths.nucleus > 0
    return [
        cut(nucleus, mask, voxel, *layers[0], partial(inwards, depths.nucleus)),
        cut(mask & ~nucleus, mask, voxel, *layers[1], outwards),
    ]


def cut(
    part: np.ndarray,
    mask: np.ndarray,
    voxel: np.ndarray,
    layers: int,
    patches: int,
    level: Callable[[np.ndarray], np.ndarray] | None = None,
) -> Patches:
    """The `part` of a cell's `mask`, in `layers` of rising `level`."""
    places = places_of(part)
    divisions = np.ones(part.ndim, int)
    while len(places) * divisions.prod() < _GRAINS * layers * patches:
        sizes = voxel / divisions
        divisions[sizes > 0.99 * sizes.max()] += 1
    offsets = (np.indices(divisions.tolist()).reshape(part.ndim, -1).T + 0.5) / divisions - 0.5
    grains = np.repeat(places.astype(float, order="C"), len(offsets), axis=0)
    grains += np.tile(offsets, (len(places), 1))
    order = np.arange(len(grains))
    if level is not None:
        # Equal levels are shared evenly between two layers, and not by their place in the image.
        values = level(grains)
        turns = order * 0.618034
        order = np.argsort(values + 1e-9 * np.ptp(values) * (turns - np.floor(turns)))
    ranks = np.empty(len(order))
    ranks[order] = (np.arange(len(order)) + 0.5) / len(order)
    edges = equal_parts(grains * np.tile(voxel, (len(grains), 1)), order, layers, patches)
    pixels = np.flatnonzero(part[mask])[order // len(offsets)]
    return Patches(grains.take(order, axis=0), pixels, ranks[order], edges)


def matched(template: np.ndarray, centres: np.ndarray, patches: int) -> np.ndarray:
    """For each patch of the template, the cell's patch that transport gives it, in its layer."""
    order = np.arange(len(template))
    if patches <= BLOCK:
        match = np.array([order, order])
        edges = np.arange(0, len(order) + 1, patches)
        both = np.array([template, centres])
        weights = np.array([1.0, 0.0])  # The template alone says where the patches belong.
        rematch_blocks(both, weights, match, np.array(template, order="C"), order, edges)
        return np.asarray(match[1])
    partners = []
    for layer in order.reshape(-1, patches):
        x, y = _standard(template[layer]), _standard(centres[layer])
        tolerance = 0.1 * squared_spacing(y[None]) + 1e-9
        best = assign(x, y, 25 * tolerance, order[:patches])
        for rung in 5, 1:
            best = assign(x, y, rung * tolerance, best.match, best.heights)
        partners.append(layer[best.match])
    return np.concatenate(partners)


def _standard(points: np.ndarray) -> np.ndarray:
    centred = points - points.mean(axis=0)
    return np.asarray(centred / (centred.std() or 1.0))
