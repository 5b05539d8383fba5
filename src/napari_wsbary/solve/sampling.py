"""Drawing points from a measure, and choosing how many."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress
from typing import NamedTuple, Self

import numpy as np

from napari_wsbary.core.info import Info
from napari_wsbary.core.measure import Measure
from napari_wsbary.core.streams import stream
from napari_wsbary.solve.settings import SolveSettings, check_size
from napari_wsbary.solve.solution import Cloud
from napari_wsbary.transport.ordering import tree_order


class _Budget(NamedTuple):
    """Limits on an automatic S: the least and the most of one input, and the most of all."""

    least: int
    most: int
    in_all: int


_BUDGETS = {
    "preview": _Budget(250, 4_000, 100_000),
    "standard": _Budget(500, 20_000, 400_000),
    "fine": _Budget(1_000, 40_000, 800_000),
}
_SLOW_METHOD_SAMPLES = {"preview": 250, "standard": 500, "fine": 1_000}
_FEWEST_FOR_SMALL_INPUTS = 1_000
_OVERSAMPLING = 2
_MANY = 50  # Inputs, whose errors of sampling cancel. Their average is as fine as a typical one.
_SMALL_INPUT = 2_000
_FEWEST_ORDERED, _ORDERED_A_DRAW = 12_000, 12


@dataclass(frozen=True)
class Urn:
    """Points to draw from. For stratified draws they lie along a space-filling path."""

    points: np.ndarray
    cumulative: np.ndarray
    sampling: str

    @classmethod
    def of(cls, points: np.ndarray, weights: np.ndarray, sampling: str) -> Self:
        order = np.flatnonzero(weights)
        if sampling == "stratified":
            order = order[tree_order(points.take(order, axis=0))]
        return cls(points.take(order, axis=0), np.cumsum(weights[order]), sampling)

    def whole(self) -> Cloud:
        """All the points, with their weights."""
        return Cloud(self.points, np.diff(self.cumulative, prepend=0) / self.cumulative[-1])

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Independent draws, or evenly spaced quantiles of the mass with a random offset."""
        if self.sampling == "iid":
            marks = rng.random(count)
        else:
            marks = (np.arange(count) + rng.random()) / count
        picks = np.searchsorted(self.cumulative, marks * self.cumulative[-1], side="right")
        return self.points.take(picks, axis=0, mode="clip")


@dataclass(frozen=True)
class Reserve:
    """All that is kept of an input's points while the other inputs are read.

    An automatic S depends on inputs yet to come, but can only fall with their number. So a small
    input is kept whole, and a large one as more draws than it can need, to be thinned later.
    """

    urn: Urn | None
    """The whole input, if it is small."""
    draws: list[np.ndarray]
    """A sample for each repeat, if it is large."""
    support: int
    """The number of its points that have mass."""
    uniform: bool
    """Whether those points are equally heavy."""
    key: int
    """The number that names its random streams."""

    @classmethod
    def of(cls, measure: Measure, index: int, key: int, settings: SolveSettings) -> Self:
        points, weights = measure.points, measure.weights
        support = int(np.count_nonzero(weights))
        uniform = bool(weights.max() * support < 1 + 1e-9)
        count = settings.samples
        if isinstance(count, str):
            count = _OVERSAMPLING * _most_samples(settings, index + 1)
        # The best repeat is judged on the whole input, or else on one more sample.
        is_judged = settings.combine == "best"
        rounds = settings.repeats + 1 if is_judged else settings.repeats
        is_wanted_whole = (is_judged or settings.method == "exact") and support <= _SMALL_INPUT
        if count is None or support <= count or is_wanted_whole:
            return cls(Urn.of(points, weights, settings.sampling), [], support, uniform, key)
        enough = max(_FEWEST_ORDERED, _ORDERED_A_DRAW * count * rounds)
        may_thin = index >= _MANY and measure.info.from_pixels and settings.sampling == "stratified"
        if may_thin and support > 2 * enough:
            rng = stream(settings.seed, 0, "pick", key)
            points, weights = _thinned(points, weights, enough, rng)
        urn = Urn.of(points, weights, settings.sampling)
        streams = [stream(settings.seed, repeat, "sample", key) for repeat in range(rounds)]
        return cls(None, [urn.draw(count, rng) for rng in streams], support, uniform, key)

    def sample(self, count: int, repeat: int, settings: SolveSettings) -> np.ndarray:
        """Give so many points for one repeat."""
        if self.urn is not None:
            return self.urn.draw(count, stream(settings.seed, repeat, "sample", self.key))
        draws = self.draws[repeat]
        if settings.sampling == "iid" or len(draws) == count:
            return draws[:count]
        urn = Urn(draws, np.arange(1.0, len(draws) + 1), "stratified")
        return urn.draw(count, stream(settings.seed, repeat, "thin", self.key))


def _thinned(
    points: np.ndarray, weights: np.ndarray, count: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """A pixel from each of `count` equal runs of the mass, row by row. It is unbiased.

    Ordering all of a large image would take longer than reading it. The draws are a little less
    even for this, which cancels among many inputs.
    """
    cumulative = np.cumsum(weights)
    marks = (np.arange(count) + rng.random(count)) * (cumulative[-1] / count)
    picks = np.searchsorted(cumulative, marks, side="right")
    return points.take(picks, axis=0, mode="clip"), np.ones(count)


@dataclass(frozen=True)
class Sampled:
    """What the solver keeps of one input."""

    name: str
    unit: str | None
    info: Info
    size: float
    reserve: Reserve

    @classmethod
    def of(
        cls, measure: Measure, index: int, key: int, settings: SolveSettings, size: float
    ) -> Self:
        """Sample an input. `key` names its random streams, and `index` counts those before it."""
        samples = settings.samples if isinstance(settings.samples, int) else 1
        check_size(index + 1, samples, settings.repeats)
        reserve = Reserve.of(measure, index, key, settings)
        return cls(str(measure.name), measure.unit, measure.info, size, reserve)


def choose_samples(
    reserves: Sequence[Reserve], settings: SolveSettings, weights: np.ndarray | None = None
) -> int | None:
    """S: as many as the time allows, but no more than inputs this small can use.

    With `weights`, they all make one average.
    """
    if not isinstance(settings.samples, str):
        return settings.samples
    if settings.method == "exact":
        return None
    most = _most_samples(settings, len(reserves))
    supports = {reserve.support for reserve in reserves}
    if settings.sampling == "stratified" and all(reserve.uniform for reserve in reserves):
        every_point_equally = math.lcm(*supports)
        if every_point_equally <= (most if len(supports) == 1 else _FEWEST_FOR_SMALL_INPUTS):
            return min(most, every_point_equally)
    useful = _OVERSAMPLING * max(supports)
    if weights is not None and settings.detail != "fine":
        effective_inputs = (weights / weights.max()).sum()
        if effective_inputs > _MANY:
            useful = int(np.median([reserve.support for reserve in compress(reserves, weights)]))
    return min(most, max(_FEWEST_FOR_SMALL_INPUTS, useful))


def samples_for_masses(
    reserves: Sequence[Reserve], masses: np.ndarray, settings: SolveSettings
) -> int:
    """S for the median input, where each has its own mass."""
    most = _most_samples(settings, len(reserves))
    supports = np.array([reserve.support for reserve in reserves])
    median_support = int(supports[middle_of(masses)])
    point_masses = masses / supports
    are_uniform = all(reserve.uniform for reserve in reserves)
    if are_uniform and np.allclose(point_masses, point_masses[0], atol=0):
        return min(most, median_support)  # The points themselves are equally heavy.
    return min(most, max(_FEWEST_FOR_SMALL_INPUTS, _OVERSAMPLING * median_support))


def middle_of(masses: np.ndarray) -> int:
    """The index of the median mass."""
    return int(np.argsort(masses, kind="stable")[len(masses) // 2])


def _most_samples(settings: SolveSettings, inputs: int) -> int:
    """The most samples of each of so many inputs that the chosen detail has time for."""
    if settings.method != "sua":
        return _SLOW_METHOD_SAMPLES[settings.detail]
    budget = _BUDGETS[settings.detail]
    affordable = budget.in_all // inputs
    if settings.p != 2:
        affordable //= 4
    return min(budget.most, max(budget.least, affordable))
