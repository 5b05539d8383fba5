"""Several channels in one colour picture."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from napari_wsbary.rendering.images import display_limit

Limits = tuple[float, float]
_LUMINANCE = np.array([0.2126, 0.7152, 0.0722])


def tint(colour: str) -> np.ndarray:
    """The red, green and blue that a channel adds to a composite."""
    if colour.startswith("#"):
        return np.array(list(bytes.fromhex(colour[1:7]))) / 255
    return np.array(ramp(colour)(0.7)[:3])


def ramp(colour: str) -> Any:
    """The colormap of a channel by itself. It ends pale, or blue would be too dark to read."""
    from matplotlib import colormaps
    from matplotlib.colors import LinearSegmentedColormap

    if not colour.startswith("#"):
        return colormaps[colour]
    own = tint(colour)
    pale = (1 + own) / 2
    # Each stretch gets room by the lightness that it gains, so that no part looks saturated.
    turn = (own**2.2 @ _LUMINANCE / (pale**2.2 @ _LUMINANCE)) ** (1 / 3)
    stops = [(0.0, (0, 0, 0)), (turn, own), (1.0, pale)] if 0 < turn < 1 else ["k", "w"]
    return LinearSegmentedColormap.from_list(colour, stops)  # type: ignore[arg-type]


def balanced_limits(channels: Sequence[np.ndarray], colours: Sequence[str]) -> list[Limits]:
    """Each channel's range, widened alike until their sum does not burn out to white."""
    limits = list(map(_range, channels))
    light = mixed([own[np.isfinite(channels[0])] for own in channels], limits, colours)
    headroom = max(1.0, display_limit(light))
    return [(low, low + headroom * (high - low)) for low, high in limits]


def mixed(channels: Any, limits: Sequence[Limits], colours: Sequence[str]) -> np.ndarray:
    """With a last axis of red, green and blue, which may exceed 1."""
    light = np.zeros((*channels[0].shape, 3), np.float32)
    for data, (low, high), colour in zip(channels, limits, colours, strict=True):
        light += np.nan_to_num((data[..., None] - low) / (high - low)).clip(0) * tint(colour)
    return light


def _range(data: np.ndarray) -> Limits:
    low, high = map(float, np.nanquantile(data, [0, 0.999])) if np.isfinite(data).any() else (0, 1)
    return (low, high) if high > low + 1e-5 * abs(low) else (0, abs(high) or 1)
