"""How far each pixel of a cell lies from its membranes."""

from typing import NamedTuple, Self

import numpy as np

from napari_wsbary.imaging.masks import depth_in


class Depths(NamedTuple):
    """Images of the distance from a pixel to the other side of a membrane."""

    cell: np.ndarray
    nucleus: np.ndarray | None
    away: np.ndarray | None
    """From the nucleus, for what lies outside it."""

    @classmethod
    def of(cls, mask: np.ndarray, nucleus: np.ndarray | None, voxel: np.ndarray) -> Self:
        if nucleus is None:
            return cls(depth_in(mask, voxel), None, None)
        return cls(depth_in(mask, voxel), depth_in(nucleus, voxel), depth_in(~nucleus, voxel))
