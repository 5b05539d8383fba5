"""The distance from one cloud to another: exact where that is cheap, else by the fast solver."""

import numpy as np

from napari_wsbary.core.notes import Note
from napari_wsbary.core.steps import finish, in_background
from napari_wsbary.core.streams import stream
from napari_wsbary.solve.sampling import Urn
from napari_wsbary.solve.solution import Cloud, match_distances
from napari_wsbary.solve.sua import EFFORTS, solve_sua
from napari_wsbary.transport.powers import HIGH_POWER
from napari_wsbary.transport.weighted import check_pairs, exact_plan

CHEAP_PAIRS = 4_000_000
"""POT takes about a second for this many pairs of points."""
_CHEAP_POINTS = 20_000  # Its time also grows with the square of the longer side.


def is_cheap(first: Cloud, second: Cloud) -> bool:
    fewer, more = sorted((len(first.points), len(second.points)))
    return fewer * more <= CHEAP_PAIRS and more <= _CHEAP_POINTS


def exact_distance(first: Cloud, second: Cloud, p: float) -> float:
    return exact_plan(*first, *second, p).distance


def matched_pair(x: np.ndarray, y: np.ndarray, p: float, detail: str) -> np.ndarray:
    """Equally many points of two clouds, as (2, S, d) in matched order. It runs on one thread."""
    pair = np.array([x, y])
    halves = np.full(2, 0.5)
    rng = np.random.default_rng(0)
    steps = in_background(
        lambda workers: solve_sua(pair, halves, EFFORTS[detail], 1, rng, workers, p), 1
    )
    return finish(steps).partners


def matching_distance(x: np.ndarray, y: np.ndarray, p: float, detail: str = "fine") -> float:
    """That of a near-best match of equally many, equally heavy points. Never too low."""
    # At a high p the longest step decides, and the fast solver leaves a few long ones.
    if p != 2 and detail == "fine" and (p > HIGH_POWER or len(x) ** 2 <= CHEAP_PAIRS):
        check_pairs(len(x), len(y), "At so high a p, use fewer samples.")
        return exact_distance(Cloud.uniform(x), Cloud.uniform(y), p)
    x, y = matched_pair(x, y, p, detail)
    return float(match_distances(*Cloud.uniform(x), y[None], p)[0])


def sampled_distance(
    first: Cloud, second: Cloud, p: float, samples: int, seed: int, detail: str = "fine"
) -> float:
    """Both are drawn with the same offset, so that a cloud is at distance 0 from itself."""
    x, y = (
        Urn.of(*cloud, "stratified").draw(samples, stream(seed, 0, "distance"))
        for cloud in (first, second)
    )
    return matching_distance(x, y, p, detail)


def coupling(first: Cloud, second: Cloud) -> tuple[np.ndarray, np.ndarray, tuple[Note, ...]]:
    """(2, K, d) matched points for p = 2, their masses, and a note if they are only samples."""
    if is_cheap(first, second):
        plan = exact_plan(*first, *second)
        return np.array([first.points[plan.rows], second.points[plan.columns]]), plan.mass, ()
    count = len(first.points)
    whole = count == len(second.points) and not np.ptp(first.weights) and not np.ptp(second.weights)
    count = count if whole else estimate_samples(2)
    x, y = (
        Urn.of(*own, "stratified").draw(count, stream(0, 0, "distance")) for own in (first, second)
    )
    notes = (Note(f"The shapes are large, so {count:,} samples of each were matched."),) * (
        not whole
    )
    return matched_pair(x, y, 2, "fine"), np.full(count, 1 / count), notes


def estimate_samples(p: float) -> int:
    return 20_000 if p == 2 else 2_000
