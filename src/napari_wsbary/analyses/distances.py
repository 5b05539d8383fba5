"""Distances between inputs, F on the full inputs, and the paper's bound on its error."""

from collections.abc import Mapping
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from napari_wsbary.analyses.average.result import Barycenter, refuse_reach
from napari_wsbary.analyses.network.typical import TypicalNetwork
from napari_wsbary.cells.measures import (
    InputsDiffer,
    all_measures,
    notes_of,
    read_again,
    read_measures,
    two_measures,
)
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.grid import apply_affine
from napari_wsbary.core.identity import CellId
from napari_wsbary.core.info import own_masses
from napari_wsbary.core.measure import Measure, in_unit
from napari_wsbary.core.notes import Note, warning
from napari_wsbary.core.options import refuse_idle
from napari_wsbary.core.steps import Progress, Steps, Workers
from napari_wsbary.dataset.dataset import Dataset
from napari_wsbary.dataset.items import Inputs
from napari_wsbary.dataset.making import dataset_of
from napari_wsbary.dataset.pairing import input_shares
from napari_wsbary.dataset.recall import recalled
from napari_wsbary.solve.bounds import diameter, extreme_points, frechet_constant
from napari_wsbary.solve.distances import (
    estimate_samples,
    exact_distance,
    exact_partial_distance,
    is_cheap,
    sampled_distance,
    sampled_partial_distance,
)
from napari_wsbary.solve.settings import SolveSettings
from napari_wsbary.solve.solution import Cloud
from napari_wsbary.transport.high_powers import power_mean, raised
from napari_wsbary.transport.weighted import check_pairs

SampleCount: TypeAlias = int | str | None
"""A number of samples, "auto" to take samples only of large inputs, or None to be exact."""
NotedNumber: TypeAlias = tuple[float, tuple[Note, ...]]


def measuring_distance(
    a: Inputs, b: Inputs, settings: SolveSettings, samples: SampleCount, options: Mapping[str, Any]
) -> Steps[NotedNumber]:
    """W_p between two inputs. Of the settings, it takes p, seed, reach and mass."""
    refuse_idle(settings)
    if settings.reach == "auto":
        raise InputError(
            "Distances with different reaches cannot be compared. Give reach= a length."
        )
    _check_samples(samples)
    dataset = dataset_of([a, b], options)
    with Workers() as workers:
        first, second = yield from two_measures(dataset, workers)
        task = partial(_distance, first, second, settings, samples)
        distance, notes = yield from workers.run(task, Progress("Matching"))
    return distance, notes_of([first, second]) + notes


def measuring_frechet(
    candidate: Inputs,
    inputs: Inputs,
    p: float,
    weights: ArrayLike | None,
    samples: SampleCount,
    seed: int,
    options: Mapping[str, Any],
) -> Steps[NotedNumber]:
    """F of a candidate. With its own inputs, a result brings its alignment and its weights."""
    settings = SolveSettings(p=p, seed=seed)
    _check_samples(samples)
    average = average_behind(candidate)
    refuse_reach(None if average is None else average.settings, "frechet")
    with Workers() as workers:
        measures = yield from all_measures(dataset_of(candidate, {}), workers)
        if len(measures) != 1:
            raise InputError(f"The candidate holds {len(measures)} measures. Give one.")
        to_candidate = partial(_distance, measures[0], settings=settings, samples=samples)
        dataset = yield from _its_own_inputs(average, inputs, options, workers)
        if average is not None and dataset is not None:
            moves = average.transforms
            outcomes = yield from read_again(
                dataset, average, workers, lambda k, cell: to_candidate(cell, transform=moves[k])
            )
            cells, shares = list(average.cell_ids), average.input_weights
        else:
            reading = yield from read_measures(
                dataset_of(inputs, options),
                workers,
                lambda _, cell: (cell.info.cell, to_candidate(cell)),
            )
            cells = [cell for cell, _ in reading.values]
            outcomes = [outcome for _, outcome in reading.values]
            shares = np.ones(len(cells))
    distances = np.array([distance for distance, _ in outcomes])
    notes = max((notes for _, notes in outcomes), key=len)
    if weights is not None:
        shares, doubts = input_shares(cells, weights)
        notes += doubts
    return raised(power_mean(distances, shares, p), p), notes


def finding_constant(
    inputs: Inputs, p: float, weights: ArrayLike | None, options: Mapping[str, Any]
) -> Steps[float]:
    """C in the paper's bound, C / √S."""

    def outline(_: int, measure: Measure) -> tuple[CellId, int, np.ndarray]:
        points = measure.points[measure.weights > 0]
        return measure.info.cell, len(points), extreme_points(points)

    p, dataset = SolveSettings(p=p).p, dataset_of(inputs, options)
    with Workers() as workers:
        reading = yield from read_measures(dataset, workers, outline)
    cells, supports, hulls = zip(*reading.values, strict=True)
    corners = np.vstack(hulls)
    shares, _ = input_shares(cells, weights)
    return frechet_constant(supports, shares, corners.shape[1], diameter(corners), p)


def average_behind(candidate: Inputs) -> Barycenter | None:
    """The average whose alignment and weights a candidate brings with it, if any."""
    if isinstance(candidate, TypicalNetwork):
        return candidate.average
    return candidate if isinstance(candidate, Barycenter) else None


def _its_own_inputs(
    average: Barycenter | None, inputs: Inputs, options: Mapping[str, Any], workers: Workers
) -> Steps[Dataset | None]:
    """The dataset that the average was made from, or None if the `inputs` are others."""
    if average is None:
        return None
    dataset = recalled(average.infos, average.names, inputs, options)
    if inputs is not None:
        try:
            yield from read_again(dataset, average, workers, lambda *_: None, only_these=True)
        except InputsDiffer:
            return None
    return dataset


def _check_samples(samples: SampleCount) -> None:
    SolveSettings(samples="auto" if samples is None else samples)


def _distance(
    first: Measure,
    second: Measure,
    settings: SolveSettings,
    samples: SampleCount,
    transform: np.ndarray | None = None,
) -> NotedNumber:
    """The distance once `second` is moved by the `transform`, with a warning if it is unsure."""
    clouds = _clouds(first, second, transform)
    count, notes = _samples_for(clouds, samples, settings.p)
    if settings.reach is None:
        if count is None:
            return exact_distance(*clouds, settings.p), notes
        return sampled_distance(*clouds, settings.p, count, settings.seed), notes
    reach = float(settings.reach)
    masses = own_masses([first.info, second.info]) if settings.mass == "own" else np.ones(2)
    if count is None:
        return exact_partial_distance(*clouds, masses, reach), notes
    return sampled_partial_distance(*clouds, masses, reach, count, settings.seed), notes


def _clouds(first: Measure, second: Measure, transform: np.ndarray | None) -> tuple[Cloud, Cloud]:
    if first.points.shape[1] != second.points.shape[1]:
        raise InputError(
            f"{first.name!r} and {second.name!r} differ in dimension. Give both in 2D or 3D."
        )
    second = in_unit(second, first.unit, first.name)
    moved = second.points if transform is None else apply_affine(transform, second.points)
    return Cloud(first.points, first.weights), Cloud(moved, second.weights)


def _samples_for(
    clouds: tuple[Cloud, Cloud], samples: SampleCount, p: float
) -> tuple[int | None, tuple[Note, ...]]:
    """How many samples to estimate from, or None to be exact."""
    if samples is None:
        first, second = clouds
        check_pairs(len(first.points), len(second.points), "Use samples='auto' for an estimate.")
        return None, ()
    if samples != "auto":
        return int(samples), ()
    if is_cheap(*clouds):
        return None, ()
    count = estimate_samples(p)
    note = warning(f"The inputs are large, so this is an estimate from {count:,} samples of each.")
    return count, (note,)
