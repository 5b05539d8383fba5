"""The tops of an image that a deep valley parts from all higher ones: its h-maxima."""

from itertools import product

import numpy as np

from napari_wsbary.imaging.filters import greatest_near
from napari_wsbary.transport.compiler import kernel


def tops_of(height: np.ndarray, floor: float, neck: float) -> np.ndarray:
    """Mark where `height` cannot rise further without first falling to `neck` times itself.

    What is under the positive `floor` counts as the floor.
    """
    padded = np.pad(np.maximum(height, np.float32(floor), dtype=np.float32), 1)
    flat = padded.ravel()
    tops = np.zeros(padded.shape, bool)
    if flat.max() * neck >= floor:
        is_peak = (padded == greatest_near(padded, [3] * padded.ndim)) & (padded > floor)
        peaks = np.flatnonzero(is_peak)
        highest_first = peaks[np.argsort(-flat[peaks])]
        steps = np.array(list(product((-1, 0, 1), repeat=padded.ndim))) @ tops.strides
        flooded = np.zeros(len(flat), np.int32)
        queue = np.empty(len(flat), int)
        _flood(flat, highest_first, steps, neck, flooded, queue, tops.ravel())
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
    """Flood from each peak in turn. What an earlier flood has reached leads higher up."""
    for number in range(1, len(peaks) + 1):
        peak = peaks[number - 1]
        if flooded[peak]:
            continue
        flooded[peak], queue[0] = number, peak
        done, reached, is_top = 0, 1, True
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
        if is_top:
            for k in range(reached):
                tops[queue[k]] = height[queue[k]] == height[peak]
