"""The records of all fields, so that each can be held against those that are like it."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from typing import TypeAlias

import numpy as np

from napari_wsbary.cells.checks.record import FieldRecord, Flag
from napari_wsbary.cells.columns import Column
from napari_wsbary.core.design import as_name

Flagged: TypeAlias = Iterator[tuple[int, Flag]]
"""Flags, each with the index of its field."""


class Study:
    def __init__(self, records: Sequence[FieldRecord]) -> None:
        self.records = records
        self.channels = list(dict.fromkeys(name for record in records for name in record.channels))

    def values(self, column: Column, channel: str | None = None) -> np.ndarray:
        return np.array([record.number(column, channel) for record in self.records], float)

    def sets(self, *keys: Callable[[FieldRecord], Hashable]) -> list[np.ndarray]:
        """The indices of the fields, in sets that agree in all the `keys`."""
        members = defaultdict(list)
        for index, record in enumerate(self.records):
            members[tuple(key(record) for key in keys)].append(index)
        return [np.array(indices) for indices in members.values()]


def treatment(record: FieldRecord) -> Hashable:
    """What fields must share, or a difference between their cells may be a true effect."""
    return as_name(record.info.features.get("group")), record.info.frame


def place(record: FieldRecord) -> Hashable:
    """What the frames of one movie share."""
    field = record.info.cell.field
    return field, field.places


def flagging(indices: Iterable[int], flag: Flag) -> Flagged:
    return ((int(index), flag) for index in indices)
