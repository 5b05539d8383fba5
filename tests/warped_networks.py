"""Simulated networks, smooth warps of them that average to a known truth, and how near one is."""

import networkx as nx
import numpy as np
from scipy.spatial import KDTree

import napari_wsbary as wb
from fibre_images import along


def as_graph(lines, name="simulated"):
    """A networkx graph whose edges are these lines. Those with the same end are joined there."""
    graph = nx.MultiGraph(name=name)
    for line in lines:
        ends = [tuple(line[0]), tuple(line[-1])]
        graph.add_nodes_from((end, {"position": end}) for end in ends)
        graph.add_edge(*ends, path=np.asarray(line, float))
    return graph


def random_lines(count=25, ndim=2, seed=0, side=200):
    """Gently curved filaments, of which every third branches off the end of another, in twos."""
    rng, lines = np.random.default_rng(seed), []
    for number in range(count):
        steps = rng.normal(size=ndim) + np.cumsum(rng.normal(0, 0.04, (side // 4, ndim)), axis=0)
        line = np.cumsum(steps / np.linalg.norm(steps, axis=1)[:, None], axis=0)
        line -= line[0]
        if number % 3:
            lines.append(line + lines[number - number % 3][-1])
        else:
            lines.append(line + rng.uniform(0.2, 0.8, ndim) * side)
    return lines


def warps_of(lines, count=6, strength=0.3, seed=0):
    """Copies that are each moved by a smooth field. The fields sum to 0 at every point."""
    rng, points = np.random.default_rng(seed), np.vstack(lines)
    waves = rng.normal(size=(count, 3, points.shape[1])) * 2 / points.std()
    phases = rng.uniform(0, 7, (count, 3, 1))
    amplitudes = waves / (waves**2).sum(axis=2, keepdims=True) * strength / 3
    # Each distinct point is moved once, so that lines which met still meet to the last bit.
    places, place_of_point = np.unique(points, axis=0, return_inverse=True)
    heights = np.sin(np.einsum("iwd,kd->iwk", waves, places) + phases)
    shifts = np.einsum("iwk,iwd->ikd", heights, amplitudes)
    moved = (places + shifts - shifts.mean(axis=0))[:, place_of_point.ravel()]
    return [np.split(copy, np.cumsum([len(line) for line in lines])[:-1]) for copy in moved]


def average_of(copies, **options):
    graphs = [as_graph(lines, f"copy {number}") for number, lines in enumerate(copies)]
    return wb.barycenter(graphs, **{"align": "none"} | options)


def share_on(network, lines, within=1.5):
    """How much of a network's length lies so near to the lines."""
    gaps, _ = KDTree(along(lines)).query(along(network.paths))
    return (gaps < within).mean()


def exact_frechet(points, average, count=1500):
    """F by POT, between evenly thinned points and each of the average's samples."""
    import ot

    def thinned(cloud):
        return cloud[np.linspace(0, len(cloud) - 1, count).round().astype(int)]

    costs = [ot.dist(thinned(points), thinned(sample)) for sample in average.partners]
    return average.input_weights @ [ot.emd2([], [], cost, numItermax=10**8) for cost in costs]
