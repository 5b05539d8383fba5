"""Whether something happens more often in one set of fields than in another."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

STRAY_RATE = 0.1
"""The largest share of sound fields that is taken to get a flag by chance."""
_LEAST_GAP = 0.15  # In a large study, a difference that does not matter is significant too.
_LEVEL = 0.05
_LEVEL_OF_COUNTS = 0.001  # Cells grow in clumps, so their counts vary more than by chance.


class Rate(NamedTuple):
    hits: int
    total: int

    @property
    def share(self) -> float:
        return self.hits / self.total


def unlike_the_control(rates: Mapping[str, Rate], control: str) -> list[str]:
    """The groups that are flagged clearly more often than the control, or clearly less often."""
    usual = rates[control]
    others = {name: rate for name, rate in rates.items() if name != control}
    if _is_clean_cut(rates):
        return [name for name, rate in others.items() if rate.share != usual.share]
    tests = 2 * len(others)
    return [
        name
        for name, rate in others.items()
        if is_more_often(rate, usual, tests) or is_more_often(usual, rate, tests)
    ]


def _is_clean_cut(rates: Mapping[str, Rate]) -> bool:
    """Whether each group is flagged wholly or not at all. One field among many is still a stray."""
    if any(0 < rate.hits < rate.total for rate in rates.values()):
        return False
    return len(rates) == 2 or any(rate.hits > 1 for rate in rates.values())


def is_more_often(rate: Rate, other: Rate, tests: int) -> bool:
    """Whether a rate is clearly above the `other`, in one of so many `tests`.

    Fisher's test can never tell three of three from none of three. So where the other is no more
    than that of stray flags, the rate is also tested against the `STRAY_RATE`.
    """
    if rate.share - other.share < _LEAST_GAP:
        return False
    p = fisher_p(rate, other)
    if other.share <= STRAY_RATE:
        p = min(p, float(special.bdtrc(rate.hits - 1, rate.total, STRAY_RATE)))
    return p * tests < _LEVEL


def fisher_p(rate: Rate, other: Rate) -> float:
    """The one-sided p-value of Fisher's exact test that the first rate is the larger."""
    all_hits = rate.hits + other.hits
    as_many = np.arange(rate.hits, min(rate.total, all_hits) + 1)
    ways = _log_choose(rate.total, as_many) + _log_choose(other.total, all_hits - as_many)
    return float(np.exp(ways - _log_choose(rate.total + other.total, all_hits)).sum())


def far_below(rates: Mapping[str, Rate], control: str, share: float) -> tuple[str, list[str]]:
    """The usual group, which is the control or else the median one, and those far below it."""
    rising = sorted(rates, key=lambda name: rates[name].share)
    usual = max(control, rising[len(rising) // 2], key=lambda name: rates[name].share)
    return usual, [name for name in rates if _is_far_fewer(rates[name], rates[usual], share)]


def _is_far_fewer(rate: Rate, other: Rate, share: float) -> bool:
    """Whether a rate of counts is under this `share` of the `other`, and not by chance."""
    if rate.share >= share * other.share:
        return False
    due = rate.total / (rate.total + other.total)
    return bool(special.bdtr(rate.hits, rate.hits + other.hits, due) < _LEVEL_OF_COUNTS)


def _log_choose(total: ArrayLike, chosen: ArrayLike) -> np.ndarray:
    total, chosen = np.asarray(total), np.asarray(chosen)
    ways = special.gammaln(total + 1) - special.gammaln(chosen + 1)
    return np.asarray(ways - special.gammaln(total - chosen + 1))
