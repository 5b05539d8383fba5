"""Bringing the inputs into one frame."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from napari_wsbary.grid import make_affine
from napari_wsbary.measure import Measure, centroid
from napari_wsbary.solvers.settings import SolveSettings


@dataclass(frozen=True)
class Pose:
    """What alignment needs to know of an input."""

    centre: np.ndarray

    @classmethod
    def of(cls, measure: Measure, settings: SolveSettings) -> Self:
        return cls(centroid(measure.points, measure.weights))


def align(poses: Sequence[Pose], weights: np.ndarray, settings: SolveSettings) -> np.ndarray:
    """An affine map for each input, which takes its centre to the mean of the centres."""
    centres = np.array([pose.centre for pose in poses])
    shifts = (centroid(centres, weights) - centres) * (settings.align != "none")
    return np.array([make_affine(np.ones(len(shift)), shift) for shift in shifts])
