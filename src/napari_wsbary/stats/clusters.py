"""Classes of rows, by k-means. A class counts only where a gap parts it from the others."""

from itertools import combinations

import numpy as np
from scipy import special
from scipy.cluster.vq import ClusterError, kmeans2

MOST_CLASSES = 6
_AXES = 4  # The principal axes on which rows are sorted.
_RESTARTS = 6
_FEWEST, _LEAST_SHARE = 4, 0.04  # The rows that make a class, and their share of all.
_CHANCE = 0.005  # Of so empty a gap where there is none.
_ALL = slice(None)


def classes_of(
    rows: np.ndarray,
    count: int | None,
    least_gap: float,
    rng: np.random.Generator,
    distinct: np.ndarray | slice = _ALL,
) -> np.ndarray:
    """Labels from 0, the largest class first. With no `count`, as many as are clearly apart.

    Only the `distinct` rows are evidence of a gap, since repeats of one row make a clump.
    """
    centred = rows - rows.mean(axis=0)
    _, axes = principal_axes(centred)
    if count:
        labels = _k_means(centred @ axes[: max(_AXES, count - 1)].T, count, rng)
    else:
        labels = _most_classes_apart(centred @ axes[:_AXES].T, distinct, least_gap, rng)
    largest_first = np.argsort(-np.bincount(labels), kind="stable")
    return np.asarray(np.argsort(largest_first)[labels])


def _most_classes_apart(
    places: np.ndarray, distinct: np.ndarray | slice, least_gap: float, rng: np.random.Generator
) -> np.ndarray:
    for count in range(min(MOST_CLASSES, len(places[distinct]) // _FEWEST), 1, -1):
        labels = _k_means(places, count, rng)
        has_all = labels[distinct].max() == labels.max()
        if has_all and _are_apart(places[distinct], labels[distinct], least_gap):
            return labels
    return np.zeros(len(places), int)


def _k_means(places: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """The labels of the best of several starts."""
    least_cost = np.inf
    best_labels = np.zeros(len(places), int)
    for _ in range(_RESTARTS):
        seeds = [places[rng.integers(len(places))]]
        while len(seeds) < count:  # Far places are likelier, as in k-means++.
            gaps = ((places[:, None] - seeds) ** 2).sum(axis=2).min(axis=1) + 1e-300
            seeds.append(places[rng.choice(len(places), p=gaps / gaps.sum())])
        try:
            centres, labels = kmeans2(places, np.array(seeds), 15, missing="raise")
        except ClusterError:  # A class became empty.
            continue
        cost = ((places - centres[labels]) ** 2).sum()
        if cost < least_cost:
            least_cost, best_labels = cost, labels
    return best_labels


def _are_apart(places: np.ndarray, labels: np.ndarray, least_gap: float) -> bool:
    """Between any two centres, fewer lie midway than at either. One hump cannot have that."""
    sizes = np.bincount(labels)
    if len(sizes) < 2 or sizes.min() < max(_FEWEST, _LEAST_SHARE * len(labels)):
        return False
    centres = [places[labels == k].mean(axis=0) for k in range(len(sizes))]
    for a, b in combinations(range(len(sizes)), 2):
        step = centres[b] - centres[a]
        if np.linalg.norm(step) < least_gap:
            return False
        along = (places[np.isin(labels, (a, b))] - centres[a]) @ step / (step @ step)
        first, middle, second = np.histogram(along, [-0.25, 0.25, 0.75, 1.25])[0]
        if special.bdtr(middle, middle + min(first, second), 0.5) > _CHANCE:
            return False
    return True


def principal_axes(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The sums of squares along the principal axes of centred rows, and those axes, largest first.

    They come from the smaller of the two Gram matrices.
    """
    wide = len(rows) <= rows.shape[1]
    variances, vectors = np.linalg.eigh(rows @ rows.T if wide else rows.T @ rows)
    variances, axes = variances[::-1].clip(0), vectors.T[::-1]
    if wide:
        axes = axes @ rows / np.sqrt(variances).clip(1e-150)[:, None]
    return variances, axes
