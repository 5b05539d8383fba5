"""The record of the networks of a result's cells, one after the other in shared arrays."""

from collections.abc import Sequence

import numpy as np

from napari_wsbary.core.graph import Filaments, Graph
from napari_wsbary.formats.wsbary.container import Record


def filaments_record(cells: Sequence[Filaments | None]) -> Record:
    """At least one of the cells has a network."""
    networks = [filaments for filaments in cells if filaments is not None]
    graphs = [filaments.graph for filaments in networks]
    no_centre = np.full(graphs[0].ndim, np.nan)
    centres = [no_centre if network.centre is None else network.centre for network in networks]
    return {
        "cells": np.flatnonzero([filaments is not None for filaments in cells]),
        "widths": np.array([filaments.width for filaments in networks], float),
        "centres": np.array(centres),
        "point_counts": np.array([len(graph.points) for graph in graphs]),
        "segment_counts": np.array([len(graph.segments) for graph in graphs]),
        "points": np.vstack([graph.points for graph in graphs]),
        "segments": np.vstack([graph.segments for graph in graphs]),
        "lengths": np.concatenate([graph.lengths for graph in graphs]),
        "brightness": np.concatenate([graph.brightness for graph in graphs]),
    }


def read_filaments(record: Record | None, count: int) -> list[Filaments | None]:
    """The network of each of `count` cells, or None for one that has none."""
    cells: list[Filaments | None] = [None] * count
    if record is None:
        return cells
    owners = record["cells"]
    if not np.array_equal(owners, np.intersect1d(owners, np.arange(count))):
        raise ValueError("its networks do not fit its cells")
    parts = [_split(record["points"], record["point_counts"])]
    for name in "segments", "lengths", "brightness":
        parts.append(_split(record[name], record["segment_counts"]))
    graphs = [_checked(Graph(*arrays)) for arrays in zip(*parts, strict=True)]
    rows = zip(owners, graphs, record["widths"], record["centres"], strict=True)
    for cell, graph, width, centre in rows:
        if centre.shape != (graph.ndim,):
            raise ValueError("the centre of a network in it is not valid")
        cells[cell] = Filaments(graph, float(width), centre if np.isfinite(centre).all() else None)
    return cells


def _split(values: np.ndarray, counts: np.ndarray) -> list[np.ndarray]:
    if counts.min() < 0 or counts.sum() != len(values):
        raise ValueError("its networks do not fit their counts")
    return np.split(values, np.cumsum(counts)[:-1])


def _checked(graph: Graph) -> Graph:
    count = len(graph.segments)
    has_shapes = (
        graph.ndim in (2, 3)
        and graph.segments.dtype.kind == "i"
        and graph.segments.shape == (count, 2)
        and graph.lengths.shape == graph.brightness.shape == (count,)
    )
    uses_its_points = np.array_equal(np.unique(graph.segments), np.arange(len(graph.points)))
    are_finite = np.isfinite(graph.points).all() and np.isfinite(graph.lengths).all()
    if not (has_shapes and uses_its_points and are_finite and (graph.lengths > 0).all()):
        raise ValueError("a network in it is not valid")
    return graph
