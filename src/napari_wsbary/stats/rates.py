"""Whether something happens more often in one set of fields than in another."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

STRAY_RATE = 0.1
"""The largest share of sound fields that is taken to get a flag by chance."""
_LEAST_GAP = 0.15  # In a large study, a difference that does not matter is significant too.
_LEVEL = 0.05


def is_more_often(hits: int, total: int, other_hits: int, other_total: int, tests: int) -> bool:
    """Whether `hits` of `total` are clearly more than the others, in one of so many `tests`.

    Fisher's test can never tell three of three from none of three. So where the others have no
    more than stray flags, the hits are also tested against the `STRAY_RATE`.
    """
    other_share = other_hits / other_total
    if hits / total - other_share < _LEAST_GAP:
        return False
    p = fisher_p(hits, total, other_hits, other_total)
    if other_share <= STRAY_RATE:
        p = min(p, float(special.bdtrc(hits - 1, total, STRAY_RATE)))
    return p * tests < _LEVEL


def fisher_p(hits: int, total: int, other_hits: int, other_total: int) -> float:
    """The one-sided p-value of Fisher's exact test that the first share is the larger."""
    all_hits = hits + other_hits
    as_many = np.arange(hits, min(total, all_hits) + 1)
    ways = _log_choose(total, as_many) + _log_choose(other_total, all_hits - as_many)
    return float(np.exp(ways - _log_choose(total + other_total, all_hits)).sum())


def is_far_fewer(count: int, due: float, other_count: int, other_due: float, share: float) -> bool:
    """Whether `count` for its `due` is under this `share` of the other's, and not by chance."""
    if count * other_due >= share * other_count * due:
        return False
    return bool(special.bdtr(count, count + other_count, due / (due + other_due)) < _LEVEL / 50)


def _log_choose(total: ArrayLike, chosen: ArrayLike) -> np.ndarray:
    total, chosen = np.asarray(total), np.asarray(chosen)
    ways = special.gammaln(total + 1) - special.gammaln(chosen + 1)
    return np.asarray(ways - special.gammaln(total - chosen + 1))
