"""A plot, its p-value and its caption count the same cells."""

import numpy as np
import pytest
from scipy import stats

import napari_wsbary as wb
from napari_wsbary.present.grouping import Grouping
from napari_wsbary.present.page.figure import figure_of
from napari_wsbary.present.plots.dots import cells_behind, dots_plot
from napari_wsbary.present.sheet import Sheet
from napari_wsbary.rendering.palette import Palette
from napari_wsbary.stats.directions import rayleigh_p
from planting import atlas_of, simulated_cells
from simulated import disc

CELL, NUCLEUS = disc(radius=24), disc(radius=7)


def with_a_spot(degrees, brightness):
    """An even stain, and a spot in this direction from the nucleus."""
    arrow = 15 * np.exp(1j * np.radians(degrees))
    middle = np.argwhere(CELL).mean(axis=0)
    return CELL * (
        1 + brightness * disc(centre=middle + np.array([-arrow.imag, arrow.real]), radius=3)
    )


def rose_of(images):
    atlas = wb.atlas(images, cells=CELL, nuclei=NUCLEUS, background=None, align="center")
    return atlas, wb.figure(atlas, panels=["signal direction"])


def test_a_faint_cell_that_disagrees_is_in_the_roses_p():
    angles = np.array([0, 10, -10, 20, -20, 180])
    images = [with_a_spot(angle, 0.2 if angle == 180 else 10) for angle in angles]
    atlas, figure = rose_of(images)
    assert atlas.table["signal polarity"].iloc[-1] < 0.005
    assert figure.table["p"].max() == pytest.approx(rayleigh_p(angles), rel=0.05)
    assert (figure.table["shows"] == "angle (°)").sum() == 6
    assert "n = 6 cells" in figure.caption
    assert "Not counted" not in figure.caption


def test_a_cell_with_no_direction_is_named_and_takes_nothing_from_the_petals():
    images = [with_a_spot(90, 10)] * 3 + [1.0 * CELL]
    _, figure = rose_of(images)
    (axes,) = figure.axes
    assert "Not counted, with no direction: 1 of 4 cells." in figure.caption
    assert "n = 3 of 4" in axes.get_title()
    assert figure.table["p"].max() == pytest.approx(rayleigh_p(np.full(3, 90.0)))
    assert np.hypot(*axes.patches[0].get_xy().T).max() == pytest.approx(1)


def test_every_rose_of_real_cells_has_each_cell_with_a_direction(data):
    files = data / "micropatterns" / "control"
    atlas = wb.atlas(files, nucleus_channel=1, channel_names=["actin", "DNA"])
    columns = {
        "actin direction": ("actin direction from nucleus", 1),
        "nucleus direction": ("nucleus direction", 1),
        "long axis": ("orientation", 2),
    }
    table = wb.figure(atlas, panels=list(columns)).table
    for panel, (column, turns) in columns.items():
        rows = table[table["name"] == panel]
        assert (rows["shows"] == "angle (°)").sum() == 5
        assert rows["p"].max() == pytest.approx(rayleigh_p(turns * atlas.table[column].to_numpy()))


@pytest.fixture(scope="module")
def grouping():
    atlas = atlas_of(simulated_cells(6), replicate=list("xxyyzz"), background=None)
    return Grouping.of_parts([atlas], ["wt"], Palette())


def drawn(values, grouping, **options):
    plot = dots_plot("ratio", "ratio", np.array(values, float), grouping, **options)
    return figure_of(Sheet("", [], [plot]))


@pytest.mark.parametrize("averaging", ["plain", "logarithm", "odds"])
def test_infinite_and_negative_ratios_are_on_the_page(grouping, averaging):
    by_factor = averaging != "plain"
    figure = drawn([1, 2, 30, np.inf, -1, 4], grouping, averaging=averaging)
    (axes,) = figure.axes
    heights = {
        cell.cell: y
        for dots in axes.collections
        for cell, (_, y) in zip(cells_behind(dots), dots.get_offsets(), strict=False)
    }
    in_order = np.array([heights[cell.cell] for cell in grouping.cells])
    bottom, top = axes.get_ylim()
    assert bottom < in_order.min() < in_order.max() < top
    assert in_order.argsort().tolist() == [4, 0, 1, 5, 2, 3]
    assert "infinite ratios, with nothing to divide by (1 of 6 cells of wt)" in figure.caption
    assert ("0 or less (1 of 6 cells of wt)" in figure.caption) == by_factor
    assert axes.get_yscale() == ("log" if by_factor else "linear")
    assert np.isinf(figure.table["value"]).sum() == 1


def test_ratios_get_a_geometric_mean_and_its_interval(grouping):
    values = np.array([1, 2, 30, 5, 3, 4.0])
    bar = drawn(values, grouping, averaging="logarithm").table.iloc[-1]
    wells = np.log(values).reshape(3, 2).mean(axis=1)
    interval = np.exp(stats.ttest_1samp(wells, 0).confidence_interval())
    np.testing.assert_allclose([bar["low"], bar["high"]], interval)
    assert bar["value"] == pytest.approx(stats.gmean(values))


def test_a_dot_plot_says_which_cells_and_replicates_it_lacks(grouping):
    figure = drawn([1, 2, 3, np.nan, np.nan, np.nan], grouping, lacking="no signal")
    assert "Not counted, with no signal: 3 of 6 cells of wt." in figure.caption
    assert "no cell in replicate z of wt" in figure.caption
    assert "n = 3 of 6" in figure.axes[0].get_xticklabels()[0].get_text()
