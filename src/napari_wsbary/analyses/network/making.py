"""Making the typical network of one average. docs/method.md describes the steps."""

import math
from dataclasses import dataclass, replace
from functools import partial
from numbers import Real
from typing import Literal, NamedTuple, Self, TypeAlias

import numpy as np
from scipy.spatial import KDTree

from napari_wsbary.analyses.average.result import Barycenter
from napari_wsbary.analyses.network.bending import Puller, bent, evenly_spaced, stiffnesses
from napari_wsbary.analyses.network.cells import aligned_graph
from napari_wsbary.analyses.network.pulls import by_transport, to_places
from napari_wsbary.analyses.network.scores import agreement_of, frechet_of
from napari_wsbary.analyses.network.sharing import Fitter, Found
from napari_wsbary.analyses.network.springs import Springs
from napari_wsbary.analyses.network.typical import TypicalNetwork
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.graph import Filaments, Graph
from napari_wsbary.core.measure import rms_radius
from napari_wsbary.core.notes import Note, several
from napari_wsbary.core.options import invalid
from napari_wsbary.core.steps import Progress, Steps, Workers
from napari_wsbary.core.streams import stream
from napari_wsbary.core.units import unit_label
from napari_wsbary.solve.solution import Cloud
from napari_wsbary.transport.powers import EXACT_STEPS, p_centres

Stiffness: TypeAlias = float | Literal["auto"]

# These four are shares of the average's radius.
_COARSEST = 1 / 3
_STIFFNESS_IF_DENSE = 1 / 12
_TOLERANCE = 1 / 100
_LEAST_STIFFNESS = 1 / 1000

# These two are shares of a network's length, which are found again in the other inputs.
_SHARED = 0.8  # Unrelated networks can be bent to share up to about 0.7.
_ALL_SHARED = 0.95

_SHARE_OF_THE_GAP = 2 / 3
_TRANSPORT_STEPS, _TRANSPORT_SAMPLES = 6, 3_000
_STEPS_TO_PLACES = 3
_BENDING = Progress("Bending the nearest network")


class _Bent(NamedTuple):
    graph: Graph
    stiffness: float
    frechet: float
    reason: str
    """Why the automatic stiffness is what it is."""


@dataclass(frozen=True)
class _Start:
    """The network of the nearest input, before it is bent."""

    average: Barycenter
    whole: Graph
    graph: Graph
    """Without what a reach has left out, and in segments that are short enough to bend."""
    radius: float
    tolerance: float
    """How near two filaments must lie to be the same."""

    @classmethod
    def of(cls, average: Barycenter) -> Self:
        whole = aligned_graph(average, average.nearest)
        radius = rms_radius(average.points, average.weights) or whole.length
        info = average.infos[average.nearest]
        pixel = min(info.pixel_size) if info.from_pixels and info.pixel_size else 0.0
        tolerance = max(_TOLERANCE * radius, pixel)
        graph = _without_debris(whole, average).subdivided(2 * tolerance)
        return cls(average, whole, graph, radius, tolerance)

    @property
    def reach(self) -> float | None:
        reach = self.average.settings.reach
        return None if reach is None else float(reach)


def check_stiffness(stiffness: object, average: Barycenter) -> None:
    if isinstance(stiffness, str) and stiffness == "auto":
        return
    least = _LEAST_STIFFNESS * rms_radius(average.points, average.weights)
    is_number = isinstance(stiffness, Real) and not isinstance(stiffness, bool)
    if not (is_number and least < float(stiffness) < math.inf):  # type: ignore[arg-type]
        allowed = f"'auto' or a length of over {least:.2g} {unit_label(average.unit)}"
        raise invalid("stiffness", stiffness, allowed)


def _check_lengths(average: Barycenter) -> None:
    for name, info, weight in zip(average.names, average.infos, average.input_weights, strict=True):
        if weight > 0 and info.filaments is not None and not info.filaments.graph.length:
            raise InputError(
                f"{name!r} has no filament of any length, as it was read. Leave it out, and "
                "average again."
            )


def typical_of(
    average: Barycenter, stiffness: Stiffness, workers: Workers
) -> Steps[TypicalNetwork]:
    """For an average whose inputs have their networks."""
    _check_lengths(average)
    start = yield from workers.run(partial(_Start.of, average), _BENDING)
    nearest_frechet = yield from frechet_of(start.whole, 1.0, average, workers)
    places, shared = yield from _shared_places(start, workers)
    outcome = None
    if places is not None:
        outcome = yield from _onto_shared_filaments(start, places, stiffness, workers)
        if shared < _ALL_SHARED and outcome.frechet > nearest_frechet:
            outcome = None  # What they do not share decides.
    if outcome is None:
        shared = math.nan
        outcome = yield from _towards_the_barycenter(start, stiffness, workers)

    notes = []
    if stiffness == "auto":
        length = f"{outcome.stiffness:g} {unit_label(average.unit)}"
        notes.append(Note(f"The stiffness is {length}, as {outcome.reason} (stiffness='auto')."))
    if dropped := len(start.whole.piece_lengths) - len(start.graph.piece_lengths):
        notes.append(Note(f"The reach left out {several(dropped, 'piece')} of that network."))
    info = average.infos[average.nearest]
    assert info.filaments is not None
    return TypicalNetwork(
        name=f"typical of {average.cell_count}",
        unit=average.unit,
        info=replace(info, filaments=Filaments(outcome.graph, info.filaments.width)),
        average=average,
        stiffness=outcome.stiffness,
        frechet=outcome.frechet,
        nearest_frechet=nearest_frechet,
        shared=shared,
        agreement=(yield from agreement_of(average, workers)),
        notes=tuple(notes),
    )


def _onto_shared_filaments(
    start: _Start, places: np.ndarray, stiffness: Stiffness, workers: Workers
) -> Steps[_Bent]:
    finest = _chosen(stiffness, start.tolerance)
    graph, frechet = yield from _bend(start, to_places(places), _STEPS_TO_PLACES, finest, workers)
    return _Bent(graph, finest, frechet, "the inputs share their filaments")


def _towards_the_barycenter(start: _Start, stiffness: Stiffness, workers: Workers) -> Steps[_Bent]:
    average = start.average
    # Filaments that may bend within less than the gaps between them wind, to fill those gaps.
    gap = 2 * np.pi * start.radius**2 / start.graph.length
    least, most = _STIFFNESS_IF_DENSE * start.radius, _COARSEST * start.radius
    finest = _chosen(stiffness, min(max(_SHARE_OF_THE_GAP * gap, least), most))
    barycenter = Cloud(average.points, average.weights)
    rng = stream(average.settings.seed, 0, "bending")
    pull = by_transport(barycenter, _TRANSPORT_SAMPLES, "standard", start.reach, rng)
    graph, frechet = yield from _bend(start, pull, _TRANSPORT_STEPS, finest, workers)
    return _Bent(graph, finest, frechet, "the inputs differ in their filaments")


def _chosen(stiffness: Stiffness, usual: float) -> float:
    """To the digits that the user is shown, so that typing them gives the same network."""
    return float(f"{usual:.2g}") if stiffness == "auto" else float(stiffness)


def _bend(
    start: _Start, pull: Puller, steps: int, finest: float, workers: Workers
) -> Steps[tuple[Graph, float]]:
    """The bent graph, and its F."""

    def bend() -> Graph:
        levels = stiffnesses(_COARSEST * start.radius, finest)
        graph = bent(start.graph, [Springs(start.graph, level) for level in levels], pull, steps)
        return evenly_spaced(graph, float(start.graph.chords.mean()))

    graph = yield from workers.run(bend, _BENDING)
    share = start.graph.length / start.whole.length
    return graph, (yield from frechet_of(graph, share, start.average, workers))


def _shared_places(start: _Start, workers: Workers) -> Steps[tuple[np.ndarray | None, float]]:
    """Each point's average place in the inputs and the share found there, or None and NaN."""
    average, weights = start.average, start.average.input_weights
    others = [
        index
        for index in np.argsort(average.distances, kind="stable").tolist()
        if weights[index] > 0 and index != average.nearest
    ]
    if not others:
        return start.graph.points, math.nan
    making = partial(Fitter.of, start.graph, start.radius, start.tolerance)
    fitter = yield from workers.run(making, _BENDING)
    # Two inputs may lie on opposite sides of the average.
    reach = None if start.reach is None else 2 * start.reach

    def fitted(index: int) -> Found:
        cloud = Cloud(average.partners[index], average.weights)
        rng = stream(average.settings.seed, 0, "fitting", index)
        return fitter.find_in(aligned_graph(average, index), cloud, reach, rng)

    # If the likeliest two do not share the filaments, the rest need not be tried.
    fits = yield from workers.map(fitted, others[:2], _BENDING)
    if max(fit.share for fit in fits) < _SHARED:
        return None, math.nan
    fits += yield from workers.map(fitted, others[2:], _BENDING)
    shared = float(np.average([fit.share for fit in fits], weights=weights[others]))
    if shared < _SHARED:
        return None, math.nan
    places = np.array([start.graph.points, *(fit.places for fit in fits)])
    centring = partial(_centres_of, places, weights[[average.nearest, *others]], start)
    return (yield from workers.run(centring, _BENDING)), shared


def _centres_of(places: np.ndarray, weights: np.ndarray, start: _Start) -> np.ndarray:
    """The centre of each point's (inputs, points, d) places, by the rule of the average itself."""
    p = start.average.settings.p
    if p == 2 and start.reach is None:
        return np.asarray(np.einsum("i,ikd->kd", weights, places))
    offsets = (places - places[0]) / start.radius
    in_order = np.tile(np.arange(places.shape[1]), (len(places), 1))
    if start.reach is None:
        centres, _ = p_centres(offsets, weights, in_order, p, EXACT_STEPS)
    else:
        # Places beyond the reach of their median have no say. If all are, the median stands.
        medians, _ = p_centres(offsets, weights, in_order, 1, EXACT_STEPS)
        is_near = np.linalg.norm(offsets - medians, axis=2) <= start.reach / start.radius
        says = weights[:, None] * is_near
        says /= says.sum(axis=0).clip(1e-300)
        centres = medians + np.einsum("ik,ikd->kd", says, offsets - medians)
    return np.asarray(places[0] + start.radius * centres)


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
    if not is_kept.any():
        raise InputError(
            f"The reach leaves out most of every piece of {average.names[index]!r}, the nearest "
            "input. Use a larger reach.",
            option="reach",
        )
    return graph.only(is_kept[graph.piece_of_segment])
