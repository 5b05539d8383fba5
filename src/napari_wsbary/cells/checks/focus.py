"""Fields that are out of focus, beside the others."""

from collections.abc import Hashable

import numpy as np

from napari_wsbary.cells.checks.channels import IS_NUCLEAR
from napari_wsbary.cells.checks.counts import PIXEL_SIZE
from napari_wsbary.cells.checks.numbers import Numbers, inner
from napari_wsbary.cells.checks.record import FieldRecord, Flag
from napari_wsbary.cells.checks.stains import LEAST_CONTRAST, SketchedStain, sampled
from napari_wsbary.cells.checks.study import Flagged, Study, flagging, treatment
from napari_wsbary.imaging.filters import blurred, greatest_near, slope_of

EDGE_WIDTH = inner("edge width")
"""In pixels: the sigma of a blurred step that is as soft as the edges, once they are smoothed."""
BIN_WIDTH = inner("bin width")
"""In pixels. It differs from field to field, and wider bins soften the edges."""

_OWN_BLUR = 1.3  # The variance that binning, smoothing and taking a slope add, in square bins.
_FURTHER_BLUR = 2.0  # In bins.
_EDGES = 0.8, 0.97  # As quantiles of the slopes. The very steepest may be those of debris.
_CREST = 0.85  # Of the steepest slope nearby.
_LEAST_GAIN = 1.02
_BLURRED = 1.45  # Times the width of sharp edges.


def focus_numbers(stain: SketchedStain, near_cells: np.ndarray, step: int) -> Numbers:
    """A blur of b lowers the slope of an edge of width w by the factor sqrt(1 + b² / w²)."""
    if stain.contrast < 2 * LEAST_CONTRAST or not near_cells.any():
        return {}
    slope = slope_of(blurred(stain.light, (_FURTHER_BLUR,) * 2))
    # The flanks of a very bright edge are steep too, but blur does not lower their slope.
    is_crest = sampled((slope > _CREST * greatest_near(slope, (3, 3)))[near_cells])
    coarse = sampled(slope[near_cells])
    fine = sampled(stain.slope[near_cells])
    low, high = np.quantile(coarse, _EDGES)
    is_edge = (coarse >= low) & (coarse <= high) & is_crest
    if not is_edge.any():
        return {}
    gain = max(float(np.quantile(fine[is_edge] / coarse[is_edge], 0.75)), _LEAST_GAIN)
    return {EDGE_WIDTH: step * _FURTHER_BLUR / (gain**2 - 1) ** 0.5}


def blurred_fields(study: Study) -> Flagged:
    return flagging(np.flatnonzero(softness_of(study) > _BLURRED), BLUR)


def softness_of(study: Study) -> np.ndarray:
    """For each field, the width of its edges over that in the sharper fields, or else NaN.

    The sharpest stain counts, as a protein's edges may soften under a treatment.
    For the same reason, a lone stain that is not of nuclei is held only against its own group.
    """
    softness = np.full(len(study.records), np.nan)
    if not study.channels:
        return softness
    widths = np.transpose([study.values(EDGE_WIDTH, name) for name in study.channels])
    bin_widths = np.nan_to_num(study.values(BIN_WIDTH), nan=1)
    has_nuclear = any((study.values(IS_NUCLEAR, name) == 1).any() for name in study.channels)
    has_several = np.isfinite(widths).any(axis=0).sum() > 1
    keys = [_pixel_size] if has_nuclear or has_several else [_pixel_size, treatment]
    for peers in study.sets(*keys):
        for channel in widths[peers].T:
            if np.isfinite(channel).sum() > 1:
                softness[peers] = np.fmin(softness[peers], _over_sharp(channel, bin_widths[peers]))
    return softness


def _over_sharp(widths: np.ndarray, bin_widths: np.ndarray) -> np.ndarray:
    """Each width over that of a sharp field, as if both had the wider of their bins."""
    # A line that is thinner than a bin seems sharper than any edge can be.
    variances = (widths**2 - _OWN_BLUR * bin_widths**2).clip(0)
    sharp = np.flatnonzero(variances == np.nanquantile(variances, 0.3, method="lower"))[0]
    added = _OWN_BLUR * np.maximum(bin_widths, bin_widths[sharp]) ** 2
    return np.asarray(np.sqrt((variances + added) / (variances[sharp] + added)))


def _pixel_size(record: FieldRecord) -> Hashable:
    return f"{record.number(PIXEL_SIZE):.1e}"


BLUR = Flag(
    "blur",
    None,
    "blurred",
    "Edges are far softer than in other fields, as when out of focus. That widens outlines and "
    "brings ratios nearer to 1. Leave such fields out (exclude=).",
)
