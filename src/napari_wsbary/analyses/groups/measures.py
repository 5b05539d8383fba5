"""What is tested, each as a row of numbers for each cell."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from typing import Literal, NamedTuple

import numpy as np

from napari_wsbary.analyses.shapes import at_equal_size
from napari_wsbary.analyses.traits import Traits
from napari_wsbary.cells.columns import Column
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.notes import some_of
from napari_wsbary.core.units import unit_label
from napari_wsbary.stats.contrasts import Contrast
from napari_wsbary.stats.estimates import Estimate, estimate, estimate_turn

SHAPE = "shape"


class Tested(NamedTuple):
    """One measure, on the scale on which it is tested."""

    name: str
    rows: np.ndarray
    """(cells, columns), with NaN for a cell that has no value."""
    scale: Literal["shape", "map", "logarithm", "plain", "share", "angle"]
    unit: str
    """The unit of its estimate, as the table has it."""
    period: int = 0
    """Of an angle, in degrees."""
    patch_weights: np.ndarray | None = None
    """Of a map."""

    def estimate(self, contrast: Contrast) -> Estimate:
        """The contrast in this measure's `unit`."""
        if self.patch_weights is not None:
            return estimate(contrast, self.rows * np.sqrt(self.patch_weights))
        if self.scale == "angle":
            *radians, p_value = estimate_turn(contrast, self.rows)
            value, low, high = (np.array(radians) * self.period / (2 * np.pi)).tolist()
            return Estimate(value, low, high, p_value)
        if self.scale == "logarithm":
            *logarithms, p_value = estimate(contrast, self.rows)
            with np.errstate(over="ignore"):
                value, low, high = np.exp(logarithms).tolist()
            return Estimate(value, low, high, p_value)
        return estimate(contrast, self.rows, is_share=self.scale == "share")


def map_name(channel: str) -> str:
    """The name of the measure that is a channel's map. No column has a title that ends so."""
    return f"{channel} map"


def testable_numbers(traits: Traits) -> dict[str, Column]:
    """By their names, the numbers of the cells that any cell has a value of."""
    numbers = traits.table.numbers
    return {
        name: column
        for name, column in traits.columns.items()
        if not np.isnan(numbers[column]).all()
    }


def chosen_measures(traits: Traits, asked: str | Iterable[str] | None) -> list[str]:
    """The names of the measures that were asked for, or else of all."""
    known = [SHAPE, *map(map_name, traits.channels), *testable_numbers(traits)]
    if asked is None:
        return known
    if isinstance(asked, str) or not isinstance(asked, Iterable):
        asked = [asked]
    names = list(dict.fromkeys(asked))
    if not names:
        raise InputError(f"measures= is empty. Choose such as {some_of(known)}.", option="measures")
    for name in names:
        if name not in known:
            close = get_close_matches(str(name), known, 3) or known
            raise InputError(
                f"measures= has {name!r}, which these cells lack. Choose such as {some_of(close)}.",
                option="measures",
            )
    return names


def measures_of(
    traits: Traits, names: Sequence[str], smoothing: float, unit: str | None
) -> list[Tested]:
    """The measures with these names. `smoothing` is for the maps."""
    measures = {}
    for name, column in traits.columns.items():
        if name in names:
            measures[name] = _number(name, column, traits.table.numbers[column])
    if SHAPE in names:
        points = at_equal_size(traits.clouds, traits.weights) * np.sqrt(traits.weights)[:, None]
        shape_unit = f"{unit_label(unit)} between {traits.what} at equal size"
        measures[SHAPE] = Tested(SHAPE, points.reshape(len(points), -1), "shape", shape_unit)
    if traits.maps is not None:
        channels = [channel for channel in traits.channels if map_name(channel) in names]
        weights = traits.maps.template.weights
        for channel, rows in traits.maps.patterns(channels, smoothing).items():
            name, map_unit = map_name(channel), "root mean square, in cell means"
            measures[name] = Tested(name, rows, "map", map_unit, patch_weights=weights)
    return [measures[name] for name in names]


def _number(name: str, column: Column, values: np.ndarray) -> Tested:
    rows = np.where(np.isfinite(values), values, np.nan)[:, None]
    if column.kind == "angle":
        radians = 2 * np.pi * rows / column.period
        arrows = np.hstack([np.cos(radians), np.sin(radians)])
        return Tested(name, arrows, "angle", "degrees", column.period)
    if column.kind in ("size", "amount") and np.nanmin(rows) > 0:
        return Tested(name, np.log(rows), "logarithm", "ratio")
    return Tested(name, rows, "plain", "difference")
