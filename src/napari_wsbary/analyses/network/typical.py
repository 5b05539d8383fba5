"""The typical network of an average: its nearest input, bent towards it."""

import math
from dataclasses import dataclass, replace
from functools import partial
from numbers import Real
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from scipy.spatial import KDTree

from napari_wsbary.analyses.average.result import Barycenter
from napari_wsbary.analyses.halves import halves_of
from napari_wsbary.analyses.network.bending import bent, evenly_spaced, ladder_on
from napari_wsbary.analyses.network.cells import aligned_graph
from napari_wsbary.analyses.network.pulls import by_transport, to_places
from napari_wsbary.analyses.network.result import Network
from napari_wsbary.analyses.network.sharing import Fit, Fitter
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.graph import Filaments, Graph
from napari_wsbary.core.measure import rms_radius
from napari_wsbary.core.notes import Note, several
from napari_wsbary.core.options import invalid
from napari_wsbary.core.steps import Progress, Steps, Workers
from napari_wsbary.core.streams import stream
from napari_wsbary.core.units import unit_label
from napari_wsbary.solve.distances import (
    estimate_samples,
    sampled_distance,
    sampled_partial_distance,
)
from napari_wsbary.solve.solution import Cloud
from napari_wsbary.transport.high_powers import power_mean, raised

Stiffness: TypeAlias = float | Literal["auto"]

# These four are shares of the average's radius.
_COARSEST = 1 / 3
_STIFFNESS_IF_UNRELATED = 1 / 12  # Any less makes straight filaments wind, to fill the gaps.
_TOLERANCE = 1 / 100
_LEAST_STIFFNESS = 1 / 1000

_SHARED = 0.8  # Of a network's length. Unrelated ones can be bent to share up to about 0.7.
_TRANSPORT_STEPS, _TRANSPORT_SAMPLES = 4, 4_000
_STEPS_TO_PLACES = 12
_FEWEST_SAMPLES = 2_000  # For F.
_ON_SHARED_FILAMENTS = Note(
    "It lies on the mean of the filaments that the inputs share. That does not lower its F, which "
    "here comes from the filaments that they do not share."
)
_BENDING = Progress("Bending the nearest network")


@dataclass(frozen=True, eq=False, repr=False)
class TypicalNetwork(Network):
    """A `Network` that is one real cell's, bent towards the barycenter of all the cells.

    Attributes
    ----------
    average : Barycenter
    cell : str
        The name of the input whose filaments these are.
    stiffness : float
        The length over which the bending is smooth, in `unit`.
    frechet, barycenter_frechet, nearest_frechet : float
        F on the inputs' samples: its own, the barycenter's, and that of the cell before bending.
    shared : float
        The share of its length that is found again in the other inputs. It is NaN unless they are
        one network in different shapes.
    agreement : float
        The width of the finest structure that two halves of the inputs share, as in `stability`.
    """

    average: Barycenter
    stiffness: float
    frechet: float
    nearest_frechet: float
    shared: float
    agreement: float

    @property
    def cell(self) -> str:
        return self.average.names[self.average.nearest]

    @property
    def barycenter_frechet(self) -> float:
        return self.average.frechet

    @property
    def population(self) -> Barycenter:
        return self.average

    @property
    def summary(self) -> str:
        return (
            f"The network of {self.cell!r}, bent towards the average of "
            f"{several(self.average.cell_count, 'input')} at a stiffness of {self.stiffness:g} "
            f"{unit_label(self.unit)}. {self.about_fit} {super().summary} {self.about_trust}"
        )

    @property
    def about_fit(self) -> str:
        return (
            f"Its F is {self.frechet:.4g}, against {self.barycenter_frechet:.4g} for the "
            f"barycenter and {self.nearest_frechet:.4g} before bending."
        )

    @property
    def about_trust(self) -> str:
        """What of it belongs to one cell, and what to all."""
        text = "The single filaments come from one cell"
        if not math.isnan(self.shared):
            text += f", and {self.shared:.0%} of their length is found again in the others"
        if math.isnan(self.agreement):
            return f"{text}."
        if math.isinf(self.agreement):
            return f"{text}. The averages of two random halves of the cells agree at no scale."
        return (
            f"{text}. The averages of two random halves of the cells agree down to "
            f"{self.agreement:.2g} {unit_label(self.unit)}."
        )


class _Bent(NamedTuple):
    graph: Graph
    stiffness: float
    shared: float


def check_stiffness(stiffness: object, average: Barycenter) -> None:
    if isinstance(stiffness, str) and stiffness == "auto":
        return
    least = _LEAST_STIFFNESS * rms_radius(average.points, average.weights)
    is_number = isinstance(stiffness, Real) and not isinstance(stiffness, bool)
    if not (is_number and least < float(stiffness) < math.inf):  # type: ignore[arg-type]
        allowed = f"'auto' or a length of over {least:.2g} {unit_label(average.unit)}"
        raise invalid("stiffness", stiffness, allowed)


def typical_of(
    average: Barycenter, stiffness: Stiffness, workers: Workers
) -> Steps[TypicalNetwork]:
    """For an average whose inputs have their networks."""
    index = average.nearest
    whole = aligned_graph(average, index)
    unbent = _without_debris(whole, average)
    if not unbent.length:
        raise InputError(
            f"The reach leaves out most of every piece of {average.names[index]!r}, the nearest "
            "input. Use a larger reach.",
            option="reach",
        )
    graph, chosen, shared = yield from _bend(unbent, average, stiffness, workers)
    frechet = yield from _frechet(graph, unbent.length / whole.length, average, workers)
    nearest_frechet = yield from _frechet(whole, 1.0, average, workers)
    _, agreement = yield from halves_of(_with_all_present(average), workers)
    notes = []
    if stiffness == "auto":
        reason = "share no filaments" if math.isnan(shared) else "share their filaments"
        length = f"{chosen:g} {unit_label(average.unit)}"
        notes.append(Note(f"The stiffness is {length}, as the inputs {reason} (stiffness='auto')."))
    if frechet > nearest_frechet and not math.isnan(shared):
        notes.append(_ON_SHARED_FILAMENTS)
    if dropped := len(whole.piece_lengths) - len(unbent.piece_lengths):
        notes.append(Note(f"The reach left out {several(dropped, 'piece')} of that network."))
    info = average.infos[index]
    assert info.filaments is not None
    return TypicalNetwork(
        name=f"typical of {average.cell_count}",
        unit=average.unit,
        info=replace(info, filaments=Filaments(graph, info.filaments.width)),
        average=average,
        stiffness=chosen,
        frechet=frechet,
        nearest_frechet=nearest_frechet,
        shared=shared,
        agreement=agreement,
        notes=tuple(notes),
    )


def _bend(
    graph: Graph, average: Barycenter, stiffness: Stiffness, workers: Workers
) -> Steps[_Bent]:
    """Onto the mean of the same filaments in all inputs, or else towards the barycenter."""
    radius = rms_radius(average.points, average.weights) or graph.length
    tolerance = max(_TOLERANCE * radius, _pixel_of(average))
    graph = graph.subdivided(2 * tolerance)
    fitter = yield from workers.run(partial(Fitter.of, graph, radius, tolerance), _BENDING)
    places, shared = yield from _mean_of_fits(fitter, average, workers)
    if places is None:
        usual = max(_STIFFNESS_IF_UNRELATED * radius, fitter.finest_stiffness)
        rng = stream(average.settings.seed, 0, "bending")
        barycenter = Cloud(average.points, average.weights)
        pull = by_transport(barycenter, _TRANSPORT_SAMPLES, "standard", _reach_of(average), rng)
        steps = _TRANSPORT_STEPS
    else:
        usual, pull, steps = fitter.finest_stiffness, to_places(places), _STEPS_TO_PLACES
    # To the digits that the user is shown, so that typing them gives the same network.
    finest = float(f"{usual:.2g}") if stiffness == "auto" else float(stiffness)

    def bend() -> Graph:
        ladder = ladder_on(graph, _COARSEST * radius, finest)
        return evenly_spaced(bent(graph, ladder, pull, steps), float(graph.chords.mean()))

    return _Bent((yield from workers.run(bend, _BENDING)), finest, shared)


def _mean_of_fits(
    fitter: Fitter, average: Barycenter, workers: Workers
) -> Steps[tuple[np.ndarray | None, float]]:
    """The mean place of each point in all inputs and the share found there, or None and NaN."""
    weights, reach = average.input_weights, _reach_of(average)
    others = [
        index
        for index in np.argsort(average.distances, kind="stable").tolist()
        if weights[index] > 0 and index != average.nearest
    ]
    if not others:
        return fitter.graph.points, math.nan

    def fit(index: int) -> Fit:
        cloud = Cloud(average.partners[index], average.weights)
        rng = stream(average.settings.seed, 0, "fitting", index)
        # Two inputs may lie on opposite sides of the average.
        return fitter.fit(aligned_graph(average, index), cloud, reach and 2 * reach, rng)

    # If the likeliest two do not share the filaments, the rest need not be tried.
    fits = yield from workers.map(fit, others[:2], _BENDING)
    if max(share for _, share in fits) < _SHARED:
        return None, math.nan
    fits += yield from workers.map(fit, others[2:], _BENDING)
    shared = float(np.average([share for _, share in fits], weights=weights[others]))
    if shared < _SHARED:
        return None, math.nan
    places = weights[average.nearest] * fitter.graph.points
    for weight, (graph, _) in zip(weights[others], fits, strict=True):
        places += weight * graph.points
    return places, shared


def _without_debris(graph: Graph, average: Barycenter) -> Graph:
    """The nearest input's graph, less the pieces of which a reach has left out the most."""
    if average.absences is None:
        return graph
    index = average.nearest
    left_out = average.absences.left_out_of(index)
    samples = np.vstack([left_out, average.partners[index, average.present[index]]])
    _, nearest_sample = KDTree(samples).query(graph.middles)
    kept_lengths = graph.lengths * (nearest_sample >= len(left_out))
    is_kept = np.bincount(graph.piece_of_segment, kept_lengths) > graph.piece_lengths / 2
    return graph.only(is_kept[graph.piece_of_segment])


def _frechet(graph: Graph, share: float, average: Barycenter, workers: Workers) -> Steps[float]:
    """F of a graph's length on the average's own samples, so that the two can be compared.

    With a reach, its mass is this `share` of the nearest input's.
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


def _reach_of(average: Barycenter) -> float | None:
    return None if average.settings.reach is None else float(average.settings.reach)


def _pixel_of(average: Barycenter) -> float:
    """The finest side of the pixels that the nearest input was traced in, and 0 for a graph."""
    info = average.infos[average.nearest]
    return min(info.pixel_size) if info.from_pixels and info.pixel_size else 0.0
