import gc
import os

import pytest
from hypothesis import settings

import real_data

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="module", autouse=True)
def _older_objects_are_not_collected():
    """napari's fixture collects garbage after each test, and would walk all that was imported."""
    gc.collect()
    gc.freeze()


@pytest.fixture(scope="session")
def data():
    """The folder of real images. A test that uses `real_data` asks for this."""
    if not real_data.FOLDER.is_dir():
        reason = f"No real images in {real_data.FOLDER}. Set WSBARY_TEST_DATA to their folder."
        (pytest.fail if os.environ.get("WSBARY_REQUIRE_TEST_DATA") == "1" else pytest.skip)(reason)
    return real_data.FOLDER


@pytest.fixture
def viewer(make_napari_viewer, monkeypatch):
    monkeypatch.setattr("napari_wsbary.plugin.remembered.memory_file", lambda: None)
    made = make_napari_viewer()
    # The fixture hides installed plugins from napari.
    from npe2 import PluginManager, PluginManifest

    if "napari-wsbary" not in PluginManager.instance():
        PluginManager.instance().register(PluginManifest.from_distribution("napari-wsbary"))
    return made
