"""Which way each cell is turned, about z, by its own outline."""

import math
from collections.abc import Sequence

import numpy as np

from napari_wsbary.analyses.atlas.patches import cut
from napari_wsbary.cells.cell import Cell
from napari_wsbary.cells.directions import in_plane
from napari_wsbary.transport.small_assignment import BLOCK
from napari_wsbary.transport.turning import turned_matches

ROUND = 0.04
"""Outlines whose harmonics are weaker have no direction to turn them by."""
_SHARED = 0.35  # The share of the outlines' harmonics that survives averaging them as they lie.
_PIN = 5  # How far `pinned` moves a place by its direction, in radii of its layer.
_LENS = 0.7  # From 0 to 1: how widely it spreads the directions near +x.
_TRIED_TURNS = np.linspace(0, 2 * np.pi, 24, endpoint=False)


def turned(offsets: np.ndarray, angle: float) -> np.ndarray:
    """The offsets turned about z, anticlockwise on the screen, by an angle in radians."""
    moved = np.array(offsets, float)
    y, x = offsets[..., -2], offsets[..., -1]
    sine, cosine = math.sin(angle), math.cos(angle)
    moved[..., -2] = cosine * y - sine * x
    moved[..., -1] = cosine * x + sine * y
    return moved


def cloud_of(cell: Cell, part: np.ndarray, count: int) -> np.ndarray:
    """Evenly spread offsets in a part of the cell."""
    return cell.offsets_of(cut(part, cell.mask, cell.grid.pixel_size, 1, count).centres)


def choose_alignment(cells: Sequence[Cell]) -> tuple[str, str]:
    """What ``align="auto"`` stands for, and why."""
    harmonics = np.array([_harmonics(cell) for cell in cells])
    power = (np.abs(harmonics) ** 2).mean(axis=0)
    if np.sqrt(power[1:].sum()) < ROUND:
        return "center", "they are round"
    shared = (np.abs(harmonics.mean(axis=0)) ** 2).sum() / power.sum()
    if shared > max(_SHARED, min(0.9, 3 / len(cells))):  # A few cells agree by chance.
        return "center", "they share a direction"
    is_long = power[1] > power[2:].max() / 2
    return ("axes" if is_long else "rigid"), "they lie at all angles"


def angle_onto_axes(cell: Cell) -> float:
    """The turn that lays the long axis along x, with the longer tail to the right."""
    plane = in_plane(cell.offsets)
    angle = -np.angle((plane**2).sum()) / 2
    along = (plane * np.exp(1j * angle)).real
    if (along * along * along).sum() < 0:
        angle += np.pi
    return float(angle)


def angle_onto(reference: np.ndarray, cloud: np.ndarray) -> tuple[float, np.ndarray]:
    """The turn of least transport cost, and the turned cloud in the order of `reference`."""
    reference, cloud = reference / reference.std(), cloud / cloud.std()
    angles = _TRIED_TURNS
    for _ in range(3):
        turns = np.array([turned(np.eye(cloud.shape[1]), angle).T for angle in angles])
        matches = cloud[turned_matches(reference, cloud, turns)]
        overlaps = (in_plane(reference) * in_plane(matches).conj()).sum(axis=1)
        best = np.argsort(-np.abs(overlaps))[:3]
        angles = np.angle(overlaps[best])
    return float(angles[0]), turned(matches[best[0]], angles[0])


def fitted_reference(cells: Sequence[Cell]) -> np.ndarray:
    """A small cloud with the cells' common shape, for turning them onto."""
    clouds = [cloud_of(cell, cell.mask, BLOCK) for cell in cells]
    middle = len(cells) // 2
    reference = turned(clouds[middle], angle_onto_axes(cells[middle]))
    for _ in range(2):
        reference = np.mean([angle_onto(reference, cloud)[1] for cloud in clouds], axis=0)
    return reference


def pinned(offsets: np.ndarray, patches: int) -> np.ndarray:
    """Layers of offsets from the nucleus, in which what lies to the right is costly to move.

    Transport would let it slide round the nucleus. A Möbius map spreads the directions near +x
    over most of a circle, and keeps their order, so that nothing tears.
    """
    layers = offsets.reshape(-1, patches, offsets.shape[1])
    layers = layers / np.sqrt((layers**2).sum(axis=2, keepdims=True).mean(axis=1, keepdims=True))
    directions = np.exp(1j * np.angle(in_plane(layers)))
    spread = _PIN * (directions - _LENS) / (1 - _LENS * directions)
    layers[..., -1] += spread.real
    layers[..., -2] -= spread.imag
    return np.asarray(layers.reshape(offsets.shape))


def corners_of(cell: Cell) -> list[complex]:
    """How much the outline has two, three and four corners, and where."""
    plane = in_plane(cell.offsets)
    reach = np.abs(plane)
    return [(plane**k).mean() / ((reach**k).mean() or 1) for k in (2, 3, 4)]


def _harmonics(cell: Cell) -> list[complex]:
    """The nucleus's offset, and then the outline's corners."""
    plane = in_plane(cell.offsets)
    radius = np.sqrt((np.abs(plane) ** 2).mean()) or 1.0
    offset = 0 if cell.nucleus is None else plane[cell.nucleus[cell.mask]].mean() / radius
    return [offset, *corners_of(cell)]
