"""Graphs against networkx, on seeded random networks with rings, double edges and loose pieces."""

from collections import Counter

import networkx as nx
import numpy as np
import pytest

from napari_wsbary.core.graph import Graph

SEEDS = range(60)


def random_network(seed):
    """Bent lines between random nodes, with the nodes of each, and the same in networkx."""
    rng = np.random.default_rng(seed)
    ndim, count = 2 + seed % 2, rng.integers(1, 25)
    places = rng.uniform(0, 50, (count, ndim))
    nodes = rng.integers(count, size=(rng.integers(1, 30), 2))
    lines, truth = [], nx.MultiGraph()
    for start, stop in nodes:
        bends = rng.uniform(0, 50, (rng.integers(2 * (start == stop), 4), ndim))
        line = np.vstack([places[start], bends, places[stop]])
        lines.append(np.repeat(line, rng.choice([1, 1, 1, 2], len(line)), axis=0))
        truth.add_edge(start, stop, length=np.linalg.norm(np.diff(line, axis=0), axis=1).sum())
    return lines, nodes, truth


def of_segments(segments, lengths):
    truth = nx.MultiGraph()
    truth.add_weighted_edges_from(zip(*segments.T, lengths, strict=True), "length")
    return truth


def count_of_routes(truth):
    """The edges that are left once every node that merely joins two has been taken out."""
    truth = nx.MultiGraph(truth)
    for node in list(truth):
        if truth.degree(node) == 2 and not truth.has_edge(node, node):
            truth.add_edge(*[other for _, other in truth.edges(node)])
            truth.remove_node(node)
    return truth.number_of_edges()


def assert_is(graph, truth):
    pieces = [truth.subgraph(piece).size("length") for piece in nx.connected_components(truth)]
    np.testing.assert_allclose(np.sort(graph.piece_lengths), sorted(pieces))
    assert graph.length == pytest.approx(truth.size("length"))
    degrees = Counter(degree for _, degree in truth.degree if degree != 2)
    assert Counter(graph.degrees[graph.degrees != 2].tolist()) == degrees
    assert graph.junction_count == degrees.total() - degrees[1]
    spanning_edges = nx.minimum_spanning_tree(truth).number_of_edges()
    assert graph.loop_count == truth.number_of_edges() - spanning_edges
    assert graph.route_count == len(graph.routes) == count_of_routes(truth)
    walked = [segment for route in graph.routes for segment in route.segments]
    assert sorted(walked) == list(range(len(graph.segments)))
    for points, segments in graph.routes:
        steps = np.column_stack([points[:-1], points[1:]])
        np.testing.assert_array_equal(np.sort(steps), np.sort(graph.segments[segments]))
        assert (graph.degrees[points[1:-1]] == 2).all()
        assert points[0] == points[-1] or 2 not in graph.degrees[points[[0, -1]]]


@pytest.mark.parametrize("by_nodes", [False, True])
def test_lines_make_the_graph_that_they_were_drawn_from(by_nodes):
    for seed in SEEDS:
        lines, nodes, truth = random_network(seed)
        assert_is(Graph.of(lines, lines[0].shape[1], nodes=nodes if by_nodes else None), truth)


def test_a_part_of_a_graph_is_that_of_its_segments():
    for seed in SEEDS:
        lines, _, _ = random_network(seed)
        graph = Graph.of(lines, lines[0].shape[1])
        which = np.random.default_rng(seed).random(len(graph.segments)) < seed % 6 / 5
        assert_is(graph.only(which), of_segments(graph.segments[which], graph.lengths[which]))


def test_subdividing_keeps_the_topology_the_lengths_and_the_brightness():
    for seed in SEEDS:
        lines, _, truth = random_network(seed)
        brightness = np.random.default_rng(seed).random(len(lines))
        graph = Graph.of(lines, lines[0].shape[1], brightness=brightness)
        fine = graph.subdivided(7)
        assert_is(fine, truth)
        assert fine.chords.max() <= 7 + 1e-6
        np.testing.assert_allclose(fine.chords, fine.lengths)
        np.testing.assert_allclose(fine.lengths @ fine.middles, graph.lengths @ graph.middles)
        assert fine.lengths @ fine.brightness == pytest.approx(graph.lengths @ graph.brightness)


def test_given_lengths_are_shared_out_along_their_lines():
    lines = [np.array([(0, 0), (0, 1), (0, 4)]), np.array([(0, 4), (3, 8)])]
    np.testing.assert_allclose(Graph.of(lines, 2, np.array([8, 6])).lengths, [2, 6, 6])


def test_nodes_keep_apart_what_only_lies_in_one_place_and_join_across_no_length():
    lines = np.array([[(0, 0), (0, 5)], [(0, 5), (5, 5)], [(5, 5), (5, 5)], [(5, 5), (9, 5)]])
    graph = Graph.of(list(lines), 2, nodes=np.array([(0, 1), (2, 3), (3, 4), (4, 5)]))
    np.testing.assert_allclose(graph.piece_lengths, [5, 9])


def test_an_empty_graph_has_nothing():
    for graph in Graph.empty(3), Graph.of([np.zeros((2, 3))], 3), Graph.empty(3).subdivided(1):
        assert_is(graph, nx.MultiGraph())
