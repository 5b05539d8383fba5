"""The table of waits in the viewer. Run it under Xvfb if there is no display."""

import tempfile
import time

import napari
import numpy as np
from large_inputs import yap_field
from qtpy.QtCore import QEventLoop, QTimer
from qtpy.QtWidgets import QPushButton

from common import (
    in_fresh_process,
    in_yardsticks,
    main,
    on_real_data,
    real_data,
    row,
    timed_row,
    yardstick,
)


def idle(seconds):
    loop = QEventLoop()
    QTimer.singleShot(int(1000 * seconds), loop.quit)
    loop.exec_()


def longest_stall(action):
    """Of the GUI thread, during the action and the drawing that follows it."""
    idle(2)
    ticks, clock = [time.perf_counter()], QTimer()
    clock.timeout.connect(lambda: ticks.append(time.perf_counter()))
    clock.start(2)
    action()
    idle(1)
    return np.diff([*ticks, time.perf_counter()]).max()


def open_panel(window):
    window.layers.select_all()
    return window.window.add_plugin_dock_widget("napari-wsbary", "Average cells")[1].panel


def press(panel, text):
    next(button for button in panel.findChildren(QPushButton) if button.text() == text).click()
    return panel.runner.run.result()


def eight_raw_layers():
    window = napari.Viewer()
    frames = [
        *real_data.image("cytoseg/actin_control.tif"),
        *real_data.image("cytoseg/actin_latb.tif"),
    ]
    for frame in frames + [frame.T for frame in frames[:2]]:
        window.add_image(frame)
    return window


def stall_row(case, stall, window):
    """Beside napari's own for one more layer, with none selected."""
    image, bare = np.eye(64), []
    for _ in range(3):
        window.layers.selection.clear()
        bare.append(longest_stall(lambda: window.add_image(image)))
    measured = f"{stall:.2f} s (napari takes {np.median(bare):.2f} s to add a layer)"
    row(f"longest stall, {case}", "twice napari's", measured, stall <= 2 * np.median(bare))
    window.close()


@on_real_data
def averaging():
    window, added, figures = eight_raw_layers(), [], []
    panel = open_panel(window)
    window.layers.events.inserted.connect(
        lambda _: added.append(time.perf_counter()), position="last"
    )
    for _ in range(4):
        idle(2)
        added.clear()
        start = time.perf_counter()
        press(panel, "Average")
        figures.append((added[0] - start, time.perf_counter() - start))
        window.layers.pop()
        window.layers.select_all()
    window.close()
    first, last = np.median(figures[1:], axis=0)
    timed_row("eight raw 512×512 layers: to the first preview", 0.1, first)
    timed_row("to the finished layer", 0.4, last)


def first_press(wait):
    panel = open_panel(eight_raw_layers())
    idle(wait)
    start = time.perf_counter()
    press(panel, "Average")
    return time.perf_counter() - start


@on_real_data
def first_run():
    """Ten seconds are 2.8 yardsticks on the machine that the target is for."""
    for wait in 0, 10, 2.8 * yardstick():
        with tempfile.TemporaryDirectory() as cache:
            code = f"from viewer import first_press\nprint(first_press({wait}))"
            (seconds,), _ = in_fresh_process(code, NUMBA_CACHE_DIR=cache)
        case = f"the same, first after an install, with the panel open for {wait:.0f} s"
        if wait:
            timed_row(case, 0.5, seconds)
        else:
            row(case, "", in_yardsticks(seconds))


@on_real_data
def channels():
    window, (image, cells, nuclei) = napari.Viewer(), yap_field(0, 512)
    window.add_image(np.tile(image, (3, 1, 1)), channel_axis=0, name="field")
    window.add_labels(cells, name="field cells")
    window.add_labels(nuclei, name="field nuclei")
    panel = open_panel(window)
    idle(10)
    stall_row(
        "the atlas of 12 channels",
        longest_stall(lambda: press(panel, "Where is the signal?")),
        window,
    )


def renaming():
    window, rng = napari.Viewer(), np.random.default_rng(0)
    for _ in range(300):
        window.add_image(rng.random((40, 40)), visible=False)
    open_panel(window)
    idle(20)
    stalls = [
        longest_stall(lambda k=k: setattr(window.layers[k], "name", f"cell {k}")) for k in range(3)
    ]
    stall_row("renaming one of 300 selected layers", np.median(stalls), window)


if __name__ == "__main__":
    main(averaging, first_run, channels, renaming)
