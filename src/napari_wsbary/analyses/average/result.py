"""The average of a run."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np

from napari_wsbary.analyses.average.absences import Absences
from napari_wsbary.analyses.average.numbers import numbers_of, what_inputs_are
from napari_wsbary.analyses.maps import patches_of
from napari_wsbary.analyses.result import Population, Result
from napari_wsbary.analyses.shapes import doubts_about, elongations
from napari_wsbary.analyses.wording import span_of, traced_at
from napari_wsbary.cells.columns import Column, by_column, named
from napari_wsbary.cells.network_numbers import network_numbers
from napari_wsbary.cells.table import CellTable
from napari_wsbary.core.average import Average
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.info import own_masses
from napari_wsbary.core.measure import centroid
from napari_wsbary.core.notes import Note, warning
from napari_wsbary.core.options import Settings
from napari_wsbary.core.units import unit_label
from napari_wsbary.core.version import VERSION
from napari_wsbary.dataset.making import REGIONS
from napari_wsbary.rendering.images import (
    Rendering,
    render_average,
)
from napari_wsbary.rendering.solid import as_solid, solid_size
from napari_wsbary.solve.resampling import Problem
from napari_wsbary.solve.settings import CUSTOM, SolveSettings
from napari_wsbary.solve.solution import Solution, match_distances
from napari_wsbary.stats.outliers import find_outliers
from napari_wsbary.transport.high_powers import power_mean, raised
from napari_wsbary.transport.ordering import tree_order

if TYPE_CHECKING:
    import pandas as pd

_CLOUD_POINTS = 256
_FEWEST_POINTS, _MOST_POINTS = 32, 512  # For a look at the inputs' shapes.


@dataclass(frozen=True, eq=False, repr=False)
class Barycenter(Average, Population, Result):
    """The average of N inputs, as K weighted points. It cannot be changed.

    Attributes
    ----------
    points, weights : (K, d) and (K,) arrays
        The average, in world coordinates and `unit`.
    partners : (N, K, d) array
        The place in each aligned input that each point is matched to.
    repeat : (K,) array
        The repeat that each point belongs to.
    transforms : (N, d + 1, d + 1) array
        The affine map that aligned each input.
    names, infos, input_weights, sizes
        For each input: its name, its ``info``, its weight and its root mean square radius.
    settings
        The run's settings, with the automatic ones resolved.
    present : (N, K) boolean array
        Whether an input has a partner there. With a reach some do not, and `partners` then holds
        the point itself.
    support, mass : (K,) array and float
        How many inputs have a partner at each point. The total mass, of 1 or in their own.
    nearest : int
        The index of the input that is nearest to the average.
    converged : bool
        Whether the solver did all that `detail` asks for.
    notes : tuple of str
        Automatic choices, and anything else that the user should know.
    warnings : tuple of str
        Those of the notes that call for attention.
    """

    settings: SolveSettings
    partners: np.ndarray
    repeat: np.ndarray
    transforms: np.ndarray
    names: tuple[str, ...]
    sizes: np.ndarray
    converged: bool
    version: str
    absences: Absences | None = None
    """What a reach has left out. None without one."""

    @classmethod
    def pooled(cls, problem: Problem, by_repeat: Mapping[int, Solution]) -> Self:
        """The mixture of the repeats' answers, each with an equal share of the mass."""
        inputs, settings, solutions = problem.inputs, problem.settings, list(by_repeat.values())
        if callable(settings.method):
            name = getattr(settings.method, "__name__", "solver")
            settings = replace(settings, method=CUSTOM + name)
        notes = problem.notes + solutions[0].notes
        converged = all(solution.converged for solution in solutions)
        if not converged:
            notes += (warning("The solver reached its limit of steps before it settled."),)
        weights = np.concatenate([solution.weights for solution in solutions]) / len(solutions)
        absences, mass_kept = None, 1.0
        if settings.reach is not None:
            absences = Absences.of(problem, solutions)
            weights = np.full(len(weights), 1 / len(weights))
            mass_kept = len(weights) / float(problem.weights @ absences.full_counts)
        partners = [solution.partners for solution in solutions]
        result = cls(
            points=np.concatenate([solution.points for solution in solutions]),
            weights=weights,
            unit=inputs[0].unit,
            infos=tuple(cell.info for cell in inputs),
            input_weights=problem.weights,
            settings=settings,
            partners=np.concatenate(partners, axis=1) if len(partners) > 1 else partners[0],
            repeat=np.repeat(list(by_repeat), [len(solution.points) for solution in solutions]),
            transforms=problem.transforms,
            names=tuple(cell.name for cell in inputs),
            sizes=np.array([cell.size for cell in inputs]),
            converged=converged,
            version=VERSION,
            sampling=settings.sampling,
            absences=absences,
            mass_kept=mass_kept,
        )
        return replace(result, notes=notes + result.doubts + _turned_points(result))

    def part(self, members: np.ndarray, weights: np.ndarray | None = None) -> Self:
        """The mean of some inputs' partners: their average in this frame and order."""
        weights = self.input_weights[members] if weights is None else weights
        weights = weights / weights.sum()
        partners = self.partners[members]
        return replace(
            self,
            points=np.einsum("i,ikd->kd", weights, partners),
            partners=partners,
            input_weights=weights,
            transforms=self.transforms[members],
            sizes=self.sizes[members],
            infos=tuple(self.infos[i] for i in members),
            names=tuple(self.names[i] for i in members),
        )

    @cached_property
    def distances(self) -> np.ndarray:
        """How far each input's sample is from the average. What a reach left out counts too."""
        matched = match_distances(self.points, self.weights, self.partners, self.settings.p)
        if self.absences is None:
            return matched
        costs = self.absences.costs(matched**2, float(self.settings.reach or 0))
        return np.asarray(np.sqrt(costs * self.mass / len(self.points)))

    @property
    def is_turned(self) -> bool:
        return not np.allclose(self.transforms[:, :-1, :-1], np.eye(self.points.shape[1]))

    @property
    def present(self) -> np.ndarray:
        if self.absences is None:
            return np.broadcast_to(True, self.partners.shape[:2])
        return self.absences.present

    @property
    def support(self) -> np.ndarray:
        return np.asarray(self.present[self.input_weights > 0].sum(axis=0))

    @property
    def mass(self) -> float:
        if self.settings.mass == "own":
            return self.mass_kept * float(self.input_weights @ own_masses(self.infos))
        return self.mass_kept

    @property
    def typical_distance(self) -> float:
        return power_mean(self.distances, self.input_weights, self.settings.p)

    @cached_property
    def outliers(self) -> np.ndarray:
        if self.absences is not None:
            return self.absences.outliers
        stretch = np.abs(np.linalg.det(self.transforms)) ** (1 / self.points.shape[1])
        return find_outliers(self.partners, self.weights, self.sizes * stretch)

    @property
    def frechet(self) -> float:
        """The weighted mean of ``|point - partner|^p``: F on the samples."""
        return raised(self.typical_distance, self.settings.p)

    @property
    def nearest(self) -> int:
        return int(np.where(self.input_weights > 0, self.distances, np.inf).argmin())

    @cached_property
    def cell_table(self) -> CellTable:
        """Without numbers, which take time to measure. `measured` has them."""
        return CellTable(self.names, self.infos, self.input_weights)

    @cached_property
    def measured(self) -> CellTable:
        """The `cell_table` with the numbers that can be tested."""
        ndim = self.points.shape[1]
        stretches = np.abs(np.linalg.det(self.transforms)) ** (1 / ndim)
        aligned = zip(self.partners, stretches, strict=True)
        samples = (sample / stretch for sample, stretch in aligned)
        ratios = elongations(self.clouds, self.cloud_weights)
        numbers = numbers_of(self.infos, samples, self.sizes, ratios, ndim)
        return self.cell_table.with_numbers(numbers | self._network_numbers)

    @property
    def channels(self) -> tuple[str, ...]:
        """It has no maps. ``carry`` gives it some."""
        return ()

    @cached_property
    def clouds(self) -> np.ndarray:
        """(inputs, patches, d): the partners, gathered into a few patches."""
        _, means = patches_of(self.points, self.weights, _CLOUD_POINTS)
        return np.array([means @ sample for sample in self.partners])

    @cached_property
    def cloud_weights(self) -> np.ndarray:
        patch_of, _ = patches_of(self.points, self.weights, _CLOUD_POINTS)
        return np.bincount(patch_of, self.weights)

    @property
    def clouds_are(self) -> str:
        """What the `clouds` stand for, in a sentence."""
        return what_inputs_are(self.infos)

    @property
    def doubts(self) -> tuple[Note, ...]:
        """Reasons why the average may look like none of its inputs."""
        if len(self.points) < _FEWEST_POINTS or self.absences is not None:
            return ()
        spread_out = tree_order(self.points)[:: math.ceil(len(self.points) / _MOST_POINTS)]
        clouds = self.partners[np.ix_(np.flatnonzero(self.input_weights), spread_out)]
        weights = self.weights[spread_out]
        return doubts_about(clouds, weights / weights.sum(), self.points[spread_out])

    def split_into(self, bins: Mapping[str, np.ndarray]) -> dict[str, Self]:
        """The `part` of each named set of inputs."""
        return {name: self.part(members) for name, members in bins.items()}

    def sample_of(self, index: int) -> Average:
        """One input as it was sampled and aligned, with any points that a reach left out."""
        if self.absences is None:
            infos = (self.infos[index],)
            return Average(self.partners[index], self.weights, self.unit, infos, np.ones(1))
        matched = self.partners[index, self.present[index]]
        return self._even_sample(np.vstack([self.absences.left_out_of(index), matched]), [index])

    def mass_left_out(self) -> Average | None:
        """The points of all inputs that a reach left out, if there are any."""
        if self.absences is None or not len(self.absences.left_out):
            return None
        return self._even_sample(self.absences.left_out, list(range(len(self.names))))

    def _even_sample(self, points: np.ndarray, members: list[int]) -> Average:
        """Some of the samples of these inputs, with the share of their mass that they hold."""
        assert self.absences is not None
        return Average(
            points,
            np.full(len(points), 1 / max(len(points), 1)),
            self.unit,
            tuple(self.infos[index] for index in members),
            np.full(len(members), 1 / len(members)),
            mass_kept=len(points) / self.absences.counts[members].sum(),
        )

    def mean_outlines(self, bins: Sequence[np.ndarray]) -> list[Rendering]:
        """The solid average of each set of inputs. It is empty unless they are compact masks."""
        parts = [self.part(members) for members in bins]
        if not all(map(solid_size, parts)):
            return []
        return [as_solid(render_average(part), [solid_size(part)]) for part in parts]

    @property
    def table(self) -> "pd.DataFrame":
        """A row for each input. Lengths are in `unit`."""
        numbers = {
            "weight": self.input_weights,
            "distance": self.distances,
            "shape_distance": self._shape_distances,
            "outlier": self.outliers,
            "size": self.sizes,
        }
        for name in "total_intensity", "background", "share_kept":
            numbers[name] = np.array([getattr(info, name) for info in self.infos], float)
        if self.absences is not None:
            numbers["share_used"] = self.absences.shares_used
        numbers["cut_by_border"] = np.array([info.cut_by_border for info in self.infos])
        for name, column in named(self._network_numbers).items():
            numbers[name] = self._network_numbers[column]
        return self.cell_table.frame(numbers, tags_last=True)

    @property
    def pairs(self) -> "pd.DataFrame":
        """A row for each input, with the file or layer that gave it its labels and its mask."""
        regions = {role: [info.options.get(role) for info in self.infos] for role in REGIONS}
        used = {role: sources for role, sources in regions.items() if any(sources)}
        return self.cell_table.frame()[["name", "source"]].assign(**used)

    @property
    def summary(self) -> str:
        inputs = f"{len(self.names)} inputs"
        if cut := sum(info.cut_by_border for info in self.infos):
            inputs += f" ({cut} cut off by the border)"
        samples = self.settings.samples
        facts = [inputs, f"{samples:,} points from each" if samples else "all their points"]
        if levels := [info.background for info in self.infos if info.background is not None]:
            facts.append(f"background {span_of(levels)}")
        widths = [info.filaments.width for info in self.infos if info.filaments is not None]
        if traced := traced_at(widths, self.unit):
            facts.append(f"traced {traced}")
        if self.absences is None:
            return ", ".join(facts) + "."
        used = self.absences.shares_used[self.input_weights > 0]
        return (
            f"{', '.join(facts)}. A reach of {self.settings.reach:g} {unit_label(self.unit)} used "
            f"{used.min():.0%} to {used.max():.0%} of each input, and {np.median(self.support):g} "
            "inputs support a typical point."
        )

    @cached_property
    def _network_numbers(self) -> dict[Column, np.ndarray]:
        """Empty unless all the inputs are networks."""
        networks = [info.filaments for info in self.infos if info.filaments is not None]
        if len(networks) < len(self.infos):
            return {}
        return by_column([network_numbers(filaments) for filaments in networks])

    @cached_property
    def _shape_distances(self) -> np.ndarray:
        """The distances that are left once every sample is centred."""
        centred = self.points - centroid(self.points, self.weights)
        samples = (sample - centroid(sample, self.weights) for sample in self.partners)
        return match_distances(centred, self.weights, samples, self.settings.p)

    @property
    def places(self) -> np.ndarray:
        """Points all over the average, in the world."""
        return self.points

    def __repr__(self) -> str:
        inputs, count, ndim = self.partners.shape
        return (
            f"<Barycenter of {inputs} inputs: {count:,} points in {ndim}D, "
            f"typical distance {self.typical_distance:.3g} {unit_label(self.unit)}>"
        )


def check_barycenter(result: object, function: str) -> None:
    """Refuse whatever else a user has handed to `function`."""
    if not isinstance(result, Barycenter):
        raise InputError(
            f"{function} takes the result of wb.barycenter, not a {type(result).__name__}. "
            "A result's layer holds it in layer.metadata['wsbary']."
        )


def check_average(result: Barycenter, function: str, squared: bool = False) -> None:
    """Refuse all but a barycenter with no reach, and with p=2 if `function` needs it `squared`."""
    check_barycenter(result, function)
    refuse_reach(result.settings, function)
    if squared and result.settings.p != 2:
        raise InputError(
            f"{function} holds for p=2 only, and this result has p={result.settings.p}. "
            "Average again with p=2 (Mean in the panel).",
            option="p",
        )


def refuse_reach(settings: Settings | None, function: str) -> None:
    if isinstance(settings, SolveSettings) and settings.reach is not None:
        raise InputError(
            f"{function} needs a partner in every input for every point, and a reach leaves some "
            "out. Average again without reach= (Keep only what most cells share).",
            option="reach",
        )


def _turned_points(result: Barycenter) -> tuple[Note, ...]:
    """A warning if sets of points were turned, which lines their gaps up."""
    are_points = not any(info.from_pixels or info.intensity_volume for info in result.infos)
    if not (are_points and result.settings.align in ("axes", "rigid")):
        return ()
    text = (
        "Sets of points were turned to match. Where some of their sites are unlabelled, the gaps "
        "line up and a ring becomes a C. Such particles need a tool for particle fusion."
    )
    return (warning(text),)
