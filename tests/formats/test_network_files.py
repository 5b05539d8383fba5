"""Networks go into GraphML, Fiji's ROIs and SWC, and come back as they were."""

import zipfile

import networkx as nx
import numpy as np
import pytest
import roifile

import napari_wsbary as wb
from napari_wsbary.formats import graphml
from simulated import centre, read_one
from small_networks import assert_alike, branches_image, counts, mesh

TOLERANCES = {".graphml": 1e-12, ".wsbary": 1e-12, ".zip": 1e-6}
SUFFIXES = [*TOLERANCES, ".swc"]


@pytest.fixture(scope="module")
def fork():
    network = wb.trace(branches_image(), spacing=0.25, unit="µm")
    assert counts(network) == (2, 1, 0)
    return network


@pytest.mark.parametrize("unit", ["µm", "Å", None])
@pytest.mark.parametrize("ndim", [2, 3])
@pytest.mark.parametrize("suffix", TOLERANCES)
def test_a_mesh_comes_back_with_its_lengths_and_brightness(tmp_path, suffix, ndim, unit):
    original = mesh(ndim, unit)
    assert (counts(original), original.length) == ((2, 2, 3), pytest.approx(55))
    path = wb.save(original, tmp_path / f"a{suffix}")
    for network in wb.trace(path), wb.load(path):
        assert_alike(network, original, TOLERANCES[suffix])
        np.testing.assert_allclose(network.table["brightness"], original.table["brightness"])


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_saved_network_is_one_input_of_an_average(tmp_path, fork, suffix):
    for name in "ab":
        wb.save(fork, tmp_path / f"{name}{suffix}")
    average = wb.barycenter(tmp_path / f"*{suffix}", samples=50)
    assert (average.names, average.unit) == ((f"a{suffix}", f"b{suffix}"), "µm")
    for info in average.infos:
        graph = info.filaments.graph
        assert (len(graph.piece_lengths), graph.junction_count, graph.loop_count) == counts(fork)
        assert info.line_length == pytest.approx(fork.length)
        assert info.pixel_size == (0.25, 0.25)
    np.testing.assert_allclose(centre(read_one(tmp_path / f"a{suffix}")), centre(read_one(fork)))
    assert wb.frechet(average, samples=50) >= 0  # It finds its files again.


@pytest.mark.parametrize("shape", [(40, 40), (12, 40, 40)])
@pytest.mark.parametrize("suffix", SUFFIXES)
def test_an_empty_network_is_saved_too(tmp_path, suffix, shape):
    noise = np.random.default_rng(0).poisson(100, shape)
    path = wb.save(wb.trace(noise, spacing=0.5, unit="nm"), tmp_path / f"a{suffix}")
    with pytest.warns(wb.InputWarning, match="has no lines"):
        network = wb.trace(path)
    assert (network.length, network.unit) == (0, "nm")
    assert network.pixel_size.tolist() == [0.5] * len(shape)
    with pytest.raises(wb.InputError, match="is empty"):
        wb.to_measures(path)


def test_graphml_opens_in_networkx_with_plain_attributes(tmp_path):
    network = mesh(3)
    graph = nx.read_graphml(wb.save(network, tmp_path / "a.graphml"))
    assert (graph.graph["unit"], graph.graph["name"]) == ("µm", network.name)
    assert graph.size("length") == pytest.approx(55)
    assert graph.nodes["2"] == pytest.approx({"x": 3, "y": 8 / 3, "z": 1})
    assert sorted(key for *_, key in graph.edges(keys=True)) == list(range(5))


def test_graphml_keeps_its_paths_when_a_layout_has_moved_its_nodes(tmp_path):
    graph = nx.read_graphml(wb.save(mesh(), tmp_path / "a.graphml"))
    for axis in "xyz":
        nx.set_node_attributes(graph, 77.0, axis)
    nx.write_graphml(graph, tmp_path / "a.graphml")
    assert_alike(wb.trace(tmp_path / "a.graphml"), mesh())


FOREIGN = """<?xml version="1.0" encoding="UTF-8"?>{}
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="a" for="node" attr.name="X" attr.type="string"/>
<key id="b" for="node" attr.name="Y" attr.type="float"><default>3</default></key>
<key id="c" for="edge" attr.name="length" attr.type="double"/>
<graph edgedefault="directed">
<node id="n0"><data key="a">1</data></node>
<node id="n1"><data key="a">5</data><data key="b">6</data></node>
<edge source="n0" target="n1"><data key="c">99</data></edge><edge source="n1" target="n0"/>
</graph></graphml>"""


def test_graphml_of_another_program_is_read_by_its_x_and_y(tmp_path):
    (tmp_path / "a.graphml").write_text(FOREIGN.format(""), "utf-8")
    network = wb.trace(tmp_path / "a.graphml")
    assert [path.tolist() for path in network.paths] == [[[3, 1], [6, 5]]]
    assert (network.length, network.unit) == (5, None)
    assert any("no unit" in note for note in network.notes)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (FOREIGN.format('<!DOCTYPE graphml [<!ENTITY a "1">]>'), "entities"),
        (FOREIGN.format('<!DOCTYPE graphml [<!ENTITY a SYSTEM "beside.txt">]>'), "entities"),
        (FOREIGN.format("")[:-30], "damaged"),
        (FOREIGN.format("").replace('"X"', '"size"'), "no position"),
        (FOREIGN.format("").replace(">5<", ">five<"), "five"),
        (FOREIGN.format("").replace(">5<", ">nan<"), "NaN"),
        (FOREIGN.format("").replace("</graph>", "</graph><graph/>"), "2 graphs"),
    ],
    ids=["entity", "external", "cut short", "no x", "word", "nan", "two graphs"],
)
def test_bad_graphml_is_refused_with_its_cause(tmp_path, text, message):
    (tmp_path / "a.graphml").write_text(text, "utf-8")
    with pytest.raises(wb.InputError, match=message):
        wb.trace(tmp_path / "a.graphml")


def test_graphml_has_a_limit(tmp_path, monkeypatch):
    path = wb.save(mesh(), tmp_path / "a.graphml")
    monkeypatch.setattr(graphml, "MAX_BYTES", 100)
    with pytest.raises(wb.InputError, match="limit"):
        wb.trace(path)


def test_a_folder_gives_each_network_once(tmp_path, fork):
    for suffix in SUFFIXES:
        wb.save(fork, tmp_path / f"a{suffix}")
    assert read_one(tmp_path).name == "a.graphml"


def test_swc_is_a_tree_for_each_piece_with_parents_first(tmp_path, fork):
    path = wb.save(fork, tmp_path / "a.swc")
    assert "unit: um" in path.read_text("ascii").splitlines()[0]
    rows = np.loadtxt(path)
    ids, parents = rows[:, 0], rows[:, 6].astype(int)
    assert ids.tolist() == list(range(1, len(rows) + 1))
    assert (parents < ids).all()
    assert np.count_nonzero(parents == -1) == 2
    steps = rows[parents > 0, 2:5] - rows[parents[parents > 0] - 1, 2:5]
    assert np.linalg.norm(steps, axis=1).sum() == pytest.approx(fork.length)
    np.testing.assert_allclose(rows[:, 5], fork.width / 2, 1e-5)
    assert not any("no unit" in note for note in wb.trace(path).notes)


def test_swc_refuses_loops_and_leaves_the_file_as_it_was(tmp_path):
    (tmp_path / "a.swc").write_text("before", "utf-8")
    with pytest.raises(wb.InputError, match=r"3 loops.*\.graphml"):
        wb.save(mesh(), tmp_path / "a.swc")
    assert [file.read_text("utf-8") for file in tmp_path.iterdir()] == ["before"]


def test_swc_says_when_it_loses_length(tmp_path):
    graph = nx.Graph([((0, 0), (3, 4), {"length": 8.0})], unit="nm")
    with pytest.warns(wb.InputWarning, match="is 5 nm long, and not 8"):
        wb.save(wb.trace(graph), tmp_path / "a.swc")


def test_rois_are_polylines_in_the_pixels_of_their_image(tmp_path):
    from napari.layers import Image

    image = branches_image()
    network = wb.trace(Image(image, scale=(0.25, 0.25), translate=(-40, 7), units="µm"))
    rois = roifile.roiread(wb.save(network, tmp_path / "RoiSet.zip"))
    assert {roi.roitype for roi in rois} == {roifile.ROI_TYPE.POLYLINE}
    for roi, path in zip(rois, network.paths, strict=True):
        np.testing.assert_allclose(roi.coordinates()[:, ::-1], (path - (-40, 7)) * 4, atol=1e-4)
    assert_alike(wb.trace(tmp_path / "RoiSet.zip"), network, 1e-6)


def line_roi(xy, **place):
    roi = roifile.ImagejRoi.frompoints(np.array(xy, float), **place)
    roi.roitype = roifile.ROI_TYPE.POLYLINE
    return roi


def test_fijis_own_lines_are_one_network_to_trace_and_objects_to_an_average(tmp_path):
    lines = [[(0, 0), (50, 0), (100, 0)], [(50, 0), (50, 80)]]
    roifile.roiwrite(tmp_path / "a.zip", [line_roi(line) for line in lines])
    network = wb.trace(tmp_path / "a.zip")
    assert (network.length, counts(network)) == (180, (1, 1, 0))
    assert len(wb.to_measures(tmp_path / "a.zip")) == 2


def test_fijis_lines_in_several_frames_or_slices_are_not_pooled_in_silence(tmp_path):
    lines = [[(0, 0), (50, 0)], [(0, 9), (80, 9)]]
    roifile.roiwrite(tmp_path / "t.zip", [line_roi(line, t=t) for t, line in enumerate(lines)])
    roifile.roiwrite(tmp_path / "z.zip", [line_roi(line, z=z) for z, line in enumerate(lines)])
    assert wb.trace(tmp_path / "t.zip", frame=1).length == 80
    with pytest.warns(wb.InputWarning, match="2 slices"):
        assert wb.trace(tmp_path / "z.zip").length == 130


def test_a_line_that_was_added_in_fiji_joins_a_2d_network_and_is_refused_in_3d(tmp_path, fork):
    end = fork.paths[0][0][::-1] * 4
    for name, network in ("2d.zip", fork), ("3d.zip", mesh(3)):
        with zipfile.ZipFile(wb.save(network, tmp_path / name), "a") as archive:
            archive.writestr("new.roi", line_roi([end, end - (0, 8)]).tobytes())
    longer = wb.trace(tmp_path / "2d.zip")
    assert (longer.length, counts(longer)[0]) == (pytest.approx(fork.length + 2), 2)
    with pytest.raises(wb.InputError, match="no depth"):
        wb.trace(tmp_path / "3d.zip")


def test_rois_hold_coordinates_beyond_sixteen_bits(tmp_path):
    original = wb.trace(nx.Graph([((-9000.5, 3), (70000, 123456.5))]))
    assert_alike(wb.trace(wb.save(original, tmp_path / "a.zip")), original)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_typical_network_is_saved_and_read_as_any_other(tmp_path, suffix):
    images = [branches_image(seed) for seed in range(3)]
    typical = wb.typical_network(wb.barycenter(images, mode="filaments", samples=200))
    for source in typical, wb.save(typical, tmp_path / f"a{suffix}"):
        assert counts(wb.trace(source)) == counts(typical)
        assert read_one(source).info.line_length == pytest.approx(typical.length)


def test_only_a_network_is_saved_as_one(tmp_path):
    with pytest.raises(wb.InputError, match="for a network"):
        wb.save(wb.barycenter([mesh(), mesh()], samples=20), tmp_path / "a.graphml")


@pytest.mark.parametrize("read", [wb.trace, wb.to_measures, wb.load])
def test_a_result_that_is_cut_short_is_called_damaged(tmp_path, read):
    path = wb.save(mesh(), tmp_path / "a.wsbary")
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(wb.InputError, match="damaged"):
        read(path)
