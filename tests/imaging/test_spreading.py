"""Spreading labels and binning, against SciPy and scikit-image."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from skimage.measure import block_reduce, perimeter

from napari_wsbary.imaging.binning import binned, enlarged, enlarged_labels
from napari_wsbary.imaging.spreading import spread
from simulated import disc


def costs_by_scipy(seeds, tolls, voxel):
    """From each label to each pixel."""
    places = np.argwhere(np.ones(seeds.shape, bool))
    steps = places[:, None] - places
    lengths = np.linalg.norm(steps * voxel, axis=-1) * (np.abs(steps).max(axis=-1) == 1)
    is_open = np.isfinite(tolls.ravel())
    graph = sparse.csr_array(lengths * np.where(is_open, tolls.ravel(), 0))
    starts = [np.flatnonzero(seeds == label) for label in range(1, seeds.max() + 1)]
    return np.array([dijkstra(graph, indices=start, min_only=True) for start in starts])


@settings(max_examples=20, deadline=None)
@given(st.integers(0, 10**6), st.sampled_from([(14, 17), (4, 7, 8)]))
def test_each_pixel_goes_to_the_seed_that_reaches_it_most_cheaply(seed, shape):
    rng = np.random.default_rng(seed)
    tolls = np.where(rng.random(shape) < 0.2, np.inf, rng.uniform(1, 9, shape))
    seeds = np.zeros(shape, int)
    seeds.flat[rng.choice(seeds.size, 3, replace=False)] = 1, 2, 3
    voxel = rng.uniform(1, 3, len(shape))
    costs = costs_by_scipy(seeds, tolls, voxel)
    expected = np.where(np.isfinite(costs.min(axis=0)), costs.argmin(axis=0) + 1, 0)
    np.testing.assert_array_equal(spread(seeds, tolls, voxel).ravel(), expected)


def test_a_label_follows_a_passage_with_many_bends():
    tolls = np.ones((9, 120))
    tolls[1:, 3::8] = tolls[:-1, 7::8] = np.inf
    seeds = np.zeros(tolls.shape, int)
    seeds[0, 117] = 1
    np.testing.assert_array_equal(spread(seeds, tolls, np.ones(2)), np.isfinite(tolls))


def test_binning_takes_means_and_a_ramp_comes_back():
    image = np.random.default_rng(0).random((12, 20))
    np.testing.assert_allclose(binned(image, (3, 4)), block_reduce(image, (3, 4), np.mean), 1e-5)
    ramp = np.add.outer(2.0 * np.arange(12), np.arange(20))
    again = enlarged(binned(ramp, (3, 4)), (3, 4), ramp.shape)
    np.testing.assert_allclose(again[1:-1, 2:-2], ramp[1:-1, 2:-2], 1e-5)


def test_enlarged_labels_have_the_size_and_the_smooth_outline_of_the_object():
    mask = disc((163, 161), radius=60)
    large = enlarged_labels(7 * (binned(mask, (4, 4)) > 0.5), (4, 4), mask.shape)
    assert set(np.unique(large)) == {0, 7}
    assert abs((large > 0).sum() / mask.sum() - 1) < 0.01
    assert abs(perimeter(large > 0) / perimeter(mask) - 1) < 0.02
