"""Labels that spread from their seeds along the cheapest paths."""

from itertools import product

import numpy as np

from napari_wsbary.transport.compiler import kernel

_MOST_ROUNDS = 12  # Each round takes a path about one more bend.


def spread(
    seeds: np.ndarray, tolls: np.ndarray, voxel: np.ndarray, head_starts: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """For each pixel, the label of the seed that reaches it most cheaply, and what that costs.

    A step costs its length times the toll of the pixel that it enters. Nothing enters a pixel
    whose toll is infinite. `head_starts` has what each pixel of a seed costs, which is else 0.
    """
    labels = np.pad(seeds.astype(np.int32), 1)
    costs = np.where(seeds > 0, 0 if head_starts is None else head_starts, np.inf)
    costs = np.pad(costs.astype(np.float32), 1, constant_values=np.inf)
    tolls = np.pad(tolls.astype(np.float32), 1, constant_values=np.inf)
    moves = np.array([move for move in product((-1, 0, 1), repeat=seeds.ndim) if any(move)])
    moves = moves[: len(moves) // 2]  # Those to the pixels that come earlier in the array.
    steps = moves @ (np.array(labels.strides) // labels.itemsize)
    lengths = np.linalg.norm(moves * voxel, axis=1).astype(np.float32)
    open_pixels = np.flatnonzero(np.isfinite(tolls) & (costs > 0))
    backwards = open_pixels[::-1].copy()
    arrays = labels.ravel(), costs.ravel(), tolls.ravel(), lengths
    for _ in range(_MOST_ROUNDS):
        changes = _sweep(open_pixels, steps, *arrays) + _sweep(backwards, -steps, *arrays)
        if not changes:
            break
    inner = (slice(1, -1),) * seeds.ndim
    return labels[inner], costs[inner]


@kernel
def _sweep(
    pixels: np.ndarray,
    steps: np.ndarray,
    labels: np.ndarray,
    costs: np.ndarray,
    tolls: np.ndarray,
    lengths: np.ndarray,
) -> int:
    """Let each pixel in turn take the label of its cheapest neighbour. Count those that change."""
    changes = 0
    for pixel in pixels:
        least, label = costs[pixel], labels[pixel]
        for k in range(len(steps)):
            cost = costs[pixel + steps[k]] + lengths[k] * tolls[pixel]
            if cost < least:
                least, label = cost, labels[pixel + steps[k]]
        if label != labels[pixel]:
            changes += 1
        costs[pixel], labels[pixel] = least, label
    return changes
