"""The numbers of graphs, tracings and drawings, against what is known of them by other means."""

import pickle

import networkx as nx
import numpy as np
import pytest
from napari.layers import Shapes

import napari_wsbary as wb
from simulated import read_one
from small_networks import counts, mesh


def counts_by_networkx(graph):
    junctions = sum(degree > 2 for _, degree in graph.degree)
    return nx.number_connected_components(graph), junctions, len(nx.cycle_basis(graph))


@pytest.mark.parametrize("frame", range(3))
def test_cytosegs_graphs_have_the_numbers_of_their_real_edges(data, tmp_path, frame):
    path = data / "cytoseg/originalGraphs.gpickle"
    graph = pickle.loads(path.read_bytes())[frame]
    with pytest.raises(wb.InputError, match="no positions"):
        wb.trace(graph)
    positions = np.load(data / "cytoseg/originalGraphPositions.npy", allow_pickle=True)[frame]
    nx.set_node_attributes(graph, dict(enumerate(positions)), "pos")
    real = nx.Graph([edge for edge in graph.edges(data=True) if edge[2]["conn"] != 1])
    node_at = {(y, x): node for node, (x, y, _) in enumerate(positions.tolist())}

    from_file = wb.trace(path, frame=frame)
    saved = [wb.save(from_file, tmp_path / name) for name in ("a.graphml", "a.zip", "a.wsbary")]
    for source in from_file, graph, from_file.to_networkx(), *saved:
        network = wb.trace(source)
        assert network.length == pytest.approx(real.size("fdist"))
        assert counts(network) == counts_by_networkx(real)
        for line, row in zip(network.paths, network.table.itertuples(), strict=True):
            nodes = [node_at[tuple(point)] for point in line.tolist()]
            weight, fdist = (nx.path_weight(real, nodes, key) for key in ("weight", "fdist"))
            assert (row.length, row.brightness) == pytest.approx((fdist, weight / fdist))

    assert read_one(graph).info.hash == wb.to_measures(path)[frame].info.hash
    # A network keeps each edge's own brightness, also where a path is made of several.
    expected = sorted(edge["weight"] / edge["fdist"] for *_, edge in real.edges(data=True))
    np.testing.assert_allclose(np.sort(wb.trace(from_file).graph.brightness), expected)
    with_links = read_one(graph, invented_links=True).info.filaments.graph
    assert (with_links.length, len(with_links.piece_lengths)) == (
        pytest.approx(graph.size("fdist")),
        1,
    )


@pytest.mark.parametrize("name", ["1734350788", "722817260", "754538881"])
def test_neurons_have_their_cable_length_roots_and_branch_points(data, tmp_path, name):
    rows = np.loadtxt(data / f"neurons/{name}.swc")
    places = {row[0]: row[2:5] for row in rows}
    tree = nx.Graph()
    for row in rows[rows[:, 6] > 0]:
        tree.add_edge(row[0], row[6], length=np.linalg.norm(row[2:5] - places[row[6]]))
    expected = np.count_nonzero(rows[:, 6] < 0), counts_by_networkx(tree)[1], 0
    original = wb.trace(data / f"neurons/{name}.swc")
    saved = [wb.save(original, tmp_path / name) for name in ("a.swc", "a.graphml", "a.zip")]
    for network in original, *map(wb.load, saved):
        assert network.length == pytest.approx(tree.size("length"))
        assert counts(network) == expected


def test_branches_of_a_tree_that_touch_make_no_loop(tmp_path):
    rows = "1 0 0 0 0 1 -1", "2 0 9 0 0 1 1", "3 0 9 9 0 1 2", "4 0 0 9 0 1 1", "5 0 9 9 0 1 4"
    (tmp_path / "a.swc").write_text("\n".join(rows), "utf-8")
    assert counts(wb.trace(tmp_path / "a.swc")) == (1, 0, 0)


def drawn(*lines, kind="path", **properties):
    return Shapes([np.array(line, float) for line in lines], shape_type=kind, **properties)


BAR = [(0, 0), (0, 100), (0, 200)]
SQUARE = [(0, 0), (0, 100), (100, 100), (100, 0)]
HOLE = [(20, 20), (40, 20), (40, 40), (20, 40)]


@pytest.mark.parametrize(
    ("lines", "kind", "length", "expected"),
    [
        ([BAR, [(0, 100), (50, 100)]], "path", 250, (1, 1, 0)),
        ([BAR, [(0, 200), (50, 200)]], "path", 250, (1, 0, 0)),
        ([BAR, [(-50, 100), (0, 100), (50, 100)]], "path", 300, (2, 0, 0)),
        ([SQUARE], "polygon", 400, (1, 0, 1)),
        ([SQUARE], "rectangle", 400, (1, 0, 1)),
        ([[*SQUARE, SQUARE[0]]], "polygon", 400, (1, 0, 1)),
        ([[*SQUARE, SQUARE[0], *HOLE, HOLE[0]]], "polygon", 480, (2, 0, 2)),
        ([SQUARE, [(0, 0), (-30, -40)]], ["polygon", "path"], 450, (1, 1, 1)),
        ([BAR, [(0.75, 60), (50.75, 60)]], "path", 250, (1, 1, 0)),
        ([BAR, [(-0.75, 60), (49.25, 60)]], "path", 250, (1, 1, 0)),
        ([BAR, [(0, 60), (50, 60)]], "path", 250, (1, 1, 0)),
        ([BAR, [(0.5, 200), (50.5, 200)], [(-0.5, 200), (-50.5, 200)]], "path", 300, (1, 1, 0)),
        ([BAR, [(1.5, 60), (51.5, 60)]], "path", 250, (2, 0, 0)),
        ([BAR, [(0.5, 199.5), (0.5, 249.5)]], "path", 250, (1, 0, 0)),
        ([[*SQUARE, (0.5, 0)]], "path", 399.5, (1, 0, 1)),
        ([BAR, [(0, 100), (0.5, 100)]], "path", 200.5, (1, 1, 0)),
        ([[(0, 0), (0, 1)], [(0.5, 0), (0.5, 1)]], "path", 2, (2, 0, 0)),
    ],
    ids=[
        *("T", "corner", "crossing", "polygon", "rectangle", "closed twice", "hole", "tail"),
        *(
            "short of it",
            "beyond it",
            "on it",
            "star",
            "too far",
            "end to end",
            "ring",
            "stub",
            "no pixels",
        ),
    ],
)
def test_drawn_lines_are_joined_where_one_ends_on_another(lines, kind, length, expected):
    layer = drawn(*lines, kind=kind, scale=(0.5, 0.5))
    network = wb.trace(layer)
    assert (network.length, counts(network)) == (pytest.approx(length / 2), expected)
    assert read_one(layer, mode="filaments").info.line_length == pytest.approx(network.length)


def test_joining_moves_no_filament_and_an_atlas_joins_too(tmp_path):
    layer = drawn([(9, 9), (9, 190)], [(9.75, 60.3), (90, 60.3)])
    network = wb.trace(layer)
    graph = network.graph
    moment = 181 * np.array([9, 99.5]) + 80.25 * np.array([49.875, 60.3])
    np.testing.assert_allclose(graph.lengths @ graph.middles, moment)
    for saved in network, wb.save(network, tmp_path / "a.graphml"):
        assert (wb.trace(saved).length, counts(wb.trace(saved))) == (
            pytest.approx(261.25),
            (1, 1, 0),
        )
    cell = np.pad(np.ones((96, 196), int), 2)
    atlas = wb.atlas(cell * 100.0, cells=cell, filaments=layer)
    assert atlas.table["filaments junctions"].tolist() == [1]


def test_a_mask_and_labels_cut_a_graph():
    ladder = nx.relabel_nodes(nx.grid_2d_graph(2, 4), lambda at: (10 + 20 * at[0], 10 + 20 * at[1]))
    assert counts(wb.trace(ladder)) == (1, 4, 3)
    labels = np.ones((40, 80), int)
    labels[:, 20:] = 2
    right = wb.trace(ladder, mask=labels == 2)
    assert (right.length, counts(right)) == (pytest.approx(160, abs=2), (1, 4, 2))
    graphs = [cell.info.filaments.graph for cell in wb.to_measures(ladder, labels=labels)]
    assert [(graph.junction_count, graph.loop_count) for graph in graphs] == [(0, 0), (4, 2)]
    assert sum(graph.length for graph in graphs) == pytest.approx(200)
    corner = np.pad(np.ones((3, 3), bool), [(0, 37), (0, 77)])
    with pytest.warns(wb.InputWarning, match="no lines inside its mask"):
        assert wb.trace(ladder, mask=corner).length == 0


def test_a_projection_keeps_the_topology_and_has_the_length_seen_from_above():
    corners = [(0, 0, 0), (9, 0, 0), (12, 0, 40), (0, 30, 40)]
    graph = nx.path_graph(corners)
    graph.add_edge((20, 0, 40), (20, 0, 50))  # It ends above a corner of the other.
    flat = wb.trace(graph, project="max")
    assert (flat.graph.ndim, flat.length, counts(flat)) == (2, 80, (2, 0, 0))
    # The mass is that of the lines in depth, as in a sum projection.
    assert read_one(graph, project="max").info.line_length == pytest.approx(wb.trace(graph).length)
    assert counts(wb.trace(mesh(3), project="max")) == counts(mesh(3))


@pytest.mark.parametrize("pixel", [1, 0.01])
def test_isolating_keeps_the_same_pieces_in_the_measure_and_in_the_network(pixel):
    graph = nx.grid_2d_graph(4, 4)
    graph.add_edge((40, 40), (40, 42))
    nx.set_node_attributes(graph, {node: np.multiply(node, pixel) for node in graph}, "position")
    info = read_one(graph, isolate=True).info
    assert info.line_length == pytest.approx(24 * pixel)
    assert (info.filaments.graph.length, info.filaments.graph.loop_count) == (
        pytest.approx(24 * pixel),
        9,
    )
