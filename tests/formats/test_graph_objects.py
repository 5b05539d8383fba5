"""Networks, networkx graphs and skan skeletons as inputs."""

import gc

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import ndimage
from skimage.morphology import skeletonize

import napari_wsbary as wb
from simulated import centre, read_one
from small_networks import assert_alike, branches_image, counts, mesh


def paths_of(graph, **options):
    return [path.tolist() for path in wb.trace(graph, **options).paths]


def rod(start, stop, kind=nx.Graph, **edge):
    graph = kind()
    graph.add_nodes_from([("a", start), ("b", stop), ("lonely", {})])
    graph.add_edge("a", "b", **edge)
    return graph


@pytest.mark.parametrize("ndim", [2, 3])
@pytest.mark.parametrize("way", [lambda network: network, wb.Network.to_networkx])
def test_a_network_and_its_networkx_graph_read_as_that_network(way, ndim):
    for original in mesh(ndim), wb.trace(branches_image(), spacing=0.3, unit="nm"):
        network = wb.trace(way(original))
        assert_alike(network, original, 1e-13)
        pd.testing.assert_frame_equal(network.table, original.table, rtol=1e-12)
        assert (network.name, network.notes) == (original.name, ())


def test_a_network_weighs_by_its_lengths_or_by_its_brightness():
    network = mesh()
    graph = network.graph
    for mode, masses in ("auto", graph.lengths), ("intensity", graph.lengths * graph.brightness):
        expected = np.average(graph.middles, axis=0, weights=masses)
        np.testing.assert_allclose(centre(read_one(network, mode=mode)), expected)
    assert read_one(network).info.line_length == pytest.approx(55)
    with pytest.raises(wb.InputError, match="mode"):
        read_one(nx.grid_2d_graph(2, 2), mode="intensity")


@pytest.mark.parametrize(
    ("graph", "guess"),
    [
        (rod({"x": 1, "y": 2}, {"x": 5, "y": 3}), None),
        (rod({"x": 1, "y": 2, "z": 0}, {"x": 5, "y": 3, "z": 0}, nx.MultiDiGraph), None),
        (rod({"pos": (1, 2)}, {"pos": (5, 3)}), "'pos' of its nodes was read as x, y"),
        (rod({"pos": (1, 2, 0)}, {"pos": (5, 3, 0)}, fdist=9), "x, y"),
        (rod({"position": (2, 1)}, {"position": (3, 5)}), "(z,) y, x"),
        (rod({"o": np.array([2, 1])}, {"o": np.array([3, 5])}), "(z,) y, x"),
        (nx.Graph([((2, 1), (3, 5))]), "(z,) y, x"),
        (nx.Graph([((2, 1), (3, 5))]).to_directed(), "(z,) y, x"),
    ],
)
def test_each_way_to_give_positions(graph, guess):
    assert paths_of(graph) == [[[2, 1], [3, 5]]]
    guesses = [note for note in wb.trace(graph).notes if "read as" in note]
    assert [guess in note for note in guesses] == ([True] if guess else [])


def test_depth_and_a_typed_pixel_size():
    graph = rod({"x": 1, "y": 2, "z": 3}, {"x": 4, "y": 5, "z": 6})
    assert paths_of(graph, spacing=(2, 1, 1), unit="nm") == [[[6, 2, 1], [12, 5, 4]]]


def test_paths_are_followed_whichever_way_they_run_and_reach_their_nodes():
    bend = [[0, 0], [1, 0], [5, 0], [5, 8], [5, 9]]
    for inner in bend[1:-1], bend[-2:0:-1], bend:
        sknw = rod({"o": bend[0]}, {"o": bend[-1]}, pts=np.array(inner, np.int16), weight=1.0)
        assert paths_of(sknw) == [bend]
    as_drawn = rod({"pos": (0, 0)}, {"pos": (9, 5)}, path=np.array(bend)[:, ::-1])
    assert paths_of(as_drawn) == [bend]


def test_nodes_in_one_place_are_joined_only_by_an_edge():
    graph = nx.Graph([(0, 1), (2, 3)])
    nx.set_node_attributes(graph, {0: (0, 0), 1: (5, 0), 2: (5, 0), 3: (5, 5)}, "pos")
    assert counts(wb.trace(graph)) == (2, 0, 0)
    graph.add_edge(1, 2)
    assert counts(wb.trace(graph)) == (1, 0, 0)


@pytest.mark.parametrize(
    ("graph", "message"),
    [
        (nx.path_graph(3), "'graph 1' has no positions"),
        (rod({"pos": (0, 0)}, {}), "no 'pos', such as 'b'"),
        (rod({"pos": (0, 0)}, {"pos": (1, 2, 3)}), "not valid"),
        (rod({"pos": "here"}, {"pos": "there"}), "not valid"),
        (rod({"pos": (0, 0)}, {"pos": (1, np.nan)}), "NaN"),
        (nx.Graph(), "is empty"),
        (nx.Graph([((0, 0), (1, 1))], unit="kg", name="a"), "'a': The unit 'kg'"),
    ],
)
def test_a_graph_without_sound_positions_is_refused(graph, message):
    with pytest.raises(wb.InputError, match=message):
        wb.to_measures(graph)


def test_graphs_serve_wherever_an_input_does():
    grids = [nx.grid_2d_graph(size, 5) for size in range(3, 9)]
    small, large = grids[0], wb.trace(grids[-1])
    average = wb.barycenter([small, large], samples=60)
    assert average.names == ("graph 1", "graph 1")
    assert wb.distance(small, wb.trace(small)) == pytest.approx(0, abs=0.2)
    assert wb.frechet(small, [small, large], samples=100) > wb.frechet(average, samples=100)
    assert wb.morph(small, large).summary
    comparison = wb.compare(grids[:3], grids[3:], samples=30, permutations=19)
    assert comparison.averages[1].names == ("graph 4", "graph 5", "graph 6")


def test_a_result_finds_its_graphs_for_as_long_as_they_live(tmp_path):
    inputs = [mesh(), mesh().to_networkx()]
    average = wb.load(wb.save(wb.barycenter(inputs, samples=40), tmp_path / "a.wsbary"))
    value = wb.frechet(average, samples=50)
    del inputs
    gc.collect()
    with pytest.raises(wb.InputError, match="no longer at hand"):
        wb.frechet(average, samples=50)
    assert wb.frechet(average, [mesh(), mesh()], samples=50) == pytest.approx(value)


@pytest.mark.parametrize("calibration", [{}, {"spacing": 0.25, "unit": "µm"}, {"spacing": 0.25}])
def test_an_atlas_pairs_networks_with_the_images_that_they_were_traced_in(calibration):
    images = [branches_image(seed) for seed in (0, 3)]
    images[1][:, 80:] = images[1][:, :48].min()
    networks = [wb.trace(image, **calibration) for image in images]
    cell = np.pad(np.ones((124, 124), int), 2)
    for filaments in networks[::-1], [network.to_networkx() for network in networks]:
        atlas = wb.atlas(images, cells=cell, filaments=filaments, **calibration)
        column = next(name for name in atlas.table if name.split(" [")[0] == "filaments length")
        expected = [network.length for network in networks]
        np.testing.assert_allclose(atlas.table[column], expected, 0.02)


@pytest.mark.parametrize(("shape", "spacing"), [((90, 110), (0.5, 0.2)), ((20, 30, 40), (3, 1, 1))])
def test_a_skan_skeleton_has_the_numbers_that_skan_gives(shape, spacing):
    skan = pytest.importorskip("skan")
    field = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=shape), 2)
    pixels = skeletonize(field > 0.5 * field.std() * (len(shape) - 2))
    skeleton = skan.Skeleton(pixels * (field + 1), spacing=spacing)
    summary = skan.summarize(skeleton, separator="_")
    network = wb.trace(skeleton, unit="µm")
    pieces, junctions, loops = counts(network)
    assert len(network.paths) == skeleton.n_paths > 30
    assert (pieces, junctions) == (summary["skeleton_id"].nunique(), sum(skeleton.degrees > 2))
    assert loops > 0
    assert (network.unit, network.pixel_size.tolist()) == ("µm", list(spacing))
    for ours, theirs in ("length", "branch_distance"), ("brightness", "mean_pixel_value"):
        np.testing.assert_allclose(np.sort(network.table[ours]), np.sort(summary[theirs]), 1e-6)

    graph = skan.csr.skeleton_to_nx(skeleton, summary)
    from_graph = wb.trace(graph, spacing=spacing, unit="µm")
    assert counts(from_graph) == counts(network)
    np.testing.assert_allclose(centre(read_one(from_graph)), centre(read_one(skeleton)))
    assert wb.frechet(wb.barycenter([skeleton, skeleton], samples=30), samples=50) >= 0
    assert not wb.trace(skan.Skeleton(pixels * 1.0)).graph.has_brightness
