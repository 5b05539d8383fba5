"""Finding each input's rotation by transport cost, against a template that they make.

A coarse search on 64 points tries every start. Its best few distinct answers are then compared, and
the winner polished, on a finer cloud.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from napari_wsbary.align.turns import Turns, along, degrees_between
from napari_wsbary.core.steps import Progress, Steps, Workers, shown_as
from napari_wsbary.solve import pyramid
from napari_wsbary.solve.sua import EFFORTS, solve_sua
from napari_wsbary.transport.auction import Assignment, assign
from napari_wsbary.transport.ordering import tree_order
from napari_wsbary.transport.small_assignment import BLOCK
from napari_wsbary.transport.turning import turned_matches

_ALL_MAKE_THE_TEMPLATE, _SCOUTS = 32, 20  # Among more inputs, only the scouts make it.
_SEEDS = 4  # Inputs that seed a start.
_COARSE_ROUNDS, _FINE_ROUNDS = 3, 2
_CANDIDATES = 4
_DISTINCT_DEGREES = 35
_DOUBTFUL = 1.1  # A distinct rotation costs less than this many times the best.
_CONTENDER, _CLOSE = 1.6, 1.15  # Times the best cost, finely and coarsely.
_PROBE_DEGREES = 7
_COLD_LADDER, _WARM_LADDER = (125, 25, 5, 1), (5, 1)  # Successive auctions, in tolerances.
_FINE_POINTS_IN_ALL, _POINTS_OF_MANY = 16_384, 256


@dataclass(frozen=True)
class Search:
    """The clouds to be turned, and the rotations that they may take."""

    clouds: np.ndarray
    """(N, n, d) in tree order, of about unit size, with n a power of two."""
    weights: np.ndarray
    turns: Turns
    candidates: np.ndarray
    """(N, C, d, d): the rotations to try for each input."""
    polish: bool
    """Whether a rotation may leave its candidate."""


class _Ranked(NamedTuple):
    cost: float
    rotation: np.ndarray


def orient(
    search: Search, starts: Sequence[np.ndarray], rng: np.random.Generator, workers: Workers
) -> Steps[tuple[np.ndarray, np.ndarray]]:
    """Each input's rotation, and whether a quite different one fits it nearly as well.

    Each of `starts` holds a rotation for every input, and seeds a template.
    """
    if len(search.clouds) <= _ALL_MAKE_THE_TEMPLATE:
        rankings = yield from _fit_together(search, starts, rng, workers)
    else:
        rankings = yield from _fit_to_scouts(search, starts, rng, workers)
    return _best_rotations(rankings), np.array([_is_doubtful(ranking) for ranking in rankings])


def _best_rotations(rankings: Sequence[Sequence[_Ranked]]) -> np.ndarray:
    return np.array([ranking[0].rotation for ranking in rankings])


def _is_doubtful(ranking: Sequence[_Ranked]) -> bool:
    return len(ranking) > 1 and ranking[1].cost < _DOUBTFUL * ranking[0].cost


def _aligning(done: int) -> Progress:
    return Progress("Aligning", done, _FINE_ROUNDS + 1)


def _fit_together(
    search: Search, starts: Sequence[np.ndarray], rng: np.random.Generator, workers: Workers
) -> Steps[list[list[_Ranked]]]:
    """Rank each input's rotations by fitting all to a template and remaking it, in turn."""
    coarse = _thinned(search.clouds, BLOCK)
    fine = _thinned(search.clouds, _FINE_POINTS_IN_ALL // len(coarse))
    template = yield from _rough_template(search, coarse, starts, rng, workers)
    rankings = yield from _coarse_rankings(search, coarse, template, workers)

    def rank_finely(index: int) -> list[_Ranked]:
        return _fine_ranking(search, fine[index], template, rankings[index])

    for done in range(1, _FINE_ROUNDS + 1):
        event = _aligning(done)
        rotations = _best_rotations(rankings)
        template = yield from _template(fine, rotations, search.weights, rng, workers, event)
        rankings = yield from workers.map(rank_finely, range(len(fine)), event)
    return rankings


def _fit_to_scouts(
    search: Search, starts: Sequence[np.ndarray], rng: np.random.Generator, workers: Workers
) -> Steps[list[list[_Ranked]]]:
    """Rank each input's rotations against a template that a few of the inputs make."""
    # The inputs are in order of size, so evenly spaced shares of the weight are of every size.
    marks = (np.arange(_SCOUTS) + 0.5) / _SCOUTS
    picks = np.searchsorted(np.cumsum(_shares(search.weights)), marks)
    scouts = replace(
        search,
        clouds=_thinned(search.clouds[picks], _POINTS_OF_MANY),
        weights=np.ones(_SCOUTS),
        candidates=search.candidates[picks],
    )
    coarse = _thinned(scouts.clouds, BLOCK)
    scout_starts = [start[picks] for start in starts]
    rough = yield from _rough_template(scouts, coarse, scout_starts, rng, workers)
    rotations = _best_rotations((yield from _coarse_rankings(scouts, coarse, rough, workers)))
    template = yield from _template(
        scouts.clouds, rotations, scouts.weights, rng, workers, _aligning(0)
    )
    template = template[tree_order(template)]
    rank = partial(_rank_alone, search, template, _thinned(template, BLOCK))
    return (yield from workers.map(rank, range(len(search.clouds)), _aligning(1)))


def _rank_alone(
    search: Search, template: np.ndarray, coarse_template: np.ndarray, index: int
) -> list[_Ranked]:
    """Rank one input's rotations. Only those that the coarse template leaves open are refined."""
    cloud = _thinned(search.clouds[index], len(template))
    candidates = search.candidates[index]
    ranking, _ = _coarse_fit(search, _thinned(cloud, BLOCK), coarse_template, candidates)
    contenders = [ranked for ranked in ranking if ranked.cost <= _CLOSE * ranking[0].cost]
    if search.polish or len(contenders) > 1:
        return _fine_ranking(search, cloud, template, contenders)
    return contenders


def _rough_template(
    search: Search,
    coarse: np.ndarray,
    starts: Sequence[np.ndarray],
    rng: np.random.Generator,
    workers: Workers,
) -> Steps[np.ndarray]:
    """The best of the templates that settle from each start, and from a few of the inputs."""
    event = _aligning(0)
    seeds = range(0, len(coarse), math.ceil(len(coarse) / _SEEDS))
    templates = [coarse[i] @ search.candidates[i, 0].T for i in seeds]
    for start in starts:
        templates.append((yield from _template(coarse, start, search.weights, rng, workers, event)))
    settled = yield from workers.map(partial(_settle, search, coarse), templates, event)
    _, best = min(settled, key=lambda cost_and_template: cost_and_template[0])
    return best


def _thinned(clouds: np.ndarray, most: int) -> np.ndarray:
    """Merge the neighbours of (..., n, d) points until at most `most` are left."""
    while clouds.shape[-2] > most:
        clouds = pyramid.halved(clouds)
    return clouds


def _template(
    clouds: np.ndarray,
    rotations: np.ndarray,
    weights: np.ndarray,
    rng: np.random.Generator,
    workers: Workers,
    event: Progress,
) -> Steps[np.ndarray]:
    """The barycenter of the clouds under these rotations."""
    turned = np.einsum("iab,ikb->ika", rotations, clouds, order="C")
    steps = solve_sua(turned, _shares(weights), EFFORTS["standard"], 2, rng, workers)
    return (yield from shown_as(steps, event)).points


def _shares(weights: np.ndarray) -> np.ndarray:
    return weights / weights.sum() if weights.any() else np.full(len(weights), 1 / len(weights))


def _settle(search: Search, coarse: np.ndarray, template: np.ndarray) -> tuple[float, np.ndarray]:
    """Fit the clouds to the template and remake it from them, in turn. Returns F and it."""
    weights = _shares(search.weights)
    candidates = list(search.candidates)
    matched = np.empty(coarse.shape)
    for _ in range(_COARSE_ROUNDS):
        for index, cloud in enumerate(coarse):
            ranking, matched[index] = _coarse_fit(search, cloud, template, candidates[index])
            candidates[index] = np.array([ranked.rotation for ranked in ranking])
        template = np.einsum("i,ikd->kd", weights, matched)
    return float(np.einsum("i,ikd->", weights, (matched - template) ** 2)), template


def _coarse_rankings(
    search: Search, coarse: np.ndarray, template: np.ndarray, workers: Workers
) -> Steps[list[list[_Ranked]]]:
    def rank(index: int) -> list[_Ranked]:
        ranking, _ = _coarse_fit(search, coarse[index], template, search.candidates[index])
        return ranking

    return (yield from workers.map(rank, range(len(coarse)), _aligning(0)))


def _coarse_fit(
    search: Search, cloud: np.ndarray, template: np.ndarray, rotations: np.ndarray
) -> tuple[list[_Ranked], np.ndarray]:
    """The best distinct rotations near these, and the cloud as the best one matches it."""
    rounds = 2 * search.turns.moving - 1 if search.polish else 1
    for _ in range(rounds):
        matched = cloud[turned_matches(template, cloud, rotations)]
        cross = np.einsum("ka,tkb->tab", template, matched)
        if search.polish:
            rotations = search.turns.fitted(cross, rotations)
    overlaps = (rotations * cross).sum(axis=(1, 2))
    costs = (np.vdot(cloud, cloud) + np.vdot(template, template) - 2 * overlaps) / len(cloud)
    remaining = np.argsort(-overlaps, kind="stable")
    best_match = matched[remaining[0]] @ rotations[remaining[0]].T
    are_distinct = degrees_between(rotations[:, None], rotations) > _DISTINCT_DEGREES
    most = 2 * _CANDIDATES if search.turns.mirror else _CANDIDATES
    ranking: list[_Ranked] = []
    while len(remaining) and len(ranking) < most:
        best = remaining[0]
        ranking.append(_Ranked(max(costs[best], 0.0), rotations[best]))
        remaining = remaining[are_distinct[best, remaining]]
    return ranking, best_match


class _Fit:
    """One rotation of one cloud, and its cost against a template."""

    def __init__(self, cloud: np.ndarray, template: np.ndarray, rotation: np.ndarray) -> None:
        self._cloud = cloud
        self._template = template
        self.rotation = rotation
        self._tolerance = 0.1 * pyramid.squared_spacing(cloud[None]) + 1e-7
        self._assignment = Assignment(np.arange(len(cloud)), (cloud**2).sum(1) / 2, np.inf)
        self.cost, self._assignment = self._try(rotation, _COLD_LADDER)

    def polish(self, turns: Turns) -> None:
        """Move to the bottom of a parabola through the costs at either side.

        A best match takes up most of a rotation, so it shows the way to turn but not how far.
        """
        for _ in range(2 * turns.moving - 2):
            cross = np.einsum("ka,kb->ab", self._template, self._cloud[self._assignment.match])
            towards = turns.fitted(cross, self.rotation) @ self.rotation.T
            behind, _ = self._try(along(towards, -_PROBE_DEGREES) @ self.rotation, _WARM_LADDER)
            ahead, _ = self._try(along(towards, _PROBE_DEGREES) @ self.rotation, _WARM_LADDER)
            bend = max(behind + ahead - 2 * self.cost, abs(behind - ahead) / 4, 1e-300)
            degrees = _PROBE_DEGREES * (behind - ahead) / (2 * bend)
            self.rotation = along(towards, degrees) @ self.rotation
            self.cost, self._assignment = self._try(self.rotation, _WARM_LADDER)
            if abs(degrees) < _PROBE_DEGREES / 2 and turns.moving == 2:
                break

    def _try(self, rotation: np.ndarray, ladder: tuple[int, ...]) -> tuple[float, Assignment]:
        """The cost of a rotation and its assignment, by auctions from the present one."""
        turned_back = np.einsum("ab,ka->kb", rotation, self._template)
        assignment = self._assignment
        for rung in ladder:
            match, heights, _ = assignment
            assignment = assign(turned_back, self._cloud, rung * self._tolerance, match, heights)
        gaps = turned_back - self._cloud[assignment.match]
        return float((gaps**2).sum(1).mean()), assignment


def _fine_ranking(
    search: Search, cloud: np.ndarray, template: np.ndarray, shortlist: list[_Ranked]
) -> list[_Ranked]:
    """The best rotation first, then those distinct from it that might yet overtake it."""
    fits = [_Fit(cloud, template, ranked.rotation) for ranked in shortlist]
    least_cost = min(fit.cost for fit in fits)
    fits = [fit for fit in fits if fit.cost <= _CONTENDER * least_cost]
    if search.polish:
        for fit in fits:
            fit.polish(search.turns)
    best, *others = sorted(fits, key=lambda fit: fit.cost)
    rivals = [
        fit for fit in others if degrees_between(fit.rotation, best.rotation) > _DISTINCT_DEGREES
    ]
    return [_Ranked(fit.cost, fit.rotation) for fit in (best, *rivals)]
