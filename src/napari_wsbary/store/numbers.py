"""The record of the cells' numbers: a list of columns, each with its type and its values."""

from collections.abc import Mapping, Sequence
from typing import get_args

import numpy as np

from napari_wsbary.cells.columns import Column, Dimension, Kind
from napari_wsbary.formats.wsbary.container import Record


def numbers_record(numbers: Mapping[Column, np.ndarray]) -> list[Record]:
    return [_column_record(column, values) for column, values in numbers.items()]


def _column_record(column: Column, values: np.ndarray) -> Record:
    record = {
        "quantity": column.quantity,
        "kind": column.kind,
        "dimension": column.dimension,
        "channel": column.channel,
        "compartment": column.compartment,
        "period": column.period,
        "values": values,
    }
    if column.partner is not None:
        record["partner"] = column.partner
    return record


def read_numbers(records: Sequence[Record], cell_count: int) -> dict[Column, np.ndarray]:
    numbers = {}
    for record in records:
        column = Column(
            quantity=record["quantity"],
            kind=record["kind"],
            dimension=record["dimension"],
            channel=record["channel"],
            compartment=record["compartment"],
            period=record["period"],
            partner=record.get("partner"),
        )
        if column.kind not in get_args(Kind) or column.dimension not in get_args(Dimension):
            raise ValueError(f"its column {column.title!r} is of no known type")
        if record["values"].shape != (cell_count,):
            raise ValueError("its columns differ in length")
        numbers[column] = np.asarray(record["values"], float)
    return numbers
