"""Finding each input's rotation by transport cost, against a template that all of them make.

A coarse search on 64 points tries every start. Its best few distinct answers are then compared, and
the winner polished, on a finer cloud.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import repeat

import numpy as np

from napari_wsbary.align.turns import Turns, along, degrees_between
from napari_wsbary.core.steps import Progress, Steps, Workers, shown_as
from napari_wsbary.solve import pyramid
from napari_wsbary.solve.sua import EFFORTS, solve_sua
from napari_wsbary.transport.auction import Assignment, assign
from napari_wsbary.transport.small_assignment import BLOCK
from napari_wsbary.transport.turning import turned_matches

_SCOUTS, _SEEDS = 32, 4  # Inputs on which starts are compared, and those that seed a start.
_COARSE_ROUNDS, _FINE_ROUNDS = 3, 2
_CANDIDATES = 4
_DISTINCT_DEGREES = 35
_DOUBTFUL = 1.1  # A distinct rotation costs less than this many times the best.
_CONTENDER = 1.6
_PROBE_DEGREES = 7
_FINE_POINTS_IN_ALL = 16_384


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


def orient(
    search: Search, starts: Sequence[np.ndarray], rng: np.random.Generator, workers: Workers
) -> Steps[tuple[np.ndarray, np.ndarray]]:
    """Each input's rotation, and whether a quite different one fits it nearly as well.

    Each of `starts` holds a rotation for every input, and seeds a template.
    """
    coarse = _thinned(search.clouds, BLOCK)
    fine = _thinned(search.clouds, max(256, _FINE_POINTS_IN_ALL // len(coarse)))
    everyone = np.arange(len(coarse))
    scouts = everyone[:: math.ceil(len(coarse) / _SCOUTS)]
    seeds = scouts[:: math.ceil(len(scouts) / _SEEDS)]
    templates = [coarse[i] @ search.candidates[i, 0].T for i in seeds]
    event = Progress("Aligning", 0, _FINE_ROUNDS + 1)
    for start in starts:
        steps = _template(
            coarse[scouts], start[scouts], search.weights[scouts], rng, workers, event
        )
        templates.append((yield from steps))
    settled = yield from workers.map(lambda t: _settle(search, coarse, scouts, t), templates, event)
    template = min(settled, key=lambda pair: pair[0])[1]
    shortlists = yield from workers.map(
        lambda i: _coarse_fit(search, coarse[i], template, search.candidates[i])[0], everyone, event
    )

    best = np.array([shortlist[0] for shortlist in shortlists])
    doubtful = np.zeros(len(fine), bool)
    for done in range(_FINE_ROUNDS):
        event = Progress("Aligning", done + 1, _FINE_ROUNDS + 1)
        template = yield from _template(fine, best, search.weights, rng, workers, event)
        tasks = [
            partial(_fine_fits, search, *own) for own in zip(fine, repeat(template), shortlists)
        ]
        for i, fits in enumerate((yield from workers.map(lambda task: task(), tasks, event))):
            best[i] = fits[0].rotation
            shortlists[i] = [fit.rotation for fit in fits]
            doubtful[i] = len(fits) > 1 and fits[1].cost < _DOUBTFUL * fits[0].cost
    return best, doubtful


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


def _settle(
    search: Search, coarse: np.ndarray, members: np.ndarray, template: np.ndarray
) -> tuple[float, np.ndarray]:
    """Fit the members to the template and make it anew from them, in turn. Returns F and it."""
    weights = _shares(search.weights[members])
    candidates = list(search.candidates[members])
    for _ in range(_COARSE_ROUNDS):
        fits = [
            _coarse_fit(search, coarse[i], template, own)
            for i, own in zip(members, candidates, strict=True)
        ]
        candidates = [np.array(own) for own, _ in fits]
        matched = np.array([own for _, own in fits])
        template = np.einsum("i,ikd->kd", weights, matched)
    return float(np.einsum("i,ikd->", weights, (matched - template) ** 2)), template


def _coarse_fit(
    search: Search, cloud: np.ndarray, template: np.ndarray, rotations: np.ndarray
) -> tuple[list[np.ndarray], np.ndarray]:
    """The best distinct rotations near these, and the cloud as the best one matches it."""
    for _ in range(2 * search.turns.moving - 1 if search.polish else 1):
        matched = cloud[turned_matches(template, cloud, rotations)]
        cross = np.einsum("ka,tkb->tab", template, matched)
        rotations = search.turns.fitted(cross, rotations) if search.polish else rotations
    ranking = np.argsort(-(rotations * cross).sum(axis=(1, 2)), kind="stable")
    shortlist, left = list[np.ndarray](), rotations[ranking]
    while len(left) and len(shortlist) < _CANDIDATES * (1 + search.turns.mirror):
        shortlist.append(left[0])
        left = left[degrees_between(left, left[0]) > _DISTINCT_DEGREES]
    return shortlist, matched[ranking[0]] @ shortlist[0].T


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
    search: Search, cloud: np.ndarray, template: np.ndarray, shortlist: list[np.ndarray]
) -> list[_Fit]:
    """The best rotation first, then those distinct from it that might yet overtake it."""
    fits = [_Fit(cloud, template, rotation) for rotation in shortlist]
    least = min(fit.cost for fit in fits)
    fits = [fit for fit in fits if fit.cost <= _CONTENDER * least]
    for fit in fits if search.polish else ():
        fit.polish(search.turns)
    best, *others = sorted(fits, key=lambda fit: fit.cost)
    return [
        best,
        *(f for f in others if degrees_between(f.rotation, best.rotation) > _DISTINCT_DEGREES),
    ]
