"""Small networks of known topology, and how two are compared."""

import networkx as nx
import numpy as np
import pytest

import napari_wsbary as wb
from fibre_images import camera, light_of

BRANCHES = [
    [(20, 20), (60, 50)],
    [(60, 50), (100, 30)],
    [(60, 50), (70, 110)],
    [(15, 70), (30, 115)],
]


def counts(network):
    """Its pieces, junctions and loops."""
    graph = network.graph
    return len(graph.piece_lengths), graph.junction_count, graph.loop_count


def assert_alike(network, original, tolerance=1e-9):
    """The same paths in the same order, with their lengths."""
    assert counts(network) == counts(original)
    assert network.unit == original.unit
    assert network.length == pytest.approx(original.length, rel=tolerance)
    np.testing.assert_allclose(network.pixel_size, original.pixel_size)
    np.testing.assert_allclose(network.table["length"], original.table["length"], 100 * tolerance)
    for path, original_path in zip(network.paths, original.paths, strict=True):
        np.testing.assert_allclose(path, original_path, rtol=0, atol=200 * tolerance)


def branches_image(seed=0):
    """A fork beside a rod."""
    lines = [np.array(line, float) + seed for line in BRANCHES]
    return camera(300 * light_of(lines, (128, 128), 3), seed)


def mesh(ndim=2, unit="µm"):
    """A ring with a tail and a chord, and a ring apart, whose filaments are longer than drawn."""
    graph = nx.MultiGraph(name="mesh <1> & µ", unit=unit, pixel_size=(0.5, 0.1, 0.2)[-ndim:])
    places = np.array([(1, 2, 2), (2, 2, 9), (3, 8, 9), (0, 14, 1)])[:, -ndim:] / 3
    graph.add_nodes_from((node, {"position": place}) for node, place in enumerate(places))
    bends = [(0, 1, [0.3]), (0, 1, [-0.7, 0.2]), (0, 1, []), (1, 2, [0.1]), (3, 3, [1, (0, 1, 0)])]
    for row, (start, stop, offsets) in enumerate(bends):
        middle = (places[start] + places[stop]) / 2
        inner = [middle + np.broadcast_to(offset, 3)[-ndim:] for offset in offsets]
        path = np.array([places[start], *inner, places[stop]])
        graph.add_edge(start, stop, path=path, length=9.0 + row, brightness=100.0 / (row + 1))
    return wb.trace(graph)


def with_a_faint_rod(seed=0):
    """The same, with a rod that only a high sensitivity finds."""
    lines = [np.array(line, float) + seed for line in BRANCHES]
    rod = light_of([np.array([(112.0, 50), (105, 120)])], (128, 128), 3)
    return camera(300 * light_of(lines, (128, 128), 3) + 12 * rod, seed)
