"""``barycenter``."""

from collections.abc import Callable, Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from napari_wsbary.api.console import ProgressOption, run, warn
from napari_wsbary.api.gathering import PAIRED_OPTIONS, gather, refuse_unknown
from napari_wsbary.api.guides import PLAIN_SIGNAL, companion_request, guided, is_channel
from napari_wsbary.api.landmarks import landmark_request, with_landmarks
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.measure import Info, Measure, normalised
from napari_wsbary.core.options import take_options
from napari_wsbary.core.steps import Progress, Steps, Workers
from napari_wsbary.draw.pixel_mean import PixelMean
from napari_wsbary.draw.rendering import Rendering
from napari_wsbary.reading.settings import ReadSettings
from napari_wsbary.solve.intake import Intake, Sampled, StreamKey
from napari_wsbary.solve.resampling import check_problem, resample
from napari_wsbary.solve.result import Barycenter
from napari_wsbary.solve.settings import SolveSettings
from napari_wsbary.solve.warm_up import warm_up

_MOST_THREADS = 256


def barycenter(
    inputs: Any,
    *,
    input_weights: ArrayLike | None = None,
    detail: str = SolveSettings.detail,
    samples: int | str | None = SolveSettings.samples,
    repeats: int = SolveSettings.repeats,
    sampling: str = SolveSettings.sampling,
    align: str = SolveSettings.align,
    align_on: Any = None,
    method: str | Callable[[Sequence[Measure], np.ndarray, float], Measure] = SolveSettings.method,
    p: float = SolveSettings.p,
    seed: int = SolveSettings.seed,
    threads: int | None = None,
    progress: ProgressOption = None,
    **options: Any,
) -> Barycenter:
    """The Wasserstein barycenter of the inputs, by resampling [1]_.

    It minimises ``F(ν) = Σ wᵢ W_p^p(μᵢ, ν)`` over samples of the inputs ``μᵢ``.

    Parameters
    ----------
    inputs : anything that `to_measures` takes
    input_weights : sequence of float, optional
        One for each measure, or one for each layer or file, which all its measures get.
    detail : {"preview", "standard", "fine"}
        How hard the solver works, and how many samples are automatic.
    samples : "auto" or int
        S, the points drawn from each input.
    repeats : int
        R. More samples help more than more repeats.
    sampling : {"stratified", "iid"}
        Evenly spread draws, or the paper's independent ones.
    align : {"none", "center", "axes", "rigid"}
        "none" moves nothing. The others centre the inputs amid themselves. "axes" also lays their
        long axes along x, and "rigid" turns them to the least transport cost.
    align_on : channel, or a sequence paired with the inputs, optional
        What to find the alignment on. By default the labels where given, else the signal.
    method : {"sua", "descent", "exact"} or callable
        The fast solver; the paper's Algorithm 2 on POT; the linear program, on the full inputs
        unless `samples` is a number; or ``solver(measures, weights, p) -> Measure``.
    p : float
        The power of the distance, from 1. 1 is a median, which resists outliers.
    seed : int
        One seed gives one result, with any number of threads.
    threads : int, optional
        All cores by default.
    progress : bool or callable, optional
        By default a bar shows on long calls. A function is called with (stage, done, total).
    **options
        Those of `to_measures`; ``mirror``, ``free_rotation``, ``equal_size`` and ``landmarks``
        for the alignment; and the further solver options that the manual lists.

    References
    ----------
    .. [1] F. Heinemann, A. Munk and Y. Zemel, "Randomised Wasserstein Barycenter Computation:
           Resampling with Statistical Guarantees".
    """
    options |= {"input_weights": input_weights, "detail": detail, "samples": samples}
    options |= {"repeats": repeats, "sampling": sampling, "align": align, "align_on": align_on}
    options |= {"method": method, "p": p, "seed": seed, "threads": threads}
    result = run(Averaging(inputs, options).steps(), progress)
    warn(result.warnings)
    return result


class Averaging:
    """A call of `barycenter` that has been checked, and whose layers have been looked at."""

    def __init__(self, inputs: Any, options: Mapping[str, Any], blind: bool = False) -> None:
        """A `blind` run samples each input by what it is, not by where it stands."""
        self._key: StreamKey = _by_content if blind else _by_place
        options = dict(options)
        self.threads = checked_threads(options.pop("threads", None))
        self._weights = options.pop("input_weights", None)
        align_on = options.pop("align_on", None)
        landmarks = options.pop("landmarks", None)
        options["aligned_on"] = (
            "landmarks" if landmarks is not None else "inputs" if align_on is None else "guide"
        )
        self.settings = SolveSettings(**take_options(SolveSettings, options))
        regions = {role: options.pop(role, None) for role in PAIRED_OPTIONS}
        reading = take_options(ReadSettings, options)
        refuse_unknown(options, SolveSettings, ReadSettings)
        self.request = gather(inputs, reading | regions)
        self._guides = self._landmarks = None
        if self.settings.align == "none" and (align_on is not None or landmarks is not None):
            raise InputError(
                "align='none' moves nothing. Choose an alignment, or drop align_on= and landmarks=."
            )
        if is_channel(align_on):
            self._guides = gather(inputs, reading | regions | PLAIN_SIGNAL | {"channel": align_on})
        elif align_on is not None:
            self._guides = companion_request(align_on, self.request.entries, "align_on")
        if landmarks is not None:
            self._landmarks = landmark_request(landmarks, self.request.entries)
        check_problem(len(self.request.parts), self.settings)
        if self._weights is not None:
            normalised(self._weights, np.size(self._weights), "input_weights", "input")

    def steps(self) -> Steps[Barycenter]:
        with Workers(self.threads) as workers:
            inputs, weights = yield from self.sampled(workers)
            return (yield from resample(inputs, weights, self.settings, workers))

    def sampled(
        self, workers: Workers, key: StreamKey | None = None
    ) -> Steps[tuple[list[Sampled], np.ndarray]]:
        """What the solver keeps of the inputs, and their weights."""
        yield from warm_up(workers)
        intake = Intake(self.settings, workers, key or self._key)
        yield from self.request.read(workers, intake.add)
        return (yield from self.completed(intake.inputs, self.request.origins, workers))

    def completed(
        self, inputs: list[Sampled], origins: list[int], workers: Workers
    ) -> Steps[tuple[list[Sampled], np.ndarray]]:
        """The inputs with their guides and landmarks, and their weights."""
        if self._guides is not None:
            inputs = yield from guided(inputs, origins, self._guides, self.settings, workers)
        if self._landmarks is not None:
            inputs = yield from with_landmarks(inputs, self._landmarks, workers)
        return inputs, self._input_weights(origins)

    def pixel_mean(self, result: Barycenter, workers: Workers) -> Steps[Rendering]:
        mean = PixelMean(result)

        def add(measures: list[Measure], event: Progress) -> Steps[None]:
            event = Progress("Taking the pixel mean", event.done, event.total)
            yield from workers.run(lambda: list(map(mean.add, measures)), event)

        yield from self.request.read(workers, add)
        return mean.rendering()

    def _input_weights(self, origins: list[int]) -> np.ndarray:
        weights = np.ones(len(origins)) if self._weights is None else np.asarray(self._weights)
        if weights.shape == (len(self.request.parts),) != (len(origins),):
            weights = weights[origins]
        return normalised(weights, len(origins), "input_weights", "input")


def _by_content(info: Info, _: int) -> int:
    return int(info.hash[:12], 16)


def _by_place(_: Info, index: int) -> int:
    return index


def checked_threads(threads: Any) -> int | None:
    if threads is not None and not (isinstance(threads, Integral) and int(threads) >= 1):
        raise InputError(f"threads={threads!r} is not valid. Use None or a whole number from 1.")
    return None if threads is None else min(int(threads), _MOST_THREADS)
