"""Bringing the inputs into one frame."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from napari_wsbary.align.orientation import Search, orient
from napari_wsbary.align.turns import Turns
from napari_wsbary.core.grid import make_affine
from napari_wsbary.core.measure import Measure, centroid, covariance
from napari_wsbary.core.steps import Steps, Workers
from napari_wsbary.core.streams import stream
from napari_wsbary.solve import pyramid
from napari_wsbary.solve.sampling import Urn
from napari_wsbary.solve.settings import SolveSettings
from napari_wsbary.transport.ordering import tree_order

_CLOUD_POINTS = 1024
_ROUND = 1.1  # Between the lengths of two principal axes, below which they are hard to tell apart.
_ALREADY_ALIGNED = 0.8  # The length of the mean of the rotations.


@dataclass(frozen=True)
class Pose:
    """What alignment needs to know of an input, or of what stands in for it."""

    centre: np.ndarray
    moments: np.ndarray
    """The covariance of its mass."""
    cloud: np.ndarray | None
    """Evenly spread points, where the input may be turned."""
    landmarks: np.ndarray | None = None

    @classmethod
    def of(cls, measure: Measure, settings: SolveSettings) -> Self:
        points = measure.points
        weights = measure.weights
        cloud = None
        if settings.align in ("axes", "rigid"):
            # One stream for all inputs, so that their order plays no part.
            urn = Urn.of(points, weights, "stratified")
            draws = urn.draw(4 * _CLOUD_POINTS, stream(settings.seed, 0, "pose"))
            cloud = pyramid.halved(pyramid.halved(draws[tree_order(draws)]))
        return cls(centroid(points, weights), covariance(points, weights), cloud)

    @property
    def radius(self) -> float:
        return float(np.sqrt(np.trace(self.moments)))

    @property
    def anchor(self) -> np.ndarray:
        """The point that alignment holds in place: the first landmark, or else the centre."""
        return self.centre if self.landmarks is None else np.asarray(self.landmarks[0])


class Alignment(NamedTuple):
    transforms: np.ndarray
    doubtful: np.ndarray
    """For each input, whether another orientation would do nearly as well."""


def align(
    poses: Sequence[Pose], weights: np.ndarray, settings: SolveSettings, workers: Workers
) -> Steps[Alignment]:
    """An affine map for each input, which takes its anchor to the mean of the anchors."""
    count, ndim = len(poses), len(poses[0].centre)
    anchors = np.array([pose.anchor for pose in poses])
    radii = np.array([pose.radius for pose in poses])
    scales = np.ones(count)
    typical = math.fsum(weights * radii)  # Exact, so that it does not depend on their order.
    if settings.equal_size:
        np.divide(typical, radii, out=scales, where=radii > 1e-9 * typical)
    turns = Turns(ndim, ndim if settings.free_rotation else 2, settings.mirror)
    rotations = np.tile(np.eye(ndim), (count, 1, 1))
    doubtful = np.zeros(count, bool)
    if poses[0].landmarks is not None and len(poses[0].landmarks) > 1:
        rotations, doubtful = _by_landmarks(poses, weights, turns)
    elif settings.align in ("axes", "rigid") and typical > 0:
        rotations, doubtful = yield from _by_shape(
            poses, scales / typical, weights, turns, settings, workers
        )

    linear = rotations * scales[:, None, None]
    shifts = centroid(anchors, weights) - np.einsum("iab,ib->ia", linear, anchors)
    if settings.align == "none":
        shifts[:] = 0
    transforms = [make_affine(matrix, shift) for matrix, shift in zip(linear, shifts, strict=True)]
    return Alignment(np.array(transforms), doubtful)


def _by_shape(
    poses: Sequence[Pose],
    scales: np.ndarray,
    weights: np.ndarray,
    turns: Turns,
    settings: SolveSettings,
    workers: Workers,
) -> Steps[tuple[np.ndarray, np.ndarray]]:
    """Each input's rotation by the shape of its mass, and whether that is doubtful."""
    # Sorted by what they are, so that the order in which they came favours none.
    order = sorted(range(len(poses)), key=lambda i: (poses[i].radius, *poses[i].centre))
    clouds = np.array([(poses[i].cloud - poses[i].anchor) * scales[i] for i in order])
    moments = np.array([poses[i].moments for i in order])
    weights = weights[order]
    on_axes = np.array(list(map(turns.onto_axes, clouds, moments)))
    rigid = settings.align == "rigid"
    if rigid:
        candidates = turns.starts() @ on_axes[:, None]
        as_they_lie = np.broadcast_to(np.eye(turns.ndim), on_axes.shape)
        starts = [on_axes, as_they_lie]
    else:
        candidates = turns.flips() @ on_axes[:, None]
        starts = [on_axes]
    search = Search(clouds, weights, turns, candidates, polish=rigid)
    rng = stream(settings.seed, 0, "align")
    rotations, doubtful = yield from orient(search, starts, rng, workers)

    if (weights * np.linalg.det(rotations)).sum() < 0:
        rotations = turns.flips()[1] @ rotations  # Mirror the fewer.
    if rigid:
        rotations = _common_turn(rotations, clouds, weights, turns) @ rotations
    else:
        spreads = np.linalg.eigvalsh(moments[:, -turns.moving :, -turns.moving :])
        doubtful |= (spreads[:, 1:] < _ROUND**2 * spreads[:, :-1]).any(axis=1)
    back = np.argsort(order)
    return rotations[back], doubtful[back]


def _common_turn(
    rotations: np.ndarray, clouds: np.ndarray, weights: np.ndarray, turns: Turns
) -> np.ndarray:
    """The turn of all the fitted inputs: back to how they lay if they agreed, else along x."""
    mean_turn = np.einsum("i,iab->ab", weights, rotations)
    agreement = np.linalg.svd(mean_turn[-turns.moving :, -turns.moving :], compute_uv=False).min()
    if agreement > _ALREADY_ALIGNED:
        return turns.fitted(mean_turn.T)
    pooled = np.einsum("iab,ikb->ika", rotations, clouds).reshape(-1, turns.ndim)
    return turns.onto_axes(pooled, np.cov(pooled.T))


def _by_landmarks(
    poses: Sequence[Pose], weights: np.ndarray, turns: Turns
) -> tuple[np.ndarray, np.ndarray]:
    """Each input's rotation by its landmarks, and whether that is doubtful.

    It is generalised Procrustes analysis about the first landmark. The second ends up along +x.
    """
    arms = np.array([np.asarray(pose.landmarks)[1:] - pose.anchor for pose in poses])
    lengths = np.linalg.norm(arms[..., -turns.moving :], axis=(1, 2))
    arms /= np.where(lengths > 0, lengths, 1)[:, None, None]
    rightwards = np.eye(turns.ndim)[-1]
    rotations = turns.fitted(np.einsum("a,ib->iab", rightwards, arms[:, 0]))
    mirrored = np.broadcast_to(np.diag([1.0] * (turns.ndim - 1) + [-1.0]), rotations.shape)
    template = arms[np.argmax(weights)] @ rotations[np.argmax(weights)].T
    for _ in range(10):
        cross = np.einsum("ka,ikb->iab", template, arms)
        rotations = turns.fitted(cross)
        if turns.mirror:
            reflections = turns.fitted(cross, mirrored)
            better = ((reflections - rotations) * cross).sum(axis=(1, 2)) > 1e-9
            rotations[better] = reflections[better]
        template = np.einsum("i,iab,ikb->ka", weights, rotations, arms)
    rotations = turns.fitted(np.outer(rightwards, template[0])) @ rotations
    too_close = lengths < 0.02 * np.array([pose.radius for pose in poses])
    too_few = arms.shape[1] < turns.moving - 1
    return rotations, too_close | too_few
