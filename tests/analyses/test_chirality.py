"""Spokes under arcs in an atlas and in a comparison: their tilt, its test and their figures."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from spoke_cells import (
    SIDE,
    arcs,
    as_layer,
    atlas_of_paths,
    image_of,
    outline,
    spokes,
    tilts_by_route,
)

import napari_wsbary as wb
from fibre_images import camera
from napari_wsbary.analyses.atlas.distributions import band_middles
from napari_wsbary.present.lookup import describe
from napari_wsbary.present.results.atlas_methods import atlas_footnote
from napari_wsbary.present.wording import p_text
from planting import straight_fibres

pytestmark = pytest.mark.filterwarnings("ignore:.*lie in no cell")

TILTS = [-2, 1, 2, -1, 14, 16, 13, 17]
GROUPS = ["control"] * 4 + ["treated"] * 4


def cells_with(tilts):
    rng = np.random.default_rng(0)
    return [spokes(tilt, rng) + arcs() for tilt in tilts]


@pytest.fixture(scope="module")
def atlas():
    return atlas_of_paths(cells_with(TILTS), group=GROUPS, resolution=3)


def plot_of(result, name):
    """The plot, and the rows that it draws."""
    from matplotlib.figure import Figure

    (plot,) = [plot for plot in describe(result).sheet().plots if plot.name == name]
    return plot, plot.draw(Figure().add_subplot())


def test_the_tilt_is_within_3_degrees_by_every_route():
    rng, tilts = np.random.default_rng(0), [15, 0, -15, 15]
    for route, found in tilts_by_route([(spokes(tilt, rng), arcs()) for tilt in tilts]).items():
        np.testing.assert_allclose(found, tilts, atol=3, err_msg=route)


def test_each_group_is_tested_against_zero(atlas):
    control, treated = atlas.chirality.itertuples()
    assert (control.estimate, treated.estimate) == pytest.approx((0, 15), abs=0.05)
    assert treated.p_adjusted < 0.01 < 0.5 < control.p_adjusted
    assert (treated.group, treated.over, treated.n) == ("treated", "cells", 4)
    assert "treated +15.0° (95% CI +12.1 to +17.9, n = 4" in atlas.summary
    assert wb.compare_groups(atlas).chirality.equals(atlas.chirality)
    for result in atlas, wb.compare_groups(atlas):
        plot, rows = plot_of(result, "chirality")
        assert not plot.optional
        assert [row["p"] for row in rows if "p" in row] == [control.p_adjusted, treated.p_adjusted]


def test_replicates_are_the_units_where_there_are_any():
    atlas = atlas_of_paths(
        cells_with(TILTS), group=GROUPS, replicate=[1, 1, 2, 2] * 2, resolution=8
    )
    assert atlas.chirality[["over", "n"]].to_numpy().tolist() == [["replicates", 2]] * 2
    assert "against 0 over replicates" in atlas.summary
    assert "over replicates" in plot_of(atlas, "spoke tilt profile")[0].legend
    with pytest.warns(wb.InputWarning, match="as if independent"):
        over_cells = wb.compare_groups(atlas, over="cells")
    assert over_cells.chirality["n"].tolist() == [4, 4]
    assert "over cells" in plot_of(over_cells, "spoke tilt profile")[0].legend


def test_networks_with_no_outline_are_tested_too():
    layers = list(map(as_layer, cells_with(TILTS)))
    average = wb.barycenter(layers, mode="filaments", samples=64, group=GROUPS)
    tested = wb.compare_groups(average)
    assert tested.chirality["estimate"].tolist() == pytest.approx([0, 15], abs=0.1)
    row = tested.table.set_index("measure").loc["filaments spoke tilt"]
    assert (row["estimate"], row["unit"]) == (pytest.approx(15, abs=0.1), "degrees")
    assert "Spoke tilt" in tested.summary
    assert "against 0" in wb.methods(tested)
    assert not plot_of(tested, "chirality")[0].optional
    assert "Spoke tilt" not in wb.compare_groups(average, measures="size").summary


def test_curved_spokes_have_their_tilt_at_each_distance_from_the_edge():
    rng = np.random.default_rng(0)
    cells = [spokes(0, rng, inner_tilt=30) + arcs() for _ in range(3)]
    atlas = atlas_of_paths(cells, spacing=1, resolution=3)
    _, rows = plot_of(atlas, "spoke tilt profile")
    bands = [row for row in rows if row["shows"] == "mean and 95% CI"]
    distances = band_middles(atlas.template)
    assert [band["x"] for band in bands] == pytest.approx(distances)
    assert [band["value"] for band in bands] == pytest.approx((distances - 5) / 3, abs=1.2)
    assert sum(row["shows"] == "cell" for row in rows) == 3 * len(bands)


def test_cells_with_only_arcs_are_not_said_to_tilt():
    atlas = atlas_of_paths([arcs(), arcs()], resolution=8)
    assert "Spoke" not in atlas.summary
    assert atlas.chirality["cells_with_spokes"].tolist() == [0]
    assert "chirality" not in [plot.name for plot in describe(atlas).sheet().plots]


def test_a_tilt_from_few_of_the_cells_says_so_wherever_it_is_shown():
    from matplotlib.figure import Figure

    cells = cells_with(TILTS[:6]) + [arcs() for _ in range(6)]
    atlas = atlas_of_paths(cells, group=["control"] * 4 + ["treated"] * 8, resolution=8)
    tested = wb.compare_groups(atlas, measures="filaments spoke tilt")
    few = "only 2 of 8 cells of treated"
    assert few in atlas.subset(np.arange(12) >= 4).summary
    for result in atlas, tested:
        assert few in result.summary
        assert result.chirality["note"].tolist() == ["", "few cells have spokes"]
        plots = describe(result).sheet().plots
        plots = [plot for plot in plots if "spoke" in plot.name or plot.name == "chirality"]
        assert len(plots) >= 2
        for plot in plots:
            plot.draw(axes := Figure().add_subplot())
            assert few in plot.legend
            assert "few cells have spokes" in axes.get_title()


def test_a_comparison_draws_the_tilts_once_with_both_tests(atlas):
    tested = wb.compare_groups(atlas)
    assert plot_of(tested, "filaments spoke tilt")[0].optional
    p = tested.table.set_index("measure")["p_adjusted"]["filaments spoke tilt"]
    assert f"Against control: treated {p_text(p)}." in plot_of(tested, "chirality")[0].legend


def test_the_length_under_its_two_names_is_drawn_and_counted_once():
    rng = np.random.default_rng(0)
    layers = [as_layer(spokes(0, rng, count)) for count in (8, 9, 10, 20, 21, 23)]
    average = wb.barycenter(layers, mode="filaments", samples=64, group=list("aaabbb"))
    both = wb.compare_groups(average, measures=["total length", "filaments length", "size"])
    one = wb.compare_groups(average, measures=["filaments length", "size"])
    length, size = one.table["p_adjusted"]
    assert both.table["p_adjusted"].tolist() == [length, length, size]
    assert plot_of(both, "total length")[0].optional
    assert not plot_of(both, "filaments length")[0].optional
    alone = wb.compare_groups(average, measures="total length")
    assert not plot_of(alone, "total length")[0].optional
    for result in average, both, wb.modes(average):
        labels = {axes.get_xlabel() for axes in wb.figure(result).axes}
        assert "filament density" in labels
        assert "mean signal" not in labels


def test_the_rose_counts_length_with_each_cell_weighing_the_same():
    rng = np.random.default_rng(0)
    atlas = atlas_of_paths([spokes(20, rng, count=6), arcs(3)], resolution=8)
    plot, rows = plot_of(atlas, "angle to the radius")
    shares = {row["x"]: row["value"] for row in rows if "x" in row}
    assert (shares[20], shares[90]) == pytest.approx((0.5, 0.5), abs=0.04)
    assert "share of the filaments' length, with each cell weighing the same" in plot.legend


def test_the_roses_p_is_over_cells_however_many_filaments_they_have():
    rng, cell = np.random.default_rng(0), outline() & (np.abs(np.arange(SIDE) - 150) < 60)[:, None]

    def rose_of(angles):
        layers = [as_layer(straight_fibres(cell, np.full(200, angle), rng)) for angle in angles]
        cells = [cell.copy() for _ in angles]
        return plot_of(
            wb.atlas(None, cells=cells, filaments=layers, resolution=8), "filament angle"
        )

    plot, (*_, mean, resultant) = rose_of([25, 30, 35, 30])
    assert mean["value"] == pytest.approx(30, abs=1)
    assert resultant["p"] < 0.001
    assert "over cells" in plot.legend
    assert rose_of([0, 30, 80])[1][-1]["p"] > 0.2


def test_each_p_says_when_its_cells_are_frames():
    rng = np.random.default_rng(0)
    paths = [np.insert(path, 0, frame, axis=1) for frame in (0, 1) for path in spokes(15, rng)]
    cell = outline() & (np.abs(np.arange(SIDE) - 150) < 100)[:, None]
    options = {"filaments": as_layer(paths), "axes": "TYX", "track": None}
    movie = wb.atlas(None, cells=np.array([cell, cell]), **options)
    whole = wb.split(movie, ["all", "all"])
    for name in "chirality", "filament angle":
        assert "Each frame counts as a cell" in plot_of(whole, name)[0].legend


def test_the_chirality_of_tracked_cells_is_tested_over_their_tracks():
    rng = np.random.default_rng(0)
    layers = [
        as_layer([np.insert(path, 0, t, axis=1) for t in (0, 1) for path in spokes(tilt, rng)])
        for tilt in (10, 15, 20)
    ]
    cells = [np.array([outline(), outline()]) for _ in layers]
    atlas = wb.atlas(None, cells=cells, filaments=layers, axes="TYX", resolution=8)
    by_track = atlas.table.groupby("source")["filaments spoke tilt"].mean()
    test = atlas.chirality.iloc[0]
    assert (test["over"], test["n"]) == ("tracks", 3)
    assert test["p_value"] == pytest.approx(stats.ttest_1samp(by_track, 0).pvalue)
    assert "over tracks" in atlas.summary


def test_where_changes_are_compared_each_track_keeps_its_own_chirality(tmp_path):
    rng = np.random.default_rng(0)
    layers = [
        as_layer(
            [np.insert(path, 0, t, axis=1) for t in (0, 1) for path in spokes(tilt + 5 * t, rng)]
        )
        for tilt in (15, 20, -20, -10)
    ]
    cells = [np.array([outline(), outline()]) for _ in layers]
    atlas = wb.atlas(None, cells=cells, filaments=layers, axes="TYX", resolution=8, stimulus=1)
    later = atlas.table.query("frame == 1")["filaments spoke tilt"].to_numpy().reshape(2, 2)
    tested = wb.compare_groups(atlas, groups=list("aabb"), measures="area")
    for result in tested, wb.load(wb.save(tested, tmp_path / "tested.wsbary")):
        table = result.chirality
        np.testing.assert_allclose(table["estimate"], later.mean(axis=1))
        np.testing.assert_allclose(table["p_value"], stats.ttest_1samp(later.T, 0).pvalue)
        assert set(table["over"]) == {"tracks"}
    within_tracks = wb.compare_groups(atlas, measures="area")
    assert not any("cells of one field" in note for note in within_tracks.warnings)


def test_parts_and_saved_atlases_keep_the_distributions(atlas, tmp_path):
    loaded = wb.load(wb.save(atlas, tmp_path / "a.wsbary"))
    treated = np.array(GROUPS) == "treated"
    alike = atlas_of_paths(cells_with(TILTS)[4:], like=loaded)
    for part in loaded.subset(treated), wb.split(loaded).parts["treated"], alike:
        assert part.chirality["estimate"].tolist() == pytest.approx([15], abs=0.05)
        for name in "harmonics", "to_radius", "spoke_tilts":
            kept = getattr(atlas.distributions, name)[treated]
            np.testing.assert_array_equal(getattr(part.distributions, name)[:], kept)


def test_the_methods_say_how_the_filaments_were_traced():
    image = image_of(spokes(15, np.random.default_rng(0)), arcs())
    options = {"cells": [outline()], "filaments": 0, "spacing": 0.2, "unit": "µm", "resolution": 1}
    automatic = wb.atlas([image], **options)
    width = f"at a width of {automatic.table['filaments traced width'][0]:.3g} µm"
    assert f"{width} and a sensitivity of 0.5" in wb.methods(automatic)
    assert any(width in note for note in automatic.notes)
    given = wb.atlas([image], filament_width="0.5 µm", sensitivity=0.4, **options)
    assert "at a width of 0.5 µm and a sensitivity of 0.4" in wb.methods(given)

    table = automatic.cell_table
    old_numbers = {
        column: values
        for column, values in table.numbers.items()
        if column.channel != "filaments" or column.title in ("length/area", "order", "angle")
    }
    old = replace(
        automatic,
        cell_table=replace(table, numbers=old_numbers),
        distributions=None,
        settings=replace(automatic.settings, filament_width=3),
    )
    assert "structure tensor, at a width of 3 pixels" in wb.methods(old)
    assert "earlier release" in atlas_footnote([automatic, old])
    assert "earlier release" not in atlas_footnote([old, old]) + atlas_footnote([automatic, given])
    assert "spoke" not in wb.methods(old).lower() + old.summary.lower()


def test_the_tracers_options_reach_it():
    image = image_of(spokes(0, np.random.default_rng(0), count=5), arcs(), arc_brightness=0.025)
    options = {"cells": [outline()], "filaments": 0, "filament_width": 3, "resolution": 8}
    lengths = [
        wb.atlas([image], sensitivity=level, **options).table["filaments length"][0]
        for level in (0.5, 0.9)
    ]
    assert lengths[1] > 1.1 * lengths[0]


@pytest.mark.parametrize("width", ["auto", 3, "3 px"])
def test_with_nothing_to_trace_the_atlas_warns(width):
    blank = [camera(np.full((SIDE, SIDE), 50.0), seed) for seed in range(2)]
    options = {"cells": [outline(), outline()], "filament_width": width, "resolution": 8}
    with pytest.warns(wb.InputWarning, match="nothing to trace in any cell"):
        atlas = wb.atlas(blank, filaments=0, **options)
    assert "nan" not in wb.methods(atlas).split()
    assert wb.figure(atlas).axes


def test_a_few_bare_cells_are_named_and_most_are_warned_of():
    image = image_of(spokes(15, np.random.default_rng(0)), [])
    blank = camera(np.zeros((SIDE, SIDE)))
    options = {"cells": [outline() for _ in range(3)], "filaments": 0, "resolution": 8}
    atlas = wb.atlas([image, image + 1, blank], **options)
    assert any("nothing to trace in 1 of the 3 cells" in note for note in atlas.notes)
    assert not any("trace" in warning for warning in atlas.warnings)
    with pytest.warns(wb.InputWarning, match="nothing to trace in 2 of the 3 cells"):
        wb.atlas([image, blank + 1, blank], **options)
