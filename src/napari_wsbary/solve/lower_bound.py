"""A guaranteed floor under the optimal F, for p = 2, from potentials on a grid.

For any ψᵢ with Σ wᵢ ψᵢ = 0, F* ≥ Σ wᵢ ∫ minₓ (|x - y|² - ψᵢ(x)) dμᵢ(y), with x in the inputs' box.
With ψ multilinear between nodes, the minimum over the nodes exceeds the true one by at most
Σ h²/4. Less |y|² it is concave in y, so interpolating it overstates it by at most Σ h² t (1 - t) at
the fraction t of a cell. Both are subtracted. Any ψ gives a valid bound; the ascent only raises it.

The ascent sees the inputs blurred by the grid. `Floor` can fit ψ to their very points, and take the
minimum at those, which leaves only the first loss.
"""

import math
from dataclasses import dataclass
from functools import reduce
from itertools import product
from typing import Self

import numpy as np
import scipy

from napari_wsbary.core.steps import Progress, Steps, Workers
from napari_wsbary.imaging.filters import interpolated
from napari_wsbary.imaging.masks import places_of
from napari_wsbary.solve.solution import Cloud
from napari_wsbary.transport.cheapest import transform_at
from napari_wsbary.transport.envelope import lower_envelope, transform_and_send
from napari_wsbary.transport.ordering import tree_order

_NODES_IN_ALL = 2_500_000
_MOST_CELLS, _FEWEST_CELLS = 512, 8
_NODE_VISITS_A_LEVEL, _NODES_A_TASK = 25_000_000, 50_000
_FEWEST_STEPS, _MOST_STEPS = 12, 200
_PATIENCE, _STALLED = 6, 0.015  # Steps, and their gain as a share of the gap.
_FINE_ENOUGH = 0.2  # What the grid loses, as a share of the gap.
_MOMENTUM = 0.85


@dataclass(frozen=True)
class Lattice:
    """Nodes over a box. Every axis has a number of cells that can be halved `depth` times."""

    low: np.ndarray
    steps: np.ndarray
    shape: tuple[int, ...]
    depth: int

    @classmethod
    def over(cls, low: np.ndarray, high: np.ndarray, inputs: int) -> Self:
        """The finest lattice over this box that so many inputs leave room for."""
        extent = np.maximum(high - low, 1e-4 * (high - low).max())
        candidates: list[Self] = []
        for depth, across in product(range(7), (_FEWEST_CELLS, 10, 12)):
            cells = np.ceil(across * extent / extent.max()).astype(int) << depth
            fits = inputs * math.prod(cells + 1) <= _NODES_IN_ALL and cells.max() <= _MOST_CELLS
            if fits or not candidates:
                candidates.append(cls(low, extent / cells, tuple((cells + 1).tolist()), depth))
        return candidates[-1]

    @property
    def loss(self) -> float:
        """By how much a minimum over the nodes can exceed that over the box."""
        return float((self.steps**2).sum()) / 4

    @property
    def nodes(self) -> np.ndarray:
        return np.asarray(self.low + places_of(np.ones(self.shape, bool)) * self.steps)

    def coarser(self, times: int) -> Self:
        shape = tuple(((length - 1) >> times) + 1 for length in self.shape)
        return type(self)(self.low, self.steps * 2**times, shape, self.depth - times)

    def spread(self, cloud: Cloud) -> np.ndarray:
        """The cloud's mass, shared among the nodes."""
        places = np.ascontiguousarray(((cloud.points - self.low) / self.steps).T)
        below = np.clip(places.astype(int), 0, np.array(self.shape)[:, None] - 2)
        within = np.clip(places - below, 0, 1)
        mass = np.zeros(math.prod(self.shape))
        for corner in product((0, 1), repeat=len(self.shape)):
            offset = np.array(corner)[:, None]
            shares = np.where(offset, within, 1 - within).prod(axis=0) * cloud.weights
            mass += np.bincount(np.ravel_multi_index(below + offset, self.shape), shares, len(mass))
        return mass.reshape(self.shape)


@dataclass(frozen=True)
class Floor:
    """A bound for centred inputs, and the potentials that give it."""

    value: float
    lattice: Lattice
    potentials: np.ndarray

    def fitted(self, index: int, cloud: Cloud) -> np.ndarray:
        """The highest potential that gives each point of this input the minimum that it has."""
        lattice = self.lattice
        minima = -self.potentials[index]
        for axis, step in enumerate(lattice.steps):
            lower_envelope(minima, axis, step)
        points = cloud.points[cloud.weights > 0]
        points = points[tree_order(points)]
        at = ((points - lattice.low) / lattice.steps).clip(0, np.subtract(lattice.shape, 1))
        minima_and_slopes = np.array([minima, *np.gradient(minima, *lattice.steps)])
        minima_at_points, *slopes = interpolated(minima_and_slopes, at)
        targets = points - np.transpose(slopes) / 2
        return transform_at(lattice.nodes, points, minima_at_points, targets).reshape(lattice.shape)

    def exactly(self, index: int, cloud: Cloud) -> float:
        """This input's term of the bound, from the minimum at each of its points."""
        potential, nodes = self.potentials[index], self.lattice.nodes
        slopes = np.reshape(np.gradient(potential, *self.lattice.steps), (potential.ndim, -1)).T
        order = tree_order(nodes)
        targets = nodes - slopes / 2
        minima = transform_at(cloud.points, nodes[order], potential.ravel()[order], targets[order])
        return float(np.einsum("k,k->", minima, cloud.weights)) - self.lattice.loss


def lower_bound(
    masses: np.ndarray,
    weights: np.ndarray,
    lattice: Lattice,
    variance: float,
    upper: float,
    workers: Workers,
) -> Steps[Floor]:
    """Raise the bound on ever finer grids, until the next could close little of the gap to `upper`.

    `masses` are the inputs on the lattice, and `variance` is theirs before they were spread.
    """
    levels = [masses]
    for _ in range(lattice.depth):
        levels.insert(0, _coarser(levels[0]))
    potentials = np.zeros(levels[0].shape)
    for index, level in enumerate(levels):
        grid = lattice.coarser(lattice.depth - index)
        event = Progress("Bounding from below", index, len(levels))
        start = _finer(potentials) if index else potentials
        value, potentials = yield from _ascend(start, level, weights, grid, upper, workers, event)
        # Spreading adds Σ h² t (1 - t) to the variance, so that gives the second loss.
        pooled = np.einsum("i,i...->...", weights, level).ravel()
        loss = grid.loss + float(np.einsum("k,kd->", pooled, grid.nodes**2)) - variance
        if loss < _FINE_ENOUGH * (upper - value):
            break
    return Floor(value - loss, grid, potentials)


def _ascend(
    potentials: np.ndarray,
    masses: np.ndarray,
    weights: np.ndarray,
    lattice: Lattice,
    upper: float,
    workers: Workers,
    event: Progress,
) -> Steps[tuple[float, np.ndarray]]:
    """Step along (-Δ)⁻¹ of the mass that the inputs send unequally, with momentum.

    Returns the highest value that was met, and its potentials.
    """
    shape, steps = lattice.shape, lattice.steps
    eigenvalues = [
        (2 - 2 * np.cos(np.linspace(0, np.pi, length))) / step**2
        for length, step in zip(shape, steps, strict=True)
    ]
    laplacian = reduce(np.add.outer, eigenvalues).astype(np.float32)
    laplacian.flat[0] = np.inf
    # A node on a face of the box stands for half a cell.
    along_axes = [np.pad(np.ones(length - 2), 1, constant_values=2) for length in shape]
    per_cell = reduce(np.multiply.outer, along_axes)
    values = np.empty(len(masses))
    pulls = np.empty(masses.shape, np.float32)
    axes = tuple(range(1, masses.ndim))

    def evaluate(group: slice) -> None:
        values[group], sent = transform_and_send(potentials[group], masses[group], steps)
        waves = scipy.fft.dctn(np.multiply(sent, per_cell, dtype=np.float32), 1, axes=axes)
        pulls[group] = scipy.fft.idctn(waves / laplacian, 1, axes=axes)

    size = max(1, _NODES_A_TASK // masses[0].size)
    groups = [slice(first, first + size) for first in range(0, len(masses), size)]
    # In proportion to the nodes that an input covers, in effect.
    rate = 0.1 / float(np.mean((masses**2).sum(axis=axes)))
    best_value, best_potentials = -np.inf, potentials
    last_value = -np.inf
    records = [-np.inf] * _PATIENCE
    velocity = np.zeros(masses.shape, np.float32)
    for _ in range(int(np.clip(_NODE_VISITS_A_LEVEL / masses.size, _FEWEST_STEPS, _MOST_STEPS))):
        potentials -= np.einsum("i,i...->...", weights, potentials)
        yield from workers.map(evaluate, groups, event)
        value = float((weights * values).sum())
        if value > best_value:
            best_value, best_potentials = value, potentials
        if best_value - records[-_PATIENCE] < _STALLED * max(upper - best_value, lattice.loss):
            break
        records.append(best_value)
        if value > last_value:
            rate *= 1.05
            velocity *= _MOMENTUM
        else:
            rate *= 0.7
            velocity *= _MOMENTUM / 2
        pulls -= np.einsum("i,i...->...", weights.astype(np.float32), pulls)
        velocity -= np.float32(rate) * pulls
        potentials = potentials + velocity
        last_value = value
    return best_value, best_potentials


def _coarser(masses: np.ndarray) -> np.ndarray:
    """Move each input's mass to a lattice of every other node."""
    for axis in range(1, masses.ndim):
        fine = np.moveaxis(masses, axis, 0)
        coarse = fine[::2].copy()
        coarse[:-1] += fine[1::2] / 2
        coarse[1:] += fine[1::2] / 2
        masses = np.moveaxis(coarse, 0, axis)
    return np.ascontiguousarray(masses)


def _finer(potentials: np.ndarray) -> np.ndarray:
    """Interpolate onto the next lattice. It is cubic, as a linear ψ's kinks would scatter mass."""
    for axis in range(1, potentials.ndim):
        coarse = np.moveaxis(potentials, axis, 0)
        fine = np.empty((2 * len(coarse) - 1, *coarse.shape[1:]))
        fine[::2], fine[1::2] = coarse, (coarse[1:] + coarse[:-1]) / 2
        fine[3:-3:2] += (coarse[1:-2] + coarse[2:-1] - coarse[:-3] - coarse[3:]) / 16
        potentials = np.moveaxis(fine, 0, axis)
    return np.ascontiguousarray(potentials)
