"""What may happen during a run."""

import gc
import os
import subprocess
import sys
import textwrap
import threading
import weakref
from concurrent.futures import CancelledError

import dask.array as da
import numpy as np
import pytest
from qtpy.QtCore import QCoreApplication, QEvent, QThreadPool

import napari_wsbary as wb
from simulated import disc


@pytest.fixture
def layers(viewer):
    added = [viewer.add_image(disc((90, 90), radius=r), name=f"cell {r}") for r in (20, 30, 40)]
    viewer.layers.selection = added
    return added


def start_long_run(viewer, panel, qtbot):
    panel.session.set_settings("average", {"samples": 500_000, "detail": "fine", "repeats": 20})
    panel.run_button.click()
    qtbot.waitUntil(lambda: len(viewer.layers) == 4, timeout=60_000)
    assert "wsbary" not in viewer.layers[-1].metadata
    assert "repeat 1 of 20" in panel.runner.bar.format()
    return panel.runner.run


def wait_until_idle(qtbot):
    qtbot.waitUntil(lambda: QThreadPool.globalInstance().activeThreadCount() == 0, timeout=20_000)
    qtbot.waitUntil(
        lambda: not any(t.name.startswith("wsbary") for t in threading.enumerate()), timeout=20_000
    )


def survivors(references):
    """Once Qt has deleted the controls of removed layers, as it does under napari.run()."""
    QCoreApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    gc.collect()
    return [reference() for reference in references]


def test_cancel_removes_the_preview_and_frees_the_button(viewer, layers, panel, press, qtbot):
    run = start_long_run(viewer, panel, qtbot)
    panel.runner.cancel_button.click()
    assert run.cancelled()
    assert panel.run_button.isEnabled()
    wait_until_idle(qtbot)
    assert list(viewer.layers) == layers
    panel.session.set_settings("average", {})
    assert len(press(panel).table) == 3


def test_closing_the_dock_ends_the_run(viewer, layers, panel, qtbot):
    viewer.window.show()
    run = start_long_run(viewer, panel, qtbot)
    panel.parent().parent().destroyOnClose()
    qtbot.waitUntil(run.cancelled)
    wait_until_idle(qtbot)
    assert list(viewer.layers) == layers


def test_deleting_or_renaming_an_input_leaves_the_result_alone(viewer, layers):
    expected = wb.barycenter(layers)
    run = wb.average_layers(viewer)
    layers[0].name = "renamed"
    viewer.layers.remove(layers[1])
    np.testing.assert_array_equal(run.result(60).points, expected.points)
    assert run.result().table["name"].tolist() == ["cell 20", "cell 30", "cell 40"]


def test_two_runs_at_once_and_a_third_cancelled(viewer, layers):
    runs = [wb.average_layers(viewer) for _ in range(3)]
    assert runs[2].cancel()
    np.testing.assert_array_equal(runs[0].result(60).points, runs[1].result(60).points)
    with pytest.raises(CancelledError):
        runs[2].result()
    assert len(viewer.layers) == 5


def test_a_runtime_error_is_not_lost(viewer, layers, monkeypatch):
    def fail(*_):
        raise NotImplementedError("inside the worker")

    monkeypatch.setattr(wb.Barycenter, "pooled", fail)
    with pytest.raises(NotImplementedError):
        wb.average_layers(viewer).result(60)
    assert list(viewer.layers) == layers


def test_lazy_pixels_are_read_off_the_gui_thread(viewer):
    readers = set()

    def note_thread(block):
        readers.add(threading.current_thread())
        return block

    layer = viewer.add_image(
        da.from_array(disc((8, 40, 40))).map_blocks(note_thread, dtype=bool), cache=False
    )
    readers.clear()
    run = wb.average_layers(viewer, [layer], kind="points")
    assert threading.main_thread() not in readers
    assert run.result(60).points.shape[1] == 3


def run_script(code, **environment):
    prelude = "import napari, numpy as np, napari_wsbary as wb\nrng = np.random.default_rng(0)\n"
    command = [sys.executable, "-c", prelude + textwrap.dedent(code)]
    done = subprocess.run(
        command, env=os.environ | environment, capture_output=True, text=True, timeout=200
    )
    assert done.returncode == 0, done.stderr
    assert "Traceback" not in done.stderr


def test_closing_the_viewer_during_a_run():
    run_script("""
        from qtpy.QtCore import QTimer
        viewer = napari.Viewer()
        inputs = [viewer.add_image(rng.random((99, 99)) < 0.5, name=n) for n in "abc"]
        viewer.layers.selection = inputs
        panel = viewer.window.add_plugin_dock_widget("napari-wsbary", "Average cells")[1].panel
        panel.session.set_settings("average", {"samples": 1_000_000, "repeats": 30})
        panel.run_button.click()
        QTimer.singleShot(2500, viewer.close)
        napari.run()
        assert not viewer.layers
    """)


def test_runs_beside_scrolling_labels_on_the_workqueue_layer():
    run_script(
        """
        from qtpy.QtWidgets import QApplication
        viewer = napari.Viewer()
        viewer.add_labels(rng.integers(0, 999, (20, 300, 300), np.int32))
        inputs = [viewer.add_image(rng.random((99, 99)) < 0.5, name=n) for n in "abc"]
        runs = [wb.average_layers(viewer, inputs) for _ in range(2)]
        while not all(run.done() for run in runs):
            viewer.dims.set_current_step(0, int(rng.integers(20)))
            QApplication.processEvents()
        assert runs[0].result().frechet == runs[1].result().frechet
        viewer.close()
        """,
        NUMBA_THREADING_LAYER="workqueue",
    )


def test_no_writable_cache():
    run_script("""
        from numba.core import caching

        def refuse(self):
            raise PermissionError

        caching._CacheLocator.ensure_cache_path = refuse
        stages = set()
        wb.barycenter([np.eye(9), np.eye(9)[::-1]], progress=lambda stage, *_: stages.add(stage))
        assert any("Compiling" in stage for stage in stages)
    """)


def test_a_script_with_no_qt_application():
    run_script("""
        viewer = napari.components.ViewerModel()
        inputs = [viewer.add_image(rng.random((30, 30)) < 0.5, name=n) for n in "ab"]
        assert wb.average_layers(viewer, inputs).result(100) is viewer.layers[2].metadata["wsbary"]
    """)


def test_a_result_is_freed_with_its_layer():
    run_script("""
        import gc, time, weakref
        from qtpy.QtCore import QCoreApplication, QEvent
        viewer = napari.Viewer()
        inputs = [viewer.add_image(rng.random((30, 30)) < 0.5, name=n) for n in "ab"]
        result = weakref.ref(wb.average_layers(viewer, inputs).result(100))
        viewer.layers.pop()
        for _ in range(100):
            QCoreApplication.processEvents()
            QCoreApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
            gc.collect()
            time.sleep(0.01)
            if result() is None:
                break
        assert result() is None
        viewer.close()
    """)


def test_the_panel_lets_go_of_results_whose_layers_are_gone(viewer, layers, panel, press, qtbot):
    results = []
    for _ in range(3):
        results.append(weakref.ref(press(panel)))
        viewer.layers.pop()
    qtbot.waitUntil(lambda: survivors(results)[:2] == [None, None] and not panel.session.results)
