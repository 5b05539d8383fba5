"""Our operations on pixels give what SciPy's and scikit-image's do."""

import numpy as np
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import ndimage
from skimage.morphology import convex_hull_image, h_maxima

from napari_wsbary.imaging import filters, masks
from napari_wsbary.imaging.pieces import pieces_of, without_holes
from napari_wsbary.imaging.tops import tops_of


@st.composite
def images(draw, least=1):
    """Noise from 0 to 1, in either order in memory, and its generator."""
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    shape = draw(st.lists(st.integers(least, 14), min_size=2, max_size=3))
    return np.asarray(rng.random(shape), order=draw(st.sampled_from("CF"))), rng


@given(images())
def test_filters(drawn):
    image, rng = drawn
    sigmas, window = rng.random(image.ndim) * 5, 2 * rng.integers(0, 6, image.ndim) + 1
    np.testing.assert_allclose(
        filters.blurred(image, sigmas), ndimage.gaussian_filter(image, sigmas), 1e-5
    )
    on_black = ndimage.gaussian_filter(image, sigmas, mode="constant", truncate=3)
    np.testing.assert_allclose(filters.blurred_on_black(image, sigmas), on_black, 1e-5)
    np.testing.assert_array_equal(
        filters.greatest_near(image, window), ndimage.maximum_filter(image, window)
    )
    counts = (65535 * image).astype(np.uint16)
    for pixels in counts, counts / 4:
        box = np.ones((1, 3, 3)[-image.ndim :])
        np.testing.assert_array_equal(
            filters.sums_of_nine(pixels), ndimage.correlate(1.0 * pixels, box)
        )


def test_a_blur_longer_than_a_chunk():
    image = np.random.default_rng(0).random((70, 90))
    np.testing.assert_allclose(
        filters.blurred(image, (2, 3)), ndimage.gaussian_filter(image, (2, 3)), 1e-5
    )


def test_sums_in_tiles_leave_out_the_rest():
    planes = np.random.default_rng(0).integers(0, 65536, (2, 9, 14), np.uint16)
    tiles, levels = planes[:, :8, :12].reshape(2, 2, 4, 3, 4), np.array([3.0, 7.0])
    np.testing.assert_array_equal(filters.tile_sums(planes, 4), tiles.sum((2, 4)))
    squares = (tiles - levels.reshape(2, 1, 1, 1, 1)) ** 2
    np.testing.assert_array_equal(filters.tile_sums(planes, 4, levels), squares.sum((2, 4)))


@given(images())
def test_interpolation(drawn):
    image, rng = drawn
    at = rng.uniform(-1, image.shape, (200, image.ndim))
    at[:100] = at[:100].round()
    expected = ndimage.map_coordinates(image, at.T, order=1)
    values = filters.interpolated(np.array([image, -image]), at)
    np.testing.assert_allclose(values, [expected, -expected], atol=1e-12)


@given(images(), st.floats(0, 1), st.booleans())
def test_pieces(drawn, share, diagonal):
    mask = drawn[0] < share
    labels, count = ndimage.label(mask, np.ones((3,) * mask.ndim) if diagonal else None)
    pieces = pieces_of(mask, diagonal)
    assert pieces.total == count
    np.testing.assert_array_equal(pieces.painted(pieces.ids), labels)
    np.testing.assert_array_equal(pieces.pixels, np.flatnonzero(mask))
    np.testing.assert_array_equal(pieces.pixel_ids, labels[mask])
    np.testing.assert_array_equal(masks.places_of(mask), np.argwhere(mask))
    filled = [ndimage.binary_fill_holes(plane) for plane in mask.reshape(-1, *mask.shape[-2:])]
    np.testing.assert_array_equal(without_holes(mask), np.reshape(filled, mask.shape))


@given(images(), st.floats(0.3, 0.999))
def test_depths(drawn, share):
    image, rng = drawn
    mask = image < share
    voxel = rng.choice([0.056, 0.2, 1, 1000], image.ndim)
    assume(not mask.all())
    expected = ndimage.distance_transform_edt(mask, voxel)
    np.testing.assert_allclose(masks.depth_in(mask, voxel), expected, 1e-5)


@given(images(least=4), st.floats(0.02, 0.3))
def test_hulls(drawn, share):
    mask = drawn[0] < share
    places = np.argwhere(mask)
    assume(len(places) > 4 and np.linalg.matrix_rank(places - places[0]) == mask.ndim)
    assert masks.pixels_in_hull(mask) == convex_hull_image(mask).sum()


@given(images(least=3), st.sampled_from([0.61, 0.91]))
def test_tops_with_plateaus(drawn, neck):
    height = np.floor(8 * drawn[0])
    height.flat[0] = 0
    expected = h_maxima(np.log(np.maximum(height, 0.5)), -np.log(neck))
    np.testing.assert_array_equal(tops_of(height, 0.5, neck), expected)
