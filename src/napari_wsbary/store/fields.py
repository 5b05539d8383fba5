"""The records of fields: those of an atlas with their flags, and those that are yet to get any."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from napari_wsbary.analyses.atlas.fields import FieldTable
from napari_wsbary.cells.checks.numbers import CELLS
from napari_wsbary.cells.checks.record import FieldRecord, Flag
from napari_wsbary.cells.columns import by_column
from napari_wsbary.formats.wsbary.cells import cells_record, read_infos
from napari_wsbary.formats.wsbary.columns import from_column, to_column
from napari_wsbary.formats.wsbary.container import Record
from napari_wsbary.store.numbers import numbers_record, read_numbers
from napari_wsbary.store.parts import check_types


def fields_record(fields: FieldTable) -> Record:
    return {**unflagged_record(fields.records), "flags": to_column(fields.flags, _flag_records)}


def read_fields(record: Record) -> FieldTable:
    fields = read_unflagged(record)
    if not fields or not all(np.isfinite(field.numbers[CELLS]) for field in fields):
        raise ValueError("its fields have no counts of their cells")
    flags = from_column(record["flags"], len(fields), _read_flags)
    return FieldTable(tuple(fields), tuple(flags))


def unflagged_record(fields: Sequence[FieldRecord]) -> Record:
    """Each field says which of the numbers it has, so that it is read back just as it was."""
    infos = [field.info for field in fields]
    numbers = by_column([field.numbers for field in fields])
    ranks = {column: rank for rank, column in enumerate(numbers)}
    return {
        **cells_record([info.cell.name for info in infos], infos),
        "numbers": numbers_record(numbers),
        "has": to_column([[ranks[column] for column in field.numbers] for field in fields]),
        "pictures": _pictures_record([field.picture for field in fields]),
    }


def read_unflagged(record: Record) -> list[FieldRecord]:
    infos = read_infos(record)
    numbers = read_numbers(record["numbers"], len(infos))
    columns = list(numbers)
    pictures = _read_pictures(record["pictures"], len(infos))
    fields = []
    for row, ranks in enumerate(from_column(record["has"], len(infos))):
        values = {columns[rank]: float(numbers[columns[rank]][row]) for rank in ranks}
        fields.append(FieldRecord(infos[row], values, pictures[row]))
    return fields


def _flag_records(flags: Sequence[Flag]) -> list[Record]:
    return [
        {"kind": flag.kind, "channel": flag.channel, "title": flag.title, "advice": flag.advice}
        for flag in flags
    ]


def _read_flags(records: Sequence[Record]) -> tuple[Flag, ...]:
    for record in records:
        check_types(record, kind=str, channel=str | None, title=str, advice=str)
    return tuple(
        Flag(record["kind"], record["channel"], record["title"], record["advice"])
        for record in records
    )


def _pictures_record(pictures: Sequence[np.ndarray]) -> Record:
    """All in one array, as a plate has thousands."""
    return {
        "bytes": np.concatenate([np.zeros(0, np.uint8), *pictures]),
        "starts": np.cumsum([0, *map(len, pictures)], dtype=np.int64),
    }


def _read_pictures(record: Record, count: int) -> tuple[np.ndarray, ...]:
    content, starts = record["bytes"], record["starts"]
    is_whole = starts.shape == (count + 1,) and content.shape == (starts[-1],)
    if not is_whole or content.dtype != np.uint8 or starts[0] or (np.diff(starts) < 0).any():
        raise ValueError("the pictures of its fields are cut short")
    return tuple(content[start:stop] for start, stop in pairwise(starts))
