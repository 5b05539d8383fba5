import pytest
from qtpy.QtWidgets import QFileDialog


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
        before = panel.run
        (button or panel.run_button).click()
        assert panel.run is not before, panel.message.text()
        return panel.run.result(120)

    return press_and_wait


@pytest.fixture
def ask(viewer, panel, press):
    def open_and_run(question, **choices):
        viewer.window.show()
        step = panel.compare if question == "Compare" else panel.explore
        panel.go_to(step.title, question)
        step.refresh()
        for label, text in choices.items():
            step.question.boxes[label.replace("_", " ")].setCurrentText(text)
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
