"""Cutting a cell into patches of equal size, in layers from its middle to its membrane.

The nucleus and the cytoplasm are cut apart. All cells get the same numbers of layers and patches,
so that transport can pair the patches of each layer, and no mean changes on the way.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, Self, TypeAlias

import numpy as np

from napari_wsbary.imaging.filters import interpolated
from napari_wsbary.imaging.masks import depth_in, places_of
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

    def means(self, values: np.ndarray) -> np.ndarray:
        """Of values for each grain, along the last axis."""
        return np.asarray(np.add.reduceat(values, self.edges[:-1], axis=-1) / np.diff(self.edges))

    @property
    def centres(self) -> np.ndarray:
        return self.means(self.grains.T).T


class Depths(NamedTuple):
    """Images of the distance from a pixel to the other side of a membrane."""

    cell: np.ndarray
    nucleus: np.ndarray | None
    away: np.ndarray | None
    """From the nucleus, for what lies outside it."""

    @classmethod
    def of(cls, mask: np.ndarray, nucleus: np.ndarray | None, voxel: np.ndarray) -> Self:
        if nucleus is None:
            return cls(depth_in(mask, voxel), None, None)
        return cls(*(depth_in(own, voxel) for own in (mask, nucleus, ~nucleus)))


def cut_cell(depths: Depths, voxel: np.ndarray, layers: Layers) -> list[Patches]:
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
    own = places_of(part)
    divisions = np.ones(part.ndim, int)
    while len(own) * divisions.prod() < _GRAINS * layers * patches:
        sizes = voxel / divisions
        divisions[sizes > 0.99 * sizes.max()] += 1
    offsets = (np.indices(divisions.tolist()).reshape(part.ndim, -1).T + 0.5) / divisions - 0.5
    grains = np.repeat(own.astype(float, order="C"), len(offsets), axis=0)
    grains += np.tile(offsets, (len(own), 1))
    order = np.arange(len(grains))
    if level is not None:
        # Equal levels are shared evenly between two layers, and not by their place in the image.
        values, turns = level(grains), order * 0.618034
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
        match, edges = np.array([order, order]), np.arange(0, len(order) + 1, patches)
        both, weights = np.array([template, centres]), np.array([1.0, 0.0])
        rematch_blocks(both, weights, match, np.array(template, order="C"), order, edges)
        return np.asarray(match[1])
    found = []
    for layer in order.reshape(-1, patches):
        x, y = (_standard(own[layer]) for own in (template, centres))
        tolerance = 0.1 * squared_spacing(y[None]) + 1e-9
        best = assign(x, y, 25 * tolerance, order[:patches])
        for rung in 5, 1:
            best = assign(x, y, rung * tolerance, best.match, best.heights)
        found.append(layer[best.match])
    return np.concatenate(found)


def _standard(points: np.ndarray) -> np.ndarray:
    centred = points - points.mean(axis=0)
    return np.asarray(centred / (centred.std() or 1.0))
