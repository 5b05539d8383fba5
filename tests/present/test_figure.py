"""What a figure shows is what its table and its caption say."""

import re

import numpy as np
import pytest
import trimesh
from scipy import stats

import napari_wsbary as wb
from napari_wsbary.analyses.shares import measuring_shares
from napari_wsbary.core.steps import finish
from napari_wsbary.core.titles import told_apart
from napari_wsbary.plugin.samples import SAMPLE_FOLDER
from napari_wsbary.present.plots.dots import with_the_extremes
from napari_wsbary.stats.directions import rayleigh_p
from planting import atlas_of, simulated_cells
from simulated import disc


@pytest.fixture(scope="module")
def atlas():
    return wb.atlas(
        SAMPLE_FOLDER / "simulated_fields", nucleus_channel=0, channel_names=["DNA", "NF-κB"]
    )


def test_the_table_has_the_cells_and_their_interval(atlas):
    figure = wb.figure(atlas, panels=["NF-κB nucleus/cytoplasm"])
    values, table = atlas.table["NF-κB nucleus/cytoplasm"], figure.table
    np.testing.assert_allclose(table.query("shows == 'cell'")["value"], values)
    ends = table.query("shows == 'mean and 95% CI'")[["low", "high"]].to_numpy(float)[0]
    np.testing.assert_allclose(ends, stats.ttest_1samp(values, 0).confidence_interval())
    assert f"n = {len(values)} cells" in figure.caption
    with pytest.raises(wb.InputError, match="Merge"):
        wb.figure(atlas, panels=["no such panel"])


@pytest.mark.parametrize("width", [60, 85, 180])
def test_all_text_lies_on_a_page_of_the_width_asked_for(atlas, width):
    figure = wb.figure(atlas, width=width)
    figure.canvas.draw()
    ink = figure.get_tightbbox().transformed(figure.dpi_scale_trans)
    assert figure.get_figwidth() == pytest.approx(width / 25.4)
    assert figure.bbox.padded(1).contains(*ink.min)
    assert figure.bbox.padded(1).contains(*ink.max)


def test_the_letters_of_the_figure_are_those_of_the_caption(atlas, tmp_path):
    figure = wb.figure(atlas)
    svg = wb.save(figure, tmp_path / "a.svg").read_text("utf-8")
    letters = re.findall(r">([A-Z])</text>", svg)
    in_caption = []  # As "(A)", "(A, B)" or "(A–C)".
    for first, last in re.findall(r"\(([A-Z])(?:(?:–|, )([A-Z]))?\)", figure.caption):
        in_caption += map(chr, range(ord(first), ord(last or first) + 1))
    lettered = [name for name, is_shown in figure.panels.items() if is_shown and name != "Footnote"]
    expected = list("ABCDEFGH"[: len(lettered)])
    assert sorted(letters) == expected
    assert sorted(in_caption) == expected
    assert "NF-κB</text>" in svg


@pytest.mark.parametrize("suffix", [".ply", ".obj", ".stl"])
def test_a_mesh_has_the_volume_of_the_average_ball(tmp_path, suffix):
    result = wb.barycenter(
        [disc((30, 30, 30), radius=r) for r in (9, 11)], spacing=(1, 0.5, 0.5), unit="um"
    )
    mesh = trimesh.load_mesh(wb.save(result, tmp_path / f"a{suffix}"))
    assert mesh.volume == pytest.approx(np.pi / 3 * (9**3 + 11**3) / 2, rel=0.05)
    np.testing.assert_allclose(mesh.extents, (10, 10, 20), rtol=0.08)


def test_sections_are_in_true_proportions():
    cells = [(disc((30, 30, 30), radius=r), disc((30, 30, 30), radius=5)) for r in (10, 12)]
    figure = wb.figure(atlas_of(cells, spacing=(0.4, 0.2, 0.2), unit="µm"))
    figure.canvas.draw()
    scales = [
        np.abs(np.diag(axes.transData.get_matrix())[:2]) for axes in figure.axes if axes.images
    ]
    assert len(scales) > 2
    np.testing.assert_allclose(scales, scales[0][0], rtol=0.01)


@pytest.mark.parametrize("count", [5, 10, 100])
def test_rayleighs_test_keeps_its_level_and_finds_a_direction(count):
    rng = np.random.default_rng(0)
    p = np.array([rayleigh_p(angles) for angles in rng.uniform(0, 360, (4000, count))])
    assert np.mean(p < 0.05) == pytest.approx(0.05, abs=0.012)
    assert rayleigh_p(rng.normal(350, 15, count) % 360) < 0.01


@pytest.mark.parametrize(
    ("names", "short"),
    [
        (["2026_plate_one_A01.tif", "2026_plate_one_B02.tif"], ["…A01.tif", "…B02.tif"]),
        (["wt_stained_and_fixed.tif", "ko_stained_and_fixed.tif"], ["wt…", "ko…"]),
        (["structure.tif, object 8", "structure.tif, object 9"], ["…object 8", "…object 9"]),
    ],
)
def test_long_names_keep_what_tells_them_apart(names, short):
    assert told_apart(names) == short


def test_a_warning_reaches_the_caption_without_the_names_of_its_cells():
    cell = disc(radius=20)
    images = [
        np.uint8(
            255 * disc(radius=9)
            + np.random.default_rng(k).integers(9, 60, cell.shape) * ~disc(radius=9)
        )
        for k in range(4)
    ]
    caption = wb.figure(wb.atlas(images, cells=[cell.copy() for _ in images])).caption
    assert "'signal' is saturated" in caption
    assert "array" not in caption


def test_the_dots_of_a_large_group_reach_its_lowest_and_highest_cell():
    values = np.random.default_rng(0).normal(size=20_000)
    drawn = values[with_the_extremes(np.arange(len(values)), values)]
    assert len(set(drawn)) == 400
    assert drawn.min() == values.min()
    assert drawn.max() == values.max()


def test_atlases_with_and_without_nuclei_share_no_figure():
    cells = simulated_cells(3)
    with_nuclei = wb.atlas(None, cells=[c for c, _ in cells], nuclei=[n for _, n in cells])
    without = wb.atlas(None, cells=[cell for cell, _ in cells])
    for pair in (with_nuclei, without), (without, with_nuclei):
        with pytest.raises(wb.InputError, match="Only some of these atlases have nuclei"):
            wb.figure(*pair)


def test_the_caption_says_how_each_atlas_was_turned():
    masks = [cell for cell, _ in simulated_cells(3)]
    atlases = [wb.atlas(None, cells=masks, align=align) for align in ("center", "axes")]
    assert "centred and not turned, or turned to lay" in wb.figure(*atlases).caption


@pytest.mark.parametrize("own", [None, "one dish"])
def test_a_comparison_is_drawn_over_the_replicates_that_it_was_given(own):
    masks = [disc(radius=radius) for radius in range(8, 20)]
    average = wb.barycenter(masks, group=["a", "b"] * 6, replicate=own, samples=40)
    comparison = wb.compare("a", "b", within=average, replicates=np.repeat(list("xyz"), 4))
    figure = wb.figure(comparison, panels=["radius"])
    means = comparison.cells.groupby(["group", "replicate"])["size"].mean()
    drawn = figure.table[figure.table["shows"] == "replicate's mean"]
    np.testing.assert_allclose(drawn["value"], means)
    bars = figure.table.query("shows == 'mean and 95% CI'")
    low, high = stats.t.interval(0.95, 2, means["b"].mean(), stats.sem(means["b"]))
    np.testing.assert_allclose(
        bars[["low", "high", "p"]].iloc[1], [low, high, comparison.size.p_value]
    )
    assert "b: n = 6 cells from N = 3 replicates" in figure.caption


def test_a_replicate_that_lacks_a_group_is_named_and_is_not_drawn():
    masks = [disc(radius=8 + k / 2) for k in range(14)]
    average = wb.barycenter(masks, group=["a"] * 8 + ["b"] * 6, samples=40)
    comparison = wb.compare("a", "b", within=average, replicates=list("ppqqrrss" + "ppqqrr"))
    assert any("a well is missing in 's'" in note for note in comparison.notes)
    table = wb.figure(comparison, panels=["radius"]).table
    bars = table.query("shows == 'mean and 95% CI'")
    assert bars["value"].iloc[0] == pytest.approx(comparison.cells["size"][:6].mean())


def test_replicates_that_compare_could_not_pair_get_a_warning():
    masks = [disc(radius=8 + k / 2) for k in range(8)]
    average = wb.barycenter(masks, group=["a"] * 4 + ["b"] * 4, samples=40)
    with pytest.warns(wb.InputWarning, match="the wells were not paired"):
        wb.compare("a", "b", within=average, replicates=list("ppqq" + "pprr"))


def test_the_modes_have_a_dot_for_each_cell_that_the_caption_counts():
    masks = [disc(radius=radius) for radius in (8, 10, 12, 25)]
    average = wb.barycenter(masks, input_weights=[1, 1, 1, 0], samples=40)
    figure = wb.figure(wb.modes(average), panels=["cells by mode"])
    assert "n = 3 cells" in figure.caption
    assert figure.table["cell"].tolist() == list(average.names[:3])


def test_one_name_is_not_taken_for_its_letters():
    average = wb.barycenter([disc(radius=8), disc(radius=10)], samples=40)
    assert wb.figure(average, names="wt").axes[0].get_title() == "wt (n = 2)"
    with pytest.raises(wb.InputError, match="Give one each"):
        wb.figure(average, average, names="wt")


def test_regions_are_told_apart_though_one_lies_beside_the_average(atlas):
    regions = 1 * atlas.nucleus
    regions[0, 0] = 2
    shares = finish(measuring_shares(atlas, regions))
    assert "in region 1" in shares.summary
    assert "NF-κB in region 1" in wb.figure(shares).panels
