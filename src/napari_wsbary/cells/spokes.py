"""The filaments that run outwards from a cell's centre, as against the arcs round it."""

import numpy as np

from napari_wsbary.cells.fibres import axial_of
from napari_wsbary.core.graph import Graph


def radial_share_and_tilt(graph: Graph, centre: np.ndarray) -> tuple[float, float]:
    """The share of the length that is spokes, and their tilt in degrees, anticlockwise."""
    offsets = graph.middles - centre
    outwards = np.exp(1j * np.arctan2(-offsets[:, -2], offsets[:, -1]))
    turned = axial_of(graph) / outwards**2
    spokes = turned[turned.real > 0]
    if not len(spokes):
        return (0.0 if len(turned) else np.nan), np.nan
    share = np.abs(spokes).sum() / np.abs(turned).sum()
    return float(share), float(np.degrees(np.angle(spokes.sum())) / 2)
