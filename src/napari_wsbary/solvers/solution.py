"""What every solver returns."""

from dataclasses import dataclass
from typing import Self

import numpy as np


@dataclass(frozen=True)
class Solution:
    """K weighted points, and the (N, K, d) place in each input that each is matched to."""

    points: np.ndarray
    weights: np.ndarray
    partners: np.ndarray
    converged: bool

    @classmethod
    def uniform(cls, points: np.ndarray, partners: np.ndarray, converged: bool) -> Self:
        return cls(points, np.full(len(points), 1 / len(points)), partners, converged)


def match_costs(
    points: np.ndarray, weights: np.ndarray, partners: np.ndarray, p: float
) -> np.ndarray:
    """For each input, the mean of ``|point - partner|^p``."""
    costs = np.empty(len(partners))
    for i, own in enumerate(partners):
        gaps = own - points
        costs[i] = np.einsum("k,k->", weights, np.einsum("kd,kd->k", gaps, gaps) ** (p / 2))
    return costs
