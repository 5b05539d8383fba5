"""The exact barycenter: the multi-marginal linear program, solved by HiGHS.

There is a variable for every tuple of one point an input. Few are ever used, so the program starts
with a handful and takes in those that its duals show to be worth having, until none is left.
"""

import math
from collections.abc import Sequence
from functools import reduce

import numpy as np
import scipy
from scipy import sparse

from napari_wsbary.core.errors import InputError
from napari_wsbary.core.steps import checkpoint
from napari_wsbary.solve.solution import Cloud, Solution, common_pieces
from napari_wsbary.transport.high_powers import solve_in_range
from napari_wsbary.transport.powers import EXACT_STEPS, p_centres
from napari_wsbary.transport.tuple_sums import tuple_means

MAX_TUPLES = 2_000_000
MAX_POINTS = 2_000
_TUPLES_AT_ONCE = 50_000
_OPTIMAL = 1e-9  # Of the largest cost.
_RANGE = 1e5  # The largest cost over the optimum, up to which that tolerance is fine enough.


def check_exact_size(supports: Sequence[int]) -> None:
    """Refuse the exact program for inputs of so many points that it would not end."""
    digits = sum(map(math.log10, supports))
    if digits > math.log10(MAX_TUPLES) + 1e-9 or sum(supports) > MAX_POINTS:
        size = f"{math.prod(supports):,}" if digits < 15 else f"about 10^{digits:.0f}"
        fitting = min(int(MAX_TUPLES ** (1 / len(supports))), MAX_POINTS // len(supports))
        remedy = f"samples={fitting} or fewer, or " if fitting > 1 else ""
        raise InputError(
            f"method='exact' would have {size} variables for {sum(supports):,} points. The limits "
            f"are {MAX_TUPLES:,} and {MAX_POINTS:,}. Use {remedy}method='sua'."
        )


def solve_exact(clouds: Sequence[Cloud], weights: np.ndarray, p: float) -> Solution:
    """The barycenter with the least F of all, to the tolerance of the linear program."""
    program = _Program([cloud.merged() for cloud in clouds], weights, p)
    used, mass = solve_in_range(program.optimum, program.all_costs() ** (1 / p), p, _RANGE)
    members = zip(program.clouds, program.members(used), strict=True)
    partners = np.array([cloud.points[indices] for cloud, indices in members])
    points = program.centres_and_costs(used)[0] * program.scale + program.middle
    return Solution(points, mass / mass.sum(), partners, converged=True)


class _Program:
    """The linear program. Tuples are numbered as the cells of an array with an axis an input."""

    def __init__(self, clouds: list[Cloud], weights: np.ndarray, p: float) -> None:
        self.clouds = clouds
        self._weights = np.array(weights)
        self._p = p
        self._lengths = np.array([len(cloud.points) for cloud in clouds])
        self.size = int(self._lengths.prod())
        self.strides = self.size // np.cumprod(self._lengths)
        # Under the squared distance a shift of one input adds a constant, which would only blur.
        middles = np.array([cloud.weights @ cloud.points for cloud in clouds])
        if p != 2:
            middles = np.broadcast_to(middles.mean(0), middles.shape)
        self._points = np.zeros((len(clouds), self._lengths.max(), middles.shape[1]))
        for padded, cloud, middle in zip(self._points, clouds, middles, strict=True):
            padded[: len(cloud.points)] = cloud.points - middle
        self.middle = weights @ middles
        self.scale = float(np.abs(self._points).max()) or 1.0
        self._points /= self.scale

    def members(self, tuples: np.ndarray) -> np.ndarray:
        """For each input, the index of its point in each of the tuples."""
        return np.asarray(tuples // self.strides[:, None] % self._lengths[:, None])

    def centres_and_costs(self, tuples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        checkpoint()
        match = self.members(tuples)
        if self._p != 2:
            return p_centres(self._points, self._weights, match, self._p, EXACT_STEPS)
        means = tuple_means(self._points, self._weights, match)
        costs = np.zeros(len(tuples))
        for weight, points, indices in zip(self._weights, self._points, match, strict=True):
            gaps = points.take(indices, axis=0) - means
            costs += weight * np.einsum("kd,kd->k", gaps, gaps)
        return means, costs

    def all_costs(self) -> np.ndarray:
        batches = np.array_split(np.arange(self.size), math.ceil(self.size / _TUPLES_AT_ONCE))
        return np.concatenate([self.centres_and_costs(tuples)[1] for tuples in batches])

    def optimum(self, costs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The tuples that the best plan uses, and their masses."""
        _, feasible = common_pieces([cloud.weights for cloud in self.clouds], least=0)
        used = np.unique(self.strides @ feasible)
        while True:
            checkpoint()
            mass, duals = self.solve(used, costs[used])
            reduced = costs - reduce(lambda a, b: np.add.outer(a, b).ravel(), duals)
            reduced[used] = 0
            if reduced.min() > -_OPTIMAL:
                return used[mass > 1e-14], mass[mass > 1e-14]
            used = np.union1d(used, self.best_through_each_point(reduced))

    def solve(self, tuples: np.ndarray, costs: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
        """The best masses on these tuples alone, and each input's duals."""
        ends = np.cumsum(self._lengths)
        rows = (self.members(tuples) + (ends - self._lengths)[:, None]).ravel()
        columns = np.tile(np.arange(len(tuples)), len(ends))
        marginals = sparse.csc_array((np.ones(len(rows)), (rows, columns)), (ends[-1], len(tuples)))
        masses = np.concatenate([cloud.weights for cloud in self.clouds]) * ends[-1]
        options = {
            "dual_feasibility_tolerance": _OPTIMAL,
            "primal_feasibility_tolerance": _OPTIMAL,
            "presolve": False,
        }
        answer = scipy.optimize.linprog(costs, A_eq=marginals, b_eq=masses, options=options)
        if not answer.success:
            raise ArithmeticError(f"HiGHS found no optimum: {answer.message}")
        return answer.x / ends[-1], np.split(answer.eqlin.marginals, ends[:-1])

    def best_through_each_point(self, reduced: np.ndarray) -> np.ndarray:
        """The tuples worth taking in: the 200 best, and the best that holds each point."""
        best = [np.argpartition(reduced, min(len(reduced) - 1, 200))[:200]]
        for length, stride in zip(self._lengths, self.strides, strict=True):
            by_point = reduced.reshape(-1, length, stride).swapaxes(0, 1).reshape(length, -1)
            outer, inner = np.divmod(by_point.argmin(axis=1), stride)
            best.append((outer * length + np.arange(length)) * stride + inner)
        candidates = np.concatenate(best)
        return np.asarray(candidates[reduced[candidates] < -_OPTIMAL])
