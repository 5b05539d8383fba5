"""A guaranteed floor under the optimal F, for p = 2, from potentials on a grid.

For any ψᵢ with Σ wᵢ ψᵢ = 0, F* ≥ Σ wᵢ ∫ minₓ (|x - y|² - ψᵢ(x)) dμᵢ(y), with x in the inputs' box.
With ψ multilinear between nodes, the minimum over the nodes exceeds the true one by at most
Σ h²/4. Less |y|² it is concave in y, so interpolating it overstates it by at most Σ h² t (1 - t) at
the fraction t of a cell. Both are subtracted. Any ψ gives a valid bound; the ascent only raises it.
"""

import math
from dataclasses import dataclass
from functools import reduce
from itertools import product
from typing import Self

import numpy as np
from scipy import fft

from napari_wsbary.core.steps import Progress, Steps, Workers
from napari_wsbary.solve.solution import Cloud
from napari_wsbary.transport.envelope import transform_and_send

_NODES_IN_ALL = 2_500_000
_MOST_CELLS, _FEWEST_CELLS = 512, 8
_NODE_VISITS_A_LEVEL = 25_000_000
_FEWEST_STEPS, _MOST_STEPS = 12, 200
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
        extent = np.maximum(high - low, 1e-4 * (high - low).max())
        candidates: list[Self] = []
        for depth, across in product(range(7), (_FEWEST_CELLS, 10, 12)):
            cells = np.ceil(across * extent / extent.max()).astype(int) << depth
            fits = inputs * math.prod(cells + 1) <= _NODES_IN_ALL and cells.max() <= _MOST_CELLS
            if fits or not candidates:
                candidates.append(cls(low, extent / cells, tuple((cells + 1).tolist()), depth))
        return candidates[-1]

    def spread(self, cloud: Cloud) -> tuple[np.ndarray, float]:
        """The cloud's mass shared among the nodes, and what that may add to its mean cost."""
        places = np.ascontiguousarray(((cloud.points - self.low) / self.steps).T)
        below = np.clip(places.astype(int), 0, np.array(self.shape)[:, None] - 2)
        within = np.clip(places - below, 0, 1)
        mass = np.zeros(math.prod(self.shape))
        for corner in product((0, 1), repeat=len(self.shape)):
            offset = np.array(corner)[:, None]
            shares = np.where(offset, within, 1 - within).prod(axis=0) * cloud.weights
            mass += np.bincount(np.ravel_multi_index(below + offset, self.shape), shares, len(mass))
        excess = np.einsum("a,ak,k->", self.steps**2, within * (1 - within), cloud.weights)
        return mass.reshape(self.shape), float(excess)


def lower_bound(
    masses: np.ndarray, weights: np.ndarray, lattice: Lattice, workers: Workers
) -> Steps[float]:
    """The bound for inputs that lie on the nodes, by ascent from a coarse grid to the lattice."""
    levels = [masses]
    for _ in range(lattice.depth):
        levels.insert(0, _coarser(levels[0]))
    potentials, value = np.zeros(levels[0].shape), 0.0
    for index, level in enumerate(levels):
        if index:
            potentials = _finer(potentials)
        steps = lattice.steps * 2 ** (lattice.depth - index)
        event = Progress("Bounding from below", index, len(levels))
        value, potentials = yield from _ascend(potentials, level, weights, steps, workers, event)
    return value - float((lattice.steps**2).sum()) / 4


def _ascend(
    potentials: np.ndarray,
    masses: np.ndarray,
    weights: np.ndarray,
    steps: np.ndarray,
    workers: Workers,
    event: Progress,
) -> Steps[tuple[float, np.ndarray]]:
    """Step along (-Δ)⁻¹ of the mass that the inputs send unequally, with momentum."""
    shape = masses.shape[1:]
    waves = (
        (2 - 2 * np.cos(np.linspace(0, np.pi, n))) / h**2 for n, h in zip(shape, steps, strict=True)
    )
    laplacian = reduce(np.add.outer, waves).astype(np.float32)
    laplacian.flat[0] = np.inf
    # A node on a face of the box stands for half a cell.
    per_cell = reduce(
        np.multiply.outer, (np.pad(np.ones(n - 2), 1, constant_values=2) for n in shape)
    )
    values = np.empty(len(masses))
    pulls = np.empty(masses.shape, np.float32)
    axes = tuple(range(1, masses.ndim))

    def evaluate(group: np.ndarray) -> None:
        for i in group:
            values[i], sent = transform_and_send(potentials[i], masses[i], steps)
            pulls[i] = sent * per_cell
        pulls[group] = fft.idctn(fft.dctn(pulls[group], 1, axes=axes) / laplacian, 1, axes=axes)

    groups = np.array_split(np.arange(len(masses)), min(len(masses), max(2, masses.size // 50_000)))
    rate = 0.1 / float(
        np.mean((masses**2).sum(axis=axes))
    )  # The nodes that an input covers, in effect.
    best = (-np.inf, potentials)
    last = -np.inf
    velocity = np.zeros(masses.shape, np.float32)
    for _ in range(int(np.clip(_NODE_VISITS_A_LEVEL / masses.size, _FEWEST_STEPS, _MOST_STEPS))):
        potentials -= np.einsum("i,i...->...", weights, potentials)
        yield from workers.map(evaluate, groups, event)
        value = float((weights * values).sum())
        if value > best[0]:
            best = value, potentials
        rate, keep = (rate * 1.05, _MOMENTUM) if value > last else (rate * 0.7, _MOMENTUM / 2)
        pulls -= np.einsum("i,i...->...", weights.astype(np.float32), pulls)
        velocity *= keep
        velocity -= np.float32(rate) * pulls
        potentials, last = potentials + velocity, value
    return best


def _coarser(masses: np.ndarray) -> np.ndarray:
    for axis in range(1, masses.ndim):
        fine = np.moveaxis(masses, axis, 0)
        coarse = fine[::2].copy()
        coarse[:-1] += fine[1::2] / 2
        coarse[1:] += fine[1::2] / 2
        masses = np.moveaxis(coarse, 0, axis)
    return np.ascontiguousarray(masses)


def _finer(potentials: np.ndarray) -> np.ndarray:
    """Cubic in between, since the kinks of a linear ψ would scatter the mass."""
    for axis in range(1, potentials.ndim):
        coarse = np.moveaxis(potentials, axis, 0)
        fine = np.empty((2 * len(coarse) - 1, *coarse.shape[1:]))
        fine[::2], fine[1::2] = coarse, (coarse[1:] + coarse[:-1]) / 2
        fine[3:-3:2] += (coarse[1:-2] + coarse[2:-1] - coarse[:-3] - coarse[3:]) / 16
        potentials = np.moveaxis(fine, 0, axis)
    return np.ascontiguousarray(potentials)
