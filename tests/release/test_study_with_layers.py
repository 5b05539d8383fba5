"""A study that release 4827cdc saved from its panel opens whole, with its layers.

The layers of `inputs.study_layers` were selected, the background was set to 100 and the maps' pixel
size to 1.2, and Typical shape and Where is the signal? were pressed. The JSON file beside the study
holds the readings of its results, by title.
"""

import json

import numpy as np
import pytest
from clicking import named

import napari_wsbary as wb
from release.inputs import study_layers
from release.matching import assert_same_readings
from release.readings import readings_of
from release.record import FOLDER, record_of

STUDY = FOLDER / "4827cdc/study_with_layers.wsbary"
RECORDED = json.loads(STUDY.with_suffix(".json").read_text("utf-8"))
PROPERTIES = {
    "Image": ["contrast_limits"],
    "Labels": [],
    "Shapes": ["shape_type", "edge_color", "edge_width"],
    "Points": ["size", "face_color"],
}


def assert_as_recorded(title, result):
    readings = readings_of(result, record_of("4827cdc"))
    assert_same_readings(f"study: {title}", readings, RECORDED[title])


def shown_results(viewer, kind):
    results = [layer.metadata.get("wsbary") for layer in viewer.layers]
    return [result for result in results if isinstance(result, kind)]


@pytest.fixture
def panel(viewer, qtbot):
    """The panel, after the study has been dropped on the viewer."""
    panel = viewer.window.add_plugin_dock_widget("napari-wsbary", "Average cells")[1].panel
    viewer.open(STUDY, plugin="napari-wsbary")
    qtbot.waitUntil(
        lambda: not panel.runner.is_busy and bool(panel.runner.message.text()), timeout=60_000
    )
    assert panel.runner.message.text().startswith("Opened")
    yield panel
    panel.leave()


def test_its_results_are_whole():
    results = wb.load(STUDY).results
    assert list(results) == list(RECORDED)
    for title, result in results.items():
        assert_as_recorded(title, result)


def test_its_layers_come_back_with_its_results(viewer, panel):
    for original in study_layers():
        restored = viewer.layers[original.name]
        assert type(restored) is type(original)
        assert restored.units == original.units
        assert np.asarray(restored.data).dtype == np.asarray(original.data).dtype
        for name in "data", "scale", "translate", "opacity", *PROPERTIES[type(original).__name__]:
            np.testing.assert_array_equal(getattr(restored, name), getattr(original, name), name)
    assert viewer.layers["protein"].colormap.name == "green"
    assert viewer.layers["cells"].features["group"].tolist() == ["control", "control", "treated"]
    assert viewer.layers["RNA"].features["score"].tolist() == [k / 4 for k in range(60)]
    assert shown_results(viewer, wb.Barycenter)
    assert shown_results(viewer, wb.Atlas)


def test_it_runs_again_with_its_roles_and_settings(viewer, panel, qtbot):
    saved_atlas = shown_results(viewer, wb.Atlas)[-1]
    named(panel, "Where is the signal?").click()
    qtbot.waitUntil(lambda: not panel.runner.is_busy, timeout=120_000)
    atlas = shown_results(viewer, wb.Atlas)[-1]
    assert atlas is not saved_atlas
    assert_as_recorded(list(RECORDED)[-1], atlas)
