import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

from napari_wsbary.transport.cheapest import transform_at


@given(st.integers(0, 10**6), st.sampled_from([2, 3]), st.sampled_from([1, 17, 900]))
def test_the_transform_of_scattered_points_is_exact_whatever_the_hints(seed, ndim, count):
    rng = np.random.default_rng(seed)
    x, y, hints = (rng.normal(size=(size, ndim)) for size in (50, count, count))
    f = rng.normal(size=count)
    expected = (cdist(x, y, "sqeuclidean") - f).min(axis=1)
    np.testing.assert_allclose(transform_at(x, y, f, hints), expected, atol=1e-10)
