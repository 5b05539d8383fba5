"""Simulated cells that are only smaller, thicker, dimmer or more crowded have moved no protein."""

import numpy as np
import pytest
from planted_groups import even, nuclear, plate, rim
from scipy import ndimage

import napari_wsbary as wb
from planting import atlas_of, simulated_cells

SIZES = ["area", "nucleus area", "perimeter"]
RATIO, RIM = "protein nucleus/cytoplasm", "protein membrane enrichment"


def compared(atlas, **options):
    """Over cells, where a confound has the most power to mislead."""
    return wb.compare_groups(atlas, replicates=["a dish"] * len(atlas.table), **options)


def warned(tested, words):
    return [text for text in tested.warnings if words in text]


def rows_of(tested):
    return tested.table.set_index("measure")


@pytest.fixture(autouse=True)
def one_dish_is_no_surprise(recwarn):
    """The tests read the warnings off the results."""


def test_a_rim_in_smaller_cells_is_warned_of_and_does_not_hold_among_like_cells():
    atlas = plate(rim, rim, sizes=(1, 0.82), per_well=14)
    plain = compared(atlas)
    row = rows_of(plain).loc[RIM]
    assert row["p_adjusted"] < 0.05 < row["like_p_adjusted"]
    assert row["confound"] == "size"
    assert rows_of(plain)["confound"]["area"] == ""
    (text,) = warned(plain, "in size (0.")
    assert "none is found in" in text
    adjusted = compared(atlas, adjust_for=SIZES)
    assert rows_of(adjusted)["estimate"][RIM] == pytest.approx(row["like_estimate"])
    assert rows_of(adjusted).filter(like="protein", axis=0)["p_adjusted"].min() > 0.05
    assert not adjusted.significant("treated", "protein").any()
    assert not warned(adjusted, "in size")


def test_a_true_move_in_smaller_cells_holds():
    atlas = plate(nuclear(2), sizes=(1, 0.82), per_well=14)
    (text,) = warned(wb.compare_groups(atlas), "in size")
    assert RATIO in text.partition("the change holds in")[2].partition(".")[0]
    row = rows_of(wb.compare_groups(atlas, adjust_for=SIZES)).loc[RATIO]
    assert row["low"] < 2 < row["high"]
    assert row["p_adjusted"] < 0.05


def test_smaller_cells_with_no_finding_about_place_get_no_warning():
    tested = wb.compare_groups(plate(even, sizes=(1, 0.7)), measures=["area", RATIO])
    assert rows_of(tested)["high"]["area"] < 1
    assert not tested.warnings


def test_groups_that_do_not_overlap_cannot_be_told_apart():
    atlas = plate(rim, rim, sizes=(1.2, 0.55))
    plain, adjusted = compared(atlas), compared(atlas, adjust_for="area")
    assert warned(plain, "cannot be told apart")
    assert warned(adjusted, "cannot be told apart")
    assert plain.table["like_p_adjusted"].isna().all()
    assert adjusted.table["p_adjusted"].isna().all()
    assert not adjusted.significant("treated", "protein").any()


@pytest.mark.parametrize("fold", [1, 2])
def test_a_volume_marker_takes_thickness_out_and_leaves_a_true_move(fold):
    rng, groups = np.random.default_rng(0), ["control", "treated"] * 20
    remaining = iter(groups)

    def soluble(cell, nucleus):
        is_treated = next(remaining) == "treated"
        depth = ndimage.distance_transform_edt(cell)
        height = cell * (1 + (6 if is_treated else 2) * (depth / depth.max()) ** 2)
        in_nucleus = rng.lognormal(0, 0.1) * (fold if is_treated else 1)
        return rng.poisson(100 * np.array([height * np.where(nucleus, in_nucleus, 1), height]))

    names = ["protein", "GFP"]
    atlas = atlas_of(simulated_cells(40), soluble, group=groups, channel_names=names, background=0)
    assert rows_of(compared(atlas))["estimate"][RATIO] > 1.3 * fold
    tested = compared(atlas, relative_to="GFP")
    row = rows_of(tested).loc[RATIO]
    assert row["low"] < fold < row["high"]
    assert tested.channels == ("protein",)
    assert tested.significant("treated", "protein").any() == (fold > 1)


def test_half_the_protein_over_an_unspecific_stain_is_warned_of():
    def stained(amount):
        return lambda cell, nucleus, rng: 0.1 * cell + amount * np.where(nucleus, 3, 0.3) * cell

    tested = compared(plate(stained(0.5), stained(1)))
    assert tested.significant("treated", "protein").any()
    assert len(warned(tested, "amount of protein (0.")) == 1
    assert rows_of(tested)["confound"]["protein map"] == "amount"
    assert rows_of(tested)["confound"]["marker map"] == ""


def test_a_gain_in_the_nucleus_alone_is_no_difference_in_amount():
    tested = compared(plate(nuclear(4)))
    assert 1.3 < rows_of(tested)["estimate"]["protein mean"] < 1.7
    assert not warned(tested, "amount")


def test_a_neighbours_light_is_warned_of():
    rng = np.random.default_rng(0)
    images, fields = [], []
    for gap in 6, 0:
        labels = np.zeros((150, 150), int)
        for label, (row, column) in enumerate(np.ndindex(4, 4), 1):
            top, left = 10 + row * (24 + gap), 10 + column * (24 + gap)
            labels[top : top + 24, left : left + 24] = label
        images.append(rng.poisson(ndimage.gaussian_filter(200.0 * (labels > 0), 1.5)))
        fields.append(labels)
    atlas = wb.atlas(images, cells=fields, group=["control", "dense"], background=0, progress=False)
    (text,) = warned(compared(atlas), "crowding")
    assert "membrane enrichment" in text
