"""Several channels in one colour picture."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from napari_wsbary.rendering.images import display_limit

if TYPE_CHECKING:
    from matplotlib.colors import Colormap

Limits: TypeAlias = tuple[float, float]
"""The values at which a channel is black, and has its full colour."""
_LUMINANCE = np.array([0.2126, 0.7152, 0.0722])
_GAMMA = 2.2


def tint(colour: str) -> np.ndarray:
    """The red, green and blue that a channel adds to a composite."""
    if colour.startswith("#"):
        return np.array(list(bytes.fromhex(colour[1:7]))) / 255
    return np.array(ramp(colour)(0.7)[:3])


def ramp(colour: str) -> "Colormap":
    """The colormap of a channel by itself. It ends pale, or blue would be too dark to read."""
    from matplotlib import colormaps
    from matplotlib.colors import LinearSegmentedColormap

    if not colour.startswith("#"):
        return colormaps[colour]
    full = tint(colour)
    pale = (1 + full) / 2
    # Each stretch gets room by the lightness that it gains, so that no part looks saturated.
    full_at = (full**_GAMMA @ _LUMINANCE / (pale**_GAMMA @ _LUMINANCE)) ** (1 / 3)
    if not 0 < full_at < 1:
        return LinearSegmentedColormap.from_list(colour, ["black", "white"])
    stops = [(0.0, (0, 0, 0)), (full_at, tuple(full)), (1.0, tuple(pale))]
    return LinearSegmentedColormap.from_list(colour, stops)


def balanced_limits(channels: Sequence[np.ndarray], colours: Sequence[str]) -> list[Limits]:
    """Each channel's range, widened alike until their sum does not burn out to white."""
    limits = [_range(channel) for channel in channels]
    inside = np.isfinite(channels[0])
    light = mixed([channel[inside] for channel in channels], limits, colours)
    headroom = max(1.0, display_limit(light))
    return [(low, low + headroom * (high - low)) for low, high in limits]


def mixed(
    channels: Sequence[np.ndarray] | np.ndarray, limits: Sequence[Limits], colours: Sequence[str]
) -> np.ndarray:
    """The channels added up, with a last axis of red, green and blue that may exceed 1."""
    light = np.zeros((*channels[0].shape, 3), np.float32)
    for channel, (low, high), colour in zip(channels, limits, colours, strict=True):
        light += np.nan_to_num((channel[..., None] - low) / (high - low)).clip(0) * tint(colour)
    return light


def _range(channel: np.ndarray) -> Limits:
    """From its least value to nearly its greatest. An even channel starts at 0."""
    if not np.isfinite(channel).any():
        return 0, 1
    low, high = np.nanquantile(channel, [0, 0.999]).tolist()
    if high > low + 1e-5 * abs(low):
        return low, high
    return 0, abs(high) or 1
