"""From raw layers to an atlas in the panel."""

import numpy as np
import pytest
from clicking import layer_of, named
from napari.components import ViewerModel
from panel_table import reading_box, shown
from qtpy.QtCore import Qt, QTimer
from qtpy.QtWidgets import QCheckBox, QFileDialog

import napari_wsbary as wb
from napari_wsbary.cli.main import main
from napari_wsbary.plugin.samples import SAMPLE_FOLDER
from napari_wsbary.session.settings_files import take_settings
from napari_wsbary.session.stains import atlas_settings
from planting import atlas_of
from simulated import disc


@pytest.fixture
def raw(viewer, panel):
    layers = viewer.open_sample("napari-wsbary", "treated_fields")
    for layer in layers[2::3]:
        viewer.layers.remove(layer)
    viewer.layers.select_all()
    panel.bench.scene.sync()
    panel.cells.stains.boxes["nucleus_channel"].setCurrentText("nucleus")


def test_found_labels_overlay_their_image_and_corrections_count(viewer, panel, press, raw):
    press(panel, named(panel, "Find cells"))
    assert "Found 32 cells, at a diameter of" in panel.runner.message.text()
    cells = viewer.layers["Simulated control cells"]
    np.testing.assert_allclose(cells.extent.world, viewer.layers[0].extent.world)
    cells.data[cells.data == 3] = 0
    atlas = press(panel, named(panel, "Where is the signal?"))
    assert len(atlas.table) == 31
    assert atlas.channels == ("nucleus", "protein")
    assert atlas.unit == "µm"
    count = len(viewer.layers)
    press(panel, named(panel, "Where is the signal?"))
    assert len(viewer.layers) == count
    press(panel, named(panel, "Find cells"))
    assert cells in viewer.layers
    assert cells.name.endswith("(edited)")
    assert len(viewer.layers) == count + 1
    assert len(press(panel, named(panel, "Where is the signal?")).table) == 32


def test_raw_images_need_no_labels_and_an_unticked_cell_stays_out(viewer, panel, press, raw):
    first = press(panel, named(panel, "Where is the signal?"))
    assert layer_of(viewer, "Single cells").data.shape == (32, *first.cell.shape, 3)
    item = panel.average.result.table.item(0, 0)
    item.setCheckState(Qt.CheckState.Unchecked)
    unticked = item.toolTip()
    (name,) = set(first.names) - set(press(panel, named(panel, "Where is the signal?")).names)
    assert f">{name}<" in unticked


def test_plain_layers_become_the_channels_of_one_field(viewer, panel, press):
    cell, nucleus = disc((100, 100), radius=30), disc((100, 100), radius=10)
    viewer.layers.selection = [
        viewer.add_image(9.0 * own, name=name) for name, own in (("GFP", cell), ("DAPI", nucleus))
    ]
    panel.bench.scene.sync()
    panel.cells.stains.boxes["nucleus_channel"].setCurrentText("DAPI")
    atlas = press(panel, named(panel, "Where is the signal?"))
    assert atlas.channels == ("GFP", "DAPI")
    assert atlas.table["nucleus area"].tolist() == pytest.approx([nucleus.sum()], rel=0.1)
    assert layer_of(viewer, "DAPI").colormap.name == "blue"

    press(panel, named(panel, "Find cells"))
    assert len(panel.session.table.rows) == 1
    assert not panel.session.table.warnings
    panel.session.set_settings("average", {"samples": 100})
    assert press(panel).cell_count == 1
    again = press(panel, named(panel, "Where is the signal?"))
    assert again.channels == atlas.channels
    assert again.table["nucleus area"].tolist() == atlas.table["nucleus area"].tolist()


def test_exported_settings_give_the_same_atlas_by_the_command(
    panel, press, raw, monkeypatch, tmp_path
):
    session, path = panel.session, str(tmp_path / "settings.json")
    for dialog in "getSaveFileName", "getOpenFileName":
        monkeypatch.setattr(QFileDialog, dialog, lambda *_: (path, ""))
    panel.cells.channel_names.edit.setText("DNA, YAP")
    session.set_settings("atlas", {"normalize": True, "align": "axes"})
    atlas = press(panel, named(panel, "Where is the signal?"))
    named(panel.average, "Export...", 1).click()
    fields = str(SAMPLE_FOLDER / "simulated_fields")
    assert main(["atlas", fields, "--settings", path, "--out", str(tmp_path)]) == 0
    theirs = wb.load(tmp_path / "atlas/atlas.wsbary")
    assert theirs.channels == ("DNA", "YAP")
    np.testing.assert_allclose(theirs.mean.data, atlas.mean.data, atol=1e-4)
    take_settings(session, "atlas", {})
    assert atlas_settings(session.table, session.options) == {}
    named(panel.average, "Import...", 1).click()
    assert panel.runner.message.text() == "Imported."
    assert atlas_settings(session.table, session.options) == {
        **session.current.found_by.settled,
        "diameter": atlas.finding.diameter,
        "nucleus_channel": 0,
        "channel_names": ("DNA", "YAP"),
        "normalize": True,
        "align": "axes",
    }


def test_what_is_for_the_average_is_refused_or_named(panel, press, raw):
    panel.cells.channels.guide.setCurrentText("nucleus")
    with pytest.raises(wb.InputError, match="Point to the right"):
        panel.average.start("atlas")
    panel.cells.channels.guide.setCurrentText("Automatic")
    panel.session.set_settings("average", {"detail": "fine"})
    press(panel, named(panel, "Where is the signal?"))
    assert "does not use: Detail" in panel.runner.message.text()


def test_a_stack_gets_surfaces_where_its_maps_are():
    cells = [(disc((30, 30, 30), radius=r), disc((30, 30, 30), radius=5)) for r in (10, 12)]
    atlas = atlas_of(cells, spacing=(0.5, 0.2, 0.2), unit="µm")
    wb.add_to_viewer(viewer := ViewerModel(), atlas)
    for name, mask in ("Cell", atlas.cell), ("Nucleus", atlas.nucleus):
        places = np.argwhere(mask) * atlas.mean.spacing + atlas.mean.origin
        ends = layer_of(viewer, f"{name} surface").extent.world
        np.testing.assert_allclose(ends, [places.min(0), places.max(0)], atol=0.4)


def test_paths_beside_labels_are_filaments(viewer, panel, press):
    viewer.add_labels(1 * disc(radius=25))
    viewer.add_shapes([np.array([(y, 0), (y, 63)]) for y in (20, 30, 40)], shape_type="path")
    viewer.layers.select_all()
    atlas = press(panel, named(panel, "Where is the signal?"))
    assert atlas.table["filaments order"][0] == pytest.approx(1)
    assert layer_of(viewer, "Filament direction") is viewer.layers[-1]


def test_the_tick_box_of_the_reach(viewer, panel, press):
    viewer.layers.selection = viewer.open_sample("napari-wsbary", "filament_cells")[:4]
    panel.session.set_settings("average", {"samples": 300})
    (box,) = (one for one in panel.findChildren(QCheckBox) if one.text().startswith("Keep only"))
    box.click()
    assert f"reach of {press(panel).settings.reach:g}" in panel.average.result.summary.text()
    panel.session.set_settings("average", {})
    assert not box.isChecked()


def test_qt_gets_a_turn_between_layers_and_a_late_cancel_leaves_none_out(viewer, panel, raw):
    before, seen = len(viewer.layers), []

    def after_a_turn():
        seen.append(len(viewer.layers) - before)
        if len(seen) == 2:
            seen.append(panel.runner.run.cancel())

    viewer.layers.events.inserted.connect(lambda _: QTimer.singleShot(0, after_a_turn))
    named(panel, "Where is the signal?").click()
    assert panel.runner.run.result(120) is panel.session.current.result
    assert seen[:3] == [1, 2, False]
    assert layer_of(viewer, "Single cells")


def test_a_renamed_layer_changes_its_row_alone(viewer, panel):
    viewer.layers.selection = [
        viewer.add_image(np.random.default_rng(k).random((8, 9, 9))) for k in range(3)
    ]
    panel.bench.scene.sync()
    box = reading_box(panel, 0)
    viewer.layers[1].name = "another"
    panel.bench.scene.sync()
    assert shown(panel, 1) == "another"
    assert reading_box(panel, 0) is box
    box.setCurrentText("8 frames")
    assert [pick.axes for pick in panel.session.table.picks] == ["TYX"] * 3


@pytest.mark.parametrize("labelled", [False, True])
def test_plain_layers_with_filaments_stay_fields(viewer, panel, press, labelled):
    stripes = 20.0 * disc(radius=25) + 100 * disc(radius=22) * (np.arange(64) % 9 == 0)
    for k in "ab":
        viewer.add_image(stripes, name=f"actin {k}")
        if labelled:
            viewer.add_labels(1 * disc(radius=25), name=f"actin {k} cells")
    viewer.layers.select_all()
    panel.bench.scene.sync()
    panel.average.stains.boxes["filaments"].setCurrentText("actin" if labelled else "actin b")
    atlas = press(panel, named(panel, "Where is the signal?"))
    assert len(atlas.table) == 2
    assert atlas.channels == ("actin", "filaments")
