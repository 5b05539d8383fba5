"""A value for each row, saved as a column; and tables of such columns.

A column is an array of numbers, or else a record of the distinct ``values`` and an array ``rows``
that says which each row has.
"""

import json
from collections.abc import Callable, Mapping, Sequence
from types import UnionType
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

import numpy as np

from napari_wsbary.formats.wsbary.container import Record

if TYPE_CHECKING:
    import pandas as pd

Column: TypeAlias = np.ndarray | Record
Value = TypeVar("Value")


def _as_json_takes(value: Mapping[str, Any] | np.ndarray | np.generic) -> Any:
    return dict(value) if isinstance(value, Mapping) else value.tolist()


# Unlike equality, JSON tells 1 from 1.0 and from True, and takes NaN for NaN.
_fingerprint = json.JSONEncoder(default=_as_json_takes).encode


def to_column(values: Sequence[Value], to_plain: Callable[[Value], Any] | None = None) -> Column:
    """The column of `values`. `to_plain` turns one into what a record can hold."""
    objects = {id(value): value for value in values}
    if all(isinstance(value, float) for value in objects.values()):
        numbers = np.array(values, float)
        if len(np.unique(numbers)) > 1:  # A column of one value is smaller as codes.
            return numbers
    distinct: list[Any] = []
    code_by_content: dict[str, int] = {}
    code_by_object: dict[int, int] = {}
    for key, value in objects.items():
        plain = value if to_plain is None else to_plain(value)
        code = code_by_content.setdefault(_fingerprint(plain), len(distinct))
        if code == len(distinct):
            distinct.append(plain)
        code_by_object[key] = code
    codes = [code_by_object[id(value)] for value in values]
    return {"values": tuple(distinct), "rows": np.array(codes, np.min_scalar_type(len(distinct)))}


def from_column(
    column: Column, count: int, from_plain: Callable[[Any], Any] | None = None
) -> list[Any]:
    """The `count` values of a column. Rows with the same value share one object."""
    rows = column if isinstance(column, np.ndarray) else column["rows"]
    if rows.shape != (count,):
        raise ValueError("its columns differ in length")
    if isinstance(column, np.ndarray):
        return list(column.tolist())
    distinct = list(column["values"] if from_plain is None else map(from_plain, column["values"]))
    return [distinct[code] for code in rows.tolist()]


def typed_column(record: Record, name: str, count: int, kind: type | UnionType) -> list[Any]:
    """The `count` values of a record's column, which must all be of this `kind`."""
    values = from_column(record[name], count)
    if not all(issubclass(value_type, kind) for value_type in set(map(type, values))):
        raise ValueError(f"its column {name!r} has values of the wrong type")
    return values


def table_record(table: "pd.DataFrame") -> Record:
    """The table's columns, each with its name and its type. The index is not kept."""
    columns = []
    for name, series in table.items():
        values: Column
        if isinstance(series.dtype, np.dtype) and series.dtype.kind in "biuf":
            values = series.to_numpy()
        else:
            values = to_column(series.astype(object).where(series.notna(), None).tolist())
        columns.append({"name": name, "type": str(series.dtype), "values": values})
    return {"length": len(table), "columns": columns}


def read_table(record: Record) -> "pd.DataFrame":
    import pandas as pd

    columns = {}
    for column in record["columns"]:
        values = column["values"]
        if not isinstance(values, np.ndarray):
            values = from_column(values, record["length"])
        columns[column["name"]] = pd.Series(values, dtype=column["type"])
    return pd.DataFrame(columns)
