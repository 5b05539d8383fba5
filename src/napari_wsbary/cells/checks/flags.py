"""From the records of a study's fields to their flags. A new check goes into one of two lists."""

from collections.abc import Callable, Iterable, Sequence

from napari_wsbary.cells.checks import camera, channels, counts
from napari_wsbary.cells.checks.debris import debris_flags
from napari_wsbary.cells.checks.focus import blurred_fields
from napari_wsbary.cells.checks.light import uneven_light
from napari_wsbary.cells.checks.outline_flags import outline_flags
from napari_wsbary.cells.checks.record import FieldRecord, Flag
from napari_wsbary.cells.checks.shifts import shift_flags
from napari_wsbary.cells.checks.study import Flagged, Study

_OF_A_FIELD: tuple[Callable[[FieldRecord], Iterable[Flag]], ...] = (
    debris_flags,
    outline_flags,
    shift_flags,
)
_BESIDE_THE_OTHERS: tuple[Callable[[Study], Flagged], ...] = (
    camera.blank_channels,
    camera.saturated_channels,
    camera.odd_exposures,
    channels.swapped_channels,
    channels.wrong_nuclear_stains,
    channels.unstained_channels,
    blurred_fields,
    uneven_light,
    counts.empty_fields,
    counts.odd_counts,
    counts.odd_sizes,
    counts.jumps,
)


def flags_of(records: Sequence[FieldRecord]) -> list[tuple[Flag, ...]]:
    """For each field, what is wrong with it by itself or beside the others."""
    flags = [[flag for check in _OF_A_FIELD for flag in check(record)] for record in records]
    study = Study(records)
    for check in _BESIDE_THE_OTHERS:
        for index, flag in check(study):
            flags[index].append(flag)
    return [tuple(flags_of_field) for flags_of_field in flags]
