"""The lamp of a channel, from a study's own fields.

The background shows the lamp's shape but not its strength, as an unknown part of it is the dark
level. The cells' heights above it are free of that level, but differ from cell to cell. So the
strength always comes from the cells, and the shape from the background if that explains them.

Each field has a brightness of its own, so a treatment is no lamp. And a lamp must foretell the
cells of fields that it was not fitted to, which a bright colony does not.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import huber

from napari_wsbary.cells.light.glance import Glance
from napari_wsbary.cells.light.surfaces import places_of_bins, spread_of, terms_at, values_at
from napari_wsbary.core.steps import checkpoint

FEWEST_FIELDS = 3
_FEWEST_PEAKS = 20
_LEAST_IN_A_CORNER = 0.15  # Of the share of the whole field that is bright.
_GAIN_SHAPE = 96, 96
_FOLDS = 8
_TERM_COUNTS = 1, 6
_USUAL_TERMS = np.array([2, 0.25, 0.25, 0.15, 0.15, 0.25])
"""How large each term of a lamp tends to be. It holds those in check that few cells cannot fix."""
_OUTLIER = 1.5  # In standard deviations.
_LEAST_SPREAD = 0.01
_ROUNDS, _REFITS = 6, 2
_SURE, _SURE_WITH_A_BACKGROUND = 3.0, 2.0  # In standard errors.
_COST_OF_A_TERM, _BONUS_OF_A_BACKGROUND = 0.5, 1.0  # As log likelihoods.
_MOST_DISCORD = 0.35  # Between the fields' backgrounds, of the depth of their common shape.
_DIMMEST = 0.05  # Of the brightest part.
_DIM_PART = 0.05  # As a quantile.
_NEGLIGIBLE = 0.03
_SAME_CELLS = 0.8  # As a correlation.

Basis: TypeAlias = Literal[
    "background", "cells", "even", "too few cells", "empty corners", "same cells"
]
_LogGain: TypeAlias = Callable[[np.ndarray], np.ndarray]
"""From the terms at some places to the logarithm of the light there."""


@dataclass(frozen=True)
class Estimate:
    basis: Basis
    """What gave the lamp its shape, or else why there is none."""
    gain: np.ndarray | None = None
    error: float = 0.0
    """The relative standard error of the gain where it is least sure."""
    field_count: int = 0
    """Of the fields that show different cells."""


class _Peaks(NamedTuple):
    """Those of several fields."""

    terms: np.ndarray
    logs: np.ndarray
    fields: np.ndarray
    """The index of each one's field."""
    backgrounds: np.ndarray
    """The coefficients of each field's."""

    def of_fields(self, is_chosen: np.ndarray) -> "_Peaks":
        kept = is_chosen[self.fields]
        fields = (np.cumsum(is_chosen) - 1)[self.fields[kept]]
        return _Peaks(self.terms[kept], self.logs[kept], fields, self.backgrounds[is_chosen])

    def centred(self, values: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
        """A value for each peak, less the mean of its field."""
        if weights is None:
            weights = np.ones(len(values))
        means = np.bincount(self.fields, weights * values) / np.bincount(self.fields, weights)
        return np.asarray(values - means[self.fields])


class _Trial(NamedTuple):
    """How a kind of lamp did on the fields that it was not fitted to."""

    log_gain: np.ndarray
    loss: float
    sureness: float
    error: float


def estimate_of(glances: Sequence[Glance], aspect: float) -> Estimate:
    """`aspect` is the fields' height over their width."""
    if glances:
        corners = np.mean([glance.corner_cover for glance in glances], axis=0)
        if corners.min() < _LEAST_IN_A_CORNER * np.mean([glance.cover for glance in glances]):
            return Estimate("empty corners")
    has_enough_fields, glances = len(glances) >= FEWEST_FIELDS, _without_repeats(glances)
    if has_enough_fields and len(glances) < FEWEST_FIELDS:
        return Estimate("same cells")
    estimate = _fitted(glances, aspect)
    for _ in range(_REFITS):
        if estimate.gain is not None:
            refitted = _fitted(
                [_seen_anywhere(glance, estimate.gain) for glance in glances], aspect
            )
            if refitted.gain is not None:
                estimate = refitted
    return replace(estimate, field_count=len(glances))


def cells_contradict(glances: Sequence[Glance], gain: np.ndarray) -> bool:
    """Whether the cells surely follow the `gain` so little that it would make them less even."""
    glances = [_seen_anywhere(glance, gain) for glance in _without_repeats(glances)]
    glances = [glance for glance in glances if len(glance.peak_heights) > 1]
    if sum(len(glance.peak_heights) for glance in glances) < _FEWEST_PEAKS:
        return False
    peaks = _peaks_of(glances, 1)
    light = np.log(np.concatenate([values_at(gain, glance.peak_places) for glance in glances]))
    half_corrected = peaks._replace(logs=peaks.logs - light / 2)
    return _sureness(half_corrected, -peaks.centred(light)) > _SURE


def _in_order(glances: Sequence[Glance]) -> list[Glance]:
    """By what they are, so that the order of the inputs plays no part."""
    return sorted(glances, key=lambda glance: glance.peak_places.tolist())


def _without_repeats(glances: Sequence[Glance]) -> list[Glance]:
    """Slices or frames that were given as fields would each confirm the same cells' brightness."""
    distinct: list[Glance] = []
    for glance in _in_order(glances):
        alike = (other for other in distinct if other.detail.shape == glance.detail.shape)
        if not any(glance.detail @ other.detail > _SAME_CELLS for other in alike):
            distinct.append(glance)
    return distinct


def _seen_anywhere(glance: Glance, gain: np.ndarray) -> Glance:
    """Without the faint peaks that only bright light shows, which would make it seem dimmer."""
    dimming = np.quantile(gain, _DIM_PART) / values_at(gain, glance.peak_places)
    is_seen = glance.peak_heights * dimming >= glance.least_height
    return replace(
        glance, peak_places=glance.peak_places[is_seen], peak_heights=glance.peak_heights[is_seen]
    )


def _fitted(glances: Sequence[Glance], aspect: float) -> Estimate:
    glances = [glance for glance in glances if len(glance.peak_heights) > 1]
    counts = [len(glance.peak_heights) for glance in glances]
    if len(glances) < FEWEST_FIELDS or sum(counts) < _FEWEST_PEAKS:
        return Estimate("too few cells")
    peaks, plane = _peaks_of(glances, aspect), terms_at(places_of_bins(_GAIN_SHAPE), aspect)
    by_cells = [_tried(partial(_by_cells, count), count, peaks, plane) for count in _TERM_COUNTS]
    best = min(by_cells, key=lambda trial: trial.loss)
    basis: Basis = "cells"
    if _backgrounds_agree(peaks.backgrounds, plane):
        trial = _tried(partial(_by_background, plane), 1, peaks, plane)
        is_as_good = trial.loss < best.loss + _BONUS_OF_A_BACKGROUND
        if is_as_good and trial.sureness > _SURE_WITH_A_BACKGROUND:
            best, basis = trial, "background"
    is_sure = basis == "background" or best.sureness > _SURE
    if not is_sure or np.ptp(best.log_gain) < _NEGLIGIBLE:
        return Estimate("even", error=by_cells[0].error)
    gain = np.exp(best.log_gain - best.log_gain.max()).clip(_DIMMEST)
    return Estimate(basis, (gain / gain.mean()).astype(np.float32), best.error)


def _peaks_of(glances: Sequence[Glance], aspect: float) -> _Peaks:
    return _Peaks(
        terms_at(np.concatenate([glance.peak_places for glance in glances]), aspect),
        np.log(np.concatenate([glance.peak_heights for glance in glances])),
        np.repeat(np.arange(len(glances)), [len(glance.peak_heights) for glance in glances]),
        np.array([glance.background for glance in glances]),
    )


def _tried(
    fit: Callable[[_Peaks], _LogGain], term_count: int, peaks: _Peaks, plane: np.ndarray
) -> _Trial:
    """Fit a lamp to all fields, and again without each share of them."""
    field_count = len(peaks.backgrounds)
    folds = np.arange(field_count) % _FOLDS
    foretold, planes = np.zeros(len(peaks.logs)), []
    for fold in np.unique(folds):
        checkpoint()
        log_gain = fit(peaks.of_fields(folds != fold))
        is_left_out = folds[peaks.fields] == fold
        foretold[is_left_out] = log_gain(peaks.terms[is_left_out])
        planes.append(log_gain(plane) - log_gain(plane).mean())
    spread = _spread(peaks.centred(peaks.logs - _by_cells(_TERM_COUNTS[-1], peaks)(peaks.terms)))
    loss = huber(_OUTLIER, peaks.centred(peaks.logs - foretold) / spread).sum()
    jackknife = np.sqrt(len(planes) - 1) * np.std(planes, axis=0)
    # A few fields may agree by chance. At its worst place, a fit errs twice as much as on average.
    by_count = 2 * spread / np.sqrt(len(peaks.logs) - field_count)
    return _Trial(
        fit(peaks)(plane),
        float(loss + _COST_OF_A_TERM * term_count),
        _sureness(peaks, peaks.centred(foretold)),
        float(max(np.quantile(jackknife, 0.95), by_count)),
    )


def _sureness(peaks: _Peaks, foretold: np.ndarray) -> float:
    """By how many standard errors the peaks rise with what was foretold, by peak and by field."""
    logs = peaks.centred(peaks.logs)
    limit = 2 * _OUTLIER * _spread(logs)
    logs = logs.clip(-limit, limit)
    squares = float(foretold @ foretold)
    if not squares:
        return 0.0
    slope = float(foretold @ logs) / squares
    residuals = logs - slope * foretold
    by_field = np.bincount(peaks.fields, foretold * residuals)
    variance = max(
        max(float(residuals.var()), _LEAST_SPREAD**2) * squares,
        float(by_field @ by_field) * len(by_field) / max(len(by_field) - 1, 1),
    )
    return float(slope * squares / np.sqrt(variance))


def _by_cells(term_count: int, peaks: _Peaks) -> _LogGain:
    """A robust fit of the first few terms to the peaks."""
    weights, spread = np.ones(len(peaks.logs)), _spread(peaks.centred(peaks.logs))
    for _ in range(_ROUNDS):
        columns = peaks.terms.T[:term_count]
        design = np.column_stack([peaks.centred(column, weights) for column in columns])
        logs = peaks.centred(peaks.logs, weights)
        weighted = design.T * weights
        restraint = np.diag(spread / _USUAL_TERMS[:term_count]) ** 2
        coefficients = np.linalg.solve(weighted @ design + restraint, weighted @ logs)
        residuals = logs - design @ coefficients
        spread = _spread(residuals)
        weights = 1 / np.maximum(np.abs(residuals) / (_OUTLIER * spread), 1)
    return lambda terms: np.asarray(terms[..., :term_count] @ coefficients)


def _by_background(plane: np.ndarray, peaks: _Peaks) -> _LogGain:
    """The shape of the fields' background, at the depth that fits the peaks best."""
    shape = _common_shape(peaks.backgrounds)
    top, span = (plane @ shape).max(), np.ptp(plane @ shape) or 1.0

    def log_gain(depth: float, terms: np.ndarray) -> np.ndarray:
        return np.asarray(np.log(np.maximum(1 - depth * (top - terms @ shape) / span, _DIMMEST)))

    spread = _spread(peaks.centred(peaks.logs - _by_cells(1, peaks)(peaks.terms)))

    def loss(depth: float) -> float:
        residuals = peaks.centred(peaks.logs - log_gain(depth, peaks.terms))
        return float(huber(_OUTLIER * spread, residuals).sum())

    return partial(log_gain, minimize_scalar(loss, bounds=(0, 1 - _DIMMEST)).x)


def _common_shape(backgrounds: np.ndarray) -> np.ndarray:
    return np.asarray(np.median(backgrounds, axis=0))


def _backgrounds_agree(backgrounds: np.ndarray, plane: np.ndarray) -> bool:
    """Whether most fields have the same shape of background, if not the same depth."""
    terms = plane.reshape(-1, plane.shape[-1])
    terms = terms - terms.mean(axis=0)
    common, surfaces = terms @ _common_shape(backgrounds), backgrounds @ terms.T
    lengths = np.linalg.norm(surfaces, axis=1) * np.linalg.norm(common)
    if not lengths.all():
        return False
    return bool(np.median(surfaces @ common / lengths) > np.sqrt(1 - _MOST_DISCORD**2))


def _spread(residuals: np.ndarray) -> float:
    return max(spread_of(residuals), _LEAST_SPREAD)
