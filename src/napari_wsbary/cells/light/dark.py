"""The camera's dark level: the part of the background that does not follow the lamp."""

from collections.abc import Sequence

import numpy as np

from napari_wsbary.cells.light.glance import Glance
from napari_wsbary.cells.light.surfaces import fitted_from_below, values_at

_AS_BRIGHT = 0.25  # A flat field this near to the background tells nothing of the dark level.


def dark_level(glances: Sequence[Glance], gain: np.ndarray) -> float:
    """The background where the `gain` would be 0. With it, the corrected background is even."""
    levels, slopes = _lines(glances, gain)
    return _within_reason(levels - slopes * gain.mean(), levels)


def shared_dark_level(glances: Sequence[Glance], flat: np.ndarray) -> float | None:
    """The dark level that both the fields and the `flat` image hold, or None if nothing tells it.

    It is the grey value at which the background and the flat image would be equal.
    """
    levels, slopes = _lines(glances, flat)
    tells = np.abs(1 - slopes) > _AS_BRIGHT
    if tells.mean() < 0.5:
        return None
    darks = (levels - slopes * flat.mean())[tells] / (1 - slopes[tells])
    return _within_reason(darks, levels)


def _lines(glances: Sequence[Glance], light: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each field's background at the mean of the `light`, and how steeply it rises with that."""
    mean, levels, slopes = float(light.mean()), [], []
    for glance in glances:
        excess = values_at(light, glance.floor_places) / mean - 1
        level, (slope,) = fitted_from_below(excess, glance.floor_values)
        levels.append(level)
        slopes.append(slope / mean)
    return np.array(levels), np.array(slopes)


def _within_reason(darks: np.ndarray, backgrounds: np.ndarray) -> float:
    """Under nearly even light the lines are all but noise, and any level that could be will do."""
    background = float(np.median(backgrounds))
    return float(np.clip(np.median(darks), min(0.0, background), background))
