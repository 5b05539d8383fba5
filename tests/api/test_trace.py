"""``wb.trace``, and the average and the atlas, which share its tracer."""

from pathlib import Path

import numpy as np
import pytest
from scipy import ndimage

import napari_wsbary as wb
from fibre_images import VOXEL, along, arc, camera, length, light_of, rod_in_3d
from simulated import disc, network
from small_networks import BRANCHES, branches_image, counts
from warped_networks import as_graph, share_on

LINES = [np.array(line, float) for line in BRANCHES]
IMAGE = branches_image()
CELL = disc((128, 128), radius=62).astype(int)
IN_MICROMETRES = {"spacing": 0.1, "unit": "µm"}
OLD_FILES = Path(__file__).parents[1] / "release/4827cdc"
pytestmark = pytest.mark.filterwarnings("error::napari_wsbary.InputWarning")


def test_the_paths_lie_on_the_filaments_in_the_world():
    network = wb.trace(IMAGE, **IN_MICROMETRES)
    assert network.unit == "µm"
    assert network.length == pytest.approx(0.1 * length(LINES), rel=0.03)
    assert network.length == pytest.approx(length(network.paths))
    assert network.width == pytest.approx(0.3, rel=0.2)
    assert share_on(wb.trace(IMAGE), LINES, within=1) > 0.98
    assert counts(network) == (2, 1, 0)
    assert len(network.table) == len(network.paths) == 4
    assert f"{network.width:.3g} µm" in network.summary


def test_the_table_and_the_graph_name_the_same_paths():
    network = wb.trace(IMAGE)
    graph = network.to_networkx()
    assert sorted(degree for _, degree in graph.degree) == [1, 1, 1, 1, 1, 3]
    for row, path in zip(network.table.itertuples(), network.paths, strict=True):
        assert graph.nodes[row.start]["position"] == tuple(path[0])
        assert graph.nodes[row.stop]["position"] == tuple(path[-1])
        assert graph.edges[row.start, row.stop, row.Index]["length"] == pytest.approx(
            length([path])
        )


def test_unequal_voxels():
    rod = rod_in_3d(np.array([43.0, 50, 50]), 35, 20, 70)
    stack = camera(300 * light_of([rod], (24, 100, 100), 5, VOXEL, elongation=2))
    network = wb.trace(stack, spacing=(0.2, 0.056, 0.056), unit="µm")
    assert network.length == pytest.approx(70 * 0.056, rel=0.03)


def test_one_cell_has_one_length_by_every_route():
    traced = wb.trace(IMAGE, mask=CELL, **IN_MICROMETRES).length
    (measure,) = wb.to_measures(IMAGE, mode="filaments", labels=CELL, **IN_MICROMETRES)
    table = wb.atlas(IMAGE, cells=CELL, filaments=0, **IN_MICROMETRES).table
    assert measure.info.line_length == pytest.approx(traced)
    assert table["filaments length"][0] == pytest.approx(traced)
    assert (table["filaments length/area"] * table["area"])[0] == pytest.approx(traced)


def test_a_field_too_large_to_hold_is_traced_cell_by_cell(monkeypatch):
    field, labels = np.tile(IMAGE, (2, 2)), np.block([[CELL, 2 * CELL], [0 * CELL, 3 * CELL]])
    whole = wb.to_measures(field, mode="filaments", labels=labels)
    monkeypatch.setattr("napari_wsbary.cells.volumes.MOST_PIXELS_HELD", field.size - 1)
    for in_parts, cell in zip(
        wb.to_measures(field, mode="filaments", labels=labels), whole, strict=True
    ):
        assert in_parts.info.line_length == pytest.approx(cell.info.line_length, rel=0.02)


@pytest.mark.parametrize(
    ("ground", "line", "dtype"), [(0, 1, bool), (0, 255, np.uint8), (0.7, 0.1, np.float32)]
)
def test_a_skeleton_too_large_to_hold_is_still_thinned(monkeypatch, ground, line, dtype):
    image = np.where(network((200, 200), 5, 0), line, ground).astype(dtype)
    whole = wb.trace(image, invert=line < ground)
    monkeypatch.setattr("napari_wsbary.cells.volumes.MOST_PIXELS_HELD", image.size - 1)
    in_blocks = wb.trace(image, invert=line < ground)
    assert np.isnan(in_blocks.width)
    assert in_blocks.length == pytest.approx(whole.length, rel=0.05)


@pytest.mark.parametrize("width", [0.4, "0.4 µm", "400nm", "4 px"])
def test_a_width_is_a_length(width):
    assert wb.trace(IMAGE, width=width, **IN_MICROMETRES).width == pytest.approx(0.4)


@pytest.mark.parametrize("width", [4, "0.4 um"])
def test_the_width_of_an_average_and_an_atlas_is_in_pixels_unless_it_has_a_unit(width):
    options = {"filament_width": width, **IN_MICROMETRES}
    average = wb.barycenter([IMAGE], mode="filaments", mask=CELL, samples=50, **options)
    assert "width of 0.4 µm" in average.summary
    assert "width of 0.4 µm" in wb.methods(average)
    atlas = wb.atlas(IMAGE, cells=CELL, filaments=0, **options)
    assert atlas.table["filaments traced width"][0] == pytest.approx(0.4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"width": "0.4 µm"}, "no pixel size"),
        ({"width": 0.01, **IN_MICROMETRES}, "0.1 pixels"),
        ({"width": "wide"}, "width='wide' is not valid"),
        ({"width": -2}, "width=-2 is not valid"),
        ({"width": np.nan}, "width=nan is not valid"),
        ({"width": "3 kg"}, "not valid"),
        ({"sensitivity": 2}, "sensitivity=2 is not valid"),
        ({"frame": 1}, "no frame 1"),
        ({"channel": 1}, "no channel 1"),
        ({"mask": 0 * CELL}, "mask .* is empty"),
    ],
)
def test_what_cannot_be_honoured_is_refused(options, message):
    with pytest.raises(wb.InputError, match=message):
        wb.trace(IMAGE, **options)


@pytest.mark.parametrize("option", [{"width": 3}, {"sensitivity": 0.8}])
def test_a_graph_and_a_mask_have_no_use_for_the_options_of_the_tracer(option):
    with pytest.raises(wb.InputError, match=f"^{next(iter(option))}=.*no effect"):
        wb.trace(as_graph(LINES), **option)
    mask = light_of(LINES, (128, 128), 3) > 0.5
    with pytest.warns(wb.InputWarning, match="only two values"):
        assert wb.trace(mask, **option).length == wb.trace(mask).length


def test_the_released_default_width_is_still_taken_where_nothing_is_traced():
    assert wb.to_measures(IMAGE, mask=CELL, filament_width=3)
    assert wb.atlas(IMAGE, cells=CELL, filament_width=3).channels


def test_a_higher_sensitivity_traces_fainter_filaments():
    rods = [np.array([(y, 10.0), (y, 110)]) for y in range(10, 120, 12)]
    heights = np.geomspace(2, 40, len(rods))
    light = sum(
        high * light_of([rod], (128, 128), 3) for high, rod in zip(heights, rods, strict=True)
    )
    lengths = [wb.trace(camera(light), sensitivity=level).length for level in (0.1, 0.5, 0.9)]
    assert lengths[0] < lengths[1] - 50 < lengths[2] - 100


@pytest.mark.parametrize(
    "image",
    [camera(ndimage.gaussian_filter(8000.0 * disc((200, 200), radius=60), 8)), np.ones((40, 40))],
    ids=["even cell", "constant"],
)
def test_with_nothing_to_trace_it_says_so(image, tmp_path):
    with pytest.warns(wb.InputWarning, match="no filaments that stand out"):
        network = wb.trace(image)
    assert (network.length, network.paths, len(network.table)) == (0, [], 0)
    assert not network.to_networkx()
    assert wb.load(wb.save(network, tmp_path / "empty.wsbary")).length == 0
    assert "no filaments" in wb.figure(network).caption
    with pytest.raises(wb.InputError, match="no filaments that stand out"):
        wb.barycenter([image, IMAGE], mode="filaments")


def test_dark_filaments():
    assert wb.trace(1000 - IMAGE, invert=True).length == pytest.approx(length(LINES), rel=0.03)


def test_no_filament_runs_through_pixels_that_are_nan():
    holed = IMAGE.copy()
    holed[:, 80:90] = np.nan
    points = along(wb.trace(holed).paths)
    assert not ((points[:, 1] > 81) & (points[:, 1] < 88)).any()
    assert (points[:, 1] > 95).any()


def test_a_frame_of_a_movie():
    movie = np.array(
        [camera(300 * light_of([arc(40, radius)], (80, 80), 3)) for radius in (15, 30)]
    )
    assert wb.trace(movie, axes="TYX", frame=1).length == pytest.approx(60 * np.pi, rel=0.03)
    with pytest.warns(wb.InputWarning, match="2 frames, and this is the first"):
        assert wb.trace(movie, axes="TYX").length == pytest.approx(30 * np.pi, rel=0.03)


def test_several_images_are_refused():
    with pytest.raises(wb.InputError, match="takes one image"):
        wb.trace([IMAGE, IMAGE])


def test_the_numbers_of_a_network_are_tested_with_no_outline():
    whole = [branches_image(seed) for seed in range(4)]
    cut = []
    for seed in range(4):
        parts = [(2 * line + line.mean(axis=0)) / 3 + seed for line in LINES]
        cut.append(camera(300 * light_of(parts, (128, 128), 3), seed))
    options = {"group": ["control"] * 4 + ["drug"] * 4, "samples": 100, **IN_MICROMETRES}
    tests = wb.compare_groups(
        wb.barycenter(whole + cut, mode="filaments", mask=np.ones_like(CELL), **options),
        measures="all",
    )
    cells, table = tests.cells, tests.table.set_index("measure")
    assert cells["filaments pieces"].tolist() == [2] * 4 + [4] * 4
    assert cells["filaments junctions"].tolist() == [1] * 4 + [0] * 4
    assert not cells["filaments loops"].any()
    assert cells["filaments largest piece"][0] == pytest.approx(
        length(LINES[:3]) / length(LINES), 0.03
    )
    assert cells["filaments branch length"][0] == pytest.approx(0.1 * length(LINES) / 4, 0.03)
    assert table["estimate"]["filaments length"] == pytest.approx(2 / 3, rel=0.05)
    assert table["p_adjusted"]["filaments largest piece"] < 0.05


@pytest.mark.parametrize("gain", [1, 7])
def test_bundling_is_how_much_the_brightness_varies(gain):
    rods = [np.array([(y, 14.0), (y, 114)]) for y in (50, 78)]
    light = 200 * light_of(rods[:1], (128, 128), 3) + 600 * light_of(rods[1:], (128, 128), 3)
    table = wb.atlas(gain * camera(light), cells=CELL, filaments=0).table
    assert table["filaments bundling"][0] == pytest.approx(0.5, abs=0.03)


@pytest.mark.parametrize("function", [wb.typical_network, wb.certify, wb.stability, wb.frechet])
def test_an_average_of_the_old_tracer_opens_and_asks_for_a_new_run(function):
    tests = wb.load(OLD_FILES / "network_groups.wsbary")
    assert "total length" in wb.compare_groups(tests.result).cells
    with pytest.raises(wb.InputError, match=r"earlier release.*Average the images again"):
        function(tests.result)


def test_groups_that_were_traced_at_unlike_widths_get_a_warning():
    widths = 3, 3, 3, 6, 6, 6
    images = [camera(300 * light_of(LINES, (128, 128), width), k) for k, width in enumerate(widths)]
    options = {"mode": "filaments", "mask": np.ones_like(CELL), "group": widths, "samples": 50}
    with pytest.warns(wb.InputWarning, match=r"traced at different widths, from [23].* to [56]"):
        wb.compare_groups(wb.barycenter(images, **options))
    assert not wb.compare_groups(wb.barycenter(images, filament_width=4, **options)).warnings


def test_the_methods_of_an_empty_tracing_claim_no_lines():
    with pytest.warns(wb.InputWarning, match="no filaments"):
        network = wb.trace(np.zeros((30, 30)))
    assert wb.methods(network).startswith("No filaments were found")


def test_cells_without_filaments_are_counted_by_group_in_the_average_and_its_tests():
    blank = camera(np.zeros(IMAGE.shape))
    fields = [np.hstack([IMAGE] * 3), np.hstack([IMAGE, blank, IMAGE])]
    labels = np.hstack([CELL, 2 * CELL, 3 * CELL])
    options = {"mode": "filaments", "labels": labels, "group": ["control", "drug"], "samples": 50}
    with pytest.warns(wb.InputWarning, match=r"No filaments were found in 1 cell \(1 of 'drug'\)"):
        average = wb.barycenter(fields, **options)
    with pytest.warns(wb.InputWarning) as caught:
        tests = wb.compare_groups(average)
    assert any("1 of 'drug'" in str(warning.message) for warning in caught)
    assert "1 of 'drug'" in wb.figure(tests).caption
    assert average.table["filaments pieces"].tolist() == [2] * 5
