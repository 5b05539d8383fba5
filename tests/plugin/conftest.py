import pytest


@pytest.fixture
def open_widget(viewer):
    opened = []

    def open_by_name(name):
        opened.append(viewer.window.add_plugin_dock_widget("napari-wsbary", name)[1])
        return opened[-1]

    yield open_by_name
    for widget in opened:
        widget.leave()


@pytest.fixture
def panel(open_widget):
    return open_widget("Average cells")


@pytest.fixture
def press():
    def press_and_wait(widget, button=None):
        (button or widget.run_button).click()
        assert widget.run is not None, widget.message.text()
        return widget.run.result(120)

    return press_and_wait
