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
    """Whether exact transport between the two takes about a second or less."""
    fewer, more = sorted((len(first.points), len(second.points)))
    return fewer * more <= CHEAP_PAIRS and more <= _CHEAP_POINTS


def exact_distance(first: Cloud, second: Cloud, p: float) -> float:
    return exact_plan(*first, *second, p).distance


def matched_pair(x: np.ndarray, y: np.ndarray, p: float, effort: Effort) -> np.ndarray:
    """Match equally many points on one thread, and give them as (2, S, d) in matched order."""
    pair = np.array([x, y])
    halves = np.full(2, 0.5)
    rng = np.random.default_rng(0)
    steps = in_background(lambda workers: solve_sua(pair, halves, effort, 1, rng, workers, p), 1)
    return finish(steps).partners


def matching_distance(x: np.ndarray, y: np.ndarray, p: float, detail: str = "fine") -> float:
    """The distance by a near-best match of equally many, equally heavy points. Never too low."""
    # At a high p the longest step decides, and the fast solver leaves a few long ones.
    if p != 2 and detail == "fine" and (p > HIGH_POWER or len(x) ** 2 <= CHEAP_PAIRS):
        check_pairs(len(x), len(y), "At so high a p, use fewer samples.")
        return exact_distance(Cloud.uniform(x), Cloud.uniform(y), p)
    x, y = matched_pair(x, y, p, EFFORTS[detail])
    return float(match_distances(*Cloud.uniform(x), y[None], p)[0])


def sampled_distance(
    first: Cloud, second: Cloud, p: float, samples: int, seed: int, detail: str = "fine"
) -> float:
    """Estimate the distance from so many samples of each cloud."""
    x, y = _drawn(first, samples, seed), _drawn(second, samples, seed)
    return matching_distance(x, y, p, detail)


def exact_partial_distance(first: Cloud, second: Cloud, masses: np.ndarray, reach: float) -> float:
    """The Kantorovich-Rubinstein distance of two clouds that have these total `masses`.

    Each side gets a spare place, and mass that goes to it is dropped.
    """
    import ot

    squares = cdist(first.points, second.points, "sqeuclidean")
    # A further reach changes no plan, and would cost precision.
    limit = min(reach**2, 2 * float(squares.max()) or reach**2)
    costs = np.pad(np.minimum(squares / limit - 1, 0), (0, 1))
    total = masses.sum()
    supply = np.append(first.weights * masses[0], masses[1]) / total
    demand = np.append(second.weights * masses[1], masses[0]) / total
    shares = ot.emd(supply, demand, costs + 1, numItermax=10**9)[:-1, :-1]
    plan = np.where(squares < limit, total * shares, 0)
    cost = (plan * squares).sum()
    alone = masses.mean() - plan.sum()
    if alone > 1e-12 * total:
        cost += reach**2 * alone
    return float(np.sqrt(cost))


def sampled_partial_distance(
    first: Cloud, second: Cloud, masses: np.ndarray, reach: float, samples: int, seed: int
) -> float:
    """Estimate the Kantorovich-Rubinstein distance, with `samples` points of the heavier cloud."""
    counts = np.rint(samples * masses / masses.max()).clip(1).astype(int)
    origin = first.points[0]
    x = _drawn(first, int(counts[0]), seed) - origin
    y = _drawn(second, int(counts[1]), seed) - origin
    extent = float(np.linalg.norm(np.ptp(np.vstack([x, y]), axis=0)))
    limit = min(reach, 1.5 * extent or reach)
    matching = Matching.empty(len(x), len(y))
    for share in 3e-2, 3e-3, 3e-4, 3e-5:
        matching = match_within(x, y, limit, share * limit**2, matching)
    squares = ((x - y[matching.match]) ** 2).sum(axis=1)[matching.match >= 0].clip(max=reach**2)
    alone = counts.mean() - len(squares)
    return float(np.sqrt((squares.sum() + reach**2 * alone) * masses.max() / samples))


def coupling(first: Cloud, second: Cloud) -> tuple[np.ndarray, np.ndarray, tuple[Note, ...]]:
    """(2, K, d) matched points for p = 2, their masses, and a note if they are only samples."""
    if is_cheap(first, second):
        plan = exact_plan(*first, *second)
        return np.array([first.points[plan.rows], second.points[plan.columns]]), plan.mass, ()
    count = len(first.points)
    notes: tuple[Note, ...] = ()
    are_uniform = np.ptp(first.weights) == 0 and np.ptp(second.weights) == 0
    if count != len(second.points) or not are_uniform:
        count = estimate_samples(2)
        notes = (Note(f"The shapes are large, so {count:,} samples of each were matched."),)
    x, y = _drawn(first, count, seed=0), _drawn(second, count, seed=0)
    return matched_pair(x, y, 2, EFFORTS["fine"]), np.full(count, 1 / count), notes


def estimate_samples(p: float) -> int:
    """The number of samples that estimates a distance, where the caller names none."""
    return 20_000 if p == 2 else 2_000


def _drawn(cloud: Cloud, count: int, seed: int) -> np.ndarray:
    """Sample a cloud. All get the same offset, so that a cloud is at distance 0 from itself."""
    return Urn.of(*cloud, "stratified").draw(count, stream(seed, 0, "distance"))
