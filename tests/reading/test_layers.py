import dask.array as da
import numpy as np
import pytest
import zarr
from napari.layers import Image, Labels, Points, Shapes, Surface

import napari_wsbary as wb
from napari_wsbary.cells import volumes
from simulated import assert_same, camera, centre, disc, radius, read_one

CELL = disc((48, 64), (20, 40), 8)


@pytest.mark.parametrize("kind", [Image, Labels, Points, Shapes])
def test_every_transform_is_followed(kind):
    content = {Points: np.argwhere(CELL), Shapes: np.array([[10, 30], [30, 50]])}.get(kind, CELL)
    affine = np.array([[1, 0.2, 5], [0, 2, -7], [0, 0, 1]])
    layer = kind(content, scale=(-2, 3), translate=(9, 4), rotate=30, shear=[0.3], affine=affine)
    np.testing.assert_allclose(centre(read_one(layer)), layer.data_to_world((20, 40)), atol=1e-6)


def test_units_are_converted_or_refused():
    micro = Image(CELL, scale=(1, 1), units="um", name="calibrated")
    result = wb.barycenter([micro, Image(CELL, scale=(1000, 1000), units="nm")], align="none")
    assert result.unit == "µm"
    assert result.frechet < 1e-12
    with pytest.raises(wb.InputError, match=r"'bare' is in pixel but 'calibrated' is in µm.*unit="):
        wb.barycenter([micro, Image(CELL, name="bare")])
    uneven = read_one(Image(CELL, scale=(1, 1000), units=("um", "nm")))
    np.testing.assert_allclose(centre(uneven), (20_000, 40_000))


def test_the_shape_is_the_same_in_any_unit():
    cells = [CELL, disc((48, 64), radius=15), np.eye(48, 64) > 0]
    micro = wb.barycenter(cells, spacing=0.3, unit="um")
    metre = wb.barycenter(cells, spacing=0.3e-6, unit="m")
    assert metre.frechet * 1e12 == pytest.approx(micro.frechet, rel=2e-3)
    assert radius(metre) * 1e6 == pytest.approx(radius(micro), rel=1e-3)


def test_a_scale_with_no_unit_is_not_pixels():
    assert read_one(Image(CELL)).unit == "pixel"
    assert read_one(Image(CELL, scale=(0.2, 0.2))).unit is None
    assert read_one(Image(CELL, scale=(0.2, 0.2)), unit="micron").unit == "µm"
    with pytest.raises(wb.InputError, match="not a length"):
        read_one(CELL, unit="kg")


@pytest.mark.parametrize(
    "names", [("a :: DAPI", "a :: GFP"), ("a: DAPI", "a: GFP"), ("a", "a [1]")]
)
def test_channels_of_one_image_are_not_silently_cells(names):
    layers = [Image(CELL, name=names[0]), Image(CELL[::-1], name=names[1])]
    with pytest.warns(wb.InputWarning, match="channels of one image"):
        wb.barycenter(layers)
    assert read_one(layers, channel=1).name == names[1]


def test_lazy_and_multiscale_layers_are_read_at_the_finest_level():
    raw = camera(50 * CELL)
    stored = zarr.array(raw, chunks=(16, 16))
    for layer in (
        Image([raw, raw[::2, ::2]]),
        Image(da.from_array(raw, chunks=16)),
        Image(stored),
        stored,
    ):
        assert_same(read_one(layer), read_one(raw))


def test_a_large_image_is_summed_in_blocks_a_chunk_at_a_time(monkeypatch):
    monkeypatch.setattr(volumes, "MOST_PIXELS_HELD", 20_000)
    monkeypatch.setattr(volumes, "_TILE_PIXELS", 20_000)
    ball = disc((50, 101, 99), (21, 60, 33), 14)
    sizes_read = []

    class Watched:
        shape, dtype = ball.shape, ball.dtype

        def __getitem__(self, index):
            sizes_read.append(ball[index].size)
            return ball[index]

    for options in {}, {"each": "object"}:
        measure = read_one(Watched(), **options)
        np.testing.assert_allclose(centre(measure), (21, 60, 33), atol=0.1)
        assert measure.info.total_intensity == pytest.approx(ball.sum())
        assert any("blocks" in note for note in measure.info.notes)
    assert max(sizes_read) <= 20_000


def test_an_image_past_the_limit_is_refused_unread():
    with pytest.raises(wb.InputError, match="limit"):
        read_one(np.broadcast_to(np.uint8(1), (10**6, 10**6)))


def test_2d_with_3d_is_refused_and_cubes_are_announced():
    with pytest.raises(wb.InputError, match="'deep' is 3D but 'flat' is 2D"):
        wb.barycenter([Image(CELL, name="flat"), Image(np.stack([CELL] * 6), name="deep")])
    with pytest.warns(wb.InputWarning, match="cubes"):
        read_one(np.stack([CELL] * 6))


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (lambda: Points(name="none"), "'none' is empty"),
        (lambda: Shapes(name="none"), "'none' is empty"),
        (lambda: Labels(np.zeros((9, 9), int), name="none"), "'none' is empty"),
        (lambda: Surface((np.eye(3), np.array([[0, 1, 2]])), name="mesh"), "'mesh' is a Surface"),
        (list, "nothing to average"),
        (lambda: 3, "cannot be averaged"),
        (lambda: np.ones((9, 9), complex), "real numbers"),
        (lambda: wb.Measure([[0, np.nan]]), "NaN"),
        (lambda: wb.Measure([[0, 1]], [-1]), "negative"),
    ],
)
def test_what_holds_no_mass_is_refused(source, message):
    with pytest.raises(wb.InputError, match=message):
        wb.barycenter(source())


def test_inputs_are_never_changed():
    raw, points = camera(50 * CELL), np.random.default_rng(0).random((30, 2))
    before = raw.copy(), points.copy()
    wb.barycenter([raw, wb.Measure(points)], align="rigid", isolate=True, samples=100)
    np.testing.assert_array_equal(raw, before[0])
    np.testing.assert_array_equal(points, before[1])
    assert points.flags.writeable
