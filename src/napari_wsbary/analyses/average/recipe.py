"""From a call's inputs and options to its barycenter."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np

from napari_wsbary.align.guides import guide_inputs, guide_poses
from napari_wsbary.align.landmarks import landmark_inputs, with_landmarks
from napari_wsbary.align.poses import Pose, align
from napari_wsbary.analyses.average.reach import within_reach
from napari_wsbary.analyses.average.result import Barycenter
from napari_wsbary.cells.frames import skip_notes
from napari_wsbary.cells.stream import Reading, read
from napari_wsbary.core.design import Design
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.info import Info, gather_notes
from napari_wsbary.core.measure import Measure, normalised, region_of, rms_radius
from napari_wsbary.core.notes import Note
from napari_wsbary.core.options import (
    option_names,
    refuse_idle,
    refuse_unknown,
    take_options,
    unused,
)
from napari_wsbary.core.steps import Steps, Workers, checked_threads
from napari_wsbary.dataset.inputs import READING_OPTIONS, Input, gather, listed
from napari_wsbary.dataset.listing import Lookup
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


class Samples(NamedTuple):
    """What is kept of the inputs."""

    cells: list[Sampled]
    poses: list[Pose]
    notes: tuple[Note, ...]

    def only(self, members: Sequence[int]) -> "Samples":
        return Samples(
            [self.cells[i] for i in members], [self.poses[i] for i in members], self.notes
        )


@dataclass(frozen=True)
class Recipe:
    """A call of ``barycenter`` that has been checked, and whose layers have been looked at."""

    inputs: list[Input]
    settings: SolveSettings
    weights: Any
    guides: list[Input] | None
    landmarks: list[Input] | None
    threads: int | None

    @classmethod
    def of(cls, source: Any, options: Mapping[str, Any]) -> Self:
        refuse_unknown(options.keys() - set(AVERAGE_OPTIONS), AVERAGE_OPTIONS)
        rest = dict(options)
        threads = checked_threads(rest.pop("threads", None))
        weights, align_on, marks = (
            rest.pop(k, None) for k in ("input_weights", "align_on", "landmarks")
        )
        aligned_on = "landmarks" if marks is not None else "inputs" if align_on is None else "guide"
        settings = SolveSettings(**take_options(SolveSettings, rest), aligned_on=aligned_on)
        refuse_idle(settings)
        if settings.align == "none" and aligned_on != "inputs":
            raise InputError(
                "align='none' moves nothing. Choose an alignment, or drop align_on= and landmarks=."
            )
        given = listed(source, lookup=Lookup.of(rest))
        inputs = gather(given, rest)
        check_problem(len(inputs), settings)
        if weights is not None:
            normalised(weights, np.size(weights), "input_weights", "input")
        guides = None if align_on is None else guide_inputs(align_on, inputs, given, rest)
        landmarks = None if marks is None else landmark_inputs(marks, inputs)
        return cls(inputs, settings, weights, guides, landmarks, threads)

    def steps(self) -> Steps[Barycenter]:
        with Workers(self.threads) as workers:
            problem = yield from self.problem((yield from self.samples(workers)), workers)
            return Barycenter.pooled(problem, (yield from solve_problem(problem, workers)))

    def samples(self, workers: Workers, key: StreamKey = lambda _, index: index) -> Steps[Samples]:
        yield from warm_up(workers)
        reading = yield from read(self.inputs, workers, partial(keep, self.settings, key))
        return (yield from self.completed(reading, workers))

    def completed(self, reading: Reading[tuple[Sampled, Pose]], workers: Workers) -> Steps[Samples]:
        """With the poses that guides and landmarks give."""
        cells, poses = [one for one, _ in reading.values], [pose for _, pose in reading.values]
        infos = [one.info for one in cells]
        Design.of(infos)  # It refuses names that are nearly the same.
        notes = gather_notes([one.name for one in cells], infos)
        notes += skip_notes(reading.skipped, self.inputs[0].settings.exclude)
        if self.guides is not None:
            poses, more = yield from guide_poses(cells, poses, self.guides, self.settings, workers)
            notes += more
        if self.landmarks is not None:
            poses, more = yield from with_landmarks(
                cells, poses, reading.skipped, self.landmarks, workers
            )
            notes += more
            self._refuse_what_landmarks_replace(len(np.asarray(poses[0].landmarks)))
        return Samples(cells, poses, notes)

    def problem(self, samples: Samples, workers: Workers) -> Steps[Problem]:
        cells, poses, notes = samples
        shares, doubts = input_shares([one.info.cell for one in cells], self.weights)
        settings = resolved(self.settings, cells, shares)
        notes += doubts
        if self.settings.samples == "auto" and settings.samples:
            notes += (Note(f"Drew {settings.samples:,} points from each input (samples='auto')."),)
        transforms, doubtful = yield from align(poses, shares, settings, workers)
        if names := [one.name for one, doubt in zip(cells, doubtful, strict=True) if doubt]:
            notes += (_DOUBTFUL.about(names, len(cells)),)
        problem = Problem(cells, shares, transforms, settings, notes)
        return problem if settings.reach is None else (yield from within_reach(problem, workers))

    def _refuse_what_landmarks_replace(self, count: int) -> None:
        settings = self.settings
        turned_by_shape = settings.align in ("axes", "rigid") and count == 1
        if count > 1 and settings.align == "axes":
            raise unused(settings, "align", "at most one landmark a cell, as two set the direction")
        if self.guides is not None and not (turned_by_shape or settings.equal_size):
            raise unused(settings, "align_on", "something to decide that the landmarks do not")
        if count == 1 and not turned_by_shape:
            refuse_idle(replace(settings, aligned_on="inputs"))


def keep(
    settings: SolveSettings, key: StreamKey, index: int, measure: Measure
) -> tuple[Sampled, Pose]:
    pose = Pose.of(region_of(measure) or measure, settings)
    size = rms_radius(measure.points, measure.weights) if region_of(measure) else pose.radius
    return Sampled.of(measure, index, key(measure.info, index), settings, size), pose
