"""Exposure times, as files state them."""

import numpy as np
import pytest
import tifffile

import napari_wsbary as wb
from napari_wsbary.formats.opening import open_file
from simulated import camera, disc

PLANE = camera(500 * disc()).astype("u2")


def test_ome_states_one_for_each_channel_and_frame(tmp_path):
    planes = {"ExposureTime": [5, 0.1, 5, 0.3], "ExposureTimeUnit": ["ms", "s", "ms", "s"]}
    path = tmp_path / "a.ome.tif"
    tifffile.imwrite(path, np.array([[PLANE] * 2] * 2), metadata={"axes": "TCYX", "Plane": planes})
    (image,) = open_file(path)
    times = [image.exposure_at((t, c, slice(None), slice(None))) for t, c in np.ndindex(2, 2)]
    assert times == pytest.approx([5, 100, 5, 300])


@pytest.mark.parametrize("entry", ["0", "-1", "NaN", "long"])
def test_an_entry_that_is_no_time_is_passed_over(tmp_path, entry):
    path = tmp_path / "a.ome.tif"
    tifffile.imwrite(path, PLANE, metadata={"axes": "YX", "Plane": {"ExposureTime": [77]}})
    tifffile.tiffcomment(path, tifffile.tiffcomment(path).replace('"77"', f'"{entry}"'))
    assert open_file(path)[0].exposures(0, 0) is None


def test_each_file_of_a_metaxpress_site_states_its_own(tmp_path):
    for channel, words in (1, "20 ms"), (2, "1.5 s"):
        description = (
            f'<MetaData><prop id="Description" type="string" value="Exposure: {words}&amp;#13;'
            'Binning: 1 x 1"/></MetaData>'
        )
        path = tmp_path / f"Run_B02_s1_w{channel}.tif"
        tifffile.imwrite(path, PLANE, description=description, software="MetaSeries", metadata=None)
    fields = wb.atlas(tmp_path, cells=disc() > 0).fields
    assert fields[["w1 exposure (ms)", "w2 exposure (ms)"]].to_numpy().tolist() == [[20, 1500]]


def test_a_real_nd2_file(data):
    nd2, path = pytest.importorskip("nd2"), data / "from_microscopes/example-timelapse.nd2"
    with nd2.ND2File(path) as file:
        assert open_file(path)[0].exposures(0, 3) == file.events()[3]["Exposure Time [ms]"]
