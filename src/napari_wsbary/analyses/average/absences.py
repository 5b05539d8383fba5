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
    present: np.ndarray
    """(N, K)"""
    counts: np.ndarray
    """Each input's samples, in all repeats."""
    full_counts: np.ndarray
    """Its mass in samples. That is more where it is far heavier than the others."""
    left_out: np.ndarray
    """(M, d): the samples that have no partner, input by input."""

    @classmethod
    def of(cls, problem: Problem, solutions: Sequence[Solution]) -> Self:
        present = np.hstack(
            [
                np.ones(one.partners.shape[:2], bool) if one.present is None else one.present
                for one in solutions
            ]
        )
        if not present.size:
            raise InputError(
                "Nothing is shared: nowhere do most inputs have mass within the reach of "
                f"{problem.settings.reach:g} "
                f"{unit_label(problem.inputs[0].unit)}. Use a larger reach, or align the inputs."
            )
        parts = (
            own
            for some in zip(*(one.left_out for one in solutions if one.left_out), strict=True)
            for own in some
        )
        return cls(
            present,
            problem.counts * len(solutions),
            problem.full_counts * len(solutions),
            np.vstack([solutions[0].points[:0], *parts]),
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
