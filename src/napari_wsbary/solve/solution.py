"""What every solver returns."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from napari_wsbary.core.notes import Note
from napari_wsbary.transport.high_powers import power_mean


class Cloud(NamedTuple):
    """Bare weighted points. The weights sum to 1."""

    points: np.ndarray
    weights: np.ndarray

    @classmethod
    def uniform(cls, points: np.ndarray) -> Self:
        return cls(points, np.full(len(points), 1 / len(points)))

    def merged(self) -> "Cloud":
        """The same mass, with points that coincide made one."""
        points, which = np.unique(self.points, axis=0, return_inverse=True)
        return Cloud(points, np.bincount(which.ravel(), self.weights))


@dataclass(frozen=True)
class Solution:
    """K weighted points, and the (N, K, d) place in each input that each is matched to."""

    points: np.ndarray
    weights: np.ndarray
    partners: np.ndarray
    converged: bool
    notes: tuple[Note, ...] = ()
    present: np.ndarray | None = None
    """With a reach: (N, K), whether there is a partner. If not, the point stands in for it."""
    left_out: tuple[np.ndarray, ...] = ()
    """With a reach: each input's points that have no partner."""

    @classmethod
    def uniform(cls, points: np.ndarray, partners: np.ndarray, converged: bool) -> Self:
        return cls(*Cloud.uniform(points), partners, converged)


def common_pieces(masses: Sequence[np.ndarray], least: float) -> tuple[np.ndarray, np.ndarray]:
    """Cut several lists of masses, each summing to 1, wherever any of them has a boundary.

    Returns the pieces heavier than `least`, and for each list the entry that each piece lies in.
    """
    ends = [np.cumsum(weights) for weights in masses]
    cuts = np.unique(np.concatenate([[0], *ends]))
    heavy = np.diff(cuts) > least
    middles = ((cuts[1:] + cuts[:-1]) / 2)[heavy]
    entries = [np.searchsorted(sums, middles).clip(max=len(sums) - 1) for sums in ends]
    return np.diff(cuts)[heavy], np.array(entries)


def match_distances(
    points: np.ndarray, weights: np.ndarray, partners: Iterable[np.ndarray], p: float
) -> np.ndarray:
    """For each input, the p-th root of the mean of ``|point - partner|^p``."""
    distances = []
    for places in partners:
        gaps = places - points
        distances.append(power_mean(np.sqrt(np.einsum("kd,kd->k", gaps, gaps)), weights, p))
    return np.array(distances)
