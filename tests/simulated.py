"""Simulated inputs with known answers, and measurements that do not go through our solvers."""

from itertools import product

import numpy as np
import ot
import tifffile
from scipy.optimize import linear_sum_assignment, linprog
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation

import napari_wsbary as wb


def disc(shape=(64, 64), centre=None, radius=10):
    """A mask of a disc or a ball, by default in the middle."""
    centre = (np.array(shape) - 1) / 2 if centre is None else np.array(centre)
    return np.linalg.norm(np.moveaxis(np.indices(shape), 0, -1) - centre, axis=-1) <= radius


def camera(signal, seed=0, offset=140, noise=3):
    """The `signal` with a camera's offset and noise."""
    return signal + np.random.default_rng(seed).normal(offset, noise, np.shape(signal))


def centre(measure):
    return measure.weights @ measure.points


def moments(measure):
    return np.cov(measure.points.T, aweights=measure.weights, bias=True)


def radius(measure):
    return np.sqrt(np.trace(moments(measure)))


def share_in(measure, mask):
    """The share of a measure's mass that lies in a mask."""
    pixels = np.rint(measure.points).astype(int)
    return measure.weights[mask[tuple(pixels.T)]].sum()


def read_one(source, **options):
    """The measure of a source that must give exactly one."""
    (measure,) = wb.to_measures(source, **options)
    return measure


def assert_same(first, second, atol=1e-9):
    np.testing.assert_allclose(first.points, second.points, rtol=0, atol=atol)
    np.testing.assert_allclose(first.weights, second.weights, rtol=1e-5, atol=1e-12)


def transport_cost(first, second, p=2):
    costs = ot.dist(first.points, second.points, "euclidean") ** p
    return ot.emd2(first.weights.copy(), second.weights.copy(), costs, numItermax=10**9)


def full_cost(candidate, inputs, weights=None, p=2):
    return np.average([transport_cost(candidate, other, p) for other in inputs], weights=weights)


def planted(points, count, seed=0, strength=0.3):
    """Warps of `points` by gradients that sum to 0, so that their barycenter is `points`.

    Returns the warped measures, and their mean squared distance to it.
    """
    rng = np.random.default_rng(seed)
    waves = rng.normal(size=(count, 3, points.shape[1])) * 2 / points.std()
    phases = np.einsum("iwd,kd->iwk", waves, points) + rng.uniform(0, 7, (count, 3, 1))
    shifts = np.einsum("iwk,iwd->ikd", np.sin(phases), waves / (waves**2).sum(2, keepdims=True))
    shifts = (shifts - shifts.mean(axis=0)) * strength / 3
    measures = [wb.Measure(rng.permutation(points + shift)) for shift in shifts]
    return measures, (shifts**2).sum(axis=2).mean()


def turn(degrees, ndim=2):
    """A rotation in the plane of y and x."""
    c, s = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    rotation = np.eye(ndim)
    rotation[-2:, -2:] = [[c, -s], [s, c]]
    return rotation


def clouds(count, size, ndim=2, seed=0):
    """`count` measures of `size` random points, each in a box of its own proportions."""
    rng = np.random.default_rng(seed)
    return [wb.Measure(rng.random((size, ndim)) * rng.uniform(1, 2, ndim)) for _ in range(count)]


def random_turns(count, ndim=2, seed=1):
    return [turn(angle, ndim) for angle in np.random.default_rng(seed).uniform(0, 360, count)]


def turned_copies(measure, rotations, seed=0):
    """Each with a smooth deformation of 5% of the radius, its own noise and a shift."""
    rng, copies = np.random.default_rng(seed), []
    points, size = measure.points - centre(measure), radius(measure)
    for rotation in rotations:
        waves = rng.normal(size=(6, points.shape[1])) / size
        bends = np.sin(points @ waves.T + rng.uniform(0, 7, 6)) @ waves
        bends -= measure.weights @ bends
        bends *= 0.05 * size / np.sqrt(measure.weights @ (bends**2).sum(1))
        weights = measure.weights * rng.gamma(20, size=len(points))
        shift = rng.normal(0, size, points.shape[1])
        copies.append(wb.Measure((points + bends) @ rotation.T + shift, weights))
    return copies


def worst_error(result, rotations):
    """How far an alignment is from undoing the `rotations`, in degrees, but for a common turn."""
    ndim = len(rotations[0])
    matrices = np.tile(np.eye(3), (len(rotations), 1, 1))
    matrices[:, -ndim:, -ndim:] = result.transforms[:, :-1, :-1] @ np.array(rotations)
    left_over = Rotation.from_matrix(matrices)
    return np.degrees((left_over * left_over.mean().inv()).magnitude()).max()


def network(shape=(200, 200), count=25, seed=0):
    """A mask of filaments a pixel wide, which bend at random."""
    rng = np.random.default_rng(seed)
    ndim = len(shape)
    lines = np.zeros(shape, bool)
    for _ in range(count):
        heading = rng.normal(size=ndim)
        steps = heading + np.cumsum(rng.normal(0, 0.03, (shape[-1], ndim)), axis=0)
        path = np.cumsum(steps / np.linalg.norm(steps, axis=1)[:, None], axis=0) / 2
        middle = rng.uniform(0.3, 0.7, ndim) * shape
        pixels = np.rint(path - path.mean(axis=0) + middle).astype(int)
        is_inside = ((pixels >= 0) & (pixels < shape)).all(axis=1)
        lines[tuple(pixels[is_inside].T)] = True
    return lines


def blobs(count, seed=0, length=1.0):
    """Masks of lobed cells, which vary by a fifth in size and lie at all angles."""
    rng, (y, x) = np.random.default_rng(seed), np.mgrid[-32:32, -32:32]
    masks = []
    for _ in range(count):
        angles = np.arctan2(y, x) + rng.uniform(0, 7)
        lobes = sum(rng.normal(0, 0.06) * np.cos(k * angles + rng.uniform(0, 7)) for k in (2, 3, 4))
        reach = np.hypot(y, x) * np.hypot(np.cos(angles) / length, np.sin(angles) * length)
        masks.append(reach <= 10 * rng.lognormal(0, 0.2) * (1 + lobes))
    return masks


def damaged(truth, count, rng, most_missing=None):
    """Smooth warps that average to `truth`, each less a round fifth and plus a fifth of debris.

    No point is missing from more than `most_missing` of them.
    """
    ndim = truth.shape[1]
    waves = rng.normal(size=(4, ndim)) / 40
    amplitudes = rng.normal(size=(count, 4))
    phases = np.sin(truth @ waves.T + rng.uniform(0, 7, 4))
    directions = waves / np.linalg.norm(waves, axis=1)[:, None]
    warps = 3 * np.einsum("iw,sw,wd->isd", amplitudes - amplitudes.mean(axis=0), phases, directions)
    times_missing = np.zeros(len(truth))
    copies = []
    for warp in warps:
        while True:
            nearest_first = np.argsort(np.linalg.norm(truth - rng.choice(truth), axis=1))
            lost, kept = np.split(nearest_first, [len(truth) // 5])
            if most_missing is None or times_missing[lost].max() < most_missing:
                break
        times_missing[lost] += 1
        debris_centre = rng.uniform(truth.min(axis=0) - 60, truth.max(axis=0) + 60)
        debris = debris_centre + rng.normal(0, 4, (len(lost), ndim))
        copies.append(np.concatenate([(truth + warp)[kept], debris]))
    return copies


def on_and_found(points, truth, within=1.5):
    """The share of the points that lie on the truth, and that of the truth that has a point."""
    to_truth, _ = KDTree(truth).query(points)
    to_points, _ = KDTree(points).query(truth)
    return (to_truth < within).mean(), (to_points < within).mean()


def reach_cost(points, inputs, reach):
    """The mean squared Kantorovich-Rubinstein distance, for points of unit mass, by SciPy."""
    costs = []
    for cloud in inputs:
        gains = np.maximum(reach**2 - cdist(points, cloud, "sqeuclidean"), 0)
        gain = gains[linear_sum_assignment(gains, maximize=True)].sum()
        costs.append(reach**2 * (len(points) + len(cloud)) / 2 - gain)
    return np.mean(costs)


def least_reach_cost(inputs, reach):
    """The least `reach_cost` of any points, by the linear program over all tuples with gaps."""
    tuples = np.array(list(product(*(range(-1, len(cloud)) for cloud in inputs))))
    present = tuples >= 0
    places = np.stack([cloud[tuples[:, i]] for i, cloud in enumerate(inputs)], axis=1)
    means = (places * present[..., None]).sum(axis=1) / present.sum(axis=1).clip(1)[:, None]
    squares = ((places - means[:, None]) ** 2).sum(axis=2)
    gains = (present * (reach**2 - squares)).mean(axis=1) - reach**2 / 2
    tuples, gains = tuples[gains > 0], gains[gains > 0]
    # A row for each point of each input, which says which tuples use it.
    uses = np.vstack(
        [tuples[:, i] == np.arange(len(cloud))[:, None] for i, cloud in enumerate(inputs)]
    )
    best_gain = -linprog(-gains, uses, np.ones(len(uses))).fun if len(gains) else 0
    return reach**2 * np.mean([len(cloud) for cloud in inputs]) / 2 - best_gain


def three_cells():
    """A raw image, and its labels: discs of 197, 149 and 113 pixels."""
    places = [((16, 16), 8), ((16, 70), 7), ((46, 44), 6)]
    labels = sum(k * disc((64, 96), *place) for k, place in enumerate(places, 1)).astype("u2")
    return camera(400 * (labels > 0)).astype("u2"), labels


def pixel_counts(source, **options):
    return [len(cell.points) for cell in wb.to_measures(source, mode="mask", **options)]


def tiff_file(path, pixels, **options):
    path.parent.mkdir(parents=True, exist_ok=True)
    tifffile.imwrite(path, pixels, **options)
    return path
