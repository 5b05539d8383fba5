import os
import pickle

import networkx as nx
import numpy as np
import pytest
from scipy import ndimage
from scipy.spatial import KDTree

import napari_wsbary as wb
import real_data
from simulated import assert_same, camera, centre, read_one


def test_real_graphs_lie_on_their_filaments(data):
    frames = wb.to_measures(data / "cytoseg")
    assert [m.info.frame for m in frames] == [0, 1, 2]
    for graph, pixels in zip(frames, real_data.image("cytoseg/actin_control.tif"), strict=True):
        y, x = np.rint(graph.points).astype(int).T
        assert graph.weights @ pixels[y, x] > 2 * graph.weights @ pixels[x, y]


def test_extracted_filaments_agree_with_cytoseg(data):
    options = {"mask": data / "cytoseg/actin_control_mask.tif", "axes": "TYX", "each": "frame"}
    ours = wb.to_measures(data / "cytoseg/actin_control.tif", mode="filaments", **options)
    for traced, theirs in zip(ours, wb.to_measures(data / "cytoseg"), strict=True):
        for first, second in (traced, theirs), (theirs, traced):
            assert first.weights @ (KDTree(second.points).query(first.points)[0] <= 3) > 0.7


@pytest.mark.parametrize("protocol", [0, 2, 4, 5])
@pytest.mark.parametrize("kind", [nx.Graph, nx.MultiGraph])
def test_edges_count_by_length_or_intensity_without_invented_links(tmp_path, protocol, kind):
    graph = kind()
    graph.add_nodes_from(
        (k, {"pos": np.array(xy)}) for k, xy in enumerate([(0, 0), (10, 0), (0, 8), (10, 8)])
    )
    graph.add_edge(0, 1, fdist=np.float64(10), weight=900.0, conn=0)
    graph.add_edge(2, 3, fdist=30.0, weight=np.float32(100), conn=0)
    graph.add_edge(1, 3, fdist=8.0, weight=1.0, conn=1)
    # Asking for these leaves networkx's cached views in the pickle.
    assert len(graph.edges) == 3
    assert len(graph.degree) == 4
    path = tmp_path / "originalGraphs.gpickle"
    path.write_bytes(pickle.dumps([graph], protocol))
    np.testing.assert_allclose(centre(read_one(path)), (6, 5))
    np.testing.assert_allclose(centre(read_one(path, mode="intensity")), (0.8, 5))
    assert read_one(path, invented_links=True).info.total_intensity == pytest.approx(48)


def test_a_pickle_runs_nothing(tmp_path):
    class Trap:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "ran"),)

    graph = nx.path_graph(2)
    (tmp_path / "aGraphs.gpickle").write_bytes(pickle.dumps([graph]))
    with pytest.raises(wb.InputError, match=r"aGraphPositions\.npy"):
        read_one(tmp_path / "aGraphs.gpickle")
    np.save(tmp_path / "aGraphPositions.npy", np.array([Trap()]))
    (tmp_path / "b.gpickle").write_bytes(pickle.dumps([Trap()]))
    for name in "aGraphs.gpickle", "b.gpickle":
        with pytest.raises(wb.InputError, match="refused"):
            read_one(tmp_path / name)
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    "key", [b")" + b"\x85" * 200_000, b")" + b"2\x86" * 60], ids=["deep", "doubling"]
)
def test_a_key_that_would_crash_or_hang_hashing_is_refused(tmp_path, key):
    (tmp_path / "a.gpickle").write_bytes(b"\x80\x02}" + key + b"Ns.")
    with pytest.raises(wb.InputError, match="nested too deeply"):
        read_one(tmp_path / "a.gpickle")


CLEAN = "1 1 0 0 1 1 -1\n2 3 30 0 1 1 1\n3 3 30 10.5 1 1 2\n4 1 0 9 5 1 -1\n5 3 0 9 6 1 4\n"


@pytest.mark.parametrize(
    "text",
    [
        "# comment\r\n\r\n" + CLEAN.replace("\n", " # more\r\n"),
        CLEAN.replace(".", ",").replace(" ", "\t"),
        CLEAN.replace(" ", ","),
        CLEAN.replace("3 3 30 10.5 1 1 2", "3.0 3 30 10.5 1 1 2.0"),
        "".join(reversed(CLEAN.splitlines(keepends=True))),
    ],
)
def test_swc_as_people_save_it(tmp_path, text):
    (tmp_path / "a.swc").write_bytes(text.encode())
    tracing = read_one(tmp_path / "a.swc")
    assert tracing.info.total_intensity == pytest.approx(41.5)
    expected = (30 * np.array([1, 0, 15]) + 10.5 * np.array([1, 5.25, 30]) + [5.5, 9, 0]) / 41.5
    np.testing.assert_allclose(centre(tracing), expected)


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ("6 3 1 1 1 1 77", "line 6, names the parent 77"),
        ("5 3 1 1 1 1 1", "repeats"),
        ("6 3 1 1", "line 6"),
        ("6 3 1 1 1 1 7\n7 3 1 1 1 1 6", "loop"),
    ],
)
def test_a_broken_swc_is_reported_with_its_line(tmp_path, extra, message):
    (tmp_path / "a.swc").write_text(CLEAN + extra, "utf-8")
    with pytest.raises(wb.InputError, match=message):
        read_one(tmp_path / "a.swc")


def test_a_real_neuron_has_its_cable_length(data):
    path = data / "neurons/754538881.swc"
    rows = np.loadtxt(path)
    places = {row[0]: row[2:5] for row in rows}
    cable = sum(np.linalg.norm(row[2:5] - places[row[6]]) for row in rows if row[6] > 0)
    assert read_one(path).info.total_intensity == pytest.approx(cable)
    assert_same(
        read_one(path, spacing=8, unit="nm"),
        wb.Measure(read_one(path).points * 8, read_one(path).weights),
        1e-6,
    )


def test_a_graph_with_absurd_positions_is_refused(tmp_path):
    graph = nx.path_graph(2)
    nx.set_node_attributes(graph, {0: (0, 0), 1: (1e300, 1)}, "pos")
    (tmp_path / "a.gpickle").write_bytes(pickle.dumps([graph]))
    with pytest.raises(wb.InputError, match="infinite"):
        read_one(tmp_path / "a.gpickle")


def test_simulated_graphs_with_positions_beside_them_lie_on_their_filaments(tmp_path, viewer):
    ends = np.array([[(10, 15), (70, 15)], [(60, 10), (60, 70)]], float)  # x, y
    (tmp_path / "originalGraphs.gpickle").write_bytes(pickle.dumps([nx.path_graph(2)] * 2))
    np.save(tmp_path / "originalGraphPositions.npy", ends)
    movie = np.zeros((2, 80, 80))
    movie[0, 15, 10:71] = movie[1, 10:71, 60] = 1
    raw = camera(600 * ndimage.gaussian_filter(movie, (0, 1.3, 1.3)))
    ours = wb.to_measures(raw, mode="filaments", each="frame")
    for traced, theirs in zip(ours, wb.to_measures(tmp_path), strict=True):
        for first, second in (traced, theirs), (theirs, traced):
            assert first.weights @ (KDTree(second.points).query(first.points)[0] <= 3) > 0.9
    (layer,) = viewer.open(next(tmp_path.glob("*.gpickle")), plugin=None)
    assert_same(wb.barycenter(layer, samples=50), wb.barycenter(tmp_path, samples=50))
