"""napari's own ways to open and to save."""

from itertools import product

import numpy as np
import pytest
import tifffile
from npe2 import PluginManager
from PIL import Image

import napari_wsbary as wb
from napari_wsbary.plugin.contributions import write_image, write_result
from simulated import assert_same, centre, disc, read_one, tiff_file


def test_folders_open_as_they_do_without_the_plugin(viewer, tmp_path):
    zarr = pytest.importorskip("zarr")
    for k in range(2):
        tiff_file(tmp_path / f"cells/{k}.tif", np.full((9, 8), k, "u1"))
    zarr.save_array(tmp_path / "a.zarr", np.ones((9, 8)))
    assert [
        viewer.open(tmp_path / name, plugin=None)[0].data.shape for name in ("cells", "a.zarr")
    ] == [
        (2, 9, 8),
        (9, 8),
    ]


@pytest.fixture
def shown(viewer):
    result = wb.barycenter([disc(radius=r) for r in (5, 7)], spacing=0.25, unit="um", samples=50)
    return result, wb.add_to_viewer(viewer, result, kind="both")


def test_each_of_our_filters_writes_what_the_suffix_says(shown, tmp_path):
    result, layers = shown
    for layer, suffix in product(layers, ("own", ".wsbary")):
        data, attributes, kind = layer.as_layer_data_tuple()
        writers = PluginManager.instance().iter_compatible_writers([kind])
        ours = [own for own in writers if own.command.startswith("napari-wsbary")]
        assert len(ours) == 2
        for k, writer in enumerate(ours):
            path = (
                tmp_path
                / f"{kind}{k}{suffix.replace('own', '.tif' if kind == 'image' else '.csv')}"
            )
            assert writer.exec(args=(str(path), data, attributes)) == [str(path)]
            assert read_one(path).unit == "µm"
            np.testing.assert_allclose(centre(read_one(path)), centre(result), atol=0.02)


def test_naparis_own_csv_keeps_the_unit_and_the_weights(shown, tmp_path):
    result, layers = shown
    points = next(layer for layer in layers if hasattr(layer, "face_color"))
    points.save(str(tmp_path / "a.csv"), plugin="napari")
    assert read_one(tmp_path / "a.csv").unit == "µm"
    assert_same(read_one(tmp_path / "a.csv"), result)


def test_other_layers_save_through_our_writers_as_through_naparis(viewer, tmp_path):
    layer = viewer.add_image(pixels := (200 * disc()).astype("u1"))
    (saved,) = layer.save(str(tmp_path / "a"), plugin="napari-wsbary")
    np.testing.assert_array_equal(tifffile.imread(saved), pixels)
    for write in write_result, write_image:
        (saved,) = write(str(tmp_path / f"{write.__name__}.png"), *layer.as_layer_data_tuple()[:2])
        assert Image.open(saved).format == "PNG"
