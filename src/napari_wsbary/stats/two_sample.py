"""A studentised permutation test, and an effect size, for two groups of vectors.

All works on the vectors' Gram matrix. The units are cells or replicates; units that share a
stratum, such as the cells of a dish that had both treatments, are permuted among themselves.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations, product
from typing import Self

import numpy as np
import scipy

from napari_wsbary.core.design import Design
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.frozen import saved
from napari_wsbary.core.steps import checkpoint
from napari_wsbary.stats.contrasts import Contrast

MAX_UNITS = 10_000
_PERMUTATIONS_AT_ONCE = 500


@dataclass(frozen=True)
class Exchanges:
    """What a design allows to be exchanged."""

    kind: str
    """ "cells", "replicates" (each in one group) or "within replicates" (each in both)."""
    unit_of: np.ndarray
    """For each cell, its unit."""
    in_b: np.ndarray
    """For each unit, whether it is in the second group."""
    strata: list[np.ndarray]

    @classmethod
    def of(cls, design: Design, second: str) -> Self:
        """For the two groups of `design`, of which this is the `second`.

        Where replicates hold both groups, this takes cells as the units.
        """
        in_b = np.array([group == second for group in design.groups])
        cells, which = np.arange(len(in_b)), design.replicate_numbers()
        if design.kind == "paired":
            found = cls(
                "within replicates", cells, in_b, [cells[which == k] for k in np.unique(which)]
            )
        elif design.kind == "nested":
            found = cls("replicates", which, np.bincount(which, in_b) > 0, [np.unique(which)])
        else:
            found = cls("cells", cells, in_b, [cells])
        found._check()
        return found

    def _check(self) -> None:
        sizes = int((~self.in_b).sum()), int(self.in_b.sum())
        if min(sizes) <= len(self.strata):
            what = "replicates" if self.kind == "replicates" else "cells"
            raise InputError(
                f"The groups have {sizes[0]} and {sizes[1]} {what}, too few to see their spread. "
                f"Each needs at least {len(self.strata) + 1}."
            )
        if len(self.in_b) > MAX_UNITS:
            raise InputError(
                f"There are over {MAX_UNITS:,} cells to permute. Give replicates=, or use fewer."
            )

    def unit_means(self, rows: np.ndarray) -> np.ndarray:
        sums = np.zeros((len(self.in_b), rows.shape[1]))
        np.add.at(sums, self.unit_of, rows)
        return np.asarray(sums / np.bincount(self.unit_of)[:, None])

    def contrast(self, in_b: np.ndarray) -> np.ndarray:
        """Weights on the units whose sum is the difference of the means.

        Fuller strata count more.
        """
        contrast, total = np.empty(in_b.shape), 0.0
        for stratum in self.strata:
            n_b = self.in_b[stratum].sum()
            n_a = len(stratum) - n_b
            contrast[..., stratum] = np.where(in_b[..., stratum], n_a, -n_b) / len(stratum)
            total += n_a * n_b / len(stratum)
        return contrast / total

    @property
    def arrangements(self) -> int:
        return math.prod(math.comb(len(s), int(self.in_b[s].sum())) for s in self.strata)

    def smallest_p(self, permutations: int) -> float:
        """Swapping equally large groups gives the same statistic, which doubles it."""
        balanced = all(2 * self.in_b[s].sum() == len(s) for s in self.strata)
        exact = (1 + balanced) / self.arrangements
        return (
            exact if self.arrangements <= permutations + 1 else max(exact, 1 / (permutations + 1))
        )

    def relabellings(self, permutations: int, rng: np.random.Generator) -> Iterator[np.ndarray]:
        """All of them where they are few. Otherwise the true one, and random ones."""
        if self.arrangements <= permutations + 1:
            choices = product(*(combinations(s, int(self.in_b[s].sum())) for s in self.strata))
            yield np.array(
                [np.isin(np.arange(len(self.in_b)), np.concatenate(own)) for own in choices]
            )
            return
        yield self.in_b[None]
        for done in range(0, permutations, _PERMUTATIONS_AT_ONCE):
            labels = np.tile(self.in_b, (min(_PERMUTATIONS_AT_ONCE, permutations - done), 1))
            for stratum in self.strata:
                labels[:, stratum] = rng.permuted(labels[:, stratum], axis=1)
            yield labels


@saved
@dataclass(frozen=True)
class Outcome:
    distance: float
    p_value: float
    effect: float
    interval: tuple[float, float]


def two_sample_test(
    rows: np.ndarray, scheme: Exchanges, permutations: int, rng: np.random.Generator
) -> Outcome:
    """`rows` has a vector for each cell."""
    units = scheme.unit_means(rows)
    for stratum in scheme.strata:
        units[stratum] -= units[stratum].mean(axis=0)
    gram = units @ units.T
    floor = 1e-20 * float(np.mean(rows**2)) * rows.shape[1] + 1e-300  # Rounding is no difference.
    square, noise, variances = (own[0] for own in _statistics(gram, scheme, scheme.in_b[None]))
    observed = square / max(noise, floor) * (square > floor)
    as_large = 0
    count = 0
    for labels in scheme.relabellings(permutations, rng):
        checkpoint()
        squares, noises, _ = _statistics(gram, scheme, labels)
        as_large += int((squares / noises.clip(floor) >= observed * (1 - 1e-9)).sum())
        count += len(labels)
    if scheme.kind == "replicates":  # The yardstick of the effect is still how cells vary.
        variances = [
            rows[scheme.in_b[scheme.unit_of] == b].var(axis=0, ddof=1).sum() for b in (False, True)
        ]
    within = max(float(np.mean(variances)), floor)
    effect = float(square - noise) / within
    p_value = max(as_large / count, scheme.smallest_p(permutations))
    return Outcome(float(np.sqrt(square)), p_value, effect, _interval(gram, scheme, effect, within))


def _statistics(
    gram: np.ndarray, scheme: Exchanges, in_b: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each labelling: the squared distance, what noise alone adds to it, and both variances."""
    contrast = scheme.contrast(in_b)
    squares = ((contrast @ gram) * contrast).sum(axis=1).clip(0)
    noises, variances = np.zeros(len(in_b)), []
    for members in ~in_b, in_b:
        scatter = members @ np.diag(gram)
        for stratum in scheme.strata:
            own = members[:, stratum].astype(float)
            scatter -= ((own @ gram[np.ix_(stratum, stratum)]) * own).sum(axis=1) / own.sum(axis=1)
        variances.append(scatter.clip(0) / (members[0].sum() - len(scheme.strata)))
        noises += variances[-1] * (contrast**2 * members).sum(axis=1)
    return squares, noises, np.transpose(variances)


def _interval(
    gram: np.ndarray, scheme: Exchanges, effect: float, within: float
) -> tuple[float, float]:
    """The effects e from which the estimate lies within t standard errors, as they are at e.

    With Ω the covariance of the difference δ of the means, the corrected squared distance has the
    variance 4 δ'Ωδ + 2 tr Ω². The variance within groups adds its own relative error.
    """
    contrast = scheme.contrast(scheme.in_b)
    residuals = np.eye(len(gram))
    for stratum, b in product(scheme.strata, (False, True)):
        own = stratum[scheme.in_b[stratum] == b]
        residuals[np.ix_(own, own)] -= 1 / len(own)
    counts = np.where(scheme.in_b, scheme.in_b.sum(), (~scheme.in_b).sum())
    inflation = counts / (counts - len(scheme.strata))
    crossed = residuals @ gram / within
    scatter = crossed @ residuals
    scales = contrast**2 * inflation
    along = float(scales @ (crossed @ contrast) ** 2)
    along /= max(float(contrast @ gram @ contrast) / within, 1e-12)
    at_zero = 2 * float(scales @ scatter**2 @ scales)
    shares = np.diag(scatter) * inflation
    sizes = (~scheme.in_b, scheme.in_b)
    of_within = sum(shares[own].var(ddof=1) / own.sum() for own in sizes) / 4
    noises = np.array([(scales * np.diag(scatter))[own].sum() for own in sizes]) + 1e-100
    freedom = (
        noises.sum() ** 2 / (noises**2 / [own.sum() - len(scheme.strata) for own in sizes]).sum()
    )
    t2 = float(scipy.stats.t.ppf(0.975, freedom)) ** 2
    constant = t2 * (at_zero + max(effect, 0) ** 2 * of_within)
    middle = effect + 2 * t2 * along
    half = math.sqrt(max(middle**2 - effect**2 + constant, 0))
    low = middle - half if effect > math.sqrt(constant) else effect - math.sqrt(constant)
    return low, max(middle + half, 0.0)


def replicate_test(rows: np.ndarray, contrast: Contrast, in_b: np.ndarray) -> Outcome:
    """The same outcome from the F-test over replicates, for designs too small to permute."""
    difference, noise, _ = (own[0] for own in contrast.moments(rows, True)(contrast.labels[None]))
    found, square = contrast.estimate(rows), float(difference @ difference)
    variances = [rows[in_b == b].var(axis=0, ddof=1).sum() for b in (False, True)]
    within = max(float(np.mean(variances)), 1e-20 * float(np.mean(rows**2)) + 1e-300)
    effect, ends = (square - float(noise[0])) / within, np.square(found[1:3]) / within
    low = min(effect, 0.0 if found.low <= 0 <= found.high else float(ends.min()))
    return Outcome(math.sqrt(square), found.p_value, effect, (low, float(ends.max())))
