"""Networks that are dropped on napari, and Shapes layers that are saved as networks."""

import zipfile

import networkx as nx
import numpy as np
import pytest
from napari.layers import Image

import napari_wsbary as wb
from napari_wsbary.plugin.contributions import get_reader, write_network
from small_networks import assert_alike, branches_image, counts, mesh


@pytest.mark.parametrize("suffix", [".graphml", ".zip", ".swc", ".wsbary"])
def test_a_dropped_file_is_the_same_network_in_the_same_place(viewer, tmp_path, suffix):
    image = Image(branches_image(), scale=(0.25, 0.25), translate=(-4, 7), rotate=20, units="µm")
    networks = [wb.trace(image), wb.trace(nx.Graph(unit="nm"))]
    if suffix != ".swc":
        networks.append(mesh(3))
    for network in networks:
        path = wb.save(network, tmp_path / f"a{suffix}")
        (layer,) = viewer.open(path, plugin="napari-wsbary")
        assert_alike(wb.trace(layer), wb.trace(path), 1e-6)
        viewer.layers.clear()


def test_other_archives_are_left_to_other_readers(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("a.txt", "text")
    assert get_reader(str(tmp_path / "a.zip")) is None


@pytest.mark.parametrize("suffix", [".graphml", ".zip", ".wsbary"])
def test_a_layer_is_saved_as_it_is_shown(viewer, tmp_path, suffix):
    wb.add_to_viewer(viewer, mesh())
    (layer,) = viewer.layers
    (path,) = layer.save(str(tmp_path / f"a{suffix}"), plugin="napari-wsbary")
    assert_alike(wb.load(path), mesh(), 1e-6)
    layer.selected_data = {4}
    layer.remove_selected()
    (path,) = layer.save(str(tmp_path / f"a{suffix}"), plugin="napari-wsbary")
    assert (wb.load(path).length, counts(wb.load(path))) == (pytest.approx(42), (1, 2, 2))


def test_a_path_that_is_drawn_onto_a_network_joins_it_with_its_own_length(viewer):
    network = mesh()
    wb.add_to_viewer(viewer, network)
    (layer,) = viewer.layers
    end = layer.data[3][-1]
    layer.add_paths([np.array([end, end + np.array([0, 50])])])
    longer = wb.trace(layer)
    assert (longer.length, counts(longer)) == (pytest.approx(65), counts(network))


def test_a_layer_of_several_frames_is_not_saved_as_one_network(viewer, tmp_path):
    lines = [[(frame, 0, 0), (frame, 0, 9)] for frame in range(2)]
    layer = viewer.add_shapes(lines, shape_type="path", axis_labels=("t", "y", "x"))
    with pytest.raises(wb.InputError, match="several frames"):
        write_network(str(tmp_path / "a.graphml"), *layer.as_layer_data_tuple()[:2])


def test_shapes_with_no_suffix_are_still_saved_as_napari_saves_them(viewer, tmp_path):
    layer = viewer.add_shapes([[(0, 0), (0, 9), (9, 9)]], shape_type="polygon")
    layer.save(str(tmp_path / "a"), plugin="napari-wsbary")
    assert "polygon" in (tmp_path / "a.csv").read_text("utf-8")
