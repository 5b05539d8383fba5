"""What is tested, each as a row of numbers for each cell."""

from collections.abc import Collection, Iterable, Sequence
from difflib import get_close_matches
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from napari_wsbary.analyses.atlas.result import Atlas
from napari_wsbary.analyses.average.result import Barycenter
from napari_wsbary.analyses.carry.result import Carried
from napari_wsbary.analyses.maps import Maps, PatchTemplate
from napari_wsbary.analyses.shapes import at_equal_size
from napari_wsbary.cells.columns import Column
from napari_wsbary.cells.measurements import is_tested_on_request
from napari_wsbary.cells.network_numbers import FILAMENTS
from napari_wsbary.cells.spokes import SPOKE_TILT
from napari_wsbary.cells.table import CellTable
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.notes import some_of
from napari_wsbary.core.units import unit_label
from napari_wsbary.stats.contrasts import Contrast
from napari_wsbary.stats.estimates import Estimate, estimate, estimate_turn

Comparable: TypeAlias = Atlas | Carried | Barycenter
"""It has a `measured` table, and `maps` if it has `channels`. Its population has `clouds`."""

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
    repeats: str = ""
    """The name of another tested measure that is the same number."""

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


def testable_numbers(table: CellTable) -> dict[str, Column]:
    """By their names, the numbers of the cells that any cell has a value of."""
    return {
        name: column
        for name, column in table.measures.items()
        if not np.isnan(table.numbers[column]).all()
    }


def known_measures(result: Comparable) -> list[str]:
    """The names of all the measures that can be asked for."""
    return [SHAPE, *map(map_name, result.channels), *testable_numbers(result.measured)]


def chosen_measures(result: Comparable, asked: str | Iterable[str] | None) -> list[str]:
    """The names of the measures that were asked for, or else of the usual ones."""
    known = known_measures(result)
    if asked is None:
        columns = result.measured.measures
        on_request = {name for name, column in columns.items() if is_tested_on_request(column)}
        return [name for name in known if name not in on_request]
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


def measures_of(result: Comparable, names: Sequence[str], smoothing: float = 0) -> list[Tested]:
    """The measures with these names. `smoothing` is for the maps."""
    table, cells = result.measured, result.population
    measures = {}
    for name, column in table.measures.items():
        if name in names:
            measures[name] = _number(name, column, table.numbers[column])
    for name, original in repeats_among(table, names).items():
        measures[name] = measures[original]._replace(name=name, repeats=original)
    if SHAPE in names:
        weights = cells.cloud_weights
        points = at_equal_size(cells.clouds[:], weights) * np.sqrt(weights)[:, None]
        unit = f"{unit_label(cells.unit)} between {cells.clouds_are} at equal size"
        measures[SHAPE] = Tested(SHAPE, points.reshape(len(points), -1), "shape", unit)
    channels = mapped_channels(result, names)
    if channels:
        maps = maps_of(result)
        for channel, rows in maps.patterns(channels, smoothing).items():
            name, unit = map_name(channel), "root mean square, in cell means"
            measures[name] = Tested(name, rows, "map", unit, patch_weights=maps.template.weights)
    return [measures[name] for name in names]


def repeats_among(table: CellTable, names: Collection[str]) -> dict[str, str]:
    """For each of these measures that is another of them under a second name, that other."""
    name_of = {column: name for name, column in table.measures.items() if name in names}
    total, length = table.find("total length"), table.find("length", FILAMENTS)
    if total not in name_of or length not in name_of:
        return {}
    if not np.allclose(table.numbers[total], table.numbers[length], rtol=1e-6, atol=0):
        return {}
    return {name_of[total]: name_of[length]}


def mapped_channels(result: Comparable, names: Sequence[str]) -> tuple[str, ...]:
    """The channels whose maps are among the measures with these names."""
    return tuple(channel for channel in result.channels if map_name(channel) in names)


def maps_of(result: Comparable) -> Maps[PatchTemplate]:
    """The maps of a result that is known to have channels."""
    assert not isinstance(result, Barycenter)
    return result.maps


def is_spoke_tilt(column: Column) -> bool:
    return column.quantity == SPOKE_TILT


def _number(name: str, column: Column, values: np.ndarray) -> Tested:
    rows = np.where(np.isfinite(values), values, np.nan)[:, None]
    if is_spoke_tilt(column):  # It is within 45° of 0, and so never goes round.
        return Tested(name, rows, "plain", "degrees")
    if column.kind == "angle":
        radians = 2 * np.pi * rows / column.period
        arrows = np.hstack([np.cos(radians), np.sin(radians)])
        return Tested(name, arrows, "angle", "degrees", column.period)
    if column.kind in ("size", "amount") and np.nanmin(rows) > 0:
        return Tested(name, np.log(rows), "logarithm", "ratio")
    return Tested(name, rows, "plain", "difference")
