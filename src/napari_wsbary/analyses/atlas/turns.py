"""The turns of a cell along its track, so that it neither spins nor flips.

A harmonic of the outline tells how the cell has rotated, but for whole steps of that harmonic's
symmetry. A path through those rotations pays for every change, by how noisy the outlines are. One
offset for the whole track then brings the path nearest to the turns that its frames ask for.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from napari_wsbary.analyses.atlas.direction import ROUND
from napari_wsbary.core.steps import checkpoint

_PHASES = np.linspace(0, 2 * np.pi, 120, endpoint=False)
_CHANGES = np.abs(np.angle(np.exp(1j * (_PHASES[:, None] - _PHASES))))
_LEAST_NOISE = 0.002
_STIFFNESS = 8.0  # The cost of a change of phase by a radian, in the noise of the harmonic.
_NEAR_ENOUGH = np.radians(3)  # A frame whose own turn is so near to the path keeps it.
_MOST_OFFSETS = 100  # That are tried.


class Pose(NamedTuple):
    """How a cell lies in one frame."""

    angle: float
    """The turn that it would get by itself."""
    corners: Sequence[complex]
    """How much its outline has two, three and four corners, and where."""


def steady_turns(poses: Sequence[Pose], tracks: np.ndarray, align: str) -> np.ndarray:
    """A turn for each of the `poses` of a movie, which are in the order of their frames."""
    angles = np.array([pose.angle for pose in poses])
    corners = np.array([pose.corners for pose in poses])
    order = np.argsort(tracks, kind="stable")
    by_track = np.split(order, np.flatnonzero(np.diff(tracks[order])) + 1)
    by_track = [rows for rows in by_track if len(rows) > 1]
    if not by_track:
        return angles
    wobbles = [_wobbles(corners[rows]) for rows in by_track]
    usual_noise = np.median(np.concatenate(wobbles), axis=0)
    turns = angles.copy()
    for rows, wobble in zip(by_track, wobbles, strict=True):
        checkpoint()
        harmonic = 0 if align == "axes" else int(np.abs(corners[rows]).sum(axis=0).argmax())
        noise = max(np.median(wobble[:, harmonic]), usual_noise[harmonic], _LEAST_NOISE)
        path = -_steady_phases(corners[rows, harmonic], noise) / (harmonic + 2)
        path += _offset(angles[rows] - path, align)
        is_near = np.abs(_wrapped(angles[rows] - path)) < _NEAR_ENOUGH
        turns[rows] = np.where(is_near, angles[rows], path)
    return turns


def _wobbles(corners: np.ndarray) -> np.ndarray:
    """How much each harmonic's strength changes from frame to frame. No rotation changes that."""
    return np.asarray(np.abs(np.diff(np.abs(corners), axis=0)))


def _steady_phases(harmonics: np.ndarray, noise: float) -> np.ndarray:
    """The path of phases that fits best for how much it changes. A steady spin pays only once."""
    price = _STIFFNESS * noise
    phases, cost = _cheapest_path(harmonics, price)
    spin = np.angle((harmonics[1:] * harmonics[:-1].conj()).sum()) * np.arange(len(harmonics))
    beside_the_spin, spinning_cost = _cheapest_path(harmonics * np.exp(-1j * spin), price)
    return beside_the_spin + spin if spinning_cost + np.pi * price < cost else phases


def _cheapest_path(harmonics: np.ndarray, price: float) -> tuple[np.ndarray, float]:
    """The phases and their cost, by Viterbi's algorithm. A change by a radian has this `price`."""
    strengths = np.abs(harmonics)
    # What is all but round only chooses among the paths that stay as they are.
    weights = np.maximum(strengths - ROUND, 0.001 * strengths)
    misfits = -weights[:, None] * np.cos(_PHASES - np.angle(harmonics)[:, None])
    changes = price * _CHANGES
    costs, choices = misfits[0], []
    for misfit in misfits[1:]:
        by_origin = costs + changes
        choices.append(by_origin.argmin(axis=1))
        costs = by_origin[np.arange(len(_PHASES)), choices[-1]] + misfit
    path = [costs.argmin()]
    for choice in reversed(choices):
        path.append(choice[path[-1]])
    return np.unwrap(_PHASES[path[::-1]]), float(costs.min())


def _offset(differences: np.ndarray, align: str) -> float:
    """The angle near which most of the `differences` lie. A long axis has only its two ends."""
    if align == "axes":
        return 0.0 if np.cos(differences).sum() >= 0 else np.pi
    tried = differences[:: max(1, len(differences) // _MOST_OFFSETS)]
    nearness = np.exp(8 * np.cos(differences - tried[:, None]))
    weights = nearness[nearness.sum(axis=1).argmax()]
    return float(np.angle((weights * np.exp(1j * differences)).sum()))


def _wrapped(angles: np.ndarray) -> np.ndarray:
    return np.asarray((angles + np.pi) % (2 * np.pi) - np.pi)
