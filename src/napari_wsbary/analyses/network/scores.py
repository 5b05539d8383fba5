"""How well a graph stands for the inputs of an average, and how far the average can be trusted."""

import math
from dataclasses import replace

import numpy as np

from napari_wsbary.analyses.average.result import Barycenter
from napari_wsbary.analyses.halves import halves_of
from napari_wsbary.core.graph import Graph
from napari_wsbary.core.steps import Progress, Steps, Workers
from napari_wsbary.solve.distances import (
    estimate_samples,
    sampled_distance,
    sampled_partial_distance,
)
from napari_wsbary.solve.solution import Cloud
from napari_wsbary.transport.high_powers import power_mean, raised

_FEWEST_SAMPLES = 1_000


def frechet_of(graph: Graph, share: float, average: Barycenter, workers: Workers) -> Steps[float]:
    """F of a graph's length on the average's own samples, so that the two can be compared.

    With a reach, the graph's mass is this `share` of the nearest input's.
    """
    settings, count = average.settings, len(average.points)
    # Each sample is drawn equally often.
    samples = min(count * math.ceil(_FEWEST_SAMPLES / count), estimate_samples(settings.p))
    pieces = graph.subdivided(float(graph.chords.sum()) / samples)
    network = Cloud(pieces.middles, pieces.lengths / pieces.length)

    def distance(index: int) -> float:
        sample = average.sample_of(index)
        cell = Cloud(sample.points, sample.weights)
        if average.absences is None:
            return sampled_distance(network, cell, settings.p, samples, settings.seed, "standard")
        counts = average.absences.full_counts[[average.nearest, index]] * (share, 1)
        masses, reach = counts * average.mass / count, float(settings.reach or 0)
        return sampled_partial_distance(network, cell, masses, reach, samples, settings.seed)

    used = np.flatnonzero(average.input_weights)
    distances = yield from workers.map(distance, used.tolist(), Progress("Measuring its fit"))
    mean = power_mean(np.array(distances), average.input_weights[used], settings.p)
    return raised(mean, settings.p)


def agreement_of(average: Barycenter, workers: Workers) -> Steps[float]:
    """The width of the finest structure that two halves of the inputs share."""
    _, width = yield from halves_of(_with_all_present(average), workers)
    return width


def _with_all_present(average: Barycenter) -> Barycenter:
    """Where a reach has left an input no partner, others of its own stand in.

    The average's own point stands there otherwise, and would make any two halves agree.
    """
    if average.absences is None:
        return average
    count, samples = len(average.points), []
    for partners, present in zip(average.partners, average.present, strict=True):
        matched = partners[present] if present.any() else partners
        samples.append(matched[np.arange(count) * len(matched) // count])
    settings = replace(average.settings, reach=None, mass="equal")
    return replace(average, partners=np.array(samples), absences=None, settings=settings)
