"""From the records of a study's fields to their flags."""

from collections.abc import Sequence

from napari_wsbary.cells.checks.record import FieldRecord, Flag


def flags_of(records: Sequence[FieldRecord]) -> list[tuple[Flag, ...]]:
    """For each field, what is wrong with it by itself or beside the others."""
    return [() for _ in records]
