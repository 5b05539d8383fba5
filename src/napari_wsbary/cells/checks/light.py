"""Uneven light, by which a cell's brightness depends on its place in the field.

A background cannot tell how uneven the light is, since the camera's offset is unknown. So the
logarithm of the cells' brightness is fitted by a tilt and a dome. A field keeps the sums of that
fit, which can be added up over a study of sparse fields.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc

from napari_wsbary.cells.checks.numbers import Numbers, inner
from napari_wsbary.cells.checks.record import FieldRecord, Flag
from napari_wsbary.cells.checks.shapes import Shapes
from napari_wsbary.cells.checks.stains import LEAST_CONTRAST, SketchedStain
from napari_wsbary.cells.checks.study import Flagged, Study, flagging, place

_TERMS = "y", "x", "dome", "level"
_UPPER = np.triu_indices(len(_TERMS))
SUMS = [inner(f"light: {_TERMS[j]} by {_TERMS[k]}") for j, k in zip(*_UPPER, strict=True)]
FREEDOM = inner("light: degrees of freedom")
AGREEMENT = inner("light: agreement of the background")

_WIDEST_GAP = 1.0  # Of a cell's logarithm from the median. More is that cell's own affair.
_UNEVEN, _GROSSLY_UNEVEN = 0.72, 0.53  # The dimmest place over the brightest.
_LEAST_EXPLAINED = 0.3  # Of the cells' variance. Less hardly widens their spread.
_CHANCE = 1e-5
_FEWEST_FIELDS = 3
_LEAST_AGREEMENT = 0.8


class _Fit(NamedTuple):
    coefficients: np.ndarray
    is_uneven: bool


def light_numbers(stain: SketchedStain, cells: Shapes) -> Numbers:
    levels = stain.levels_in(cells)[~cells.is_cut]
    if len(levels) < 2 or np.median(levels) < LEAST_CONTRAST * stain.noise:
        return {}
    limit = np.exp(_WIDEST_GAP)
    logarithms = np.log((levels / np.median(levels)).clip(1 / limit, limit))
    terms = _terms(2 * (cells.centres[~cells.is_cut] + 0.5) / cells.labels.shape - 1)
    table = np.column_stack([terms, logarithms])
    table -= table.mean(axis=0)
    sums = table.T @ table
    numbers = dict(zip(SUMS, sums[_UPPER].tolist(), strict=True)) | {FREEDOM: len(levels) - 1.0}
    if np.ptp(stain.background) > LEAST_CONTRAST * stain.noise:
        blocks = cells.centres[~cells.is_cut] / cells.labels.shape * stain.background.shape
        glow = stain.background[tuple(blocks.astype(int).T)]
        fitted = table[:, :-1] @ _fit(sums, numbers[FREEDOM]).coefficients
        if np.ptp(glow) > 0 and np.ptp(fitted) > 0:
            numbers[AGREEMENT] = float(np.corrcoef(glow, fitted)[0, 1])
    return numbers


def uneven_light(study: Study) -> Flagged:
    """In one field the cells may truly differ, so its background must show the same pattern.

    Otherwise most fields must have it. A movie counts once, as its frames show the same cells.
    """
    advice = (
        "Cells in some parts of the field measure over a quarter less than equal cells in others. "
        "Correct the uneven light from the fields (flat_field='auto'), or from an image of an "
        "even sample."
    )
    for name in study.channels:
        freedoms = study.values(FREEDOM, name)
        sums = np.array([_sums_of(record, name) for record in study.records])
        is_uneven = np.zeros(len(freedoms), bool)
        for index in np.flatnonzero(study.values(AGREEMENT, name) > _LEAST_AGREEMENT):
            is_uneven[index] = _fit(sums[index], freedoms[index]).is_uneven
        movies = [frames[freedoms[frames] > 0] for frames in study.sets(place)]
        firsts = [frames[0] for frames in movies if len(frames)]
        if len(firsts) >= _FEWEST_FIELDS:
            fit = _fit(sums[firsts].sum(axis=0), freedoms[firsts].sum())
            if fit.is_uneven and np.mean(sums[firsts, -1, :-1] @ fit.coefficients > 0) > 0.7:
                is_uneven |= freedoms > 0
        flag = Flag("light", name, f"{name!r} has uneven illumination", advice)
        yield from flagging(np.flatnonzero(is_uneven), flag)


def _terms(places: np.ndarray) -> np.ndarray:
    """For places from -1 to 1 along both axes."""
    return np.column_stack([places, (places**2).sum(axis=1)])


def _sums_of(record: FieldRecord, channel: str) -> np.ndarray:
    sums = np.zeros((len(_TERMS),) * 2)
    sums[_UPPER] = sums.T[_UPPER] = [record.number(column, channel) for column in SUMS]
    return sums


def _fit(sums: np.ndarray, freedom: float) -> _Fit:
    products, moments, total = sums[:-1, :-1], sums[-1, :-1], sums[-1, -1]
    coefficients = np.linalg.lstsq(products, moments, rcond=1e-6)[0]
    explained, count = coefficients @ moments, len(coefficients)
    if freedom <= count or explained <= 0:
        return _Fit(coefficients, False)
    ratio = (explained / count) / (max(total - explained, 1e-12) / (freedom - count))
    # Cells that lie close together tell nothing of the corners.
    places = np.array(list(product(np.linspace(-0.8, 0.8, 5), repeat=2)))
    span = min(np.ptp(_terms(places) @ coefficients), 4 * np.sqrt(explained / freedom))
    is_sure = fdtrc(count, freedom - count, ratio) < _CHANCE
    limit = _UNEVEN if explained > _LEAST_EXPLAINED * total else _GROSSLY_UNEVEN
    return _Fit(coefficients, bool(is_sure and np.exp(-span) < limit))
