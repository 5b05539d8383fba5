"""The distance from one cloud to another: exact where that is cheap, else by the fast solver."""

import numpy as np
from scipy.spatial.distance import cdist

from napari_wsbary.core.notes import Note
from napari_wsbary.core.steps import finish, in_background
from napari_wsbary.core.streams import stream
from napari_wsbary.solve.sampling import Urn
from napari_wsbary.solve.solution import Cloud, match_distances
from napari_wsbary.solve.sua import EFFORTS, Effort, solve_sua
from napari_wsbary.transport.partial import Matching, match_within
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


def matched_pair(x: np.ndarray, y: np.ndarray, p: float, effort: Effort) -> np.ndarray:
    """Equally many points of two clouds, as (2, S, d) in matched order. It runs on one thread."""
    pair = np.array([x, y])
    halves = np.full(2, 0.5)
    rng = np.random.default_rng(0)
    steps = in_background(lambda workers: solve_sua(pair, halves, effort, 1, rng, workers, p), 1)
    return finish(steps).partners


def matching_distance(x: np.ndarray, y: np.ndarray, p: float, detail: str = "fine") -> float:
    """That of a near-best match of equally many, equally heavy points. Never too low."""
    # At a high p the longest step decides, and the fast solver leaves a few long ones.
    if p != 2 and detail == "fine" and (p > HIGH_POWER or len(x) ** 2 <= CHEAP_PAIRS):
        check_pairs(len(x), len(y), "At so high a p, use fewer samples.")
        return exact_distance(Cloud.uniform(x), Cloud.uniform(y), p)
    x, y = matched_pair(x, y, p, EFFORTS[detail])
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


def exact_partial_distance(first: Cloud, second: Cloud, masses: np.ndarray, reach: float) -> float:
    """Kantorovich and Rubinstein's: mass that goes to a spare place on either side is dropped."""
    import ot

    squares = cdist(first.points, second.points, "sqeuclidean")
    # A further reach changes no plan, and would cost precision.
    limit = min(reach**2, 2 * float(squares.max()) or reach**2)
    costs = np.pad(np.minimum(squares / limit - 1, 0), (0, 1))
    sides = (
        np.append(own.weights * masses[k], masses[1 - k]) for k, own in enumerate((first, second))
    )
    plan = ot.emd(*(side / masses.sum() for side in sides), costs + 1, numItermax=10**9)[:-1, :-1]
    plan = masses.sum() * plan * (squares < limit)
    alone = masses.mean() - plan.sum()
    return float(
        np.sqrt((plan * squares).sum() + reach**2 * alone * (alone > 1e-12 * masses.sum()))
    )


def sampled_partial_distance(
    first: Cloud, second: Cloud, masses: np.ndarray, reach: float, samples: int, seed: int
) -> float:
    counts = np.rint(samples * masses / masses.max()).clip(1).astype(int)
    x, y = (
        Urn.of(*cloud, "stratified").draw(count, stream(seed, 0, "distance")) - first.points[0]
        for cloud, count in zip((first, second), counts.tolist(), strict=True)
    )
    limit = min(reach, 1.5 * float(np.linalg.norm(np.ptp(np.vstack([x, y]), axis=0))) or reach)
    found = Matching.empty(len(x), len(y))
    for share in 3e-2, 3e-3, 3e-4, 3e-5:
        found = match_within(x, y, limit, share * limit**2, found)
    squares = ((x - y[found.match]) ** 2).sum(axis=1)[found.match >= 0].clip(max=reach**2)
    return float(
        np.sqrt(
            (squares.sum() + reach**2 * (counts.mean() - len(squares))) * masses.max() / samples
        )
    )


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
    return matched_pair(x, y, 2, EFFORTS["fine"]), np.full(count, 1 / count), notes


def estimate_samples(p: float) -> int:
    return 20_000 if p == 2 else 2_000
