"""The size of a difference between two groups, against how their cells vary.

The effect is the squared distance between the groups' means, less what noise adds to it, over the
mean variance within the groups. It can be negative. Every cell must have a value.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from napari_wsbary.stats.contrasts import Contrast
from napari_wsbary.stats.estimates import estimate
from napari_wsbary.stats.moments import Sample, rounding_floor


@dataclass(frozen=True)
class Outcome:
    """The distance between two means, its p-value, its effect, and the effect's 95% interval."""

    distance: float
    p_value: float
    effect: float
    interval: tuple[float, float]


def outcome_of_f_test(contrast: Contrast, rows: np.ndarray, in_second: np.ndarray) -> Outcome:
    """With the p-value and the interval of `estimate`. `in_second` says each cell's group."""
    moments = Sample(contrast, rows).observed()
    within = _variance_of_cells(rows, in_second)
    square = moments.square.item()
    tested = estimate(contrast, rows)
    if max(square, within) <= rounding_floor(rows, 1e-6):  # All cells are the same.
        return Outcome(math.sqrt(square), tested.p_value, 0.0, (0.0, 0.0))
    effect = (square - moments.noise.item()) / within
    ends = tested.low**2 / within, tested.high**2 / within
    low = 0.0 if tested.low <= 0 <= tested.high else min(ends)
    interval = min(effect, low), max(ends)
    return Outcome(math.sqrt(square), tested.p_value, effect, interval)


def outcome_of_permutations(
    p_value: float, contrast: Contrast, rows: np.ndarray, in_second: np.ndarray
) -> Outcome:
    """With a p-value from permutations, and an interval from the spread of the unpaired units."""
    units = contrast.units(rows)
    difference = contrast.well_weights @ units
    residuals = _residuals(contrast, units)
    counts = np.array(contrast.counts())
    freedoms = counts - len(contrast.blocks)
    # Residuals are smaller than the units' true errors, by the means that were taken off them.
    inflation = (counts / freedoms)[contrast.group_of]
    scatters = (residuals**2).sum(axis=1) * inflation
    variances = np.bincount(contrast.group_of, scatters) / counts

    if contrast.over == "cells":
        within = max(float(variances.mean()), rounding_floor(rows, 1e-10))
    else:
        within = _variance_of_cells(rows, in_second)
    square = float(difference @ difference)
    noise = float(contrast.well_weights**2 @ variances[contrast.group_of])
    effect = (square - noise) / within
    scale = math.sqrt(within)
    interval = _interval(contrast, effect, difference / scale, residuals / scale, inflation)
    return Outcome(math.sqrt(square), p_value, effect, interval)


def _residuals(contrast: Contrast, units: np.ndarray) -> np.ndarray:
    """Each unit less the mean of its own group in its own block."""
    residuals = units.copy()
    for block in contrast.blocks:
        for group in 0, 1:
            members = block[contrast.group_of[block] == group]
            residuals[members] -= units[members].mean(axis=0)
    return residuals


def _variance_of_cells(rows: np.ndarray, in_second: np.ndarray) -> float:
    variances = [rows[side].var(axis=0, ddof=1).sum() for side in (~in_second, in_second)]
    return max(float(np.mean(variances)), rounding_floor(rows, 1e-10))


def _interval(
    contrast: Contrast,
    effect: float,
    difference: np.ndarray,
    residuals: np.ndarray,
    inflation: np.ndarray,
) -> tuple[float, float]:
    """The effects e from which the estimate lies within t standard errors, as they are at e.

    With Ω the covariance of the difference δ of the means, the corrected squared distance has the
    variance 4 δ'Ωδ + 2 tr Ω². The variance within groups adds its own relative error.
    `difference` and `residuals` are in units of the spread within groups.
    """
    # Ω is errors' @ errors.
    errors = residuals * (np.abs(contrast.well_weights) * np.sqrt(inflation))[:, None]
    along = float(((errors @ difference) ** 2).sum()) / max(float(difference @ difference), 1e-12)
    is_wide = errors.shape[1] > len(errors)
    at_zero = 2 * float(((errors @ errors.T if is_wide else errors.T @ errors) ** 2).sum())

    sides = contrast.group_of == 0, contrast.group_of == 1
    scatters = (residuals**2).sum(axis=1) * inflation
    error_of_within = sum(scatters[side].var(ddof=1) / side.sum() for side in sides) / 4
    noises = np.array([(errors[side] ** 2).sum() for side in sides]) + 1e-100
    freedoms = np.array(contrast.counts()) - len(contrast.blocks)
    freedom = noises.sum() ** 2 / (noises**2 / freedoms).sum()

    squared_t = float(special.stdtrit(freedom, 0.975)) ** 2
    constant = squared_t * (at_zero + max(effect, 0) ** 2 * error_of_within)
    middle = effect + 2 * squared_t * along
    half = math.sqrt(max(middle**2 - effect**2 + constant, 0))
    low = middle - half if effect > math.sqrt(constant) else effect - math.sqrt(constant)
    return low, max(middle + half, 0.0)
