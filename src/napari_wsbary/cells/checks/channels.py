"""What a channel looks like beside the same channel of other fields: unstained or swapped."""

from itertools import combinations

import numpy as np

from napari_wsbary.cells.checks.camera import BLANK
from napari_wsbary.cells.checks.numbers import CELLS, Numbers, inner
from napari_wsbary.cells.checks.outlines import LUMPY
from napari_wsbary.cells.checks.record import Flag
from napari_wsbary.cells.checks.stains import LEAST_CONTRAST, SketchedStain, sampled
from napari_wsbary.cells.checks.study import Flagged, Study, flagging, treatment

CONTRAST = inner("contrast")
LIT = inner("share lit")
GRAIN = inner("grain")
"""The width in pixels of the patches that are lit."""
IS_NUCLEAR = inner("is the nuclear stain")

_LIT = 0.2  # Of the range.
_LEAST_UNLIKENESS = 0.6  # Between two channels, as a logarithm, for a swap to be seen.
_NEARER = 0.6


def look_numbers(stain: SketchedStain, step: int) -> Numbers:
    numbers = {CONTRAST: stain.contrast}
    if not stain.is_stained:
        return numbers
    values = sampled(stain.light)
    low = np.quantile(values, 0.1)
    signal = values[values > low + 5 * stain.noise]
    if not signal.size:
        return numbers
    # The level of most of the light, however little of the field is lit.
    signal = np.sort(signal) - low
    level = signal[np.searchsorted(signal.cumsum(), 0.7 * signal.sum())]
    lit = stain.light > low + max(_LIT * level, 4 * stain.noise)
    edge = np.count_nonzero(lit[1:] != lit[:-1]) + np.count_nonzero(lit[:, 1:] != lit[:, :-1])
    if edge:
        numbers |= {LIT: float(lit.mean()), GRAIN: 5 * step * np.count_nonzero(lit) / edge}
    return numbers


def unstained_channels(study: Study) -> Flagged:
    """A whole group without a protein is a finding. One field of a stained group is a mishap."""
    advice = (
        "It shows only noise there, while most fields of the group are stained. If the stain was "
        "missed, leave the field out (exclude=)."
    )
    has_cells = study.values(CELLS) >= 3
    for name in study.channels:
        contrasts = np.where(study.values(BLANK, name) == 1, np.nan, study.values(CONTRAST, name))
        for peers in study.sets(treatment):
            peers = peers[has_cells[peers]]
            if len(peers) >= 3 and np.mean(contrasts[peers] > 3 * LEAST_CONTRAST) > 0.6:
                flag = Flag("unstained", name, f"{name!r} is unstained", advice)
                yield from flagging(peers[contrasts[peers] < LEAST_CONTRAST], flag)


def swapped_channels(study: Study) -> Flagged:
    looks = {
        name: np.log([study.values(LIT, name), study.values(GRAIN, name)]).T
        for name in study.channels
    }
    nuclear = [name for name in looks if (study.values(IS_NUCLEAR, name) == 1).any()]
    advice = (
        "Each looks as the other does in the remaining fields, so either these files or the "
        "remaining ones have their channels in another order. Check both."
    )
    for first, second in combinations(sorted(looks, key=lambda name: name not in nuclear), 2):
        flag = Flag("swapped", first, f"{first!r} and {second!r} look swapped", advice)
        yield from flagging(_swapped(looks[first], looks[second], first in nuclear), flag)


def _swapped(first: np.ndarray, second: np.ndarray, is_first_nuclear: bool) -> np.ndarray:
    """The fields in which each channel has the other's look. A treatment changes only one.

    The rule is set by the most fields. Among equals, it is set by those in which a nuclear stain
    lights less of the field, or else by those that come first.
    """
    gaps = first[:, 0] - second[:, 0]
    is_less, is_more = gaps < -_LEAST_UNLIKENESS / 2, gaps > _LEAST_UNLIKENESS / 2
    is_less_usual = is_less.sum() > is_more.sum()
    if is_less.sum() == is_more.sum():
        is_less_usual = is_first_nuclear or is_less.argmax() < is_more.argmax()
    usual, odd = (is_less, is_more) if is_less_usual else (is_more, is_less)
    if not odd.any():
        return np.zeros(0, int)
    usual_first, usual_second = np.median(first[usual], axis=0), np.median(second[usual], axis=0)
    unlikeness = usual_second - usual_first
    if abs(unlikeness[0]) < _LEAST_UNLIKENESS:
        return np.zeros(0, int)
    # Crowding moves the lit shares of both channels alike, but hardly their grain.
    has_moved = [
        (look - start) @ direction > _NEARER * direction @ direction
        for look, start, direction in (
            (first, usual_first, unlikeness),
            (second, usual_second, -unlikeness),
        )
    ]
    return np.flatnonzero(odd & has_moved[0] & has_moved[1])


def wrong_nuclear_stains(study: Study) -> Flagged:
    """The nuclei are lumpy, and another channel lights less of the field in patches as wide."""
    advice = (
        "Another channel looks more like nuclei. Check the nuclear stain (nucleus_channel=) and "
        "the order of the channels."
    )
    for index, record in enumerate(study.records):
        for name in record.channels:
            if record.number(IS_NUCLEAR, name) == 1 and record.number(LUMPY) > 0.2:
                lit, grain = record.number(LIT, name), record.number(GRAIN, name)
                if any(
                    record.number(LIT, other) < 0.8 * lit
                    and record.number(GRAIN, other) > 0.3 * grain
                    for other in record.channels
                ):
                    yield index, Flag("nuclear", name, f"{name!r} may not show nuclei", advice)
