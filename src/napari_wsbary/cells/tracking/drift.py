"""Shifts of the whole field, as when the stage drifts or is knocked."""

import numpy as np
from scipy.spatial import KDTree

from napari_wsbary.cells.tracking.objects import Objects
from napari_wsbary.core.steps import checkpoint

_FEWEST = 3  # The movement of fewer objects says nothing of the stage.
_FEWEST_FOR_DRIFT = 8
_VOTERS = 60
_NEIGHBOURS = 200  # Among which each voter may find itself again.
_SHIFTS_TRIED = 8
_GOOD_FIT = 0.5
_LEAST_FIT = 0.3
_BETTER = 1.5  # How many times better than no shift one must fit. Patterns repeat.


def steadied(objects: Objects) -> Objects:
    """The objects where they would be if the field had stayed as in the first frame."""
    if not len(objects):
        return objects
    centres, frames = objects.centres.copy(), objects.by_frame
    tolerance = min(objects.diameter / 2, objects.spacing / 4)
    offset = np.zeros(centres.shape[1])
    for step in range(1, len(frames)):
        checkpoint()
        places = centres[frames[step]] - offset
        shift, fit = _shift_between(centres[frames[step - 1]], places, tolerance)
        if fit < _LEAST_FIT and step > 1:  # The frame before may hold nothing but noise.
            shift, _ = _shift_between(centres[frames[step - 2]], places, tolerance)
        centres[frames[step]] = places - shift
        offset = offset + shift
    return objects.moved_to(centres)


def _shift_between(
    earlier: np.ndarray, later: np.ndarray, tolerance: float
) -> tuple[np.ndarray, float]:
    """The shift, and the share of the objects that it brings to within the `tolerance`."""
    no_shift, count = np.zeros(earlier.shape[1]), min(len(earlier), len(later))
    if count < _FEWEST:
        return no_shift, 0.0
    tree = KDTree(later)

    def fit_of(shift: np.ndarray) -> float:
        distances, _ = tree.query(earlier + shift)
        return float(np.exp(-((distances / tolerance) ** 2)).sum() / count)

    def refined(shift: np.ndarray) -> np.ndarray:
        for _ in range(3):
            _, nearest = tree.query(earlier + shift)
            shift = np.median(later[nearest] - earlier, axis=0)
        return shift

    best = refined(no_shift) if count >= _FEWEST_FOR_DRIFT else no_shift
    best_fit = fit_of(best)
    if best_fit >= _GOOD_FIT:
        return best, best_fit
    shifts = _popular_shifts(earlier, later, tree, tolerance)
    fits = np.array([fit_of(shift) for shift in shifts])
    # Of shifts that fit about as well, as on a grid of patterns, the shortest is taken.
    lengths = np.where(fits >= 0.9 * fits.max(), np.linalg.norm(shifts, axis=1), np.inf)
    chosen = int(lengths.argmin())
    # Any shift can be made to fit one object, and some fit two by chance.
    needed = max(_BETTER * best_fit, _LEAST_FIT + 1.5 / count)
    if fits[chosen] > needed:
        return shifts[chosen], float(fits[chosen])
    return (best if best_fit >= _LEAST_FIT else no_shift), best_fit


def _popular_shifts(
    earlier: np.ndarray, later: np.ndarray, tree: KDTree, tolerance: float
) -> np.ndarray:
    """The shifts that would lay the most objects on others."""
    # In the order of their places, so that the numbering of the labels plays no part.
    voters = earlier[np.lexsort(earlier.T)][:: max(1, len(earlier) // _VOTERS)]
    _, neighbours = tree.query(voters, min(_NEIGHBOURS, len(later)))
    votes = (later[neighbours] - voters[:, None]).reshape(-1, later.shape[1])
    support = KDTree(votes).query_ball_point(votes, tolerance, return_length=True)
    shifts: list[np.ndarray] = []
    while len(shifts) < _SHIFTS_TRIED and support.any():
        distances = np.linalg.norm(votes - votes[support.argmax()], axis=1)
        shifts.append(np.median(votes[distances <= tolerance], axis=0))
        support[distances <= 2 * tolerance] = 0
    return np.array(shifts)
