"""Channels that lie beside the outlines, as when two cameras are not aligned."""

from collections.abc import Iterator, Mapping

import numpy as np
from scipy import fft

from napari_wsbary.cells.checks.numbers import Numbers, inner, of_channel
from napari_wsbary.cells.checks.record import FieldRecord, Flag
from napari_wsbary.cells.checks.shapes import Shapes
from napari_wsbary.cells.checks.stains import SketchedStain, sampled
from napari_wsbary.imaging.filters import blurred

SHIFT = inner("shift")
"""In widths of a nucleus. It is 0 unless the channel's edges fit clearly better once moved."""

_FEWEST_OBJECTS = 4
_FARTHEST = 0.75  # Of an object's width.
_BLUR, _LEAST_BLUR = 0.06, 0.6  # In widths of a nucleus, and in bins. No outline is exact.
_LEAST_FIT = 0.25  # As a correlation.
_MOST_FIT_UNMOVED, _MOST_FIT_MIRRORED = 0.85, 0.5  # Of the best fit.
_LEAST_SHIFT = 0.17
_NUCLEUS_OVER_CELL = 0.4  # In width.


def shift_numbers(
    stains: Mapping[str, SketchedStain], cells: Shapes | None, nuclei: Shapes | None
) -> Numbers:
    """Each channel's shift against the cells or the nuclei, whichever it fits best.

    Only edges are matched, so a protein that gathers on one side of its cells is not shifted.
    """
    guides = [guide for guide in (nuclei, cells) if guide and len(guide) >= _FEWEST_OBJECTS]
    if not guides or not stains:
        return {}
    width = guides[0].width * (1 if guides[0] is nuclei else _NUCLEUS_OVER_CELL)
    shape = tuple(fft.next_fast_len(length, real=True) for length in guides[0].labels.shape)
    blur = (max(_LEAST_BLUR, _BLUR * width),) * 2
    outlines = [_spectrum(blurred(guide.labels > 0, blur), shape) for guide in guides]
    numbers: Numbers = {}
    for name, stain in stains.items():
        light = np.minimum(stain.light, np.quantile(sampled(stain.light), 0.995))
        spectrum = _spectrum(blurred(light, blur), shape)
        fits = [
            _best_fit(fft.irfft2(spectrum * outline.conj(), shape), guide.width)
            for guide, outline in zip(guides, outlines, strict=True)
        ]
        _, shift = max(fits)
        numbers |= of_channel({SHIFT: shift / width}, name)
    return numbers


def _spectrum(image: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """That of the image's Laplacian, scaled so that products of two give their correlation."""
    edges = 4 * image[1:-1, 1:-1] - image[2:, 1:-1] - image[:-2, 1:-1]
    edges -= image[1:-1, 2:] + image[1:-1, :-2]
    return np.asarray(fft.rfft2(edges / (np.sqrt(np.square(edges).sum()) or 1), shape))


def _best_fit(correlations: np.ndarray, width: float) -> tuple[float, float]:
    """The best correlation within reach, and its shift in bins if that is beyond doubt."""
    reach = min(max(2, round(_FARTHEST * width)), (min(correlations.shape) - 1) // 2)
    offsets = np.arange(-reach, reach + 1)
    near = np.abs(correlations[np.ix_(offsets, offsets)])  # A nucleus may be dark or bright.
    row, column = np.unravel_index(near.argmax(), near.shape)
    best = float(near[row, column])
    # Outlines that are too loose or too tight fit equally well on all sides.
    is_one_sided = near[-1 - row, -1 - column] < _MOST_FIT_MIRRORED * best
    if best > _LEAST_FIT and is_one_sided and near[reach, reach] < _MOST_FIT_UNMOVED * best:
        shift = np.hypot(_top_of(near[:, column], row) - reach, _top_of(near[row], column) - reach)
        return best, float(shift)
    return best, 0.0


def _top_of(values: np.ndarray, index: int | np.integer) -> float:
    """The place of the greatest value to a fraction, by a parabola through its neighbours."""
    if not 0 < index < len(values) - 1:
        return float(index)
    before, top, after = values[index - 1 : index + 2]
    return float(index + (after - before) / (2 * (2 * top - before - after) or 1))


def shift_flags(record: FieldRecord) -> Iterator[Flag]:
    advice = (
        "Its edges lie beside the outlines, all to one side, which passes for polarity and mixes "
        "the nucleus with the cytoplasm. Register the channels and any labels first."
    )
    for name in record.channels:
        if record.number(SHIFT, name) >= _LEAST_SHIFT:
            yield Flag("shifted", name, f"{name!r} is shifted", advice)
