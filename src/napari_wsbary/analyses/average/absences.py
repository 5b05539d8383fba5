"""What a reach has left out of a barycenter."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from napari_wsbary.core.errors import InputError
from napari_wsbary.core.frozen import Frozen
from napari_wsbary.core.units import unit_label
from napari_wsbary.solve.resampling import Problem
from napari_wsbary.solve.solution import Solution

_LITTLE = 0.5  # Of the median share: an input of which less is used is an outlier.


@dataclass(frozen=True, eq=False, repr=False)
class Absences(Frozen):
    """Which of N inputs have a partner for each of K points, and the samples that have none."""

    present: np.ndarray
    """(N, K) booleans."""
    counts: np.ndarray
    """How many samples each input has, in all repeats."""
    full_counts: np.ndarray
    """Each input's mass in samples. It exceeds its count if it is far heavier than the others."""
    left_out: np.ndarray
    """(M, d): the samples that have no partner, input by input."""

    @classmethod
    def of(cls, problem: Problem, solutions: Sequence[Solution]) -> Self:
        """Pooled over the repeats."""
        present = np.hstack([_presence(solution) for solution in solutions])
        if not present.size:
            reach = f"{problem.settings.reach:g} {unit_label(problem.inputs[0].unit)}"
            raise InputError(
                f"Nothing is shared: nowhere do most inputs have mass within the reach of {reach}. "
                "Use a larger reach, or align the inputs.",
                option="reach",
            )
        left_out = [solutions[0].points[:0]]
        for index in range(len(present)):
            left_out += [solution.left_out[index] for solution in solutions if solution.left_out]
        repeats = len(solutions)
        return cls(
            present, problem.counts * repeats, problem.full_counts * repeats, np.vstack(left_out)
        )

    def left_out_of(self, index: int) -> np.ndarray:
        """The samples of one input that have no partner."""
        counts = self.counts - self.present.sum(axis=1)
        start = counts[:index].sum()
        return self.left_out[start : start + counts[index]]

    @property
    def shares_used(self) -> np.ndarray:
        return np.asarray(self.present.sum(axis=1) / self.full_counts)

    @property
    def outliers(self) -> np.ndarray:
        return np.asarray(self.shares_used < _LITTLE * np.median(self.shares_used))

    def costs(self, squares: np.ndarray, reach: float) -> np.ndarray:
        """Each input's squared Kantorovich-Rubinstein distance, for samples of unit mass.

        `squares` has its mean squared distance to the average's points.
        """
        count = self.present.shape[1]
        alone = (count + self.full_counts) / 2 - self.present.sum(axis=1)
        return np.asarray(count * squares + reach**2 * alone)


def _presence(solution: Solution) -> np.ndarray:
    if solution.present is None:
        return np.ones(solution.partners.shape[:2], bool)
    return solution.present
