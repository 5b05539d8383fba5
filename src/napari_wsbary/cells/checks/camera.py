"""Faults of the recording: saturation, blank planes, and exposures that differ."""

from collections import Counter

import numpy as np

from napari_wsbary.cells.checks.numbers import EXPOSURE, SATURATED, Numbers, inner, of_channel
from napari_wsbary.cells.checks.record import Flag
from napari_wsbary.cells.checks.study import Flagged, Study, flagging
from napari_wsbary.cells.field import Field
from napari_wsbary.cells.regions import with_margin
from napari_wsbary.cells.saturation import is_saturated
from napari_wsbary.cells.volumes import MOST_PIXELS_HELD

BLANK = inner("blank")

_MOST_CELLS, _MOST_CELLS_IF_LARGE = 120, 20
_MARGIN = 3  # Pixels round a cell, whose noise tells a clipped cell from a drawn one.
_MOST_SATURATED = 0.15  # Of the cells. A few are always far brighter than the rest.
_SAME_EXPOSURE = 0.02


def camera_numbers(field: Field) -> Numbers:
    numbers: Numbers = {}
    shares = _shares_saturated(field)
    for name, volume in field.raw_channels.items():
        entries = {BLANK: float(volume.is_blank), SATURATED: shares.get(name, np.nan)}
        exposure = volume.exposure()
        if exposure is not None:
            entries[EXPOSURE] = exposure
        numbers |= of_channel(entries, name)
    return numbers


def _shares_saturated(field: Field) -> dict[str, float]:
    cells, channels, shape = field.regions["cells"], field.raw_channels, field.grid.shape
    most = _MOST_CELLS_IF_LARGE if cells.occupied.is_large else _MOST_CELLS
    answers = []
    for region in cells.objects[:: len(cells.objects) // most + 1] if channels else ():
        box = with_margin(region.box, shape, _MARGIN)
        if np.prod([part.stop - part.start for part in box]) <= MOST_PIXELS_HELD:
            mask = region.inside.read(box)
            answers.append([is_saturated(volume.read(box), mask) for volume in channels.values()])
    return dict(zip(channels, np.mean(answers, axis=0).tolist(), strict=True)) if answers else {}


def saturated_channels(study: Study) -> Flagged:
    advice = (
        "Its means and ratios are too low. Record it with less light, or leave these fields out "
        "(exclude=)."
    )
    for name in study.channels:
        indices = np.flatnonzero(study.values(SATURATED, name) > _MOST_SATURATED)
        yield from flagging(indices, Flag("saturated", name, f"{name!r} is saturated", advice))


def blank_channels(study: Study) -> Flagged:
    """One that is blank everywhere was never used, as the blue of a picture in red and green."""
    advice = (
        "It has one value throughout, as when a plane is missing. The cells of such a field are "
        "left out. Export it again, or leave the channel out (skip_channels=)."
    )
    for name in study.channels:
        blank = study.values(BLANK, name)
        if (blank == 0).any():
            flag = Flag("blank", name, f"{name!r} is blank", advice)
            yield from flagging(np.flatnonzero(blank == 1), flag)


def odd_exposures(study: Study) -> Flagged:
    """The fields that differ from the commonest exposure, or among equals from the first."""
    advice = (
        "Brightness is not corrected for exposure, so its means and totals cannot be compared with "
        "those of the other fields. Compare ratios within cells, or record all fields alike."
    )
    for name in study.channels:
        exposures = study.values(EXPOSURE, name)
        stated = Counter(float(f"{time:.3g}") for time in exposures[exposures > 0])
        if len(stated) > 1:
            ((usual, _),) = stated.most_common(1)
            flag = Flag("exposure", name, f"{name!r} has another exposure", advice)
            yield from flagging(np.flatnonzero(abs(exposures / usual - 1) > _SAME_EXPOSURE), flag)
