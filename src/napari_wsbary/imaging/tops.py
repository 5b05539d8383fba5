"""The tops of an image that a deep valley parts from all higher ones: its h-maxima."""

from itertools import product

import numpy as np

from napari_wsbary.imaging.filters import greatest_near
from napari_wsbary.transport.compiler import kernel


def tops_of(height: np.ndarray, floor: float, neck: float) -> np.ndarray:
    """Where `height` cannot rise further without first falling to `neck` times itself.

    What is under the positive `floor` counts as the floor.
    """
    padded = np.pad(np.maximum(height, np.float32(floor), dtype=np.float32), 1)
    tops, flat = np.zeros(padded.shape, bool), padded.ravel()
    if flat.max() * neck >= floor:
        peaks = np.flatnonzero(
            (padded == greatest_near(padded, [3] * padded.ndim)) & (padded > floor)
        )
        steps = np.array(list(product((-1, 0, 1), repeat=padded.ndim))) @ tops.strides
        flooded, queue = np.zeros(len(flat), np.int32), np.empty(len(flat), int)
        _flood(flat, peaks[np.argsort(-flat[peaks])], steps, neck, flooded, queue, tops.ravel())
    return tops[(slice(1, -1),) * tops.ndim]


@kernel
def _flood(
    height: np.ndarray,
    peaks: np.ndarray,
    steps: np.ndarray,
    neck: float,
    flooded: np.ndarray,
    queue: np.ndarray,
    tops: np.ndarray,
) -> None:
    """From each peak, the highest first. What an earlier flood has reached leads higher up."""
    for number in range(1, len(peaks) + 1):
        peak = peaks[number - 1]
        if flooded[peak]:
            continue
        flooded[peak], queue[0], done, reached, is_top = number, peak, 0, 1, True
        while is_top and done < reached:
            for step in steps:
                pixel = queue[done] + step
                if flooded[pixel] == number or height[pixel] <= neck * height[peak]:
                    continue
                if flooded[pixel] or height[pixel] > height[peak]:
                    is_top = False
                else:
                    flooded[pixel], queue[reached] = number, pixel
                    reached += 1
            done += 1
        for k in range(reached * is_top):
            tops[queue[k]] = height[queue[k]] == height[peak]
