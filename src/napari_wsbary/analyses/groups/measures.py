"""What is tested, each as a row of numbers for each cell."""

from collections.abc import Sequence
from difflib import get_close_matches
from typing import Any, Literal, NamedTuple

import numpy as np

from napari_wsbary.analyses.shapes import at_equal_size
from napari_wsbary.analyses.traits import Traits
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.notes import some_of
from napari_wsbary.core.units import unit_label
from napari_wsbary.stats.contrasts import Contrast
from napari_wsbary.stats.estimates import Estimate, estimate, estimate_turn

SHAPE = "shape"


class Tested(NamedTuple):
    name: str
    rows: np.ndarray
    kind: Literal["shape", "map", "ratio", "difference", "share", "angle"]
    unit: str
    """Of the estimate."""
    period: int = 0


def map_name(channel: str) -> str:
    return f"{channel} map"


def chosen_measures(traits: Traits, asked: Any) -> list[str]:
    channels = traits.maps.channels if traits.maps else ()
    known = [SHAPE, *map(map_name, channels), *traits.numbers.dropna(axis=1, how="all")]
    if asked is None:
        return known
    asked = (
        [asked] if isinstance(asked, str) or not np.iterable(asked) else list(dict.fromkeys(asked))
    )
    for name in asked or [None]:
        if name not in known:
            close = get_close_matches(str(name), known, 3) or known
            raise InputError(
                f"measures= has {name!r}, which these cells lack. Choose such as {some_of(close)}."
            )
    return asked


def measures_of(
    traits: Traits, names: Sequence[str], smoothing: float, unit: str | None
) -> list[Tested]:
    found = {name: _number(traits, name) for name in names if name in traits.numbers}
    if SHAPE in names:
        rows = at_equal_size(traits.clouds, traits.weights) * np.sqrt(traits.weights)[:, None]
        found[SHAPE] = Tested(
            SHAPE,
            rows.reshape(len(rows), -1),
            "shape",
            f"{unit_label(unit)} between {traits.what} at equal size",
        )
    if traits.maps and set(names) - found.keys():
        for channel, rows in zip(
            traits.maps.channels, traits.maps.patterns(smoothing), strict=True
        ):
            found[map_name(channel)] = Tested(
                map_name(channel), rows, "map", "root mean square, in cell means"
            )
    return [found[name] for name in names]


def _number(traits: Traits, name: str) -> Tested:
    values = traits.numbers[name].to_numpy(float)[:, None]
    values = np.where(np.isfinite(values), values, np.nan)
    if period := traits.angles.get(name):
        turns = 2 * np.pi * values / period
        return Tested(name, np.hstack([np.cos(turns), np.sin(turns)]), "angle", "degrees", period)
    if name in traits.ratios and np.nanmin(values) > 0:
        return Tested(name, np.log(values), "ratio", "ratio")
    return Tested(name, values, "difference", "difference")


def estimate_of(measure: Tested, contrast: Contrast, weights: np.ndarray | None) -> Estimate:
    """In its own unit. `weights` are those of a map's patches."""
    if measure.kind == "map" and weights is not None:
        return estimate(contrast, measure.rows * np.sqrt(weights))
    if measure.kind == "angle":
        *radians, p_value = estimate_turn(contrast, measure.rows)
        return Estimate._make([*(np.array(radians) * measure.period / (2 * np.pi)), p_value])
    found = estimate(contrast, measure.rows, measure.kind == "share")
    if measure.kind == "ratio":
        with np.errstate(over="ignore"):
            return Estimate._make([*np.exp(found[:3]).tolist(), found.p_value])
    return found
