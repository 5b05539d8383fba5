"""Patches that are far brighter than cells."""

from collections.abc import Iterator

import numpy as np

from napari_wsbary.cells.checks.numbers import Numbers, inner
from napari_wsbary.cells.checks.record import FieldRecord, Flag
from napari_wsbary.cells.checks.shapes import Shapes
from napari_wsbary.cells.checks.stains import LEAST_CONTRAST, SketchedStain, sampled
from napari_wsbary.imaging.pieces import pieces_of

DEBRIS = inner("area of debris")
"""That of the largest patch, over that of a nucleus, or of a cell if there are no nuclei."""

_BRIGHTER = 4  # Dividing nuclei are two or three times as bright as the rest.
_FEWEST_BODIES = 4
_SMALLEST_PATCH = 25  # In bins.
_LARGEST_HARMLESS = 1.5


def debris_numbers(
    stain: SketchedStain, bodies: Shapes, in_cells: np.ndarray, shows_bodies: bool
) -> Numbers:
    """In the stain that `shows_bodies`, debris may have been taken for one of them.

    In any other, a cell may truly be bright, so only what lies outside the cells counts.
    """
    if not len(bodies):
        return {}
    floor = LEAST_CONTRAST * stain.noise
    if shows_bodies and len(bodies) < _FEWEST_BODIES:
        bodies = _overlooked(stain, in_cells, bodies)
    if shows_bodies and len(bodies) >= _FEWEST_BODIES:
        # By the upper quartile, so that dim specks among the bodies do not set the level.
        level = np.quantile(stain.levels_in(bodies), 0.75, method="lower")
        is_debris = stain.light > _BRIGHTER * max(level, floor)
    else:
        level = np.quantile(sampled(stain.light[in_cells]), 0.95)
        is_debris = (stain.light > _BRIGHTER * max(level, floor)) & ~in_cells
    if not is_debris.any():
        return {DEBRIS: 0.0}
    pieces = pieces_of(is_debris)
    return {DEBRIS: float(np.bincount(pieces.ids, pieces.lengths).max() / np.median(bodies.areas))}


def _overlooked(stain: SketchedStain, in_cells: np.ndarray, bodies: Shapes) -> Shapes:
    """The patches of stain outside the cells, if they outweigh the few `bodies`, or else those.

    Debris can set a threshold so high that it alone is found.
    """
    pieces = pieces_of(stain.light > 3 * LEAST_CONTRAST * stain.noise)
    is_patch = np.bincount(pieces.ids, pieces.lengths, 1) >= _SMALLEST_PATCH
    labels = pieces.painted(pieces.ids)
    is_patch[labels[in_cells]] = False
    patches = Shapes.of(labels * is_patch[labels])
    is_enough = len(patches) >= _FEWEST_BODIES and patches.areas.sum() > bodies.areas.sum() / 3
    return patches if is_enough else bodies


def debris_flags(record: FieldRecord) -> Iterator[Flag]:
    if any(record.number(DEBRIS, name) > _LARGEST_HARMLESS for name in record.channels):
        yield _DEBRIS


_DEBRIS = Flag(
    "debris",
    None,
    "bright debris",
    "It may count as cells, or brighten those near it. Correct the labels, or leave the field out "
    "(exclude=).",
)
