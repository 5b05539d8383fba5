import numpy as np
import pytest
from napari.layers import Points
from scipy import ndimage
from scipy.spatial.transform import Rotation

import napari_wsbary as wb
import real_data
from simulated import (
    blobs,
    camera,
    centre,
    disc,
    moments,
    network,
    radius,
    random_turns,
    turn,
    turned_copies,
    worst_error,
)


def hook(ndim=2):
    """An L with unequal arms, which differs from its mirror image."""
    filled = np.zeros((40, 40), bool)
    filled[:, :8] = filled[:8, :24] = True
    return wb.Measure(np.argwhere(filled if ndim == 2 else np.stack([filled] * 4)))


@pytest.mark.parametrize("seed", range(3))
def test_rigid_recovers_the_turns_of_a_real_cell_in_2d(data, seed):
    (cell,) = wb.to_measures(real_data.image("tiff_forms/xy_8bit_glialcells.tif")[:, :220])
    rotations = random_turns(8, seed=seed)
    result = wb.barycenter(turned_copies(cell, rotations, seed), align="rigid", samples=1000)
    assert worst_error(result, rotations) < 3


def test_rigid_recovers_the_turns_of_noisy_images_of_a_dense_cell(data):
    cell = real_data.image("tiff_forms/xyc_16bit*")[1, ::2, :230:2] - 118.0
    cell = np.pad(cell * disc(cell.shape, radius=80), [(20, 20), (50, 50)])
    angles = [0, 50, 100, 170, 230, 300]
    images = [camera(ndimage.rotate(cell, a, reshape=False, order=1), a, noise=20) for a in angles]
    result = wb.barycenter(images, align="rigid", samples=1000)
    assert worst_error(result, [turn(angle) for angle in angles]) < 3


@pytest.mark.parametrize("free", [False, True])
def test_rigid_recovers_the_turns_of_a_real_cell_in_3d(data, free):
    stack = real_data.image("mitochondria_3d/*03.tif")
    (cell,) = wb.to_measures(stack, spacing=real_data.MITOCHONDRIA_VOXEL)
    rotations = list(Rotation.random(8, 2).as_matrix()) if free else random_turns(8, 3)
    copies = turned_copies(cell, rotations)
    result = wb.barycenter(copies, align="rigid", free_rotation=free, samples=1000)
    assert worst_error(result, rotations) < 5
    if not free:
        assert np.allclose(result.transforms[:, 0, :3], [1, 0, 0])


def test_rigid_needs_no_long_axis():
    shape = hook()
    values, vectors = np.linalg.eigh(moments(shape))
    isotropic = wb.Measure(shape.points @ vectors / np.sqrt(values))
    rotations = random_turns(8)
    copies = turned_copies(isotropic, rotations)
    assert worst_error(wb.barycenter(copies, align="rigid", samples=500), rotations) < 3
    by_axes = wb.barycenter(copies, align="axes", samples=500)
    assert any("doubtful" in note for note in by_axes.notes)


@pytest.mark.parametrize("align", ["axes", "rigid"])
def test_the_order_of_the_inputs_plays_no_part(align):
    copies, order = turned_copies(hook(), random_turns(6)), [4, 0, 5, 2, 1, 3]
    first = wb.barycenter(copies, align=align, samples=200)
    second = wb.barycenter([copies[i] for i in order], align=align, samples=200)
    np.testing.assert_allclose(second.transforms, first.transforms[order], atol=1e-9)
    assert not any("doubtful" in note for note in first.notes)


@pytest.mark.parametrize(("align", "most"), [("axes", 8), ("rigid", 4)])
def test_many_inputs_are_fitted_to_a_few_in_any_order_and_on_any_threads(align, most):
    rotations = random_turns(40)
    copies = turned_copies(hook(), rotations)
    first = wb.barycenter(copies, align=align, samples=64, threads=2)
    second = wb.barycenter(copies[::-1], align=align, samples=64, threads=1)
    assert worst_error(first, rotations) < most
    np.testing.assert_allclose(second.transforms, first.transforms[::-1], atol=1e-9)


@pytest.mark.parametrize("ndim", [2, 3])
def test_axes_lays_the_long_axis_along_x_with_one_sign(ndim):
    rotations = random_turns(7, ndim)
    result = wb.barycenter([wb.Measure(hook(ndim).points @ r.T) for r in rotations], align="axes")
    assert worst_error(result, rotations) < 1e-3
    spread = moments(result)
    assert spread[-1, -1] > spread[-2, -2]
    assert abs(spread[-1, -2]) < 1e-3 * spread[-1, -1]


def test_rigid_fits_real_outlines_best(data):
    cells = real_data.outlines(count=40)
    cost = {
        a: wb.barycenter(cells, align=a, samples=500).frechet for a in ("center", "axes", "rigid")
    }
    assert cost["rigid"] <= min(cost["axes"], cost["center"])


@pytest.mark.parametrize("align", ["axes", "rigid"])
def test_mirror_images_are_used_only_when_allowed(align):
    shapes = [hook(), hook(), wb.Measure(hook().points * [1, -1])]
    plain, flipped = (wb.barycenter(shapes, align=align, mirror=m) for m in (False, True))
    np.testing.assert_allclose(np.linalg.det(plain.transforms), 1)
    np.testing.assert_allclose(np.linalg.det(flipped.transforms), [1, 1, -1])
    assert flipped.frechet < 0.02 * plain.frechet


def test_cells_that_already_agree_are_not_turned():
    result = wb.barycenter(turned_copies(hook(), [np.eye(2)] * 5), align="rigid", samples=300)
    np.testing.assert_allclose(result.transforms[:, :2, :2], [np.eye(2)] * 5, atol=0.06)


def test_equal_size_scales_to_the_mean_size():
    result = wb.barycenter([wb.Measure(hook().points * s) for s in (1, 2, 6)], equal_size=True)
    assert radius(result) == pytest.approx(3 * radius(hook()))
    assert result.frechet < 1e-3


def test_landmarks_set_the_place_and_the_direction():
    rotations, shifts = random_turns(4), [(0, 0), (100, 5), (7, 200), (90, 90)]
    marks = np.array([[4.0, 4.0], [4.0, 20.0]])
    cells = [wb.Measure(hook().points @ r.T + s) for r, s in zip(rotations, shifts, strict=True)]
    placed = np.array([marks @ r.T + s for r, s in zip(rotations, shifts, strict=True)])
    for landmarks in placed, Points(placed.reshape(-1, 2)):
        result = wb.barycenter(cells, landmarks=landmarks)
        assert result.frechet < 1e-9
        expected = centre(hook()) - marks[0] + placed[:, 0].mean(0)
        np.testing.assert_allclose(centre(result), expected)
    with pytest.raises(wb.InputError, match="7 landmarks"):
        wb.barycenter(cells, landmarks=Points(placed.reshape(-1, 2)[:7]))


@pytest.mark.parametrize("given_as", ["channel", "sequence", "labels"])
def test_an_organelle_off_centre_stays_off_centre(given_as):
    centres = np.array([(25, 30), (35, 28), (30, 38)])
    cells = np.array([disc(centre=c, radius=18) for c in centres])
    spots = np.array([disc(centre=np.add(c, (0, 10)), radius=2) for c in centres])
    inputs, options = {
        "channel": (
            list(np.stack([cells, spots], 1)),
            {"axes": "CYX", "channel": 1, "align_on": 0},
        ),
        "sequence": (list(spots), {"align_on": list(cells)}),
        "labels": (list(spots), {"labels": list(cells.astype(int))}),
    }[given_as]
    result = wb.barycenter(inputs, spacing=0.5, unit="µm", **options)
    for transform, cell_centre in zip(result.transforms, centres / 2, strict=True):
        aligned_centre = (transform @ [*cell_centre, 1])[:2]
        np.testing.assert_allclose(centre(result) - aligned_centre, (0, 5), atol=1e-6)


def test_the_turn_found_on_a_guide_applies_to_the_signal():
    rotations = random_turns(5)
    guides = [wb.Measure(hook().points @ r.T) for r in rotations]
    spots = [wb.Measure([r @ (35, 4)]) for r in rotations]
    assert wb.barycenter(spots, align="rigid", align_on=guides).frechet < 0.2
    with pytest.raises(wb.InputError, match="align_on"):
        wb.barycenter(spots, align_on=guides[:3])


@pytest.mark.parametrize(("ndim", "free", "most"), [(2, False, 3), (3, False, 5), (3, True, 5)])
def test_rigid_recovers_the_turns_of_a_simulated_network(ndim, free, most):
    cell = wb.Measure(np.argwhere(network((80,) * ndim, 6)))
    rotations = list(Rotation.random(8, 2).as_matrix()) if free else random_turns(8, ndim)
    result = wb.barycenter(
        turned_copies(cell, rotations), align="rigid", free_rotation=free, samples=500
    )
    assert worst_error(result, rotations) < most


def test_rigid_recovers_the_turns_of_noisy_simulated_images():
    cell = np.pad(900 * ndimage.gaussian_filter(1.0 * network((80, 80), 6), 1.5), 20)
    angles = [0, 50, 100, 170, 230, 300]
    images = [camera(ndimage.rotate(cell, a, reshape=False, order=1), a, noise=20) for a in angles]
    result = wb.barycenter(images, align="rigid", samples=500)
    assert worst_error(result, [turn(angle) for angle in angles]) < 3


def test_rigid_fits_simulated_outlines_best():
    cells, options = blobs(20, length=1.15), {"mode": "outline", "samples": 300}
    cost = {
        a: wb.barycenter(cells, align=a, **options).frechet for a in ("center", "axes", "rigid")
    }
    assert cost["rigid"] <= min(cost["axes"], cost["center"])
