"""What a channel of one field shows. The survey chooses from these numbers."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from napari_wsbary.cells.finding import membranes
from napari_wsbary.cells.finding.bodies import chief_of
from napari_wsbary.cells.finding.cover import Cover, distance_from, ring_of
from napari_wsbary.cells.finding.objects import depth_of, edges_of, means_of
from napari_wsbary.cells.finding.sizes import Fit, body_fit, round_fit, typical_depth, walled_fit
from napari_wsbary.cells.finding.stain import TINY, Stain, sample_of, window_of
from napari_wsbary.cells.finding.structures import spanned, structures_in
from napari_wsbary.imaging.filters import greatest_near
from napari_wsbary.imaging.masks import places_of
from napari_wsbary.imaging.pieces import pieces_of

ROUGH_PIXEL = 1 / 8  # In diameters of a nucleus, as are the next three.
WINDOW = 30
_NEAR, _FAR = 0.8, 2.0
_LEAST_FAR = 0.03  # The share of a field that must be far from all nuclei, to show the background.
_MOST_PIXELS = 2**19
_USUAL_SCALE = 20  # In pixels.
_GAP_OF_A_CLOUD = 0.4  # Of the root mean square distance from its centre.


class AroundNuclei(NamedTuple):
    """A channel, seen from the nuclei."""

    filled: float
    """The share of the rings round the nuclei that is stained."""
    covered: float
    """The share of the field that is stained."""
    level: float
    """That of the cytoplasm, above the background."""
    outside: float
    """That level over the one in the nuclei."""
    is_transmitted: bool
    """Whether the cells have parts that are darker than the bare dish, as in bright-field."""
    walls: float
    """How many times as bright as the cells' insides the lines are that enclose the nuclei."""
    touching: float
    """The share of those lines that lies between two cells."""


class Cloud(NamedTuple):
    """The chief area that a channel's fine structures span."""

    width: float = 0.0
    is_one_cell: bool = False
    """Whether they hold most of the light, and nearly all lie in it, with room round it."""


class Alone(NamedTuple):
    """A channel with no nuclei to go by."""

    round: Fit
    roundness: float
    """The share of what is stained that round objects of one size make up."""
    walled: Fit
    bodies: Fit
    cloud: Cloud


def around_nuclei(
    stains: Sequence[Stain], nuclei: np.ndarray, diameter: float
) -> list[AroundNuclei]:
    """The `stains` are coarse, and the `nuclei`, of which there are some, lie on their pixels."""
    distance = distance_from(nuclei, stains[0].voxel)
    return [_around(stain, nuclei, distance, diameter) for stain in stains]


def alone(stain: Stain) -> Alone:
    rough = stain.coarse(np.sqrt(stain.pixels.size / _MOST_PIXELS))
    fit = round_fit(stain)
    inside = Cover.of(rough, _USUAL_SCALE, max(stain.full_shape[-2:]) / 4).mask()
    # Uneven light must not pass for a stain that the round objects leave uncovered.
    stained = Cover.of(rough, _USUAL_SCALE, fit.diameter).mask() if fit.objects > 1 else inside
    from_above = stained.any(axis=0) if stained.ndim == 3 else stained
    roundness = fit.score / from_above.mean() if from_above.any() else 0.0
    return Alone(fit, roundness, walled_fit(stain), body_fit(inside, rough.voxel), _cloud(rough))


def _around(
    stain: Stain, nuclei: np.ndarray, distance: np.ndarray, diameter: float
) -> AroundNuclei:
    cover = Cover.of(stain, diameter, 2 * diameter, distance)
    inside, ring = cover.mask(), ring_of(distance, diameter, stain.voxel)
    in_nuclei = float(np.median(cover.signal[nuclei > 0]))
    level = max(cover.level, 0.0)
    return AroundNuclei(
        float(inside[ring].mean()) if ring.any() else 0.0,
        float(inside.mean()),
        level,
        level / max(in_nuclei, level / 10, TINY),
        _is_transmitted(stain, distance / diameter),
        *_walls(stain, cover, nuclei, diameter),
    )


def _is_transmitted(stain: Stain, distance: np.ndarray) -> bool:
    """The `distance` from the nuclei is in diameters."""
    is_far = distance > min(_FAR, np.quantile(sample_of(distance), 1 - _LEAST_FAR))
    if not is_far.any() or distance[is_far].min() < 1.5 * _NEAR:
        return False
    smooth = stain.smooth(0)
    dark, bright = np.quantile(sample_of(smooth[distance < _NEAR]), (0.05, 0.95))
    dish = np.quantile(sample_of(smooth[is_far]), 0.05)
    return bool(dish - dark > max(4 * stain.noise_after(0), 0.2 * (bright - dark)))


def _walls(stain: Stain, cover: Cover, nuclei: np.ndarray, diameter: float) -> tuple[float, float]:
    cells = membranes.rooms_of(stain, membranes.CELL_OVER_NUCLEUS * diameter, nuclei).labels
    outlines = edges_of(cells) & (cells > 0)
    if not outlines.any():
        return 0.0, 0.0
    insides = (cells > 0) & (depth_of(~outlines, stain.voxel) > 2 * stain.voxel[-1])
    if not insides.any():
        return 0.0, 0.0
    # A wall must be bright nearly all the way round.
    crests = greatest_near(cover.signal, window_of(3 * stain.voxel[-1], stain.voxel))
    wall = np.quantile(crests[outlines], 0.25)
    bodies = means_of(cells, crests, insides)
    body = max(float(np.median(bodies[bodies != 0])), cover.level, 3 * cover.noise)
    return float(wall / body), 1 - float(edges_of(cells > 0)[outlines].mean())


def _cloud(stain: Stain) -> Cloud:
    structures = structures_in(stain)
    mask, voxel = structures.mask, stain.voxel
    if mask.ndim == 3:
        mask, voxel = np.asarray(mask.any(axis=0)), voxel[-2:]
    if not mask.any():
        return Cloud()
    radius = float(np.sqrt((places_of(mask) * voxel).var(axis=0).sum()))
    pieces = pieces_of(spanned(mask, _GAP_OF_A_CLOUD * radius, voxel))
    chief = chief_of(pieces.painted(pieces.ids)) > 0
    width = typical_depth(chief, voxel)
    border = np.concatenate([chief[0], chief[-1], chief[:, 0], chief[:, -1]])
    is_fine = typical_depth(mask, voxel) < width / 3 and structures.share_of_light > 0.45
    is_dense = chief[mask].mean() > 0.9 and mask[chief].mean() > 0.2
    has_room = chief.mean() < 0.6 and border.mean() < 0.25
    return Cloud(width, bool(is_fine and is_dense and has_room))
