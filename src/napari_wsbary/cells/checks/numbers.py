"""The numbers that are kept of a field. Those of the kind "record" serve only the checks."""

from collections.abc import Mapping
from typing import TypeAlias

from napari_wsbary.cells.checks.record import FieldRecord
from napari_wsbary.cells.columns import Column
from napari_wsbary.core.units import MICROMETRE, conversion

CELLS = Column("cells", "count")
"""All that were outlined, before any is left out."""
MEDIAN_AREA = Column("median area", "size", "volume")
MEDIAN_VOLUME = Column("median volume", "size", "volume")
"""These two are in µm if the field has a unit of length, so that fields can be compared."""
COVERED = Column("covered", "ratio")
"""The share of the field that lies in cells."""
SATURATED = Column("saturated", "ratio")
"""For each channel: the share of cells in which it is."""
EXPOSURE = Column("exposure (ms)", "amount")

Numbers: TypeAlias = dict[Column, float]


def inner(quantity: str) -> Column:
    """A number that users do not see. Its `quantity` is saved, and so must keep its meaning."""
    return Column(quantity, "record")


def of_channel(numbers: Mapping[Column, float], channel: str) -> Numbers:
    return {column._replace(channel=channel): value for column, value in numbers.items()}


def shown_numbers(record: FieldRecord, unit: str | None) -> Numbers:
    """Those numbers of a field that are for users to see, with sizes in the `unit` of its atlas."""
    numbers = {column: value for column, value in record.numbers.items() if column.kind != "record"}
    factor = conversion(MICROMETRE, unit) or 1.0
    for column, power in (MEDIAN_AREA, 2), (MEDIAN_VOLUME, 3):
        if column in numbers:
            numbers[column] *= factor**power
    return numbers
