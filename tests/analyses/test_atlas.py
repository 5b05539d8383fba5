"""The atlas's maps and template, on cells with planted signals."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage
from skimage.measure import regionprops

import napari_wsbary as wb
from planting import (
    atlas_of,
    branched_cells,
    focus,
    nfkb_atlas,
    nuclear_ratio,
    simulated_cells,
    spot_beside,
    stem_cells,
    yap_atlas,
    yap_cells,
)
from simulated import disc

CELLS = simulated_cells(12)


def uniform(cell, _):
    return np.array([cell], float)


def in_turn(images):
    """A signal for `atlas_of` that gives each cell the next of the `images`."""
    remaining = iter(images)
    return lambda cell, nucleus: next(remaining)


def ellipse(degrees=0, length=30, width=14):
    """The masks of an elliptical cell and of its round nucleus."""
    y, x = np.indices((80, 80)) - 39.5
    turned = (x - 1j * y) * np.exp(-1j * np.radians(degrees))
    return np.hypot(turned.real / length, turned.imag / width) <= 1, np.abs(turned) <= 7


@pytest.mark.parametrize(
    ("source", "targets"),
    [
        (yap_cells, (0.98, 0.88, 0.8)),
        (stem_cells, (0.95, 0.8)),
        (lambda: branched_cells()[:30], (0.98, 0.85)),
    ],
    ids=["yap", "stem cells", "branched"],
)
def test_planted_signals_stay_together_in_real_cells(data, source, targets):
    atlas = atlas_of(source(), spacing=1, unit="µm")
    for channel, least in enumerate(targets):
        assert focus(atlas.mean.data[channel]) >= least


def test_planted_signals_stay_together_in_a_smooth_template():
    atlas = atlas_of(CELLS)
    in_nucleus, at_rim, in_ring = atlas.mean.data
    assert focus(in_nucleus) >= 0.98
    assert focus(at_rim) >= 0.88
    assert focus(in_ring) >= 0.8
    np.testing.assert_array_equal(np.isfinite(in_nucleus), atlas.cell)
    cells, nuclei = zip(*CELLS, strict=True)
    for template, masks in (atlas.cell, cells), (atlas.nucleus, nuclei):
        (region,) = regionprops(ndimage.label(template)[0])
        assert region.euler_number == 1
        assert region.solidity > 0.95
        size = template.sum() * np.prod(atlas.mean.spacing)
        assert size == pytest.approx(np.mean([mask.sum() for mask in masks]), rel=0.02)


@pytest.mark.parametrize("resolution", ["auto", 0.2, 2.0])
def test_a_uniform_signal_is_flat_at_any_resolution(resolution):
    atlas = atlas_of(CELLS[:4], uniform, resolution=resolution)
    np.testing.assert_allclose(atlas.mean.data[0, atlas.cell], 1, atol=1e-4)
    np.testing.assert_allclose(atlas.spread.data[0, atlas.cell], 0, atol=1e-4)


@settings(max_examples=8)
@given(st.integers(0, 999))
def test_each_compartment_keeps_its_mean(seed):
    cells, rng = simulated_cells(3, seed), np.random.default_rng(seed)
    images = [
        np.exp(15 * ndimage.gaussian_filter(rng.normal(size=(1, 128, 128)), (0, 5, 5)))
        for _ in cells
    ]
    atlas = atlas_of(cells, in_turn(images), background=None, smallest=0)
    maps = [atlas.warped(index) for index in range(3)]
    for (cell, nucleus), (image,), (warped,) in zip(cells, images, maps, strict=True):
        in_nucleus = image[nucleus & cell].mean()
        in_cytoplasm = image[cell & ~nucleus].mean()
        assert warped[atlas.nucleus].mean() == pytest.approx(in_nucleus, rel=0.02)
        assert warped[atlas.cell & ~atlas.nucleus].mean() == pytest.approx(in_cytoplasm, rel=0.02)
    np.testing.assert_allclose(atlas.mean.data, np.mean(maps, axis=0), rtol=1e-4)
    np.testing.assert_allclose(atlas.spread.data, np.std(maps, axis=0, ddof=1), atol=1e-4)


def test_real_enrichment_reads_the_same_in_the_map(data):
    atlas = yap_atlas()
    assert len(atlas.table) == 109
    assert len(atlas.left_out) == 54
    assert nuclear_ratio(atlas, atlas.mean.data[0]) == pytest.approx(32, rel=0.1)
    assert nuclear_ratio(atlas, atlas.mean.data[3]) == pytest.approx(6.4, rel=0.1)


def test_a_real_translocation_from_raw_files(data):
    """The independent figures are of the nucleus over a ring round it."""
    parts = wb.split(nfkb_atlas(outline="ring"), "group").parts
    ratios = [nuclear_ratio(part, part.mean.data[0]) for part in parts.values()]
    assert ratios == pytest.approx([1.8, 1.0], rel=0.15)


def test_a_spot_is_pointed_to_the_right_by_its_channel_or_by_landmarks():
    spots = [spot_beside(*cell, np.random.default_rng(k)) for k, cell in enumerate(CELLS)]
    marks = [np.argwhere(spot[0]).mean(axis=0, keepdims=True) for spot in spots]
    for toward in 0, marks:
        atlas = atlas_of(CELLS, in_turn(spots), toward=toward)
        image = np.nan_to_num(atlas.mean.data[0])
        down, right = np.subtract(
            ndimage.center_of_mass(image), ndimage.center_of_mass(atlas.nucleus)
        )
        assert abs(down) < 0.1 * right
        assert focus(atlas.mean.data[0]) > 0.7
        assert any("by construction" in note for note in atlas.notes)
    assert "by construction" in wb.methods(atlas)


@pytest.mark.parametrize(
    ("angles", "turned"), [(np.arange(0, 180, 15), True), (np.linspace(20, 40, 12), False)]
)
def test_cells_are_turned_unless_they_share_a_direction(angles, turned):
    atlas = atlas_of(list(map(ellipse, angles)), uniform)
    region = regionprops(1 * atlas.cell)[0]
    assert region.axis_major_length / region.axis_minor_length == pytest.approx(30 / 14, rel=0.1)
    assert np.degrees(region.orientation) % 180 - 90 == pytest.approx(0 if turned else 30, abs=3)
    assert ("not turned" not in atlas.summary) == turned
    np.testing.assert_allclose((atlas.table["orientation"] - angles + 90) % 180, 90, atol=1)


def test_a_stack_with_thick_slices_keeps_its_proportions_and_its_top():
    z, y, x = np.indices((17, 50, 50))
    reach = np.sqrt((3 * z - 24) ** 2 + (y - 25) ** 2 + (x - 25) ** 2)
    cells = [(reach < r, reach < r / 2) for r in (17, 19, 21)]
    atlas = atlas_of(
        cells, lambda cell, _: np.array([cell * (z > 8)], float), spacing=(3, 1, 1), unit="µm"
    )
    np.testing.assert_allclose(
        atlas.table["area"], 4 / 3 * np.pi * np.array([17, 19, 21]) ** 3, rtol=0.04
    )
    places = np.argwhere(atlas.cell) * atlas.mean.spacing
    np.testing.assert_allclose(places.std(axis=0), 19 / np.sqrt(5), rtol=0.06)
    height, values = places[:, 0] - places[:, 0].mean(), atlas.mean.data[0, atlas.cell]
    assert values[height > 6].min() > 0.9
    assert values[height < -3].max() < 0.1


def test_spots_become_a_density_with_no_image_and_no_nucleus():
    rng = np.random.default_rng(0)
    masks = [cell for cell, _ in CELLS]
    rims = [np.argwhere(mask & (ndimage.distance_transform_edt(mask) <= 2)) for mask in masks]
    spots = [rng.choice(rim, 200) + rng.uniform(-0.4, 0.4, (200, 2)) for rim in rims]
    atlas = wb.atlas(None, cells=masks, spots=spots)
    assert atlas.nucleus is None
    assert atlas.channels == ("spots",)
    assert set(atlas.table["spots count"]) == {200}
    density = np.mean([200 / mask.sum() for mask in masks])
    assert np.nanmean(atlas.mean.data) == pytest.approx(density, rel=0.02)
    profile = atlas.profiles
    assert profile["position"][profile["mean"].idxmax()] > 0.85
    assert profile["mean"][profile["position"] < 0.6].max() == 0


@pytest.mark.filterwarnings("ignore::napari_wsbary.InputWarning")
def test_real_localisations_lie_in_a_shell(data):
    folder = data / "ecoli"
    atlas = wb.atlas(
        None,
        cells=folder / "masks.tif",
        spots=folder / "spots.csv",
        axes="TYX",
        spacing=80,
        unit="nm",
    )
    profile = atlas.profiles["mean"]
    assert len(atlas.table) == 62
    assert profile.max() > 3 * max(profile.iloc[0], profile.iloc[-1])


def test_new_cells_go_into_an_earlier_template(tmp_path):
    first = atlas_of(CELLS, align="rigid")
    for like in first, wb.save(first, tmp_path / "first.wsbary"):
        later = atlas_of(CELLS[3:5], like=like)
        np.testing.assert_array_equal(later.cell, first.cell)
        np.testing.assert_array_equal(later.warped(1), first.warped(4))
    with pytest.raises(wb.InputError, match="has a nucleus"):
        wb.atlas(None, cells=CELLS[0][0], like=first)


def test_the_result_depends_on_neither_order_nor_groups_nor_threads():
    first = atlas_of(CELLS, threads=1)
    other = atlas_of(CELLS[::-1], group=list("ab" * 6), threads=3)
    np.testing.assert_array_equal(other.cell, first.cell)
    np.testing.assert_array_equal(other.warped(0), first.warped(-1))


def test_a_movie_has_a_map_for_each_frame():
    cell, nucleus = ellipse()
    movie = np.array([cell * (1.0 + t * nucleus) for t in range(3)])
    atlas = wb.atlas(movie, cells=cell, nuclei=nucleus, axes="TYX")
    assert atlas.frames == (0, 1, 2)
    ratios = [nuclear_ratio(atlas, frame[0]) for frame in atlas.movie.data]
    assert ratios == pytest.approx([1, 2, 3])


def test_subsets_and_shares():
    atlas = atlas_of(CELLS)
    large = atlas.table.sort_values("area")["area"] > atlas.table["area"].median()
    part = atlas.subset(large)
    assert part.table["area"].min() > atlas.table["area"].median()
    members = np.flatnonzero(large.sort_index())
    np.testing.assert_allclose(
        part.mean.data, np.mean([atlas.warped(k) for k in members], 0), atol=1e-5
    )
    shares = wb.shares(atlas, atlas.nucleus).groupby("channel", sort=False)["share"].mean()
    np.testing.assert_allclose(shares.iloc[[0, 2]], [1, 0], atol=1e-5)
    with pytest.raises(wb.InputError, match="a boolean for each"):
        atlas.subset([0, 1])


def test_cells_with_no_nucleus_keep_their_depth():
    cell = disc(radius=25)
    atlas = wb.atlas([1.0 * disc(radius=12)] * 2, cells=cell, background=None)
    profile = atlas.profiles.set_index("position")["mean"]
    assert profile[:0.4].min() == pytest.approx(1)
    assert profile[0.6:].max() == pytest.approx(0)


def test_one_polarised_cell_among_many_makes_no_rose():
    cell, nucleus = ellipse()
    slope = cell * np.arange(80.0)
    for polarised, has_rose in (1, False), (8, True):
        images = [slope] * polarised + [1.0 * cell] * (8 - polarised)
        atlas = wb.atlas(images, cells=cell, nuclei=nucleus, background=None, align="center")
        assert wb.figure(atlas).panels.get("signal direction", False) == has_rose
