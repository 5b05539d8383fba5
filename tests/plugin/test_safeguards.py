"""The panel loses no work without asking, and takes what a user would type."""

import numpy as np
import pytest
from clicking import named
from qtpy.QtCore import QEvent, QObject, Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QMessageBox

import napari_wsbary as wb
from napari_wsbary.plugin.samples import SAMPLE_FOLDER
from simulated import disc

Answer = QMessageBox.StandardButton


@pytest.fixture
def answer(monkeypatch):
    """Gives this answer to every question from now on, and returns the list of those asked."""

    def always(button):
        questions = []

        def ask(_parent, _title, text, *_):
            questions.append(text)
            return button

        monkeypatch.setattr(QMessageBox, "question", ask)
        return questions

    return always


@pytest.fixture
def discs(viewer):
    viewer.layers.selection = [viewer.add_image(disc(radius=radius)) for radius in (10, 20)]


@pytest.fixture
def atlas(panel, press):
    panel.cells.add_files([SAMPLE_FOLDER / "simulated_fields"])
    panel.cells.add_files([SAMPLE_FOLDER / "simulated_field_labels"])
    return press(panel, named(panel, "Where is the signal?"))


class Quitter(QObject):
    """Closes the window as a user would. It stands in for napari, so that the viewer survives."""

    def __init__(self, window):
        super().__init__(window)
        self.has_closed = False
        window.installEventFilter(self)  # Filters that are installed later come first.

    def eventFilter(self, _, event):
        if event.type() != QEvent.Type.Close:
            return False
        self.has_closed = True
        event.ignore()
        return True

    def quits(self):
        self.parent().close()
        return self.has_closed


@pytest.fixture
def quitter(viewer, panel):
    quitter = Quitter(panel.window())
    viewer.window.show()
    yield quitter
    quitter.parent().removeEventFilter(quitter)


def type_atlas_background(panel, text):
    """Key by key, since the session hears of each."""
    edit = panel.average.atlas.controls["background"]
    edit.selectAll()
    QTest.keyClicks(edit, text)
    assert edit.text() == text


def test_each_channel_takes_its_own_background(panel, atlas, press):
    type_atlas_background(panel, "0, 0")
    raw = press(panel, named(panel, "Where is the signal?")).table
    type_atlas_background(panel, "30, 10")
    subtracted = press(panel, named(panel, "Where is the signal?")).table
    columns = ["nucleus mean", "protein mean"]
    np.testing.assert_allclose((raw[columns] - subtracted[columns]).mean(), [30, 10], atol=0.5)


def test_a_comma_that_could_be_decimal_or_part_two_backgrounds_is_refused(panel, atlas):
    type_atlas_background(panel, "120,90")
    named(panel, "Where is the signal?").click()
    assert "'120,90' is not valid" in panel.runner.message.text()


@pytest.mark.parametrize(("button", "is_stopped"), [(Answer.No, False), (Answer.Yes, True)])
def test_saving_asks_before_it_stops_a_run(panel, discs, answer, save_as, button, is_stopped):
    questions, path = answer(button), save_as("study.wsbary")
    panel.run_button.click()
    run = panel.runner.run
    named(panel, "Save study...").click()
    panel.runner.run.result(120)
    assert len(questions) == 1
    assert run.cancelled() == is_stopped
    assert path.exists() == is_stopped


def test_a_study_that_is_opened_twice_has_its_results_once(
    viewer, panel, atlas, press, save_as, qtbot
):
    path, names = save_as("study.wsbary"), [layer.name for layer in viewer.layers]
    press(panel, named(panel, "Save study..."))
    for _ in range(2):
        panel.study.open(path)
        qtbot.waitUntil(lambda: panel.runner.message.text().startswith("Opened"), timeout=60_000)
    assert [layer.name for layer in viewer.layers] == names


def test_quitting_offers_to_save_the_study(quitter, panel, discs, press, answer, save_as):
    press(panel)
    questions = answer(Answer.Cancel)
    assert not quitter.quits()
    assert "not saved" in questions[0]

    answer(Answer.Save)
    path = save_as("study.wsbary")
    assert quitter.quits()
    assert len(wb.load(path).results) == 1


def test_quitting_asks_nothing_once_the_study_is_saved(
    quitter, panel, discs, press, answer, save_as
):
    press(panel)
    save_as("study.wsbary")
    press(panel, named(panel, "Save study..."))
    questions = answer(Answer.Cancel)
    assert quitter.quits()
    assert not questions


def test_labels_that_were_found_in_layers_or_painted_are_unsaved_work(
    viewer, panel, press, save_as
):
    viewer.open(SAMPLE_FOLDER / "simulated_fields/control.tif", plugin="napari")
    panel.bench.scene.sync()
    panel.cells.stains.boxes["nucleus_channel"].setCurrentText("nucleus")
    press(panel, named(panel, "Find cells"))
    assert panel.session.has_unsaved_work
    save_as("study.wsbary")
    press(panel, named(panel, "Save study..."))
    assert not panel.session.has_unsaved_work
    viewer.layers[-1].paint((5, 5), 99)
    assert panel.session.has_unsaved_work


def test_a_question_says_when_its_result_is_out_of_date(viewer, panel, atlas):
    viewer.window.show()
    panel.go_to("Explore")
    assert not panel.explore.needs.text()
    panel.go_to("Cells")
    panel.cells.tags.boxes["group"].setCurrentText("Name: control, treated")
    panel.go_to("Explore")
    assert "Run it again" in panel.explore.needs.text()


def test_a_figure_with_no_panel_ticked_can_be_mended(viewer, panel, discs, press, qtbot):
    press(panel)
    viewer.window.show()
    panel.go_to("Figure")
    figure = panel.figure
    qtbot.waitUntil(lambda: figure.panels.count() > 0, timeout=60_000)
    for place in range(figure.panels.count()):
        figure.panels.item(place).setCheckState(Qt.CheckState.Unchecked)
    qtbot.waitUntil(lambda: "at least one" in figure.needs.text(), timeout=60_000)
    panel.session.choose(panel.session.current)
    qtbot.waitUntil(lambda: figure.panels.count() > 0, timeout=60_000)


def test_a_region_lies_on_an_atlas_of_shapes(viewer, panel, atlas, press):
    named(panel, "Draw a region").click()
    panel.cells.use_layers.click()
    viewer.layers.selection = [viewer.add_labels(1 * disc(radius=radius)) for radius in (10, 20)]
    shapes = press(panel, named(panel, "Where is the signal?"))
    middle = shapes.mean.grid.to_world(np.argwhere(shapes.cell)).mean(axis=0)
    assert not shapes.channels
    np.testing.assert_allclose(viewer.layers["Region"].translate, middle)


def test_an_automatic_update_waits_for_another_run(panel, discs, press, qtbot):
    panel.session.set_settings("average", {"samples": 200})
    first = press(panel)
    named(panel, "Check accuracy").click()
    check = panel.runner.run
    panel.average.live.setChecked(True)
    panel.session.set_setting("average", "seed", 1)
    qtbot.waitUntil(lambda: panel.session.current.result is not first, timeout=120_000)
    assert not check.cancelled()
    assert panel.session.current.result.settings.seed == 1


def test_the_gallery_keeps_its_ticks_until_the_cells_are_others(panel, press):
    panel.cells.add_files([SAMPLE_FOLDER / "simulated_fields"])
    panel.cells.stains.boxes["nucleus_channel"].setCurrentText("nucleus")
    press(panel, named(panel, "Show the cells"))
    pictures = panel.cells.gallery.list
    pictures.item(2).setCheckState(Qt.CheckState.Unchecked)
    assert pictures.count() == 32
    assert len(press(panel, named(panel, "Where is the signal?")).names) == 31
    panel.cells.stains.boxes["cell_channel"].setCurrentText("protein")
    assert pictures.count() == 0
