"""Planted changes, read off ``compare_groups`` and ``classes``."""

from functools import partial

import numpy as np
import pytest
from napari.components import ViewerModel
from napari.layers import Labels
from scipy import ndimage, stats

import napari_wsbary as wb
import real_data
from planting import atlas_of, nfkb_atlas, outline_masks, round_and_spindles, simulated_cells
from simulated import blobs, disc, network

KINDS = "control", "bright", "nuclear", "same"
COUNT = 12


@pytest.fixture(scope="module")
def atlas():
    rng = np.random.default_rng(0)
    kinds = np.repeat(KINDS, COUNT)
    remaining_kinds = iter(kinds)

    def signal(cell, nucleus):
        kind = next(remaining_kinds)
        texture = ndimage.gaussian_filter(rng.normal(size=cell.shape), 3)
        gain = rng.lognormal(0, 0.1)
        if kind == "bright":
            gain *= 2
        elif kind == "nuclear":
            gain *= 1 + nucleus
        return np.array([50 * cell * gain * np.exp(2 * texture)])

    cells = simulated_cells(len(kinds))
    return atlas_of(cells, signal, group=kinds, channel_names=["p"], smallest=0)


def rows_of(tested):
    return tested.table.set_index(["group", "measure"])


def test_amount_and_distribution_are_told_apart(atlas):
    with pytest.warns(wb.InputWarning, match="'bright' differ .* amount of p"):
        tested = wb.compare_groups(atlas)
    rows = rows_of(tested)
    differing = set(rows.index[rows["p_adjusted"] < 0.05])
    in_other_groups = {(group, measure) for group, measure in differing if group != "nuclear"}
    assert in_other_groups == {("bright", "p mean")}
    assert {("nuclear", "p map"), ("nuclear", "p nucleus/cytoplasm")} <= differing
    for row, truth in (("bright", "p mean"), 2), (("nuclear", "p nucleus/cytoplasm"), 2):
        assert rows["low"][row] < truth < rows["high"][row]
    assert (rows["p_adjusted"] >= rows["p_value"]).all()
    gained = tested.significant("nuclear", "p") & (tested.difference("nuclear", "p") > 0)
    assert gained[atlas.nucleus].mean() > 0.95
    assert not gained[~atlas.nucleus].any()
    assert not (tested.significant("bright", 0) | tested.significant("same", 0)).any()


def test_a_difference_that_chance_explains_is_pale(atlas):
    tested = wb.compare_groups(atlas.subset(atlas.table["group"].isin(["control", "same"])))
    layer = wb.add_to_viewer(ViewerModel(), tested)[0]
    assert np.abs(layer.data).max() < 0.3 * layer.contrast_limits[1]
    image = [image for axes in wb.figure(tested).axes for image in axes.images][2]
    assert np.abs(image.get_array()).max() < 0.3 * image.get_clim()[1]


def test_the_classic_test_of_three_experiments_gives_a_small_p_and_their_own_maps(atlas):
    name, replicates = "p nucleus/cytoplasm", np.arange(len(atlas.table)) % 3
    with pytest.warns(wb.InputWarning, match="too few replicates to locate"):
        tested = wb.compare_groups(
            atlas, replicates=replicates, measures=[name, "p map"], test="classic"
        )
    row = rows_of(tested).loc["nuclear", name]
    wells = atlas.table.groupby(["group", replicates])[name].mean()
    assert row["p_value"] == pytest.approx(
        stats.ttest_rel(wells["nuclear"], wells["control"]).pvalue, rel=1e-4
    )
    assert row["test"] == "paired t-test over replicates"
    assert row["n"] == 3
    assert row["p_adjusted"] < 0.05
    assert not tested.significant("nuclear", "p").any()
    layers = {layer.name: layer for layer in wb.add_to_viewer(ViewerModel(), tested)}
    assert (layers["p, each of nuclear"].data[:, atlas.nucleus].mean(axis=1) > 0.5).all()
    with pytest.warns(wb.InputWarning, match="as if independent"):
        by_cell = wb.compare_groups(atlas, replicates=replicates, over="cells", measures=name)
    assert all("over cells" in test for test in by_cell.table["test"])


def test_enough_replicates_locate_a_change_and_a_missing_well_is_named(atlas):
    both = atlas.subset(
        atlas.table["group"].isin(["control", "nuclear"]) & (atlas.table.index != 0)
    )
    tested = wb.compare_groups(both, replicates=np.arange(1, 2 * COUNT) % COUNT)
    assert set(tested.table["n"]) == {COUNT - 1}
    assert any("a well is missing in '0'" in note for note in tested.notes)
    assert tested.significant("nuclear", "p")[atlas.nucleus].mean() > 0.9


def test_doses_get_a_trend_in_their_order():
    doses = np.tile([100, 0, 10, 1], 6)
    radii = 10 * 1.1 ** np.searchsorted([0, 1, 10, 100], doses) + np.arange(24) / 100
    discs = wb.atlas(None, cells=[disc(radius=radius) for radius in radii])
    tested = wb.compare_groups(discs, groups=doses, measures="area")
    assert tested.control == "0"
    assert tested.table["group"].tolist() == ["1", "10", "100", "trend"]
    np.testing.assert_allclose(tested.table["estimate"], 1.21 ** np.array([1, 2, 3, 1]), rtol=0.03)


def test_angles_are_treated_as_angles():
    y, x = np.indices((64, 64)) - 31.5
    angles = np.r_[np.linspace(75, 95, 8), np.linspace(95, 115, 8)]
    turned = (x - 1j * y) * np.exp(-1j * np.radians(angles))[:, None, None]
    ellipses = wb.atlas(None, cells=list(np.hypot(turned.real / 25, turned.imag / 9) < 1))
    tested = wb.compare_groups(ellipses, groups=["a"] * 8 + ["b"] * 8, measures="orientation")
    (row,) = tested.table.itertuples()
    assert row.estimate == pytest.approx(20, abs=1)
    assert row.low > 10
    assert row.p_value < 0.01


def test_groups_follow_a_sorted_column_and_bad_choices_are_refused(atlas):
    by_column = wb.compare_groups(
        atlas, groups=atlas.table.sort_values("area")["group"], measures="area"
    )
    assert by_column.table.equals(wb.compare_groups(atlas, measures="area").table)
    for options, message in [
        ({"control": "contol"}, "none of the groups"),
        ({"measures": ["p maen"]}, "p mean"),
        ({"over": "replicates"}, "replicates="),
        ({"groups": "dose"}, "no column"),
        ({"groups": ["a"] * 48}, "1 group"),
        ({"measures": "area", "smoothing": 1}, "no effect"),
    ]:
        with pytest.raises(wb.InputError, match=message):
            wb.compare_groups(atlas, **options)
    with pytest.raises(wb.InputError, match="not tested"):
        by_column.significant("same", "p")


def test_frames_and_single_fields_are_no_replicates():
    movies = [np.array([disc(radius=r + t) for t in range(3)]) for r in (8, 14)]
    with pytest.warns(wb.InputWarning, match="Each group is the frames of one movie"):
        wb.compare(*movies, each="frame", samples=100)
    fields = [
        Labels(np.hstack([k * mask for k, mask in enumerate(blobs(3, seed), 1)])) for seed in (0, 1)
    ]
    with pytest.warns(wb.InputWarning, match="one field of one well"):
        wb.compare_groups(wb.atlas(None, cells=fields, group=["a", "b"]))


def test_a_real_translocation_is_marked(data):
    atlas = nfkb_atlas()
    with pytest.warns(wb.InputWarning, match="one well"):
        tested = wb.compare_groups(atlas, control="A-12", measures="protein map")
    gained = tested.significant("A-01", 0) & (tested.difference("A-01", 0) > 0)
    assert gained[atlas.nucleus].mean() > 0.9


def test_real_protrusions_show_in_the_descriptors(data):
    groups = ["control"] * 30 + ["jasp"] * 30
    masks = [mask for name in groups[::30] for mask in outline_masks("dunn", name)[:30]]
    lines = [line for name in groups[::30] for line in real_data.outlines("dunn", name, 30)]
    for cells, name in (masks, "solidity"), (lines, "convexity"):
        tested = wb.compare_groups(wb.barycenter(cells, samples=500), groups=groups)
        assert rows_of(tested)["p_adjusted"]["jasp", name] < 0.05


@pytest.mark.parametrize(
    "average",
    [
        partial(wb.barycenter, samples=300),
        lambda masks, **more: wb.atlas(None, cells=masks, **more),
    ],
)
def test_round_cells_and_spindles_are_two_classes(average):
    masks = round_and_spindles(30, 15)
    mixed = average(masks[15:], group=list("aaab" * 4 + "abbb" * 3 + "bb"))
    kinds = wb.classes(mixed)
    np.testing.assert_array_equal(kinds.labels != kinds.labels[0], np.arange(30) >= 15)
    assert kinds.labels[kinds.exemplars].tolist() == [0, 1]
    shares = kinds.table.set_index(["class", "group"]).loc[kinds.labels[0]]
    assert shares["share"].tolist() == pytest.approx([12 / 15, 3 / 15])
    assert shares["estimate"]["b"] == pytest.approx(-0.6)
    assert shares["p_adjusted"]["b"] < 0.05
    assert any("2 classes" in note for note in mixed.notes)
    alike = average(masks[:30])
    assert wb.classes(alike).count == 1
    assert not any("classes" in note for note in alike.notes)


def test_classes_of_a_pattern(atlas):
    kinds = wb.classes(atlas, by="p", count=2)
    np.testing.assert_array_equal(kinds.labels, atlas.table["group"] == "nuclear")
    assert atlas.table["group"][atlas.nearest] != "nuclear"


def test_long_cells_that_average_to_a_disc_get_a_note():
    spindles = round_and_spindles(0, 40)
    centred = wb.barycenter(spindles, align="center", samples=200)
    assert any("rounder" in note for note in centred.notes)
    turned = wb.barycenter(spindles, align="axes", samples=200)
    assert not any("rounder" in note for note in turned.notes)


def first_image(result, **options):
    """The pixels of the first layer that a result adds to a viewer."""
    return wb.add_to_viewer(ViewerModel(), result, **options)[0].data


def test_masks_are_drawn_solid_and_networks_are_not():
    masks = blobs(6, length=1.5)
    average = wb.barycenter(masks)
    for result in average, wb.modes(average), wb.morph(*masks[:2]):
        solid = first_image(result, solid=True)
        density = first_image(result, solid=False)
        assert solid.max() == 1
        if solid.ndim == 3:  # It has a slider.
            middle = len(solid) // 2
            solid, density = solid[middle], density[middle]
        _, piece_count = ndimage.label(solid > 0.5)
        assert piece_count == 1
        assert solid.sum() == pytest.approx(density.sum(), rel=0.03)
        assert (solid[ndimage.binary_erosion(solid > 0.5, iterations=2)] == 1).all()
    np.testing.assert_array_equal(first_image(average, solid=False), wb.render(average).data)
    lines = wb.barycenter([network(count=5, seed=k) for k in range(2)], samples=300)
    np.testing.assert_array_equal(first_image(lines), wb.render(lines).data)


def test_halves_agree_on_a_shared_network_and_not_on_unrelated_ones():
    shared = [network((100, 100), 8)] * 6
    assert wb.stability(wb.barycenter(shared), shared).agreement < 6
    unrelated = [network((100, 100), 8, seed) for seed in range(6)]
    assert wb.stability(wb.barycenter(unrelated), unrelated).agreement > 15


def test_turned_point_sets_get_a_warning():
    rng = np.random.default_rng(0)
    with pytest.warns(wb.InputWarning, match="particle fusion"):
        wb.barycenter([wb.Measure(rng.normal(size=(30, 2))) for _ in range(3)], align="rigid")


@pytest.mark.parametrize(
    "names",
    [
        ["0", "10 nM", "100 nM", "1,000 nM"],
        ["DMSO", "10 nM", "0,5 uM", "1 µM"],
        ["0", "90 s", "30 min", "1 h"],
    ],
)
def test_doses_are_ordered_as_amounts(atlas, names):
    tested = wb.compare_groups(atlas, groups=np.repeat(names[::-1], COUNT), measures="area")
    assert [tested.control, *tested.table["group"]] == [*names, "trend"]


def test_masks_in_pieces_are_not_joined():
    pairs = [disc(centre=(32, 20), radius=r) | disc(centre=(32, 44), radius=r) for r in (9, 10)]
    result = wb.barycenter(pairs)
    np.testing.assert_array_equal(first_image(result), wb.render(result).data)


def test_a_positive_control_is_not_the_lowest_dose():
    radii = np.repeat([20, 8, 10, 12], 3) + np.tile([0, 0.4, 0.8], 4)
    groups = np.repeat(["positive control", "0", "1", "10"], 3)
    average = wb.barycenter([disc(radius=radius) for radius in radii], group=groups, samples=40)
    tested = wb.compare_groups(average, measures="area")
    assert [tested.control, *tested.table["group"]] == ["0", "1", "10", "positive control", "trend"]
    assert tested.table["estimate"].iloc[-1] == pytest.approx(12.4 / 8.4, rel=0.03)
    assert "trend" in wb.figure(tested, panels=["area"]).axes[0].get_title()
