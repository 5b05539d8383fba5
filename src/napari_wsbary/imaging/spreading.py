"""Labels that spread from their seeds along the cheapest paths."""

from itertools import product

import numpy as np

from napari_wsbary.core.steps import checkpoint
from napari_wsbary.transport.compiler import kernel


def spread(seeds: np.ndarray, tolls: np.ndarray, voxel: np.ndarray) -> np.ndarray:
    """For each pixel, the label of the seed that reaches it most cheaply, or 0 if none does.

    A step costs its length times the toll of the pixel that it enters. Nothing enters a pixel
    whose toll is infinite.
    """
    labels = np.pad(np.asarray(seeds, np.int32), 1)
    costs = np.where(labels > 0, np.float32(0), np.float32(np.inf))
    tolls = np.pad(np.asarray(tolls, np.float32), 1, constant_values=np.inf)
    moves = np.array([move for move in product((-1, 0, 1), repeat=seeds.ndim) if any(move)])
    steps = moves @ (np.array(labels.strides) // labels.itemsize)
    lengths = np.linalg.norm(moves * voxel, axis=1).astype(np.float32)
    is_stale = (np.isfinite(tolls) & (labels == 0)).ravel()
    pixels = np.flatnonzero(is_stale)
    sweeps = [pixels, pixels[::-1].copy()]
    # Each sweep takes a path on until it bends back.
    while _sweep(sweeps[0], steps, lengths, tolls.ravel(), labels.ravel(), costs.ravel(), is_stale):
        checkpoint()
        sweeps.reverse()
    return labels[(slice(1, -1),) * seeds.ndim]


def tolls_within(mask: np.ndarray) -> np.ndarray:
    """Those with which each pixel of a mask goes to the seed that is nearest within the mask."""
    return np.where(mask, np.float32(1), np.float32(np.inf))


@kernel
def _sweep(
    pixels: np.ndarray,
    steps: np.ndarray,
    lengths: np.ndarray,
    tolls: np.ndarray,
    labels: np.ndarray,
    costs: np.ndarray,
    is_stale: np.ndarray,
) -> bool:
    """Let each pixel whose neighbours have changed follow the cheapest. Say whether any did."""
    has_changed = False
    for pixel in pixels:
        if not is_stale[pixel]:
            continue
        is_stale[pixel] = False
        least, cheapest = costs[pixel], pixel
        for k in range(len(steps)):
            cost = costs[pixel + steps[k]] + lengths[k] * tolls[pixel]
            if cost < least:
                least, cheapest = cost, pixel + steps[k]
        if cheapest != pixel:
            costs[pixel], labels[pixel], has_changed = least, labels[cheapest], True
            for step in steps:
                is_stale[pixel + step] = True
    return has_changed
