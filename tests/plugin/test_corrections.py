"""The user's corrections and ticks, through searches, undo, Cancel and a study that is moved."""

import threading
import time
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import tifffile
from clicking import layer_of, named
from painting import counted_field, true_labels
from qtpy.QtCore import Qt
from scipy import ndimage

import napari_wsbary as wb
from napari_wsbary.cells.finding import cellpose_model
from napari_wsbary.core.steps import checkpoint
from napari_wsbary.session import corrections
from napari_wsbary.session.script import atlas_script

COUNTS = 3, 4
MOVIE = np.array([counted_field(count) for count in COUNTS])
SIGNAL = "Where is the signal?"


def add_movie(panel, folder=None):
    """As a file in this `folder`, or else as a layer."""
    if folder is None:
        panel.viewer.add_image(MOVIE, name="movie", axis_labels=tuple("tcyx"))
        panel.bench.scene.sync()
    else:
        tifffile.imwrite(folder / "movie.tif", MOVIE, imagej=True, metadata={"axes": "TCYX"})
        panel.cells.add_files([folder / "movie.tif"])
    panel.cells.stains.boxes["nucleus_channel"].setCurrentIndex(1)


def untick_first(panel):
    item = panel.average.result.table.item(0, 0)
    item.setCheckState(Qt.CheckState.Unchecked)
    return item


def open_frame(panel, frame):
    (field,) = (entry.field for entry in panel.session.sheet.entries if entry.field.frame == frame)
    panel.cells.sheet.tiles.opened.emit(field)
    panel.runner.run.result(60)


def test_a_tick_on_a_layer_stays_with_its_cell_through_two_searches(panel, press):
    add_movie(panel)
    whole = press(panel, named(panel, SIGNAL))
    untick_first(panel)
    press(panel, named(panel, "Find cells"))
    fewer = press(panel, named(panel, SIGNAL))
    assert len(fewer.names) == len(whole.names) - 1
    panel.cells.finding.controls["outline"].setCurrentText("A ring round the nucleus")
    press(panel, named(panel, "Find cells"))
    assert "1 cell" in panel.runner.message.text()
    with pytest.raises(wb.InputError, match="new numbers"):
        panel.session.check_numbers(panel.session.current, fewer.infos[0].cell)
    assert press(panel, named(panel, SIGNAL)).names == fewer.names


def test_painting_and_undoing_are_changes_and_redrawing_is_none(viewer, panel, press, qtbot):
    session = panel.session
    add_movie(panel)
    press(panel, named(panel, "Find cells"))
    press(panel, named(panel, SIGNAL))
    assert not session.is_stale(session.current)

    def is_empty():
        return any(flag.kind == "empty" for flag in session.sheet.entries[0].flags)

    cells = viewer.layers["movie cells"]
    cells.visible = True
    cells.data_setitem(np.nonzero(cells.data * np.array([0, 1])[:, None, None, None]), 0)
    assert session.is_stale(session.current)
    qtbot.waitUntil(is_empty, timeout=20_000)
    revision = session.revision
    cells.contour = 2
    qtbot.wait(400)
    assert session.revision == revision
    cells.undo()
    qtbot.waitUntil(lambda: not is_empty(), timeout=20_000)
    assert session.revision > revision


def test_a_nucleus_that_is_painted_without_its_cell_is_told_of(viewer, panel, press, tmp_path):
    add_movie(panel, tmp_path)
    press(panel, named(panel, "Find cells"))
    open_frame(panel, 0)
    layer_of(viewer, "Cells").fill((24, 24), 0)
    open_frame(panel, 0)
    assert not panel.runner.message.text()
    layer_of(viewer, "Nuclei").paint((72, 72), 9)
    named(panel, "Back").click()
    assert "lies in no cell" in panel.runner.message.text()


@pytest.fixture
def file_of_labels(panel, press, tmp_path):
    add_movie(panel, tmp_path)
    labels = np.array([true_labels(count) for count in COUNTS], "u2")
    tifffile.imwrite(tmp_path / "movie_masks.tif", labels, imagej=True, metadata={"axes": "TYX"})
    panel.cells.add_files([tmp_path / "movie_masks.tif"])
    press(panel, named(panel, "Check the fields"))
    open_frame(panel, 1)
    return tmp_path / "movie_masks.tif"


def test_the_other_frames_are_read_while_the_user_paints(
    viewer, panel, press, file_of_labels, monkeypatch, qtbot
):
    threads, read_all = [], corrections._read_all

    def watched(row):
        threads.append(threading.current_thread())
        return read_all(row)

    monkeypatch.setattr(corrections, "_read_all", watched)
    layer_of(viewer, "Cells").fill((24, 24), 0)
    qtbot.waitUntil(lambda: bool(threads))
    assert press(panel, named(panel, SIGNAL)).table["frame"].tolist() == [0, 0, 0, 1, 1, 1]
    assert len(threads) == 1
    assert threads[0] is not threading.main_thread()


def test_corrections_that_cannot_be_kept_stay_as_a_layer(viewer, panel, file_of_labels):
    file_of_labels.unlink()
    cells = layer_of(viewer, "Cells")
    cells.fill((24, 24), 0)
    named(panel, "Back").click()
    assert "movie_masks.tif" in panel.runner.message.text()
    assert list(viewer.layers) == [cells]
    assert panel.bench.browser.isHidden()


def test_the_atlas_of_another_release_is_not_replaced(panel, press, tmp_path):
    add_movie(panel, tmp_path)
    press(panel, named(panel, SIGNAL))
    saved = panel.session.current
    saved.found_by = replace(saved.found_by, finder=0)
    panel.session.tick_cell(saved.result.infos[0].cell, False, saved.found_by)
    for _ in range(2):
        assert len(press(panel, named(panel, SIGNAL)).names) == sum(COUNTS)
        assert saved.result.names[0] in panel.runner.message.text()
        assert panel.session.results == [saved, panel.session.current]
    press(panel, named(panel, "Show the cells"))
    assert panel.cells.gallery.list.item(0).checkState() == Qt.CheckState.Checked


@pytest.mark.parametrize("from_files", [False, True])
def test_the_panel_gives_the_atlas_of_python_and_its_flat_field_moves_with_the_study(
    viewer, panel, press, tmp_path, qtbot, from_files
):
    folder, names = tmp_path / "work", ["it's DNA", "<b>x</b>", "A & B"]
    folder.mkdir()
    tifffile.imwrite(folder / "even.tif", np.tile(np.linspace(700, 1000, 144, dtype="f4"), (96, 1)))
    add_movie(panel, folder if from_files else None)
    panel.cells.channel_names.edit.setText(", ".join(names))
    panel.runner.prepare()
    panel.average.skipped.menu.actions()[1].trigger()
    panel.session.set_setting("atlas", "flat_field", str(folder / "even.tif"))
    press(panel, named(panel, "Find cells"))
    atlas = press(panel, named(panel, SIGNAL))
    options = {"channel_names": names, "skip_channels": [1], "flat_field": folder / "even.tif"}
    by_python = wb.atlas(MOVIE, axes="TCYX", nucleus_channel=0, **options)
    assert atlas.segmentation == by_python.segmentation
    numbers = by_python.table.select_dtypes("number")
    pd.testing.assert_frame_equal(atlas.table.select_dtypes("number"), numbers)

    panel.study.save(folder / "study.wsbary")
    panel.runner.run.result(60)
    panel.leave()
    viewer.layers.clear()
    later = type(panel)(viewer)
    qtbot.addWidget(later, before_close_func=lambda widget: widget.leave())
    later.study.open(folder.rename(tmp_path / "moved") / "study.wsbary")
    qtbot.waitUntil(lambda: later.runner.message.text().startswith("Opened"), timeout=60_000)
    assert not later.session.is_stale(later.session.current)
    again = press(later, named(later, SIGNAL))
    pd.testing.assert_frame_equal(again.table.select_dtypes("number"), numbers)


class SlowModel:
    """It stands for Cellpose's, whose layers each reach a checkpoint."""

    gpu = False

    def __init__(self):
        self.may_finish, self.is_running, self.calls = False, False, 0

    def eval(self, image, **_):
        assert threading.current_thread() is not threading.main_thread()
        self.is_running, self.calls = True, self.calls + 1
        try:
            while not self.may_finish:
                time.sleep(0.01)
                checkpoint()
        finally:
            self.is_running = False
        return ndimage.label(ndimage.gaussian_filter(image[..., 0], 1) > 0.5)


def test_cellpose_is_cancelled_and_its_labels_serve_without_it(
    panel, press, tmp_path, monkeypatch, qtbot
):
    model = SlowModel()
    add_movie(panel, tmp_path)
    panel.session.set_setting("atlas", "segmenter", "cellpose")
    with monkeypatch.context() as installed:
        installed.setattr(cellpose_model, "_model", lambda _: model)
        installed.setattr(cellpose_model, "_version_of", lambda _: "4.0.6")
        named(panel, "Find cells").click()
        qtbot.waitUntil(lambda: model.is_running, timeout=30_000)
        named(panel, "Cancel").click()
        qtbot.waitUntil(lambda: not model.is_running)
        assert panel.runner.message.text() == "Cancelled."
        assert not panel.session.table.choices.labels
        model.may_finish = True
        press(panel, named(panel, "Find cells"))
    calls = model.calls
    atlas = press(panel, named(panel, SIGNAL))
    assert len(atlas.names) == sum(COUNTS)
    assert model.calls == calls
    assert "Cellpose 4.0.6" in atlas.segmentation
    assert "segmenter='cellpose'" in atlas_script(panel.session.job_of(panel.session.current))
