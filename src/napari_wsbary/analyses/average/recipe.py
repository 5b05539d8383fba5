"""From a call's inputs and options to its barycenter."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from napari_wsbary.align.guides import guide_poses
from napari_wsbary.align.landmarks import with_landmarks
from napari_wsbary.align.poses import Pose, align
from napari_wsbary.analyses.average.reach import within_reach
from napari_wsbary.analyses.average.result import Barycenter
from napari_wsbary.cells.measures import Reading, read_measures
from napari_wsbary.cells.skipping import about_cells_without_filaments, skip_notes
from napari_wsbary.core.design import Design
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.info import Info, gather_notes
from napari_wsbary.core.measure import Measure, normalised, rms_radius
from napari_wsbary.core.notes import Note
from napari_wsbary.core.options import (
    option_names,
    refuse_idle,
    refuse_unknown,
    take_options,
    unused,
)
from napari_wsbary.core.steps import Steps, Workers, checked_threads
from napari_wsbary.dataset.alignment import guide_dataset, landmark_dataset
from napari_wsbary.dataset.dataset import Dataset
from napari_wsbary.dataset.items import Inputs
from napari_wsbary.dataset.listing import Lookup
from napari_wsbary.dataset.making import READING_OPTIONS, dataset_of, rows_of
from napari_wsbary.dataset.pairing import input_shares
from napari_wsbary.solve.resampling import Problem, check_problem, resolved, solve_problem
from napari_wsbary.solve.sampling import Sampled
from napari_wsbary.solve.settings import SolveSettings
from napari_wsbary.solve.warm_up import warm_up

AVERAGE_OPTIONS = (
    *READING_OPTIONS,
    *option_names(SolveSettings),
    *("input_weights", "align_on", "landmarks", "threads"),
)
_DOUBTFUL = Note(
    "The orientation is doubtful, as another fits nearly as well. Turning round or symmetric "
    "objects to fit can invent a bright side."
)

StreamKey: TypeAlias = Callable[[Info, int], int]
"""What names an input's random streams, from its record and its place among the inputs."""


def by_place(info: Info, index: int) -> int:
    return index


class Samples(NamedTuple):
    """What is kept of the inputs."""

    cells: list[Sampled]
    poses: list[Pose]
    notes: tuple[Note, ...]

    def only(self, members: Sequence[int]) -> "Samples":
        cells = [self.cells[index] for index in members]
        return Samples(cells, [self.poses[index] for index in members], self.notes)


@dataclass(frozen=True)
class Recipe:
    """A call of ``barycenter`` that has been checked, and whose layers have been looked at."""

    dataset: Dataset
    settings: SolveSettings
    weights: ArrayLike | None
    guides: Dataset | None
    landmarks: Dataset | None
    threads: int | None

    @classmethod
    def of(cls, inputs: Inputs, options: Mapping[str, Any]) -> Self:
        refuse_unknown(options.keys() - set(AVERAGE_OPTIONS), AVERAGE_OPTIONS)
        threads = checked_threads(options.get("threads"))
        settings = _solve_settings(options)
        reading = {name: value for name, value in options.items() if name in READING_OPTIONS}
        bare_rows = rows_of(inputs, Lookup.for_average(reading))
        dataset = dataset_of(bare_rows, reading)
        check_problem(len(dataset.rows), settings)
        weights = options.get("input_weights")
        if weights is None:
            weights = dataset.weights
        elif dataset.weights is not None:
            raise unused(None, "input_weights", "rows that have no weights of their own")
        if weights is not None:
            normalised(weights, np.size(weights), "input_weights", "input")
        guides = landmarks = None
        if options.get("align_on") is not None:
            guides = guide_dataset(options["align_on"], dataset, bare_rows, reading)
        if options.get("landmarks") is not None:
            landmarks = landmark_dataset(options["landmarks"], dataset)
        return cls(dataset, settings, weights, guides, landmarks, threads)

    def steps(self) -> Steps[Barycenter]:
        with Workers(self.threads) as workers:
            samples = yield from self.samples(workers)
            problem = yield from self.problem(samples, workers)
            solutions = yield from solve_problem(problem, workers)
            return Barycenter.pooled(problem, solutions)

    def samples(self, workers: Workers, key: StreamKey = by_place) -> Steps[Samples]:
        yield from warm_up(workers)
        task = partial(sample_and_pose, self.settings, key)
        reading = yield from read_measures(self.dataset, workers, task)
        return (yield from self.completed(reading, workers))

    def completed(self, reading: Reading[tuple[Sampled, Pose]], workers: Workers) -> Steps[Samples]:
        """The samples that were read, with the poses that guides and landmarks give."""
        cells = [cell for cell, _ in reading.values]
        poses = [pose for _, pose in reading.values]
        infos = [cell.info for cell in cells]
        Design.of(infos)  # It refuses names that are nearly the same.
        notes = gather_notes([cell.name for cell in cells], infos)
        notes += skip_notes(reading.skipped, self.dataset.rows[0].settings.exclude)
        if any(info.filaments is not None for info in infos):
            notes += about_cells_without_filaments(reading.skipped)
        if self.guides is not None:
            poses, doubts = yield from guide_poses(
                cells, poses, self.guides, self.settings, workers
            )
            notes += doubts
        if self.landmarks is not None:
            rows_left_out = self.dataset.rows_listed - len(self.dataset.rows)
            poses, doubts = yield from with_landmarks(
                cells, poses, reading.skipped, rows_left_out, self.landmarks, workers
            )
            notes += doubts
            self._refuse_what_landmarks_replace(len(np.asarray(poses[0].landmarks)))
        return Samples(cells, poses, notes)

    def problem(self, samples: Samples, workers: Workers) -> Steps[Problem]:
        cells, poses, notes = samples
        shares, doubts = input_shares([cell.info.cell for cell in cells], self.weights)
        settings = resolved(self.settings, cells, shares)
        notes += doubts
        if self.settings.samples == "auto" and settings.samples:
            notes += (Note(f"Drew {settings.samples:,} points from each input (samples='auto')."),)
        transforms, are_doubtful = yield from align(poses, shares, settings, workers)
        doubtful = [cells[index].name for index in np.flatnonzero(are_doubtful)]
        if doubtful:
            notes += (_DOUBTFUL.about(doubtful, len(cells)),)
        problem = Problem(cells, shares, transforms, settings, notes)
        if settings.reach is None:
            return problem
        return (yield from within_reach(problem, workers))

    def _refuse_what_landmarks_replace(self, landmarks_a_cell: int) -> None:
        settings = self.settings
        is_turned_by_shape = settings.align in ("axes", "rigid") and landmarks_a_cell == 1
        if landmarks_a_cell > 1 and settings.align == "axes":
            raise unused(settings, "align", "at most one landmark a cell, as two set the direction")
        if self.guides is not None and not (is_turned_by_shape or settings.equal_size):
            raise unused(settings, "align_on", "something to decide that the landmarks do not")
        if landmarks_a_cell == 1 and not is_turned_by_shape:
            refuse_idle(replace(settings, aligned_on="inputs"))


def sample_and_pose(
    settings: SolveSettings, key: StreamKey, index: int, measure: Measure
) -> tuple[Sampled, Pose]:
    """All that is kept of a measure. A labelled cell has the pose of its label."""
    region = measure.region
    pose = Pose.of(region or measure, settings)
    radius = pose.radius if region is None else rms_radius(measure.points, measure.weights)
    return Sampled.of(measure, index, key(measure.info, index), settings, radius), pose


def _solve_settings(options: Mapping[str, Any]) -> SolveSettings:
    aligned_on = "inputs"
    if options.get("landmarks") is not None:
        aligned_on = "landmarks"
    elif options.get("align_on") is not None:
        aligned_on = "guide"
    settings = SolveSettings(**take_options(SolveSettings, dict(options)), aligned_on=aligned_on)
    refuse_idle(settings)
    if settings.align == "none" and aligned_on != "inputs":
        raise InputError(
            "align='none' moves nothing. Choose an alignment, or drop what it is found on "
            "(align_on= and landmarks=).",
            option="align",
        )
    return settings
