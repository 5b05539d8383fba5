"""Distances between inputs, F on the full inputs, and the paper's bound on its error."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from napari_wsbary.analyses.average.result import Barycenter, refuse_reach
from napari_wsbary.cells.recall import InputsDiffer, read_again, recalled
from napari_wsbary.cells.stream import all_measures, notes_of, read, two_measures
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.grid import apply_affine
from napari_wsbary.core.identity import CellId
from napari_wsbary.core.info import own_masses
from napari_wsbary.core.measure import Measure, in_unit
from napari_wsbary.core.notes import Note, warning
from napari_wsbary.core.options import refuse_idle
from napari_wsbary.core.steps import Progress, Steps, Workers
from napari_wsbary.dataset.inputs import Input, gather
from napari_wsbary.dataset.pairing import input_shares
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


def measuring_distance(
    a: Any, b: Any, asked: SolveSettings, samples: Any, options: Mapping[str, Any]
) -> Steps[tuple[float, tuple[Note, ...]]]:
    """Of the settings, it takes p, seed, reach and mass."""
    refuse_idle(asked)
    if asked.reach == "auto":
        raise InputError(
            "Distances with different reaches cannot be compared. Give reach= a length."
        )
    between, inputs = _distance_function(asked.p, samples, asked.seed), gather([a, b], options)
    with Workers() as workers:
        first, second = yield from two_measures(inputs, workers)
        task = (
            partial(between, first, second)
            if asked.reach is None
            else partial(_within_reach, first, second, asked, samples)
        )
        distance, notes = yield from workers.run(task, Progress("Matching"))
    return distance, notes_of([first, second]) + notes


def _within_reach(
    first: Measure, second: Measure, asked: SolveSettings, samples: Any
) -> tuple[float, tuple[Note, ...]]:
    clouds, reach = _clouds(first, second, None), float(asked.reach or 0)
    masses = own_masses([first.info, second.info]) if asked.mass == "own" else np.ones(2)
    if _is_exact(clouds, samples):
        return exact_partial_distance(*clouds, masses, reach), ()
    count = estimate_samples(2) if samples == "auto" else samples
    return sampled_partial_distance(*clouds, masses, reach, count, asked.seed), _estimated(
        count, samples
    )


def measuring_frechet(
    candidate: Any,
    source: Any,
    p: float,
    weights: Any,
    samples: int | str | None,
    seed: int,
    options: Mapping[str, Any],
) -> Steps[tuple[float, tuple[Note, ...]]]:
    between, found = _distance_function(p, samples, seed), None
    refuse_reach(getattr(candidate, "settings", None), "frechet")
    with Workers() as workers:
        measures = yield from all_measures(gather(candidate, {}), workers)
        if len(measures) != 1:
            raise InputError(f"The candidate holds {len(measures)} measures. Give one.")

        def cost(measure: Measure, transform: Any = None) -> Any:
            return measure.info.cell, *between(measures[0], measure, transform)

        if isinstance(candidate, Barycenter):
            own = recalled(candidate.infos, candidate.names, source, options)
            if source is None or (yield from _are_its_inputs(own, candidate, workers)):
                moves = candidate.transforms
                found = yield from read_again(
                    own, candidate, workers, lambda i, m: cost(m, moves[i])
                )
                cells, shares = candidate.cell_ids, candidate.input_weights
        if found is None:
            found = (yield from read(gather(source, options), workers, lambda _, m: cost(m))).values
            cells, shares = [cell for cell, _, _ in found], np.ones(len(found))
    _, distances, notes = zip(*found, strict=True)
    shares, doubts = (shares, ()) if weights is None else input_shares(cells, weights)
    return raised(power_mean(np.array(distances), shares, p), p), max(notes, key=len) + doubts


def finding_constant(
    source: Any, p: float, weights: Any, options: Mapping[str, Any]
) -> Steps[float]:
    """C in the paper's bound, C / √S."""

    def outline(_: int, measure: Measure) -> tuple[CellId, int, np.ndarray]:
        points = measure.points[measure.weights > 0]
        return measure.info.cell, len(points), extreme_points(points)

    p, inputs = SolveSettings(p=p).p, gather(source, options)
    with Workers() as workers:
        cells, supports, hulls = zip(
            *(yield from read(inputs, workers, outline)).values, strict=True
        )
    corners = np.vstack(hulls)
    shares, _ = input_shares(cells, weights)
    return frechet_constant(supports, shares, corners.shape[1], diameter(corners), p)


def _are_its_inputs(inputs: list[Input], result: Barycenter, workers: Workers) -> Steps[bool]:
    try:
        yield from read_again(inputs, result, workers, lambda *_: None, only_these=True)
    except InputsDiffer:
        return False
    return True


def _distance_function(p: float, samples: int | str | None, seed: int) -> Callable[..., Any]:
    SolveSettings(p=p, samples="auto" if samples is None else samples, seed=seed)
    return partial(_between, p, samples, seed)


def _between(
    p: float, samples: Any, seed: int, first: Measure, second: Measure, transform: Any = None
) -> tuple[float, tuple[Note, ...]]:
    if _is_exact(clouds := _clouds(first, second, transform), samples):
        return exact_distance(*clouds, p), ()
    count = estimate_samples(p) if samples == "auto" else samples
    return sampled_distance(*clouds, p, count, seed), _estimated(count, samples)


def _clouds(first: Measure, second: Measure, transform: Any) -> tuple[Cloud, Cloud]:
    if first.points.shape[1] != second.points.shape[1]:
        raise InputError(
            f"{first.name!r} and {second.name!r} differ in dimension. Give both in 2D or 3D."
        )
    second = in_unit(second, first.unit, first.name)
    moved = second.points if transform is None else apply_affine(transform, second.points)
    return Cloud(first.points, first.weights), Cloud(moved, second.weights)


def _is_exact(clouds: tuple[Cloud, Cloud], samples: Any) -> bool:
    if samples is None:
        check_pairs(
            len(clouds[0].points), len(clouds[1].points), "Use samples='auto' for an estimate."
        )
    return samples is None or (samples == "auto" and is_cheap(*clouds))


def _estimated(count: int, samples: Any) -> tuple[Note, ...]:
    note = warning(f"The inputs are large, so this is an estimate from {count:,} samples of each.")
    return (note,) * (samples == "auto")
