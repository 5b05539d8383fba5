"""The rotation test (Langsrud 2005), which allows for many measures with few replicates.

A contrast and its residuals make a vector. If the wells are Gaussian and nothing changed, any
rotation of that vector was as likely as the one observed. Each column scores e / (c + s), where s
is the vector's squared length, e its square along the contrast, and c a constant that grows with
the spread of the column's cells. This ranks the columns as a moderated t does: one that is small
beside the cells' own differences cannot win by the luck of a small residual. All columns are turned
together, and the highest score of each turn is the bar (Westfall and Young's step-down max-T).

Unlike Langsrud's test, it takes no noise to be far less than the sampling of cells gives.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from scipy import optimize, special

from napari_wsbary.core.steps import checkpoint
from napari_wsbary.stats.multiplicity import step_down
from napari_wsbary.stats.permutations import share_as_large
from napari_wsbary.stats.pooling import Change

ROTATIONS = 1999
_RARE = 0.01  # Random turns tell a smaller chance poorly, so it is bounded by a formula too.


class Moderation(NamedTuple):
    """No choice of these raises the chance of a false finding. They decide what is found first."""

    constant: float
    """The constant c, over the `Change.spread`."""
    floor: float
    """The least noise, over the `Change.sampling`."""


class Rotatable(NamedTuple):
    """The vectors of one measure."""

    vectors: np.ndarray
    """(freedom + 1, columns): the contrast and its residuals, over the root of c + s."""
    rest: np.ndarray
    """c + s - e: of each column, or one for a measure whose columns' scores are summed."""

    @classmethod
    def of(cls, change: Change, moderation: Moderation) -> Self:
        freedom = len(change.residuals)
        squares, lengths = change.difference**2, (change.residuals**2).sum(axis=0)
        if len(change.noise) < len(squares):
            squares, lengths = squares.sum(keepdims=True), lengths.sum(keepdims=True)
        noise = np.maximum(change.noise, moderation.floor * change.sampling)
        if change.freedom < freedom:
            noise = noise * _price_of_freedom(squares / noise, change.freedom, freedom)

        residuals = change.residuals.copy()
        residuals[0] += lengths == 0  # Where all wells agree, any direction will do.
        total = (residuals**2).sum(axis=0)
        if len(noise) < len(total):
            total = total.sum(keepdims=True)
        residuals *= np.sqrt(freedom * noise / total)
        rest = moderation.constant * change.spread + freedom * noise
        vectors = np.vstack([change.difference, residuals]) / np.sqrt(rest + squares)
        # A constant has no spread to moderate it, so its rounding would outscore any finding.
        return cls(vectors * change.varies, rest)

    @property
    def is_summed(self) -> bool:
        return len(self.rest) < self.vectors.shape[1]

    @property
    def scores(self) -> np.ndarray:
        """As observed: of each column, or their sum."""
        return self._gathered(self.vectors[0] ** 2)

    @property
    def reaches(self) -> np.ndarray:
        """No turn gives higher `scores`."""
        return self._gathered((self.vectors**2).sum(axis=0))

    def highest(self, turns: np.ndarray) -> np.ndarray:
        """The measure's score under each turn: that of its strongest column, or the sum."""
        checkpoint()
        if self.is_summed:
            return np.asarray((turns @ (self.vectors @ self.vectors.T) * turns).sum(axis=1))
        along = turns.astype(np.float32) @ self.vectors.astype(np.float32)
        return np.asarray(np.abs(along, out=along).max(axis=1, initial=0) ** 2)

    def columns(self, chosen: np.ndarray) -> Self:
        return type(self)(self.vectors[:, chosen], self.rest[chosen])

    def least_difference(self, bar: float) -> np.ndarray:
        """The difference that would score as high as the `bar`, with the same noise."""
        return np.asarray(np.sqrt(self.rest * bar / max(1 - bar, 1e-12)))

    def _gathered(self, squares: np.ndarray) -> np.ndarray:
        return squares.sum(keepdims=True) if self.is_summed else squares


class Family:
    """Measures that share one chance of a false finding."""

    def __init__(self, measures: Sequence[Rotatable], turns: np.ndarray) -> None:
        self._measures = measures
        self._freedom = turns.shape[1] - 1
        self._highest = np.array([measure.highest(turns) for measure in measures])

    def p_values(self) -> np.ndarray:
        """Of each measure by itself, which allows for its own columns only."""
        shares = share_as_large(self._highest)
        return np.array([self._bounded(share, k, [k]) for k, share in enumerate(shares)])

    def adjusted(self) -> np.ndarray:
        """The p-values that allow for all the measures."""
        shares = step_down(self._highest)
        order = np.argsort(-self._highest[:, 0], kind="stable")
        bounded = [self._bounded(shares[k], k, order[rank:]) for rank, k in enumerate(order)]
        adjusted = np.empty(len(order))
        adjusted[order] = np.maximum.accumulate(bounded)
        return adjusted

    def bar(self, level: float, among: Sequence[int] | np.ndarray | None = None) -> float:
        """The score that any of the measures, or of those `among` them, exceeds at this `level`."""
        among = range(len(self._measures)) if among is None else among
        if level >= _RARE:
            descending = np.sort(self._highest[list(among)].max(axis=0))[::-1]
            return float(descending[int(level * len(descending))])
        reaches = self._reaches(among)
        if reaches.max() == 0:
            return 0.0
        return float(
            optimize.brentq(
                lambda score: _chance(reaches, score, self._freedom) - level, 0, reaches.max()
            )
        )

    def _bounded(self, share: float, index: int, rivals: Sequence[int] | np.ndarray) -> float:
        """The `share` of turns in which a rival beat a measure, or its bound where that is less."""
        if share >= _RARE:
            return share
        score = self._measures[index].scores.max()
        return min(share, _chance(self._reaches(rivals), score, self._freedom))

    def _reaches(self, among: Sequence[int] | np.ndarray) -> np.ndarray:
        return np.concatenate([self._measures[index].reaches for index in among])


def random_turns(freedom: int, rng: np.random.Generator) -> np.ndarray:
    """Unit vectors, a row each: the contrast's own direction, and then random ones."""
    turns = rng.normal(size=(ROTATIONS + 1, freedom + 1))
    turns[0] = np.eye(freedom + 1)[0]
    return np.asarray(turns / np.linalg.norm(turns, axis=1, keepdims=True))


def bar_of_columns(measures: Sequence[Rotatable], turns: np.ndarray, level: float) -> float:
    """The score above which a column has changed, with a chance of `level` that any has not.

    Columns that pass leave the family, which lowers the bar for the others.
    """
    while True:
        bar = Family(measures, turns).bar(level) * (1 + 1e-5)
        are_left = [measure.scores <= bar for measure in measures]
        everywhere = np.concatenate(are_left)
        if everywhere.all() or not everywhere.any():
            return bar
        measures = [part.columns(left) for part, left in zip(measures, are_left, strict=True)]


def _chance(reaches: np.ndarray, score: float, freedom: int) -> float:
    """Over the columns, the sum of the chances that a random turn gives this score or more."""
    squared_cosines = score / reaches[reaches > score]
    return float(special.betainc(freedom / 2, 0.5, 1 - squared_cosines).sum())


def _price_of_freedom(squared_t: np.ndarray, freedom: int, pretended: int) -> np.ndarray:
    """The factor of the noise with which more degrees of freedom give the same p-value."""
    t = np.sqrt(squared_t).clip(1e-3, 1e6)
    return np.asarray((t / special.stdtrit(pretended, special.stdtr(freedom, -t))) ** 2)
