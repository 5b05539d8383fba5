"""Centring on what the inputs share. A centroid is dragged by debris, and by gaps."""

from collections.abc import Sequence

import numpy as np
import scipy
from scipy import ndimage

from napari_wsbary.core.steps import Steps, Workers, checkpoint
from napari_wsbary.solve.reach import solve_reach

_BINS = {2: 128, 3: 40}
_REFINEMENTS = 2


def shifts_to_overlap(clouds: Sequence[np.ndarray], weights: np.ndarray) -> np.ndarray:
    """For each cloud, the shift at which it overlaps the others most. Their mean is 0."""
    pooled = np.vstack(clouds)
    low, extent = pooled.min(axis=0), np.ptp(pooled, axis=0)
    step = extent.max() / _BINS[len(low)] or 1.0
    shape = [scipy.fft.next_fast_len(int(1.6 * length / step) + 8, True) for length in extent]

    def spectrum_of(cloud: np.ndarray) -> np.ndarray:
        checkpoint()
        bins = tuple(((cloud - low) / step + 3).astype(int).T)
        counts = np.zeros(shape, np.float32)
        np.add.at(counts, bins, 1)
        counts = ndimage.gaussian_filter(counts, 1.2)
        # Clipped, or dense blobs of debris would be laid on one another.
        clipped = np.minimum(counts, np.median(counts[bins]))
        return np.asarray(scipy.fft.rfftn(clipped / clipped.sum()))

    shifts = np.zeros((len(clouds), len(low)))
    reference = spectrum_of(clouds[int(weights.argmax())])
    for _ in range(2):  # Against the heaviest cloud, and then against the mean of all.
        mean = np.zeros_like(reference)
        for index, cloud in enumerate(clouds):
            spectrum = spectrum_of(cloud)
            overlaps = scipy.fft.irfftn(reference * spectrum.conj(), shape)
            peak = np.array(np.unravel_index(overlaps.argmax(), shape))
            shifts[index] = np.where(peak > np.divide(shape, 2), peak - shape, peak)
            mean += weights[index] * ndimage.fourier_shift(spectrum, shifts[index], shape[-1])
        reference = mean
    return np.asarray(step * (shifts - weights @ shifts))


def refined_shifts(
    clouds: Sequence[np.ndarray],
    weights: np.ndarray,
    reach: float,
    rng: np.random.Generator,
    workers: Workers,
) -> Steps[np.ndarray]:
    """For each cloud, the shift that centres the part of it that has partners within reach."""
    shifts = np.zeros((len(clouds), clouds[0].shape[1]))
    for _ in range(_REFINEMENTS):
        moved = [cloud + shift for cloud, shift in zip(clouds, shifts, strict=True)]
        solution = yield from solve_reach(moved, weights, reach, "preview", rng, workers)
        assert solution.present is not None
        matched_counts = solution.present.sum(axis=1).clip(1)
        shifts += (solution.points - solution.partners).sum(axis=1) / matched_counts[:, None]
        shifts -= weights @ shifts
    return shifts
