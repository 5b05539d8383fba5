import pytest
from qtpy.QtWidgets import QFileDialog, QMessageBox


@pytest.fixture(autouse=True)
def no_unexpected_question(monkeypatch):
    """A dialog that no test answers would wait for ever."""

    def refuse(_parent, _title, text, *_):
        raise AssertionError(f"The panel asked: {text}")

    monkeypatch.setattr(QMessageBox, "question", refuse)


@pytest.fixture
def open_widget(viewer):
    opened = []

    def open_by_name(name):
        opened.append(viewer.window.add_plugin_dock_widget("napari-wsbary", name)[1].panel)
        return opened[-1]

    yield open_by_name
    for panel in opened:
        panel.leave()


@pytest.fixture
def panel(open_widget):
    return open_widget("Average cells")


@pytest.fixture
def press():
    def press_and_wait(panel, button=None):
        before = panel.runner.run
        (button or panel.run_button).click()
        assert panel.runner.run is not before, panel.runner.message.text()
        return panel.runner.run.result(120)

    return press_and_wait


@pytest.fixture
def ask(viewer, panel, press):
    def open_and_run(title, **captions):
        viewer.window.show()
        step = panel.compare if title == "Compare" else panel.explore
        panel.go_to(step.title)
        step.box.setCurrentText(title)
        step.refresh()
        for choice, caption in captions.items():
            step.form.controls[choice].setCurrentText(caption)
        return press(panel, step.run_button)

    return open_and_run


@pytest.fixture
def save_as(monkeypatch, tmp_path):
    def answer(name, chosen=""):
        monkeypatch.setattr(
            QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / name), chosen)
        )
        return tmp_path / name

    return answer
