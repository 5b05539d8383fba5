"""Every column of every table scales with the pixel size as its unit says."""

import warnings
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from napari.layers import Points, Shapes

import napari_wsbary as wb
from simulated import disc, network

GROUPS = list("aaabbb")
# Halving is exact, so that no tie is broken another way and the same points are sampled.
PIXELS = st.sampled_from([2.0**power for power in (-6, -3, -1, 1, 4)])
LENGTHS = {
    *("length", "width", "height", "perimeter", "nucleus offset", "total length"),
    *("size", "distance", "shape_distance", "along_difference"),
    *("filaments length", "filaments branch length", "filaments traced width"),
}
VOLUMES = {"area", "nucleus area", "hull area"}


def power_of(column, ndim):
    """The power of a length in a column's unit, as the manual gives it."""
    if column in LENGTHS or column.startswith("mode"):
        return 1
    if column in VOLUMES:
        return ndim
    return {"RNA mean": -ndim, "filaments length/area": 1 - ndim}.get(column, 0)


def assert_scaled(table, in_pixels, pixel, ndim):
    assert list(table) == list(in_pixels)
    for column in in_pixels.select_dtypes("float"):
        unscaled = table[column] / pixel ** power_of(column, ndim)
        np.testing.assert_allclose(unscaled, in_pixels[column], 1e-4, 1e-6, err_msg=column)


def assert_tests_scaled(tests, in_pixels, pixel, ndim):
    """Ratios, maps and p-values stay, and a difference has the unit of what it is taken of."""
    assert tests["measure"].tolist() == in_pixels["measure"].tolist()
    for row, plain in zip(tests.itertuples(), in_pixels.itertuples(), strict=True):
        power = power_of(row.measure, ndim) if row.unit == "difference" else 0
        power = 1 if row.measure == "shape" else power
        ends = np.array([row.estimate, row.low, row.high]) / pixel**power
        expected = [plain.estimate, plain.low, plain.high]
        np.testing.assert_allclose(ends, expected, 1e-3, 1e-5, err_msg=row.measure)
        np.testing.assert_allclose(row.p_value, plain.p_value, 1e-3, err_msg=row.measure)


def masks(ndim):
    shape = (40, 48) if ndim == 2 else (16, 22, 26)
    middle = np.array(shape) / 2
    radius = 11 if ndim == 2 else 5
    shift = np.eye(ndim)[-1]
    return [
        disc(shape, middle - 2 * shift, radius + k / 4) | disc(shape, middle + k * shift, radius)
        for k in range(6)
    ]


@cache
def atlas_in(pixel, ndim):
    rng = np.random.default_rng(0)
    cells = masks(ndim)
    middle = np.array(cells[0].shape) / 2
    nuclei = [disc(cell.shape, middle + rng.uniform(-1, 1, ndim), 2.6) for cell in cells]
    spots = [Points(middle + rng.uniform(-3, 3, (9 + k, ndim))) for k in range(6)]
    paths = [
        Shapes(list(middle + rng.uniform(-3, 3, (4, 2, ndim))), shape_type="path") for _ in cells
    ]
    return wb.atlas(
        [cell * rng.uniform(50, 150, cell.shape) for cell in cells],
        cells=cells,
        nuclei=nuclei,
        spots={"RNA": spots},
        filaments=paths,
        axes="ZYX"[-ndim:],
        group=GROUPS,
        spacing=pixel,
        unit="µm",
        band=2 * pixel,
        resolution=pixel,
    )


@pytest.mark.parametrize("ndim", [2, 3])
@settings(max_examples=2)
@given(pixel=PIXELS)
def test_the_tables_of_an_atlas(pixel, ndim):
    scaled, plain = atlas_in(pixel, ndim), atlas_in(1.0, ndim)
    assert_scaled(scaled.table, plain.table, pixel, ndim)
    with warnings.catch_warnings(action="ignore", category=wb.InputWarning):
        tests = wb.compare_groups(scaled, smoothing=2 * pixel)
        plain_tests = wb.compare_groups(plain, smoothing=2)
    assert_scaled(tests.cells, plain_tests.cells, pixel, ndim)
    assert_tests_scaled(tests.table, plain_tests.table, pixel, ndim)

    profiles, plain_profiles = scaled.profiles, plain.profiles
    powers = profiles["channel"].map({"RNA": -ndim, "filaments": 1 - ndim}).fillna(0)
    np.testing.assert_allclose(profiles["position"], plain_profiles["position"], 1e-6)
    np.testing.assert_allclose(profiles["mean"] / pixel**powers, plain_profiles["mean"], 1e-3, 1e-6)


@cache
def average_in(pixel, kind):
    calibration = {"spacing": pixel, "unit": "µm"}
    options = {"group": GROUPS, "samples": 128}
    if kind == "polygons":
        corners = np.array([(0, 0), (0, 30), (20, 34), (16, 0)])
        shapes = [
            Shapes([corners * (1, 1 + k / 7)], shape_type="polygon", scale=[pixel] * 2, units="µm")
            for k in range(6)
        ]
        return wb.barycenter(shapes, mode="outline", **options)
    if kind == "filaments":
        networks = [network((50, 50), 3, seed) for seed in range(6)]
        return wb.barycenter(networks, mode=kind, **calibration, **options)
    if kind == "intensity":
        images = [mask * np.linspace(50, 100, mask.shape[1]) for mask in masks(2)]
        return wb.barycenter(images, **calibration, **options)
    mode = "outline" if kind == "outline" else "mask"
    return wb.barycenter(masks(3 if kind == "volumes" else 2), mode=mode, **calibration, **options)


@pytest.mark.parametrize(
    "kind", ["masks", "volumes", "intensity", "outline", "filaments", "polygons"]
)
@settings(max_examples=2)
@given(pixel=PIXELS)
def test_the_tables_of_an_average(pixel, kind):
    scaled, plain = average_in(pixel, kind), average_in(1.0, kind)
    ndim = plain.points.shape[1]
    assert_scaled(scaled.table, plain.table, pixel, ndim)
    assert_scaled(
        wb.modes(scaled).table.filter(like="mode"),
        wb.modes(plain).table.filter(like="mode"),
        pixel,
        ndim,
    )
    with warnings.catch_warnings(action="ignore", category=wb.InputWarning):
        tests, plain_tests = wb.compare_groups(scaled), wb.compare_groups(plain)
        two, plain_two = wb.compare("a", "b", within=scaled), wb.compare("a", "b", within=plain)
    assert_scaled(tests.cells, plain_tests.cells, pixel, ndim)
    assert_tests_scaled(tests.table, plain_tests.table, pixel, ndim)
    assert_scaled(two.cells, plain_two.cells, pixel, ndim)
    assert_tests_scaled(two.descriptors, plain_two.descriptors, pixel, ndim)
    lengths = np.where(two.table["unit"] == "µm", pixel, 1)
    np.testing.assert_allclose(two.table["distance"] / lengths, plain_two.table["distance"], 1e-4)
    np.testing.assert_allclose(two.table["effect"], plain_two.table["effect"], 1e-4)


def test_carried_spots_are_a_density_and_carried_images_are_not():
    spots = [Points(np.array([20, 24]) + np.eye(2) * k) for k in range(6)]
    signals = {"RNA": spots, "stain": [np.full(mask.shape, 7.0) for mask in masks(2)]}
    scaled, plain = (wb.carry(average_in(pixel, "masks"), signals) for pixel in (0.5, 1.0))
    np.testing.assert_allclose(scaled.table["mean RNA"], 4 * plain.table["mean RNA"], 1e-4)
    np.testing.assert_allclose(scaled.table["mean stain"], plain.table["mean stain"], 1e-4)
    columns = scaled.measured.columns
    assert columns["RNA mean"].unit("µm", 2) == "µm⁻²"
    assert columns["stain mean"].unit("µm", 2) == ""


def lengths_of(inputs, column, **options):
    average = wb.barycenter(inputs, group=list("aabb"), samples=64, **options)
    return wb.compare_groups(average, measures=column).cells[column]


@pytest.mark.parametrize("spacing", [(0.1, 0.1), (0.3, 0.1), (0.1, 0.3)])
def test_a_total_length_is_that_of_the_lines(spacing):
    images = np.zeros((4, 80, 140), np.uint8)
    for k, image in enumerate(images):
        image[[20, 60], 10 : 110 + k] = 1
    lengths = lengths_of(list(images), "total length", mode="filaments", spacing=spacing, unit="µm")
    np.testing.assert_allclose(lengths, 2 * np.arange(100, 104) * spacing[1], rtol=0.03)


@pytest.mark.parametrize("radius", [50, 1500])
def test_a_perimeter_is_that_of_the_circle_also_where_the_image_is_read_in_blocks(radius):
    y, x = np.ogrid[-radius - 9 : radius + 9, -radius - 9 : radius + 9]
    circles = [np.hypot(y, x) <= radius + k for k in range(4)]
    perimeters = lengths_of(circles, "perimeter", mode="outline", spacing=0.1, unit="µm")
    np.testing.assert_allclose(perimeters, 0.2 * np.pi * (radius + np.arange(4)), rtol=0.07)


def test_a_polygon_has_its_own_perimeter_on_oblong_pixels():
    corners = np.array([(0, 0), (0, 30), (20, 30), (20, 0)])
    boxes = [Shapes([corners * k], shape_type="polygon", scale=(0.5, 0.2)) for k in range(1, 5)]
    perimeters = lengths_of(boxes, "perimeter", mode="outline")
    np.testing.assert_allclose(perimeters, 2 * (10 + 6) * np.arange(1, 5))


@pytest.mark.parametrize("kind", ["atlas", "stack", "masks", "volumes", "outline", "filaments"])
def test_a_column_knows_the_unit_that_the_manual_gives_it(kind):
    if kind in ("atlas", "stack"):
        result = atlas_in(1.0, 2 if kind == "atlas" else 3)
    else:
        result = average_in(1.0, kind)
    ndim = result.clouds.shape[2]
    for name, column in result.measured.columns.items():
        assert column.length_power(ndim) == power_of(name, ndim), name
