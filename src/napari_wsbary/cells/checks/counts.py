"""Counts and sizes of cells that stand out among fields, or jump from frame to frame."""

import math
from collections.abc import Hashable

import numpy as np
from scipy.special import ndtri

from napari_wsbary.cells.checks import remedies
from napari_wsbary.cells.checks.numbers import CELLS, MEDIAN_AREA, MEDIAN_VOLUME, Numbers, inner
from napari_wsbary.cells.checks.outlines import CONTRAST
from napari_wsbary.cells.checks.record import FieldRecord, Flag
from napari_wsbary.cells.checks.remedies import Fault
from napari_wsbary.cells.checks.stains import LEAST_CONTRAST
from napari_wsbary.cells.checks.study import Flagged, Study, flagging, place, treatment
from napari_wsbary.cells.field import Field
from napari_wsbary.cells.regions import Region
from napari_wsbary.core.units import MICROMETRE, conversion

FIELD_AREA = inner("field area")
PIXEL_SIZE = inner("pixel size")
JUMP = "jump"
"""The kind of the flag that marks only the first frame after a change."""

_FALSE_ALARMS = 0.005  # The chance of any in a study, for each check.
_FEWEST_PEERS = 4
_SIGMAS_A_MAD = 1.4826
_COUNT_SPREAD, _AREA_SPREAD = 0.3, 0.12  # The least by which sound fields differ, as shares.
_CELL_SPREAD = 0.6  # Of the logarithm of the median area, if it were that of one cell.
_AREA_JUMP, _COUNT_JUMP = 0.2, 0.3
_MOST_SIZED, _MOST_SIZED_IF_LARGE = 400, 40


def size_numbers(field: Field) -> Numbers:
    cells, grid = field.regions["cells"], field.grid
    pixel_size = grid.pixel_size * (conversion(field.layout.unit, MICROMETRE) or 1.0)
    numbers = {
        CELLS: float(len(cells.objects)),
        FIELD_AREA: float(math.prod(grid.shape[-2:]) * pixel_size[-2:].prod()),
        PIXEL_SIZE: float(pixel_size[-1]),
    }
    regions = [region for region in cells.objects if not region.cut_by_border] or cells.objects
    most = _MOST_SIZED_IF_LARGE if cells.occupied.is_large else _MOST_SIZED
    sizes = [_pixel_count(region) for region in regions[:: len(regions) // most + 1]]
    column = MEDIAN_AREA if len(grid.shape) == 2 else MEDIAN_VOLUME
    numbers[column] = float(np.median(sizes) * pixel_size.prod()) if sizes else math.nan
    return numbers


def _pixel_count(region: Region) -> int:
    if not region.inside.is_large:
        return int(np.count_nonzero(region.inside.read(region.box)))
    return sum(int(np.count_nonzero(tile)) for _, tile in region.inside.cropped(region.box).tiles())


def empty_fields(study: Study) -> Flagged:
    """Where cells are sparse, a field that shows no stain may have none by chance."""
    counts = study.values(CELLS)
    is_empty = counts == 0
    may_be_chance = np.zeros(len(counts), bool)
    for peers in study.sets(treatment):
        if len(peers) >= _FEWEST_PEERS and counts[peers].any():
            mean = counts[peers].mean()
            chance = (1 + mean * _COUNT_SPREAD**2) ** -(_COUNT_SPREAD**-2)  # Negative binomial.
            may_be_chance[peers] = chance > _FALSE_ALARMS / len(counts)
    shows_stain = study.values(CONTRAST) > 2 * LEAST_CONTRAST
    for index in np.flatnonzero(is_empty & (shows_stain | ~may_be_chance)).tolist():
        yield index, _EMPTY.flag_for(study.records[index])


def odd_counts(study: Study) -> Flagged:
    counts = study.values(CELLS)
    for peers in study.sets(treatment, _field_area):
        peers = peers[counts[peers] > 0]
        if len(peers) >= _FEWEST_PEERS:
            typical = np.median(counts[peers])
            gaps = 3 * (np.cbrt(counts[peers] / typical) - 1)  # Cube roots are nearly normal.
            stands_out = _stand_out(gaps, _COUNT_SPREAD, 1 / np.sqrt(typical), len(counts))
            yield from flagging(peers[stands_out], _COUNT)


def odd_sizes(study: Study) -> Flagged:
    counts, sizes = study.values(CELLS), _log_sizes(study)
    for peers in study.sets(treatment):
        peers = peers[np.isfinite(sizes[peers])]
        if len(peers) >= _FEWEST_PEERS:
            gaps = sizes[peers] - np.median(sizes[peers])
            chance = _CELL_SPREAD / np.sqrt(counts[peers])
            yield from flagging(peers[_stand_out(gaps, _AREA_SPREAD, chance, len(counts))], _AREA)


def jumps(study: Study) -> Flagged:
    counts, sizes = study.values(CELLS), _log_sizes(study)
    for frames in study.sets(place):
        frames = frames[counts[frames] > 0]
        if len(frames) < 2:
            continue
        times = np.array([study.records[index].info.frame or 0 for index in frames])
        order = np.argsort(times)
        frames, times = frames[order], times[order]
        if not np.diff(times).all():
            continue
        # Among few cells, one that divides or comes in moves both numbers.
        slack = 1 / np.minimum(counts[frames][1:], counts[frames][:-1])
        has_jumped = _jumped(sizes[frames], times, _AREA_JUMP + 0.75 * slack)
        has_jumped |= _jumped(np.log(counts[frames]), times, _COUNT_JUMP + 2 * slack)
        for index in frames[1:][has_jumped]:
            yield int(index), _JUMP.flag_for(study.records[index])


def _jumped(values: np.ndarray, times: np.ndarray, limits: np.ndarray) -> np.ndarray:
    """For each frame but the first. Steady growth is no jump, nor is the return from one."""
    rates = np.diff(values) / np.diff(times)
    if (rates > 0).mean() > 0.75 or (rates < 0).mean() > 0.75:
        values = values - times * (np.median(rates) if len(rates) > 2 else 0)
    has_jumped = np.abs(np.diff(values)) > limits
    for step in range(1, len(has_jumped)):
        if has_jumped[step - 1] and abs(values[step + 1] - values[step - 1]) <= limits[step]:
            has_jumped[step] = False
    return np.asarray(has_jumped)


def _stand_out(
    gaps: np.ndarray, least_spread: float, chance: float | np.ndarray, field_count: int
) -> np.ndarray:
    """Which `gaps` from the median are too wide, given the spread that `chance` alone causes."""
    spreads = np.hypot(least_spread, chance)
    scores = np.abs(gaps) / spreads
    scores /= max(1.0, _SIGMAS_A_MAD * float(np.median(scores)))
    limit = -ndtri(_FALSE_ALARMS / 2 / field_count)
    return np.asarray(scores > limit * (1 + 1.5 / len(gaps)))  # Few peers tell the spread badly.


def _log_sizes(study: Study) -> np.ndarray:
    sizes = np.fmax(study.values(MEDIAN_AREA), study.values(MEDIAN_VOLUME))
    return np.asarray(np.log(np.where(sizes > 0, sizes, np.nan)))


def _field_area(record: FieldRecord) -> Hashable:
    return f"{record.number(FIELD_AREA):.1e}"


_EMPTY = Fault(
    "empty",
    "no cells",
    "If cells can be seen there, they were missed.",
    (remedies.OTHER_DIAMETER, remedies.OTHER_STAIN),
)
_COUNT = Flag(
    "count",
    None,
    "the number of cells stands out",
    "It is far from that of the other fields of its group. Look at the outlines, and leave the "
    "field out (exclude=) if they are wrong.",
)
_AREA = Flag(
    "area",
    None,
    "the size of the cells stands out",
    "It is far from that in the other fields of its group. Look at the outlines and the pixel "
    "size, and leave the field out (exclude=) if they are wrong.",
)
_JUMP = Fault(
    JUMP,
    "the number or size of the cells jumps from the frame before",
    "A change in the outlines can pass for a response, so look at both frames.",
    (remedies.RING,),
)
