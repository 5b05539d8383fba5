"""How much of a cell's edge touches other cells."""

import numpy as np

from napari_wsbary.cells.regions import Region, Regions, with_margin

_REACH = 2  # Pixels, as many segmenters leave one between neighbours.


def touching_share(cell: Region, cells: Regions) -> float:
    """The share of the faces of the cell's edge that have another cell within two pixels ahead.

    Faces count by their size. Those on a side of the image are left out, as what lies beyond is
    not known. Those on the first or last slice of a stack are free.
    """
    grid = cells.occupied.grid
    box = with_margin(cell.box, grid.shape, _REACH)
    shape = [part.stop - part.start + 2 * _REACH for part in cell.box]
    in_image = tuple(
        slice(read.start - part.start + _REACH, read.stop - part.start + _REACH)
        for read, part in zip(box, cell.box, strict=True)
    )
    inside, others, is_known = np.zeros((3, *shape), bool)
    inside[in_image] = cell.inside.read(box)
    others[in_image] = cells.occupied.read(box)
    others &= ~inside
    is_known[(..., *in_image[-2:])] = True
    is_outside = is_known & ~inside

    edge = touching = 0.0
    for axis, face_size in enumerate(grid.pixel_volume / grid.pixel_size):
        beside = _spread_across(others, axis)
        for way in slice(None), slice(None, None, -1):
            here, outside, other = (
                mask.swapaxes(0, axis)[way] for mask in (inside, is_outside, beside)
            )
            faces = here[:-2] & outside[1:-1]
            edge += face_size * np.count_nonzero(faces)
            touching += face_size * np.count_nonzero(faces & (other[1:-1] | other[2:]))
    return touching / edge if edge else np.nan


def _spread_across(mask: np.ndarray, axis: int) -> np.ndarray:
    """Widened by a pixel along the other axes, which bridges a gap that runs aslant."""
    for other_axis in range(mask.ndim):
        if other_axis != axis:
            spread = mask.copy()
            before, after = mask.swapaxes(0, other_axis), spread.swapaxes(0, other_axis)
            after[1:] |= before[:-1]
            after[:-1] |= before[1:]
            mask = spread
    return mask
