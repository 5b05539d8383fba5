"""The Cells step: its contact sheet, its frames and its controls, as a user works them."""

import numpy as np
import pytest
from clicking import layer_of, named
from painting import counted_field, write_scenes
from panel_table import row_count, tooltip
from qtpy.QtCore import QPoint, Qt
from qtpy.QtWidgets import QFileDialog

from napari_wsbary.plugin.widgets import finding_form
from napari_wsbary.plugin.widgets.fields_table import Column
from napari_wsbary.session.stains import atlas_settings
from simulated import camera, disc


def counts_by_frame(atlas):
    return atlas.table["frame"].value_counts().to_dict()


def frames_on(panel):
    return [entry.field.frame for entry in panel.session.sheet.entries]


def click_on(qtbot, panel, frame, on_the_tick=False):
    tiles = panel.cells.sheet.tiles
    index = tiles.model().index(frames_on(panel).index(frame))
    tiles.scrollTo(index)
    place = tiles.visualRect(index).topLeft() + (QPoint(9, 130) if on_the_tick else QPoint(50, 50))
    qtbot.mouseClick(tiles.viewport(), Qt.MouseButton.LeftButton, pos=place)
    panel.runner.run.result(60)


@pytest.fixture(params=["file", "layer"])
def searched(request, viewer, panel, press, tmp_path):
    """A simulated movie of 6, 6, 5 and 6 cells, after Find cells."""
    viewer.window.show()
    if request.param == "file":
        panel.cells.add_files([write_scenes(tmp_path / "movie.tif", [[6, 6, 5, 6]])])
    else:
        movie = np.array([counted_field(count) for count in (6, 6, 5, 6)])
        viewer.add_image(movie, name="movie", axis_labels=tuple("tcyx"))
        panel.bench.scene.sync()
    panel.cells.stains.boxes["nucleus_channel"].setCurrentIndex(1)
    assert panel.cells.sheet.isHidden()
    press(panel, named(panel, "Find cells"))


def test_a_frame_is_opened_corrected_flagged_and_left_out(viewer, panel, press, qtbot, searched):
    sheet, browser = panel.cells.sheet, panel.bench.browser
    assert sheet.about.text().startswith("4 fields, none flagged")
    assert "diameter" in panel.cells.survey.text().lower()
    click_on(qtbot, panel, 1)
    assert "frame 1" in browser.about.text()
    cells = viewer.layers.selection.active
    assert cells is layer_of(viewer, "Cells")
    cells.fill((24, 24), 0)
    press(panel, browser.next)
    assert layer_of(viewer, "Cells").data.max() == 5
    press(panel, browser.next)
    assert not browser.next.isEnabled()
    for name in "Cells", "Nuclei":
        layer_of(viewer, name).data[:] = 0
    named(panel, "Back").click()

    qtbot.waitUntil(lambda: frames_on(panel)[0] == 3, timeout=20_000)
    (flag, *_) = panel.session.sheet.entries[0].flags
    assert flag.title in sheet.advice.text()
    assert flag.advice in sheet.advice.text()
    click_on(qtbot, panel, 0, on_the_tick=True)
    assert browser.isHidden()
    assert "1 left out" in sheet.about.text()
    assert counts_by_frame(press(panel, named(panel, "Where is the signal?"))) == {1: 5, 2: 5}


def test_the_sheet_follows_a_painted_layer(viewer, panel, press, qtbot):
    viewer.layers.selection = viewer.open_sample("napari-wsbary", "treated_fields")
    everything = list(viewer.layers)
    press(panel, named(panel, "Check the fields"))
    assert panel.cells.sheet.about.text().startswith("2 fields, none flagged")
    labels = viewer.layers["Simulated treated cells"]
    viewer.layers.selection = [labels]
    panel.bench.scene.sync()
    labels.data = np.zeros_like(labels.data)
    viewer.layers.selection = everything
    qtbot.waitUntil(lambda: "1 flagged" in panel.cells.sheet.about.text(), timeout=20_000)
    assert "treated" in panel.session.sheet.entries[0].field.name


def test_sound_fields_have_no_warning_and_a_cell_with_debris_has(viewer, panel, press, qtbot):
    def wait_for_pictures():
        panel.bench.scene.sync()
        rows = panel.session.table.rows
        keys = {panel.session.table.key_of(row) for row in rows}
        qtbot.waitUntil(lambda: panel.cells.fields.model.glimpses.keys() == keys, timeout=30_000)

    viewer.layers.selection = viewer.open_sample("napari-wsbary", "three_experiments")
    wait_for_pictures()
    assert [tooltip(panel, row, Column.WARNING) for row in range(row_count(panel))] == [""] * 6
    panel.cells.stains.boxes["nucleus_channel"].setCurrentText("DNA")
    press(panel, named(panel, "Find cells"))
    assert panel.cells.sheet.about.text().startswith("6 fields, none flagged")

    viewer.layers.clear()
    littered = disc((128, 128), (30, 30), 16) | disc((128, 128), (110, 110), 8)
    viewer.add_image(camera(200.0 * littered))
    wait_for_pictures()
    assert "far apart" in tooltip(panel, 0, Column.WARNING)


@pytest.mark.parametrize("is_installed", [False, True])
def test_cellpose_is_offered_if_it_is_installed(open_widget, monkeypatch, tmp_path, is_installed):
    monkeypatch.setattr(finding_form, "cellpose_is_installed", lambda: is_installed)
    panel = open_widget("Average cells")
    session, controls = panel.session, panel.cells.finding.controls

    def shown():
        names = "segmenter", "cellpose_model", "outline"
        return [name for name in names if not controls[name].isHidden()]

    assert shown() == (["segmenter", "outline"] if is_installed else ["outline"])
    controls["outline"].setCurrentText("A ring round the nucleus")
    session.set_setting("atlas", "segmenter", "cellpose")  # As a study from elsewhere would.
    assert shown() == ["segmenter", "cellpose_model"]
    weights = str(tmp_path / "weights")
    monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_: (weights, ""))
    controls["cellpose_model"].box.setCurrentText("Choose a file...")
    assert controls["cellpose_model"].box.currentText() == "weights"
    expected = {"segmenter": "cellpose", "cellpose_model": weights}
    assert atlas_settings(session.table, session.options) == expected
    controls["segmenter"].setCurrentText("Built in")
    assert atlas_settings(session.table, session.options) == {"outline": "ring"}


def test_a_rule_and_a_skipped_channel_reach_the_atlas(panel, press, tmp_path):
    panel.cells.add_files([write_scenes(tmp_path / "dish.tif", [[6], [5]])])
    panel.cells.channel_names.edit.setText("DNA, A & B, protein")
    panel.cells.stains.boxes["nucleus_channel"].setCurrentText("DNA")
    press(panel, named(panel, "Find cells"))
    areas = press(panel, named(panel, "Where is the signal?")).table["nucleus area"]
    panel.average.skipped.menu.actions()[1].trigger()
    panel.average.atlas.controls["keep"].setText("protein mean > 0")
    atlas = press(panel, named(panel, "Where is the signal?"))
    assert atlas.channels == ("DNA", "protein")
    assert atlas.settings.keep == "protein mean > 0"
    assert atlas.table["nucleus area"].tolist() == areas.tolist()
