"""Finding each input's rotation by transport cost, against a template that they make.

A coarse search on 64 points tries every start. Its best few distinct answers are then compared, and
the winner polished, on a finer cloud.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import repeat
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
_FINE_POINTS_IN_ALL, _POINTS_OF_MANY = 16_384, 256


@dataclass(frozen=True)
class Search:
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
    count = len(search.clouds)
    if count <= _ALL_MAKE_THE_TEMPLATE:
        return _chosen((yield from _fit_together(search, starts, rng, workers)))
    # The inputs are in order of size, so evenly spaced shares of the weight are of every size.
    marks = (np.arange(_SCOUTS) + 0.5) / _SCOUTS
    scouts = np.searchsorted(np.cumsum(_shares(search.weights)), marks)
    few = replace(
        search,
        clouds=_thinned(search.clouds[scouts], _POINTS_OF_MANY),
        weights=np.ones(_SCOUTS),
        candidates=search.candidates[scouts],
    )
    coarse, event = _thinned(few.clouds, BLOCK), Progress("Aligning", 0, _FINE_ROUNDS + 1)
    rough = yield from _rough_template(few, coarse, [own[scouts] for own in starts], rng, workers)
    turned = yield from workers.map(
        lambda k: _coarse_fit(few, coarse[k], rough, few.candidates[k])[0][0].rotation,
        range(_SCOUTS),
        event,
    )
    template = yield from _template(few.clouds, np.array(turned), few.weights, rng, workers, event)
    template = template[tree_order(template)]
    fit = partial(_fit_alone, search, template, _thinned(template[None], BLOCK)[0])
    fits = yield from workers.map(fit, range(count), replace(event, done=1))
    return _chosen(fits)


def _chosen(fits: Sequence[Sequence[_Ranked]]) -> tuple[np.ndarray, np.ndarray]:
    doubtful = [len(own) > 1 and own[1].cost < _DOUBTFUL * own[0].cost for own in fits]
    return np.array([own[0].rotation for own in fits]), np.array(doubtful)


def _rough_template(
    search: Search,
    coarse: np.ndarray,
    starts: Sequence[np.ndarray],
    rng: np.random.Generator,
    workers: Workers,
) -> Steps[np.ndarray]:
    """The best of those that settle from each start, and from a few of the inputs."""
    seeds = range(0, len(coarse), math.ceil(len(coarse) / _SEEDS))
    templates = [coarse[i] @ search.candidates[i, 0].T for i in seeds]
    event = Progress("Aligning", 0, _FINE_ROUNDS + 1)
    for start in starts:
        templates.append((yield from _template(coarse, start, search.weights, rng, workers, event)))
    settled = yield from workers.map(partial(_settle, search, coarse), templates, event)
    return min(settled, key=lambda pair: pair[0])[1]


def _fit_together(
    search: Search, starts: Sequence[np.ndarray], rng: np.random.Generator, workers: Workers
) -> Steps[list[list[_Ranked]]]:
    """Fit all to a template, and make it anew from them, in turn."""
    coarse = _thinned(search.clouds, BLOCK)
    fine = _thinned(search.clouds, _FINE_POINTS_IN_ALL // len(coarse))
    template = yield from _rough_template(search, coarse, starts, rng, workers)
    fits = yield from workers.map(
        lambda i: _coarse_fit(search, coarse[i], template, search.candidates[i])[0],
        range(len(coarse)),
        Progress("Aligning", 0, _FINE_ROUNDS + 1),
    )
    for done in range(_FINE_ROUNDS):
        event = Progress("Aligning", done + 1, _FINE_ROUNDS + 1)
        best = np.array([own[0].rotation for own in fits])
        template = yield from _template(fine, best, search.weights, rng, workers, event)
        tasks = [partial(_fine_fits, search, *own) for own in zip(fine, repeat(template), fits)]
        fits = yield from workers.map(lambda task: task(), tasks, event)
    return fits


def _fit_alone(search: Search, fine: np.ndarray, coarse: np.ndarray, index: int) -> list[_Ranked]:
    """To a template that others have made. Only what the coarse one leaves open is tried finely."""
    cloud = _thinned(search.clouds[index][None], len(fine))
    ranked = _coarse_fit(search, _thinned(cloud, BLOCK)[0], coarse, search.candidates[index])[0]
    ranked = [one for one in ranked if one.cost <= _CLOSE * ranked[0].cost]
    return _fine_fits(search, cloud[0], fine, ranked) if search.polish or ranked[1:] else ranked


def _thinned(clouds: np.ndarray, most: int) -> np.ndarray:
    while clouds.shape[1] > most:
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
    turned = np.einsum("iab,ikb->ika", rotations, clouds, order="C")
    steps = solve_sua(turned, _shares(weights), EFFORTS["standard"], 2, rng, workers)
    return (yield from shown_as(steps, event)).points


def _shares(weights: np.ndarray) -> np.ndarray:
    return weights / weights.sum() if weights.any() else np.full(len(weights), 1 / len(weights))


def _settle(search: Search, coarse: np.ndarray, template: np.ndarray) -> tuple[float, np.ndarray]:
    """Fit the clouds to the template and make it anew from them, in turn. Returns F and it."""
    weights, candidates = _shares(search.weights), list(search.candidates)
    for _ in range(_COARSE_ROUNDS):
        fits = [
            _coarse_fit(search, cloud, template, own)
            for cloud, own in zip(coarse, candidates, strict=True)
        ]
        candidates = [np.array([one.rotation for one in ranked]) for ranked, _ in fits]
        matched = np.array([own for _, own in fits])
        template = np.einsum("i,ikd->kd", weights, matched)
    return float(np.einsum("i,ikd->", weights, (matched - template) ** 2)), template


def _coarse_fit(
    search: Search, cloud: np.ndarray, template: np.ndarray, rotations: np.ndarray
) -> tuple[list[_Ranked], np.ndarray]:
    """The best distinct rotations near these, and the cloud as the best one matches it."""
    for _ in range(2 * search.turns.moving - 1 if search.polish else 1):
        matched = cloud[turned_matches(template, cloud, rotations)]
        cross = np.einsum("ka,tkb->tab", template, matched)
        rotations = search.turns.fitted(cross, rotations) if search.polish else rotations
    overlaps = (rotations * cross).sum(axis=(1, 2))
    costs = (np.vdot(cloud, cloud) + np.vdot(template, template) - 2 * overlaps) / len(cloud)
    shortlist, left = list[_Ranked](), np.argsort(-overlaps, kind="stable")
    best = matched[left[0]] @ rotations[left[0]].T
    are_distinct = degrees_between(rotations[:, None], rotations) > _DISTINCT_DEGREES
    while len(left) and len(shortlist) < _CANDIDATES * (1 + search.turns.mirror):
        shortlist.append(_Ranked(max(costs[left[0]], 0.0), rotations[left[0]]))
        left = left[are_distinct[left[0], left]]
    return shortlist, best


class _Fit:
    """One rotation of one cloud, and its cost against a template."""

    def __init__(self, cloud: np.ndarray, template: np.ndarray, rotation: np.ndarray) -> None:
        self._cloud = cloud
        self._template = template
        self.rotation = rotation
        self._tolerance = 0.1 * pyramid.squared_spacing(cloud[None]) + 1e-7
        self._found = Assignment(np.arange(len(cloud)), (cloud**2).sum(1) / 2, np.inf)
        self.cost, self._found = self._try(rotation, (125, 25, 5, 1))

    def polish(self, turns: Turns) -> None:
        """Move to the bottom of a parabola through the costs at either side.

        A best match takes up most of a rotation, so it shows the way to turn but not how far.
        """
        for _ in range(2 * turns.moving - 2):
            cross = np.einsum("ka,kb->ab", self._template, self._cloud[self._found.match])
            towards = turns.fitted(cross, self.rotation) @ self.rotation.T
            back, on = (
                self._try(along(towards, side * _PROBE_DEGREES) @ self.rotation, (5, 1))[0]
                for side in (-1, 1)
            )
            bend = max(back + on - 2 * self.cost, abs(back - on) / 4, 1e-300)
            degrees = _PROBE_DEGREES * (back - on) / (2 * bend)
            self.rotation = along(towards, degrees) @ self.rotation
            self.cost, self._found = self._try(self.rotation, (5, 1))
            if abs(degrees) < _PROBE_DEGREES / 2 and turns.moving == 2:
                break

    def _try(self, rotation: np.ndarray, ladder: tuple[int, ...]) -> tuple[float, Assignment]:
        back = np.einsum("ab,ka->kb", rotation, self._template)
        found = self._found
        for rung in ladder:
            found = assign(back, self._cloud, rung * self._tolerance, found.match, found.heights)
        return float(((back - self._cloud[found.match]) ** 2).sum(1).mean()), found


def _fine_fits(
    search: Search, cloud: np.ndarray, template: np.ndarray, shortlist: list[_Ranked]
) -> list[_Ranked]:
    """The best rotation first, then those distinct from it that might yet overtake it."""
    fits = [_Fit(cloud, template, one.rotation) for one in shortlist]
    least = min(fit.cost for fit in fits)
    fits = [fit for fit in fits if fit.cost <= _CONTENDER * least]
    for fit in fits if search.polish else ():
        fit.polish(search.turns)
    best, *others = (_Ranked(f.cost, f.rotation) for f in sorted(fits, key=lambda fit: fit.cost))
    return [
        best,
        *(f for f in others if degrees_between(f.rotation, best.rotation) > _DISTINCT_DEGREES),
    ]
