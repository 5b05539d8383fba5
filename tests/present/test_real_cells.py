"""Where a mean map hides the answer, the figure shows real cells and says why."""

import numpy as np
import pytest
from planted_groups import even, in_some, nuclear, plate, spotted
from scipy import ndimage

import napari_wsbary as wb
from napari_wsbary.present.look import Look
from napari_wsbary.present.lookup import describe
from simulated import disc

pytestmark = pytest.mark.filterwarnings("ignore::napari_wsbary.InputWarning")

REAL_CELLS = "protein, real cells"


@pytest.fixture(scope="module")
def spots():
    return plate(spotted, per_well=5)


@pytest.fixture(scope="module")
def partial():
    return plate(in_some(0.3, nuclear(4)), per_well=20)


def strip_of(result, name):
    (strip,) = [strip for strip in describe(result, Look()).sheet().strips if strip.name == name]
    return strip


def spot_count(panel):
    return ndimage.label(np.nan_to_num(panel.image.data) > 2.5)[1]


@pytest.mark.parametrize("is_compared", [False, True])
def test_spots_are_seen_in_a_result_that_was_saved(spots, is_compared, tmp_path):
    result = wb.compare_groups(spots) if is_compared else spots
    loaded = wb.load(wb.save(result, tmp_path / "result.wsbary"))
    figure = wb.figure(loaded)
    assert figure.panels[REAL_CELLS]
    assert figure.panels["protein granularity"]
    assert "marker, real cells" not in figure.panels
    assert f"{REAL_CELLS} (2)" not in figure.panels
    assert "vanish from a mean map" in figure.caption
    assert "divided by its own mean" in figure.caption
    assert any("punctate, which a mean map hides" in text.get_text() for text in figure.texts)

    group_of = dict(zip(spots.table["name"], spots.table["group"], strict=True))
    panels = strip_of(loaded, REAL_CELLS).panels
    assert [panel.title for panel in panels] == ["control"] * 3 + ["treated"] * 3
    assert [group_of[panel.cell] for panel in panels] == [panel.title for panel in panels]
    assert [spot_count(panel) >= 5 for panel in panels] == [False] * 3 + [True] * 3


def test_the_cells_shown_are_typical_and_not_the_most_striking(spots):
    treated = spots.table.query("group == 'treated'").set_index("name")
    ranks = treated["protein granularity"].rank(pct=True)
    for panel in strip_of(spots, REAL_CELLS).panels[3:]:
        assert 0.2 < ranks[panel.cell] < 0.85


def test_every_spot_of_a_large_cell_is_in_its_picture():
    cell, seeds = disc((440, 440), radius=210), np.zeros((440, 440))
    seeds[100:341:40, 100:341:40] = 1
    image = cell * (1 + 300 * ndimage.gaussian_filter(seeds, 0.8))
    atlas = wb.atlas([image], cells=[cell], background=None, align="center")
    picture = describe(atlas, Look()).real_cell(0).image.data
    assert ndimage.label(np.nan_to_num(picture) > 4)[1] == 49


def test_an_even_signal_gets_no_real_cells():
    panels = wb.figure(wb.compare_groups(plate(even, per_well=4))).panels
    assert not [name for name in panels if "real cells" in name or "responders" in name]


def test_responders_stand_beside_the_others_with_their_share(partial):
    tested = wb.compare_groups(partial, over="cells")
    ratios = partial.table.set_index("name")["protein nucleus/cytoplasm"]
    planted_share = (ratios[(partial.table["group"] == "treated").to_numpy()] > 2).mean()
    name = "protein, responders in treated"
    figure = wb.figure(tested)
    assert figure.panels[name]

    panels = strip_of(tested, name).panels
    kinds = "control", "treated, not responding", "treated, responding"
    assert [panel.title for panel in panels] == np.repeat(kinds, 2).tolist()
    assert [ratios[panel.cell] > 2 for panel in panels] == [False] * 4 + [True] * 2
    assert [np.nanmax(panel.image.data) > 2 for panel in panels] == [False] * 4 + [True] * 2

    shares = figure.table.query("shows == 'responding'")
    (row,) = shares[shares["name"] == "protein nucleus/cytoplasm"].itertuples()
    assert row.value == pytest.approx(planted_share, abs=0.08)
    assert row.p == tested.table.set_index("measure")["p_adjusted"]["protein responders"]
    assert f"Only {row.value:.0%} of the cells of treated respond" in figure.caption
    assert any(f"{row.value:.0%} respond" in axes.get_title() for axes in figure.axes)


def test_a_test_of_responders_alone_shows_the_number_concerned(partial):
    figure = wb.figure(wb.compare_groups(partial, over="cells", measures="protein responders"))
    assert figure.panels["protein nucleus/cytoplasm"]
    assert figure.panels["protein, responders in treated"]
    assert not figure.panels["marker"]


def test_cells_that_only_get_brighter_are_not_scaled_back():
    atlas = plate(in_some(0.3, lambda cell, nucleus, rng: 6.0 * cell), per_well=12)
    tested = wb.compare_groups(atlas, over="cells", measures="protein mean")
    strip = strip_of(tested, "protein, responders in treated")
    means = [np.nanmean(panel.image.data) for panel in strip.panels]
    assert strip.values == "intensity"
    assert min(means[4:]) > 3 * max(means[:4])


def test_responders_are_shown_on_the_number_in_which_they_respond():
    def spotted_all_over(cell, nucleus, rng):
        return spotted(cell, np.zeros_like(nucleus), rng)

    atlas = plate(spotted_all_over, sizes=(1, 0.78), per_well=10)
    tested = wb.compare_groups(atlas, over="cells", measures="protein responders")
    assert not tested.partial_responses
    figure = wb.figure(tested)
    assert list(figure.table.query("shows == 'responding'")["name"]) == ["protein granularity"]
    assert figure.panels["protein granularity against area"]


def test_a_chosen_test_of_responders_is_shown_though_it_finds_none():
    tested = wb.compare_groups(plate(even, per_well=6), measures="protein responders")
    p = tested.table["p_adjusted"].item()
    assert p > 0.05
    assert wb.figure(tested).table.query("shows == 'responding'")["p"].item() == p


def test_a_group_with_no_granularity_is_named_and_not_passed_over():
    atlas = plate(spotted, lambda cell, nucleus, rng: 1.0 * ~cell, per_well=3)
    caption = wb.figure(wb.compare_groups(atlas), panels=[REAL_CELLS]).caption
    assert "No cell of control has a granularity" in caption


def test_the_pictures_of_large_cells_take_a_bounded_memory():
    cell = disc((440, 440), radius=210)
    stained = wb.atlas([100.0 * cell], cells=[cell], background=None, align="center")
    assert stained.portraits.shape[-1] == 128
    assert wb.atlas(None, cells=[cell], align="center").portraits.shape[-1] == 64


def test_a_share_never_gets_the_p_of_another_numbers_responders():
    def moved_and_some_spotted(cell, nucleus, rng):
        return in_some(0.45, spotted)(cell, nucleus, rng) * np.where(nucleus, 8, 1)

    tested = wb.compare_groups(plate(moved_and_some_spotted, per_well=12), over="cells")
    assert tested.table.set_index("measure")["p_adjusted"]["protein granularity"] < 0.05
    table = wb.figure(tested, panels=["protein granularity"]).table
    assert table.query("shows == 'responding'")["p"].isna().all()
