from pathlib import Path

import numpy as np
import pytest
from clicking import layer_of, named
from panel_table import Column, Role, reading_box, row_count, shown, tooltip, type_into, untick
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QAbstractButton, QApplication, QComboBox, QFileDialog, QLineEdit
from scipy import ndimage

import napari_wsbary as wb
import real_data
from napari_wsbary.plugin.widgets.doors import Door
from simulated import camera, centre, disc, radius, read_one


def select(viewer, layers):
    viewer.layers.selection = layers
    return layers


def opened(viewer, pattern):
    paths = sorted(real_data.FOLDER.glob(pattern))
    return select(viewer, [layer for path in paths for layer in viewer.open(path, plugin="napari")])


def cells(viewer, names=("a", "b", "c"), **place):
    images = [camera(80 * disc((48, 64), (20 + k, 30), 6 + k), k) for k in range(len(names))]
    return select(
        viewer, [viewer.add_image(i, name=n, **place) for i, n in zip(images, names, strict=True)]
    )


def shown_centre(layer):
    if layer.data.shape[1] == layer.ndim:
        return layer.data_to_world(layer.data.mean(0))
    return layer.data_to_world(ndimage.center_of_mass(layer.data))


def test_real_skeletons(data, viewer, panel, press):
    layers = opened(viewer, "actin_skeletons/*.tif")
    result = press(panel)
    assert result.partners.shape == (8, 20_000, 2)
    assert len(viewer.layers) == 9
    assert viewer.layers[-1].metadata["wsbary"] == result
    assert viewer.layers[-1].data.shape == layers[0].data.shape
    assert set(viewer.layers.selection) == set(layers)
    assert "Smoothed by" in panel.average.result.summary.text()
    assert panel.run_button.isEnabled()


def test_real_mitochondria_with_one_voxel_size_for_all(data, viewer, panel, press):
    layers = opened(viewer, "mitochondria_3d/*.tif")
    panel.cells.pixel_size.sizes.setText("0.2, 0.056, 0.056")
    panel.session.set_settings("average", {"detail": "preview"})
    result = press(panel)
    assert result.unit == "µm"
    assert radius(result) < 2.5  # The box has a radius of 5.2.
    for layer in layers[0], viewer.layers[-1]:
        np.testing.assert_allclose(layer.scale, real_data.MITOCHONDRIA_VOXEL)
    assert len({layer.units for layer in viewer.layers}) == 1


def test_real_nuclei_and_leaving_one_out(data, viewer, panel, press):
    opened(viewer, "nuclei_2d/*.tif")
    panel.session.set_settings("average", {"samples": 300})
    assert len(press(panel).table) == 125
    odd = panel.average.result.table.item(0, 0)
    name = odd.text()
    odd.setCheckState(Qt.CheckState.Unchecked)
    names = press(panel).table["name"].tolist()
    assert len(names) == 124
    assert name not in names


@pytest.mark.parametrize(
    "place",
    [
        {"scale": (-2, 3), "translate": (7, 9)},
        {"scale": (20_000, 20_000), "units": "nm"},
        {"rotate": 30, "shear": [0.4], "affine": np.array([[1, 0, 5], [0.5, 2, 0], [0, 0, 1]])},
    ],
)
def test_the_output_overlays_the_inputs(viewer, panel, press, place):
    layers = cells(viewer, **place)
    panel.session.set_settings("average", {"kind": "both", "pixel_mean": True})
    press(panel)
    assert len(viewer.layers) == 6
    for layer in viewer.layers[3:]:
        np.testing.assert_allclose(
            layers[0].world_to_data(shown_centre(layer)), (21.2, 30), atol=0.3
        )
        assert layer.units == layers[0].units
    mean = np.mean([layer.data for layer in layers], axis=0) - 140
    assert np.abs(layer_of(viewer, "Pixel mean").data - mean).max() < 9


def test_a_thin_last_axis_is_no_rgb(viewer):
    result = wb.barycenter(disc((64, 64, 4), radius=9), axes="ZYX")
    (layer,) = wb.add_to_viewer(viewer, result)
    assert layer.data.shape == (64, 64, 4)
    assert layer.ndim == 3


@pytest.mark.parametrize("more", [{}, {"pixel_mean": True}])
def test_copied_python_repeats_the_run_and_keeps_names_as_text(viewer, panel, press, more):
    names = ("=cmd()", "<b>x", "a\"b'", "../x\n1/0")
    cells(viewer, names)
    panel.bench.scene.sync()
    type_into(panel, 1, Column.WEIGHT, "2,5")
    panel.session.set_settings("average", {"seed": 4, "align": "axes", "smoothing": 2.0, **more})
    result = press(panel)
    image = layer_of(viewer, "Average of 4").data
    assert result.table["weight"][1] == pytest.approx(2.5 / 5.5)
    assert panel.runner.message.textFormat() == Qt.TextFormat.PlainText
    assert "&lt;b&gt;x" in tooltip(panel, 1)
    named(panel, "Copy as Python").click()
    namespace = {"viewer": viewer}
    exec(QApplication.clipboard().text(), namespace)
    np.testing.assert_array_equal(namespace["result"].points, result.points)
    np.testing.assert_array_equal(viewer.layers["Average of 4"].data, image)


def test_split_channels_make_one_row_a_cell(viewer, panel, press):
    for cell in range(8):
        channels = np.array([disc((32, 32), radius=r) for r in (3, 6, 9)])
        viewer.add_image(
            channels, channel_axis=0, name=[f"cell {cell} :: {c}" for c in ("DAPI", "GFP", "RFP")]
        )
    select(viewer, list(viewer.layers))
    panel.bench.scene.sync()
    assert row_count(panel) == 8
    panel.cells.channels.averaged.setCurrentText("GFP")
    panel.cells.channels.guide.setCurrentText("RFP")
    assert press(panel).table["name"].tolist() == [f"cell {cell} :: GFP" for cell in range(8)]


def test_the_switch_reads_slices_as_frames(data, viewer, panel, press, qtbot):
    opened(viewer, "cytoseg/actin_control.tif")
    qtbot.waitUntil(
        lambda: row_count(panel) == 1 and "planes" in tooltip(panel, 0, Column.WARNING),
        timeout=30_000,
    )
    assert not shown(panel, 0, role=Role.DecorationRole).isNull()
    switch = reading_box(panel, 0)
    assert switch.currentText() == "3D, 3 slices"
    switch.setCurrentText("3 frames")
    assert press(panel).table["frame"].tolist() == [0, 1, 2]


def test_a_pixel_size_in_the_file_is_offered(data, viewer, panel):
    (layer,) = opened(viewer, "tiff_forms/*plate_calibrated.tif")
    panel.bench.scene.sync()
    assert read_one(layer).unit == "pixel"
    assert "0.085" in panel.cells.pixel_size.hint.text()
    panel.cells.pixel_size.file_button.click()
    assert read_one(layer).unit == "µm"
    assert layer.scale[0] == 3


def test_a_scale_with_no_unit_is_asked_about(viewer, panel):
    layers = cells(viewer, scale=(0.5, 0.5))
    panel.bench.scene.sync()
    assert "no unit" in panel.cells.pixel_size.hint.text()
    panel.cells.pixel_size.set_button.click()
    assert read_one(layers[2]).unit == "µm"
    assert layers[2].scale[0] == 0.5


def test_mistakes_are_sentences_and_the_button_works_again(viewer, panel, press):
    panel.run_button.click()
    assert "Select layers" in panel.runner.message.text()
    layers = cells(viewer)
    select(viewer, [*layers, viewer.add_image(np.zeros((9, 9)), name="blank")])
    with pytest.raises(wb.InputError):
        press(panel)
    assert "'blank' is empty" in panel.runner.message.text()
    untick(panel, 3)
    assert len(press(panel).table) == 3


def test_saving_and_opening_again(viewer, panel, press, tmp_path, monkeypatch):
    cells(viewer, scale=(0.5, 0.5), translate=(3, 4), units="um")
    panel.session.set_settings("average", {"kind": "both"})
    result = press(panel)
    monkeypatch.setattr(
        QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "a"), "Whole result (*.wsbary)")
    )
    press(panel, named(panel.average, "Save..."))
    for layer, name in (
        (viewer.layers[3], "b.tif"),
        (viewer.layers[4], "b.csv"),
        (viewer.layers[4], "b.wsbary"),
    ):
        layer.save(str(tmp_path / name), plugin="napari-wsbary")
        np.testing.assert_allclose(centre(wb.load(tmp_path / name)), centre(result), atol=1e-3)
    for name, plugin in ("a.wsbary", "napari-wsbary"), ("b.csv", "napari"):
        (layer,) = viewer.open(tmp_path / name, plugin=plugin)
        np.testing.assert_allclose(shown_centre(layer), centre(result), atol=1e-3)


def test_graphs_open_as_layers(data, viewer, panel, press):
    (layer,) = viewer.open(data / "cytoseg/originalGraphs.gpickle", plugin=None)
    panel.session.set_settings("average", {"samples": 500})
    np.testing.assert_allclose(
        press(panel).points, wb.barycenter(data / "cytoseg", samples=500).points
    )
    assert layer.ndim == 3


def test_the_mass_is_shown_and_follows_the_settings(viewer, open_widget, press, qtbot):
    signal = 80.0 * disc((64, 64), (20, 20), 9)
    viewer.add_image(camera(signal + 80 * disc((64, 64), (55, 55), 3)), name="raw")
    panel = open_widget("Prepare inputs")
    press(panel, named(panel, "Show the mass"))
    assert viewer.layers["Mass of raw"].data[55, 55] > 50
    panel.session.set_settings("average", {"isolate": True})
    qtbot.waitUntil(lambda: bool(viewer.layers["Mass of raw"].data[55, 55] == 0), timeout=30_000)
    assert np.abs(viewer.layers["Mass of raw"].data - signal).max() < 15


@pytest.mark.parametrize("sample", ["filament_cells", "organelles_3d", "nested_ellipses"])
def test_the_samples_open_and_average(viewer, sample):
    layers = viewer.open_sample("napari-wsbary", sample)
    result = wb.average_layers(viewer, layers, detail="preview").result(120)
    assert len(result.table) == len(layers) > 4
    assert not result.warnings


def test_every_control_has_a_tooltip(panel):
    controls = [
        c for kind in (QAbstractButton, QComboBox, QLineEdit) for c in panel.findChildren(kind)
    ]
    bare = [c for c in controls if not c.toolTip() and not c.parent().toolTip()]
    bare = [c for c in bare if c.parent() is not panel.tabs.tabBar()]  # Qt's own arrows.
    assert len(controls) > 20
    assert not bare


def test_another_entry_of_the_menu_turns_the_one_panel_and_keeps_its_run(
    viewer, panel, open_widget, qtbot
):
    cells(viewer)
    viewer.window.show()
    qtbot.wait(10)
    panel.run_button.click()
    assert open_widget("Variation") is panel
    assert panel.tabs.currentWidget() == panel.explore
    assert panel.explore.question.title == "Variation"
    assert len(panel.runner.run.result(120).names) == 3
    qtbot.wait(50)
    assert sum(door.isVisible() for door in panel.window().findChildren(Door)) == 1


def test_the_result_pictures_and_marks_an_odd_cell(viewer, panel, press):
    centres = (0, 20), (30, 20), (30, 50), (30, 80)
    viewer.add_labels(sum(k * disc((50, 100), at) for k, at in enumerate(centres, 1)))
    press(panel)
    table = panel.average.result.table
    assert [table.item(place, 2).text() for place in range(4)] == ["cut off", "", "", ""]
    assert "1 cut off" in panel.average.result.summary.text()
    half, whole = (table.item(k, 0).icon().pixmap(32).toImage() for k in range(2))
    assert half.pixelColor(16, 4).value() < 20 < whole.pixelColor(16, 4).value()


def test_a_voxel_size_keeps_the_slice_and_a_run_moves_it_into_the_average(viewer, panel, press):
    balls = [disc((30, 24, 24), (8, 12, 12), radius) for radius in (4, 6)]
    viewer.layers.selection = [viewer.add_image(ball) for ball in balls]
    viewer.dims.set_current_step(0, 25)
    panel.bench.scene.sync()
    panel.cells.pixel_size.sizes.setText("0.2, 0.1, 0.1")
    named(panel, "Set").click()
    assert viewer.dims.point[0] == pytest.approx(25 * 0.2)
    assert press(panel).unit == "µm"
    assert len({(layer.units, tuple(layer.scale)) for layer in viewer.layers}) == 1
    assert viewer.dims.point[0] == pytest.approx(8 * 0.2, abs=0.1)


def test_a_file_that_is_open_twice_is_no_pair_of_channels(data, viewer, panel, press):
    for _ in range(2):
        viewer.open(real_data.ENDOTHELIUM, plugin="napari")
    viewer.layers.select_all()
    assert len(press(panel).names) == 2


def test_a_simulated_file_offers_its_pixel_size_and_all_its_channels(viewer, panel, press):
    samples = Path(__file__).parents[2] / "sample_stacks"
    paths = [samples / f"simulated_{kind}/control.tif" for kind in ("fields", "field_labels")]
    twice = select(viewer, [viewer.open(paths[0], plugin="napari")[0] for _ in range(2)])
    panel.session.set_settings("average", {"samples": 100})
    assert len(press(panel).names) == 2  # The two layers are no pair of channels.
    select(viewer, [twice[0], *viewer.open(paths[1], plugin="napari")])
    panel.bench.scene.sync()
    assert "0.4" in panel.cells.pixel_size.hint.text()
    panel.cells.pixel_size.file_button.click()
    atlas = press(panel, named(panel, "Where is the signal?"))
    assert len(atlas.channels) == 2
    assert len(atlas.table) == 16
    assert atlas.mean.unit == "µm"


def test_simulated_slices_are_switched_to_frames(viewer, panel, ask, press, qtbot):
    movies = [np.array([disc(radius=r + t) for t in range(3)]) for r in (5, 9)]
    select(viewer, [viewer.add_image(movie) for movie in movies])
    qtbot.waitUntil(
        lambda: row_count(panel) == 2 and "planes" in tooltip(panel, 0, Column.WARNING),
        timeout=30_000,
    )
    assert not shown(panel, 0, role=Role.DecorationRole).isNull()
    reading_box(panel, 0).setCurrentText("3 frames")
    assert press(panel).table["frame"].tolist() == [0, 1, 2] * 2
    assert ask("Time course").table["n"].tolist() == [2, 2, 2]
