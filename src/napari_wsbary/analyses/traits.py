"""What can be compared between the cells of a result: their shapes, maps and numbers."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from napari_wsbary.core.steps import checkpoint
from napari_wsbary.rendering.images import Rendering
from napari_wsbary.transport.ordering import tree_order

if TYPE_CHECKING:
    import pandas as pd

_SMOOTHING = 0.15  # Of the radius of a disc or ball of the cell's size.


@dataclass(frozen=True)
class Maps:
    """Each cell's channels on patches that all cells share."""

    channels: tuple[str, ...]
    values: np.ndarray
    """(channels, cells, K)"""
    centres: np.ndarray
    weights: np.ndarray
    compartments: np.ndarray
    """A number for each patch. Nothing is smoothed from one compartment into another."""
    draw: Callable[[np.ndarray], Rendering]
    """(..., K) values on the result's grid, with NaN outside."""

    @property
    def usual_smoothing(self) -> float:
        ndim, offsets = self.centres.shape[1], self.centres - self.weights @ self.centres
        spread = np.abs(np.linalg.det(offsets.T * self.weights @ offsets)) ** (0.5 / ndim)
        return float(f"{_SMOOTHING * np.sqrt(ndim + 2) * spread:.3g}")

    def patterns(self, smoothing: float) -> Iterator[np.ndarray]:
        """For each channel, (cells, K): each cell over its own mean. NaN if it has no signal."""
        blur = self.blur(smoothing)
        for values in self.values:
            checkpoint()
            amounts = values @ self.weights
            is_signal = amounts > np.abs(values) @ self.weights / 2  # Noise has both signs.
            scaled = values / np.where(is_signal, amounts, np.nan)[:, None].astype(np.float32)
            yield np.ascontiguousarray((blur @ scaled.T).T, np.float32)

    def blur(self, width: float) -> Any:
        if not width:
            return sparse.eye_array(len(self.centres), format="csr")
        tree = KDTree(np.c_[self.centres, 10 * width * self.compartments])
        near = tree.sparse_distance_matrix(tree, 2.5 * width, output_type="ndarray")
        shares = np.exp(-0.5 * (near["v"] / width) ** 2) * self.weights[near["j"]]
        shares /= np.bincount(near["i"], shares)[near["i"]]
        return sparse.csr_array((shares.astype(np.float32), (near["i"], near["j"])))


@dataclass(frozen=True)
class Traits:
    what: str
    """What the `clouds` stand for, such as "the outlines"."""
    clouds: np.ndarray
    """(cells, K, d): points of each cell, in one order for all."""
    weights: np.ndarray
    numbers: "pd.DataFrame"
    """A column for each number that can be tested."""
    ratios: frozenset[str]
    """Those that are amounts, and are compared as ratios."""
    angles: Mapping[str, int]
    """Those that are directions, each with its period in degrees."""
    maps: Maps | None = None


def patches_of(points: np.ndarray, weights: np.ndarray, most: int) -> tuple[np.ndarray, Any]:
    """Each point's compact patch, and the sparse matrix that takes the patches' means."""
    order = tree_order(points)
    patch_of = np.empty(len(order), int)
    patch_of[order] = np.arange(len(order)) >> ((len(order) - 1) // most).bit_length()
    shares = (weights + 1e-300) / np.bincount(patch_of, weights + 1e-300)[patch_of]
    return patch_of, sparse.csr_array((shares, (patch_of, np.arange(len(order)))))
