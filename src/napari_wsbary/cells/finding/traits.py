"""What a channel of one field shows. The survey chooses from these numbers."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from napari_wsbary.cells.finding import membranes
from napari_wsbary.cells.finding.bodies import chief_of
from napari_wsbary.cells.finding.cover import Cover, Rings
from napari_wsbary.cells.finding.objects import depth_of, edges_of, means_of
from napari_wsbary.cells.finding.sizes import Fit, body_fit, round_fit, typical_depth, walled_fit
from napari_wsbary.cells.finding.stain import TINY, Stain, sample_of, window_of
from napari_wsbary.cells.finding.structures import spanned, structures_in
from napari_wsbary.imaging.filters import greatest_near
from napari_wsbary.imaging.masks import border_of, places_of
from napari_wsbary.imaging.pieces import pieces_of

ROUGH_PIXEL = 1 / 8  # In diameters of a nucleus, as are the next.
WINDOW = 30
_BESIDE, _NEAR, _CLEAR, _FAR = 0.2, 0.8, 1.2, 2.0
_SHADOW, _SHADOW_IN_NOISE = 0.2, 4  # Of the cells' range, and in standard deviations.
_FILLED_RING = 0.4  # A thin cell lies in only a part of it.
_MOST_OUTSIDE = 10
_MANY_LUMPS = 8
_LEAST_FAR = 0.03  # The share of a field that must be far from all nuclei, to show the background.
_MOST_PIXELS = 2**19
_USUAL_SCALE = 20  # In pixels.

# What makes a cloud of structures one cell.
_GAP_OF_A_CLOUD = 0.4  # Of the root mean square distance from its centre.
_FINE = 1 / 3  # The width of a structure, over that of the cloud.
_MOST_OF_THE_LIGHT, _NEARLY_ALL = 0.45, 0.9
_DENSE = 0.2  # The share of the cloud that its structures fill.
_MOST_OF_THE_IMAGE, _MOST_OF_THE_BORDER = 0.6, 0.25


class AroundNuclei(NamedTuple):
    """A channel, seen from the nuclei."""

    filled: float
    """The share of the cells in which it fills the ring round the nucleus."""
    covered: float
    """The share of the field that is stained."""
    level: float
    """That of the cytoplasm, above the background."""
    outside: float
    """The level in the ring over that in the nucleus, of a typical cell that it fills."""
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
    border: float
    """The share of the field's border that is stained."""

    @property
    def is_lumpy(self) -> bool:
        return self.round.objects >= _MANY_LUMPS


def around_nuclei(
    stains: Sequence[Stain], nuclei: np.ndarray, diameter: float
) -> list[AroundNuclei]:
    """The `stains` are coarse, and the `nuclei`, of which there are some, lie on their pixels."""
    rings = Rings.round(nuclei, stains[0].voxel, diameter)
    return [_around(stain, nuclei, rings) for stain in stains]


def alone(stain: Stain) -> Alone:
    rough = _rough(stain)
    fit = round_fit(stain)
    inside = Cover.of(rough, _USUAL_SCALE, max(stain.full_shape[-2:]) / 4).mask()
    # Uneven light must not pass for a stain that the round objects leave uncovered.
    stained = Cover.of(rough, _USUAL_SCALE, fit.diameter).mask() if fit.objects > 1 else inside
    return Alone(
        round=fit,
        roundness=fit.score / stained.mean() if stained.any() else 0.0,
        walled=walled_fit(stain.busiest_slice()),
        bodies=body_fit(inside, rough.voxel),
        cloud=_cloud(_rough(stain.projected())),
        border=float(border_of(inside).mean()),
    )


def _rough(stain: Stain) -> Stain:
    return stain.coarse(np.sqrt(stain.pixels.size / _MOST_PIXELS))


def _around(stain: Stain, nuclei: np.ndarray, rings: Rings) -> AroundNuclei:
    cover = Cover.round_nuclei(stain, rings)
    inside = cover.mask()
    cells = np.unique(rings.labels[rings.labels > 0])
    is_filled = means_of(rings.labels, inside)[cells] > _FILLED_RING
    in_rings = means_of(rings.labels, cover.signal)[cells[is_filled]]
    in_nuclei = means_of(nuclei, cover.signal)[cells[is_filled]]
    outside = in_rings / np.maximum(in_nuclei, np.abs(in_rings) / _MOST_OUTSIDE + TINY)
    walls, touching = _walls(stain, cover, nuclei, rings)
    return AroundNuclei(
        filled=float(is_filled.mean()) if len(cells) else 0.0,
        covered=float(inside.mean()),
        level=cover.level / stain.gain,
        outside=float(np.median(outside)) if len(outside) else 0.0,
        is_transmitted=_is_transmitted(stain, rings.distance / rings.diameter),
        walls=walls,
        touching=touching,
    )


def _is_transmitted(stain: Stain, distance: np.ndarray) -> bool:
    """The `distance` from the nuclei is in diameters. Many a stain is dark in the nuclei."""
    is_far = distance > min(_FAR, np.quantile(sample_of(distance), 1 - _LEAST_FAR))
    is_near = (distance > _BESIDE) & (distance < _NEAR)
    if not is_far.any() or not is_near.any() or distance[is_far].min() < _CLEAR:
        return False
    smooth = stain.smooth(0)
    dark, bright = np.quantile(sample_of(smooth[is_near]), (0.05, 0.95))
    dish = np.quantile(sample_of(smooth[is_far]), 0.05)
    return bool(
        dish - dark > max(_SHADOW_IN_NOISE * stain.noise_after(0), _SHADOW * (bright - dark))
    )


def _walls(stain: Stain, cover: Cover, nuclei: np.ndarray, rings: Rings) -> tuple[float, float]:
    cells = membranes.rooms_of(stain, membranes.ROOM_OVER_NUCLEUS * rings.diameter, nuclei).labels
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
    in_rings = float(np.median(crests[rings.labels > 0])) if rings.labels.any() else 0.0
    body = max(float(np.median(bodies[bodies != 0])), in_rings, 3 * cover.noise)
    return float(wall / body), 1 - float(edges_of(cells > 0)[outlines].mean())


def _cloud(stain: Stain) -> Cloud:
    structures = structures_in(stain)
    mask, voxel = structures.mask, stain.voxel
    if not mask.any():
        return Cloud()
    radius = float(np.sqrt((places_of(mask) * voxel).var(axis=0).sum()))
    pieces = pieces_of(spanned(mask, _GAP_OF_A_CLOUD * radius, voxel))
    chief = chief_of(pieces.painted(pieces.ids)) > 0
    width = typical_depth(chief, voxel)
    is_fine = typical_depth(mask, voxel) < _FINE * width
    is_bright = structures.share_of_light > _MOST_OF_THE_LIGHT
    is_dense = chief[mask].mean() > _NEARLY_ALL and mask[chief].mean() > _DENSE
    has_room = chief.mean() < _MOST_OF_THE_IMAGE and border_of(chief).mean() < _MOST_OF_THE_BORDER
    return Cloud(width, bool(is_fine and is_bright and is_dense and has_room))
