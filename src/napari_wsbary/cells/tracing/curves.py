"""Paths as smooth curves that meet in their junctions."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solveh_banded

from napari_wsbary.cells.tracing.paths import Paths, norms

SPACING = 1.5  # Finest pixels between vertices, at most.
_PINNED = 1e12  # The weight of a vertex that must stay.
_IGNORED = 1e-3  # The weight of a vertex that is not to be trusted.
_STIFFEST_RING = 0.07  # Of its length. A stiffer ring would shrink.
_JUNCTION_INERTIA = 0.1  # Holds a junction whose arms are all but parallel, against 1 for an arm.


class Curves(NamedTuple):
    """Paths whose vertices are evenly spaced. Only their tips are shared."""

    paths: Paths
    points: np.ndarray

    @property
    def vertices(self) -> np.ndarray:
        """The points of all paths, one path after another."""
        return np.asarray(self.points[self.paths.nodes])

    def lines(self) -> list[np.ndarray]:
        """The vertices of each path."""
        vertices = self.vertices
        return [vertices[first : last + 1] for first, last in self.paths.bounds.tolist()]


def evenly_spaced(paths: Paths, points: np.ndarray) -> Curves:
    """Resample each path, between the same tips."""
    steps = paths.steps(points)
    lengths, tips = paths.sums(steps), paths.tips
    # A ring needs three corners, and two paths between the same tips a vertex to differ in.
    least = np.where(tips[:, 0] == tips[:, 1], 3, np.minimum(paths.sizes - 1, 2))
    sizes = np.maximum(np.ceil(lengths / SPACING).astype(int), least) + 1
    steps[paths.bounds[:, 0]] = 1  # Sets the paths apart on one axis.
    along = np.cumsum(steps)
    spaced = Paths(np.arange(sizes.sum()), sizes, paths.degrees)
    owners = spaced.owners
    shares = (spaced.nodes - spaced.bounds[owners, 0]) / (sizes - 1)[owners]
    wanted = along[paths.bounds[owners, 0]] + shares * lengths[owners]
    vertices = np.column_stack([np.interp(wanted, along, axis) for axis in points[paths.nodes].T])

    _, first_uses, tip_numbers = np.unique(tips.ravel(), return_index=True, return_inverse=True)
    entries = spaced.bounds.ravel()
    spaced.nodes[entries] = entries[first_uses][tip_numbers]
    degrees = np.full(len(vertices), 2)
    degrees[entries] = paths.degrees[tips.ravel()]
    return Curves(spaced._replace(degrees=degrees), vertices)


def smoothed(
    curves: Curves, stiffness: float, junction_reach: float = 0.0, end_reach: float = 0.0
) -> Curves:
    """Smooth the curves over the length `stiffness`.

    Filaments that meet draw one another's crests aside. So within `junction_reach` of a junction
    the vertices are ignored, and the junction is put where its arms point. A crest also veers
    where its filament fades, so within `end_reach` of a free end the curve runs straight on.
    """
    paths, vertices = curves.paths, curves.vertices
    bounds, owners, degrees = paths.bounds, paths.owners, paths.degrees[paths.tips]
    is_end, is_junction = degrees == 1, degrees > 2
    reaches = (end_reach * is_end + junction_reach * is_junction) / SPACING
    reaches = np.minimum(reaches, paths.sizes[:, None] // 3)
    from_tips = np.abs(np.arange(len(vertices))[:, None] - bounds[owners])
    weights = np.where((from_tips < reaches[owners]).any(axis=1), _IGNORED, 1.0)
    if reaches.any():
        free = _spline(paths, vertices, weights, stiffness)
        vertices[bounds[is_end]] = free[bounds[is_end]]
        if junction_reach > 0:
            vertices[bounds[is_junction]] = _meeting_places(curves, free, is_junction)
    weights[bounds] = _PINNED
    points = _spline(paths, vertices, weights, stiffness)
    points[bounds] = vertices[bounds]
    return Curves(paths, points)


def outward_directions(paths: Paths, vertices: np.ndarray, reach: float) -> np.ndarray:
    """The unit vector out of each tip, (paths, 2, d), from the vertex `reach` before it."""
    inward = np.minimum(round(reach / SPACING), paths.sizes - 1)[:, None] * [1, -1]
    directions = vertices[paths.bounds] - vertices[paths.bounds + inward]
    return np.asarray(directions / np.maximum(norms(directions), 1e-9)[..., None])


def _meeting_places(curves: Curves, free: np.ndarray, is_junction: np.ndarray) -> np.ndarray:
    """For each tip at a junction, the place nearest to the tangents of all the junction's arms."""
    paths, identity = curves.paths, np.eye(free.shape[1])
    junctions, arms = np.unique(paths.tips[is_junction], return_inverse=True)
    directions = outward_directions(paths, free, SPACING)[is_junction]
    across = identity - directions[:, :, None] * directions[:, None, :]
    misses = free[paths.bounds[is_junction]] - curves.points[junctions][arms]
    matrices = np.tile(_JUNCTION_INERTIA * identity, (len(junctions), 1, 1))
    pulls = np.zeros((len(junctions), len(identity), 1))
    np.add.at(matrices, arms, across)
    np.add.at(pulls, arms, across @ misses[..., None])
    return np.asarray(curves.points[junctions] + np.linalg.solve(matrices, pulls)[..., 0])[arms]


def _spline(
    paths: Paths, vertices: np.ndarray, weights: np.ndarray, stiffness: float
) -> np.ndarray:
    """Whittaker's smoother, which penalises bending. Unlike a blur, it hardly shrinks an arc."""
    spans = np.full(len(paths.sizes), stiffness / SPACING)
    is_ring = paths.tips[:, 0] == paths.tips[:, 1]
    spans[is_ring] = np.minimum(spans, _STIFFEST_RING * paths.sizes)[is_ring]
    bending = spans[paths.owners] ** 4
    bending[paths.bounds] = 0
    before, after = np.roll(bending, 1), np.roll(bending, -1)
    bands = [weights + before + 4 * bending + after, -2 * (bending + after), after]
    return np.asarray(solveh_banded(np.array(bands), weights[:, None] * vertices, lower=True))
