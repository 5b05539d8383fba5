"""Which way each cell is turned, about z. No cell's turn depends on another's."""

import math
from collections.abc import Sequence

import numpy as np

from napari_wsbary.analyses.atlas.patches import cut
from napari_wsbary.cells.cell import Cutout
from napari_wsbary.imaging.filters import sums_of_nine
from napari_wsbary.transport.small_assignment import BLOCK
from napari_wsbary.transport.turning import turned_matches

_ROUND = 0.04  # Outlines whose harmonics are weaker have no direction to turn them by.
_SHARED = 0.35  # The share of the outlines' harmonics that survives averaging them as they lie.
_PIN, _LENS = 5, 0.7
_TRIED_TURNS = np.linspace(0, 2 * np.pi, 24, endpoint=False)


def offsets_of(cell: Cutout, indices: np.ndarray) -> np.ndarray:
    """From the cell's centre, in the world."""
    return np.asarray(cell.grid.affine[:-1, :-1] @ (indices - cell.centre).T).T


def in_plane(offsets: np.ndarray) -> np.ndarray:
    """As complex numbers, whose angle runs anticlockwise on the screen."""
    return np.asarray(offsets[..., -1] - 1j * offsets[..., -2])


def turned(offsets: np.ndarray, angle: float) -> np.ndarray:
    moved, y, x = np.array(offsets, float), offsets[..., -2], offsets[..., -1]
    sine, cosine = math.sin(angle), math.cos(angle)
    moved[..., -2], moved[..., -1] = cosine * y - sine * x, cosine * x + sine * y
    return moved


def cloud_of(cell: Cutout, part: np.ndarray, count: int) -> np.ndarray:
    """Evenly spread offsets in a part of the cell."""
    return offsets_of(cell, cut(part, cell.mask, cell.grid.pixel_size, 1, count).centres)


def choose_alignment(cells: Sequence[Cutout]) -> tuple[str, str]:
    """What ``align="auto"`` stands for, and why."""
    harmonics = np.array(list(map(_harmonics, cells)))
    power = (np.abs(harmonics) ** 2).mean(axis=0)
    if np.sqrt(power[1:].sum()) < _ROUND:
        return "center", "they are round"
    shared = (np.abs(harmonics.mean(axis=0)) ** 2).sum() / power.sum()
    if shared > max(_SHARED, min(0.9, 3 / len(cells))):  # A few cells agree by chance.
        return "center", "they share a direction"
    return "axes" if power[1] > power[2:].max() / 2 else "rigid", "they lie at all angles"


def angle_onto_axes(cell: Cutout) -> float:
    """The turn that lays the long axis along x, with the longer tail to the right."""
    plane = in_plane(offsets_of(cell, cell.places))
    angle = -np.angle((plane**2).sum()) / 2
    along = (plane * np.exp(1j * angle)).real
    return float(angle + np.pi * ((along * along * along).sum() < 0))


def angle_onto(reference: np.ndarray, cloud: np.ndarray) -> tuple[float, np.ndarray]:
    """The turn of least transport cost, and the turned cloud in the order of `reference`."""
    reference, cloud = (own / own.std() for own in (reference, cloud))
    angles = _TRIED_TURNS
    for _ in range(3):
        turns = np.array([turned(np.eye(cloud.shape[1]), angle).T for angle in angles])
        matches = cloud[turned_matches(reference, cloud, turns)]
        overlaps = (in_plane(reference) * in_plane(matches).conj()).sum(axis=1)
        best = np.argsort(-np.abs(overlaps))[:3]
        angles = np.angle(overlaps[best])
    return float(angles[0]), turned(matches[best[0]], angles[0])


def fitted_reference(cells: Sequence[Cutout]) -> np.ndarray:
    """A small cloud with the cells' common shape, for turning them onto."""
    clouds = [cloud_of(cell, cell.mask, BLOCK) for cell in cells]
    reference = turned(clouds[len(cells) // 2], angle_onto_axes(cells[len(cells) // 2]))
    for _ in range(2):
        reference = np.mean([angle_onto(reference, cloud)[1] for cloud in clouds], axis=0)
    return reference


def pointer(cell: Cutout, toward: int | str) -> complex:
    """From the nucleus, or else the cell's centre, to a channel's brightest part or a landmark.

    `toward` is a channel's number, counting the kinds of spots last; "landmark"; or "nucleus".
    """
    origin = cell.hub
    if toward == "nucleus":
        origin, target = cell.centre, cell.hub
    elif isinstance(toward, str):
        assert cell.landmark is not None
        target = cell.landmark
    elif toward >= len(cell.pixels):
        spots = cell.spots[toward - len(cell.pixels)]
        target = spots.mean(axis=0) if len(spots) else origin
    else:
        return complex(bright_pointers(cell)[toward])
    return complex(in_plane(cell.grid.affine[:-1, :-1] @ (target - origin)))


def bright_pointers(cell: Cutout) -> np.ndarray:
    """The `pointer` of every channel of pixels."""
    images, inside = np.zeros((len(cell.pixels), cell.mask.size)), np.flatnonzero(cell.mask)
    images[:, inside] = cell.pixels - np.median(cell.pixels, axis=1, keepdims=True)
    sums = sums_of_nine(images.reshape(len(images), *cell.mask.shape))
    smooth = sums.reshape(images.shape).take(inside, axis=1)
    tops = smooth.max(axis=1, keepdims=True)
    bright = np.maximum(smooth - tops / 2, 0) * (tops > 0)
    arms = np.einsum("ck,kd->cd", bright, cell.places - cell.hub)
    arms /= bright.sum(axis=1, keepdims=True).clip(1e-300)
    return in_plane(arms @ cell.grid.affine[:-1, :-1].T)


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


def _harmonics(cell: Cutout) -> list[complex]:
    """The nucleus's offset; and how much the outline has two, three and four corners, and where."""
    plane = in_plane(offsets_of(cell, cell.places))
    reach = np.abs(plane)
    radius = np.sqrt((reach**2).mean()) or 1.0
    offset = 0 if cell.nucleus is None else plane[cell.nucleus[cell.mask]].mean() / radius
    return [offset, *((plane**k).mean() / ((reach**k).mean() or 1) for k in (2, 3, 4))]
