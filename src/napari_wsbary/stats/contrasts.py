"""A weighted sum of groups' means, over the units that a design makes independent.

A measure is a row of numbers for each cell, with NaN where a cell has none. For one number, the
test here is Welch's or the paired t-test. A longer row is tested as if all its variance lay along
one direction, which errs on the safe side.
"""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import combinations, product
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from scipy import sparse, special

from napari_wsbary.core.design import Design

_ROUNDING = 1e-6  # Of the values. Less is no difference.
_UNEVEN, _FEW_CELLS = 1.5, 4
_FEWEST_PAIRS = 3  # Where wells are missing.


class Moments(NamedTuple):
    """With a row for each labelling of the units."""

    difference: np.ndarray
    noise: np.ndarray
    """Its variance."""
    freedom: np.ndarray


class Estimate(NamedTuple):
    value: float
    low: float
    high: float
    p_value: float


@dataclass(frozen=True)
class Contrast:
    groups: tuple[str, ...]
    weights: np.ndarray
    over: Literal["cells", "nested", "paired"]
    wells: Any
    """The sparse (wells, cells) matrix of who is where. Over cells, each cell is a well."""
    group_of: np.ndarray
    """For each well. Paired ones are listed replicate by replicate."""
    unused: tuple[str, ...]
    """The replicates that lack one of the groups, and are left out of the pairs."""

    @classmethod
    def of(cls, design: Design, groups: Sequence[str], by_replicate: bool) -> Self:
        """The second group less the first, or the slope from each group to the next."""
        steps = np.arange(len(groups)) - (len(groups) - 1) / 2
        keys = {
            k: (replicate if by_replicate else k, groups.index(group))
            for k, (group, replicate) in enumerate(
                zip(design.groups, design.replicates, strict=True)
            )
            if group in groups
        }
        held = Counter(replicate for replicate, _ in set(keys.values()))
        whole = {replicate for replicate, count in held.items() if count == len(groups)}
        enough = 2 if len(whole) == len(held) else max(_FEWEST_PAIRS, len(held) / 2)
        over: Any = "cells" if not by_replicate else "paired" if len(whole) >= enough else "nested"
        unused = sorted(held.keys() - whole, key=str) if over == "paired" else []
        keys = {cell: key for cell, key in keys.items() if key[0] not in unused}
        number = {key: k for k, key in enumerate(sorted(set(keys.values())))}
        entries = np.ones(len(keys)), ([number[key] for key in keys.values()], list(keys))
        wells = sparse.csr_array(entries, (len(number), len(design.groups)))
        group_of = np.array([group for _, group in number])
        return cls(
            tuple(groups), steps / (steps @ steps), over, wells, group_of, tuple(map(str, unused))
        )

    @property
    def labels(self) -> np.ndarray:
        """Each unit's group, or each pair's sign."""
        return np.ones(self.counts()[0], int) if self.over == "paired" else self.group_of

    def counts(self, rows: np.ndarray | None = None) -> list[int]:
        """Each group's units, or those of them that have a value."""
        counted = np.ones(len(self.group_of), bool)
        if rows is not None:
            counted = np.isfinite(self.units(rows[:, :1])[:, 0])
            counted = counted.repeat(len(self.groups) if self.over == "paired" else 1)
        return list(np.bincount(self.group_of[counted], minlength=len(self.groups)).tolist())

    def well_means(self, rows: np.ndarray) -> np.ndarray:
        has = np.isfinite(rows[:, :1])
        with np.errstate(invalid="ignore"):
            return np.asarray((self.wells @ np.where(has, rows, 0)) / (self.wells @ has))

    def units(self, rows: np.ndarray) -> np.ndarray:
        """The wells' means, or each replicate's own contrast."""
        means = self.well_means(rows)
        if self.over != "paired":
            return means
        return np.asarray(self.weights @ means.reshape(-1, len(self.groups), rows.shape[1]))

    def moments(self, rows: np.ndarray, pooled: bool) -> Callable[[np.ndarray], Moments]:
        """A function of labellings. If `pooled`, the noise is summed over the row."""
        units = self.units(rows)
        has = np.isfinite(units[:, 0])
        scale = float(np.nanmean(rows**2)) if np.isfinite(rows).any() else 0.0
        floor = _ROUNDING**2 * scale * (rows.shape[1] if pooled else 1) + 1e-30
        if self.over != "paired" and has.any():
            units = units - units[has].mean(axis=0)
        # Maps are large, and single precision is enough to rank them.
        values = np.where(has[:, None], units, 0).astype(
            np.float32 if rows.shape[1] > 1000 else float
        )
        squares = (values**2).sum(axis=1, keepdims=True) if pooled else values**2
        return partial(self._moments, values, squares, has, floor)

    def _moments(
        self,
        values: np.ndarray,
        squares: np.ndarray,
        has: np.ndarray,
        floor: float,
        labels: np.ndarray,
    ) -> Moments:
        paired = self.over == "paired"
        sides = [labels] if paired else [labels == k for k in range(len(self.groups))]
        difference: Any = 0
        counts, variances = [], []
        for side, weight in zip(sides, [1.0] if paired else self.weights.tolist(), strict=True):
            members = (side * has).astype(values.dtype)
            count = np.abs(members).sum(axis=1, keepdims=True)
            with np.errstate(invalid="ignore", divide="ignore"):
                mean = members @ values / count
                own = mean**2 if squares.shape == values.shape else (mean**2).sum(1, keepdims=True)
                variances.append((np.abs(members) @ squares - count * own).clip(0) / (count - 1))
            difference = difference + weight * mean
            counts.append(count)
        return Moments(
            difference,
            *_noise([1.0] if paired else self.weights.tolist(), counts, variances, floor),
        )

    def estimate(self, rows: np.ndarray, is_share: bool = False) -> Estimate:
        """With a 95% interval. Of a longer row: the length of the difference, less its bias."""
        difference, noise, freedom = (own[0] for own in self.moments(rows, True)(self.labels[None]))
        square, noise, freedom = float(difference @ difference), float(noise[0]), float(freedom[0])
        if self.is_lopsided and min(counts := self.counts(rows)) > 1:
            freedom = min(freedom, min(counts) - 1)  # A few wells can agree by chance.
        if self.is_lopsided or is_share:
            noise = float(np.maximum(noise, self._noise_of_cells(rows)))
        margin = float(special.stdtrit(freedom, 0.975)) * math.sqrt(noise)
        p_value = float(special.fdtrc(1, freedom, square / noise))
        if len(difference) == 1:
            value = float(difference[0])
            return Estimate(value, value - margin, value + margin, p_value)
        length = math.sqrt(square)
        return Estimate(
            float(np.sqrt(np.maximum(square - noise, 0))),
            float(np.maximum(length - margin, 0)),
            length + margin,
            p_value,
        )

    @property
    def is_lopsided(self) -> bool:
        """Whether a few unpaired units stand against many, or small wells against large ones."""
        counts = self.counts()
        if self.over == "paired" or (self.over == "cells" and min(counts) > _FEW_CELLS):
            return False
        return max(counts) > _UNEVEN * min(counts) or not self.wells_are_alike

    @property
    def wells_are_alike(self) -> bool:
        """Whether the groups' wells have about as many cells, so that they can be exchanged."""
        noises = np.bincount(self.group_of, 1 / self.wells.sum(axis=1)) / self.counts()
        return bool(self.over == "paired" or noises.max() <= _UNEVEN * noises.min())

    def _noise_of_cells(self, rows: np.ndarray) -> float:
        """What the sampling of cells alone adds to the difference's variance. Wells add more."""
        has = np.isfinite(rows[:, 0])
        used = rows[np.intersect1d(self.wells.indices, np.flatnonzero(has))]
        shares = (self.weights / self.counts())[self.group_of] ** 2 / (self.wells @ has).clip(1)
        return float(used.var(axis=0).sum() * shares.sum()) if len(used) else 0.0

    @property
    def smallest_p(self) -> float:
        """That permuting the units can give. Swapping equally large groups doubles it."""
        counts = self.counts()
        if self.over == "paired":
            return float(2.0 ** (1 - counts[0]))
        ways = math.lgamma(sum(counts) + 1) - sum(math.lgamma(count + 1) for count in counts)
        return (1 + (counts == counts[::-1])) * math.exp(-ways)

    def relabellings(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """The true labels, and then random ones, or all the others where they are few."""
        labels = self.labels
        if self.smallest_p * count < 2 or len(self.groups) > 2:
            if self.over == "paired":
                return np.vstack([labels, rng.choice([-1, 1], (count, len(labels)))])
            return np.vstack([labels, rng.permuted(np.tile(labels, (count, 1)), axis=1)])
        if self.over == "paired":
            return np.array(list(product((1, -1), repeat=len(labels))))
        places = np.arange(len(labels))
        every = np.array([np.isin(places, own) for own in combinations(places, labels.sum())], int)
        return np.vstack([labels, every[(every != labels).any(axis=1)]])


def _noise(
    weights: list[float], counts: list[np.ndarray], variances: list[np.ndarray], floor: float
) -> tuple[np.ndarray, np.ndarray]:
    """With Satterthwaite's degrees of freedom. A group of one well borrows the others' variance."""
    most: Any = np.inf
    if any((count == 1).any() for count in counts):
        pairs = list(zip(counts, variances, strict=True))
        spare = sum((count - 1).clip(0) for count in counts)
        with np.errstate(invalid="ignore", divide="ignore"):
            shared = sum(np.where(n > 1, (n - 1) * own, 0) for n, own in pairs) / spare
        variances = [np.where(n == 1, shared, own) for n, own in pairs]
        counts_alone = np.any([count == 1 for count in counts], axis=0)
        freedoms = [np.where(count == 1, np.inf, count - 1) for count in counts]
        most = np.where(counts_alone, spare, np.inf)
    else:
        freedoms = [count - 1 for count in counts]
    with np.errstate(invalid="ignore", divide="ignore"):
        parts = [
            (w**2 * own + floor) / n for w, own, n in zip(weights, variances, counts, strict=True)
        ]
        noise: Any = sum(parts)
        freedom = 1 / sum((own / noise) ** 2 / f for own, f in zip(parts, freedoms, strict=True))
    return noise, np.minimum(freedom, most, dtype=noise.dtype)
