"""``distance``, ``frechet``, and the functions that say how far to trust an average."""

import math
from numbers import Real
from typing import Literal, Unpack

from numpy.typing import ArrayLike

from napari_wsbary.analyses.average.result import Barycenter
from napari_wsbary.analyses.certificate import Certificate, certifying
from napari_wsbary.analyses.distances import (
    average_behind,
    finding_constant,
    measuring_distance,
    measuring_frechet,
)
from napari_wsbary.analyses.stability import Stability, checking_stability
from napari_wsbary.api.console import ProgressOption, run, warn
from napari_wsbary.api.options import ReadOptions, SampleCount, with_options
from napari_wsbary.core.options import invalid
from napari_wsbary.dataset.items import Inputs
from napari_wsbary.solve.bounds import fewest_samples
from napari_wsbary.solve.settings import SolveSettings


class _Default(int):
    """A value that can be told from the same one passed on purpose."""


_TWO = _Default(2)


@with_options
def distance(
    a: Inputs,
    b: Inputs,
    *,
    p: float = 2,
    samples: SampleCount = "auto",
    seed: int = 0,
    reach: float | None = None,
    mass: Literal["equal", "own"] = "equal",
    progress: ProgressOption = None,
    **options: Unpack[ReadOptions],
) -> float:
    """The Wasserstein distance W_p between two inputs or results.

    Neither is moved first. An estimate is a little too high for inputs that are nearly the same.

    Parameters
    ----------
    a, b : anything that `to_measures` takes, with one measure each
    p : float
        The power of the distance, from 1 to 50.
    samples : "auto", int or None
        "auto" is exact where that is cheap, and otherwise estimates from samples with a warning.
        A number estimates from that many. None is exact, or refused if too large.
    seed : int
        For the samples.
    reach : float, optional
        Nothing moves further. What has no partner is dropped, at half the squared reach for each
        unit of mass: the Kantorovich-Rubinstein distance.
    mass : {"equal", "own"}
        With a reach: whether each has the mass 1, or its own total.
    progress : bool or callable, optional
        By default a bar shows on long calls in a terminal. A function gets (stage, done, total).

    Returns
    -------
    float
        In the unit of `a`.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_wsbary as wb
    >>> wb.distance(wb.Measure([(0, 0)]), wb.Measure([(3, 4)]))
    5.0
    """
    settings = SolveSettings(p=p, seed=seed, reach=reach, mass=mass)
    length, notes = run(measuring_distance(a, b, settings, samples, options), progress)
    warn(notes)
    return length


@with_options
def frechet(
    candidate: Inputs,
    inputs: Inputs = None,
    *,
    p: float = _TWO,
    input_weights: ArrayLike | None = None,
    samples: SampleCount = "auto",
    seed: int = 0,
    progress: ProgressOption = None,
    **options: Unpack[ReadOptions],
) -> float:
    """F: the weighted mean of W_p^p between `candidate` and the full inputs.

    Parameters
    ----------
    candidate : Barycenter, TypicalNetwork, or anything that gives one measure
        With the inputs that it was made from, a result brings its own alignment, weights and p.
    inputs : optional
        A result looks for its own if none are given. The reading options hold for these alone.
    p : float
        The power of the distance.
    input_weights : sequence of float, optional
    samples : "auto", int or None
        "auto" is exact where that is cheap, and otherwise estimates from samples with a warning.
        A number estimates from that many. None is exact, or refused if too large.
    seed : int
        For the samples.
    progress : bool or callable, optional
        By default a bar shows on long calls in a terminal. A function gets (stage, done, total).

    Returns
    -------
    float
        In the unit to the power p. It is refused if it lies outside the range of a float.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_wsbary as wb
    >>> wb.frechet(wb.Measure([(0, 0)]), [wb.Measure([(0, 2)]), wb.Measure([(0, -2)])])
    4.0
    """
    average = average_behind(candidate)
    if p is _TWO and average is not None:
        p = average.settings.p
    steps = measuring_frechet(candidate, inputs, p, input_weights, samples, seed, options)
    mean_cost, notes = run(steps, progress)
    warn(notes)
    return mean_cost


@with_options
def certify(
    result: Barycenter,
    inputs: Inputs = None,
    *,
    progress: ProgressOption = None,
    **options: Unpack[ReadOptions],
) -> Certificate:
    """Bracket the best possible F, and the result's, on the full inputs. For p = 2.

    No probability is involved. It bounds the fit, not where the average lies.

    Parameters
    ----------
    result : Barycenter
    inputs : optional
        Needed only if the result can no longer find its inputs. They must be unchanged. With no
        options, they are read as they were for the result.
    progress : bool or callable, optional
        By default a bar shows on long calls in a terminal. A function gets (stage, done, total).

    Returns
    -------
    Certificate
        With ``lower``, ``upper``, ``gap``, ``relative_gap`` and ``summary``.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_wsbary as wb
    >>> cells = [wb.Measure([(0, 0)]), wb.Measure([(0, 10)])]
    >>> bracket = wb.certify(wb.barycenter(cells, align="none"))
    >>> round(bracket.lower, 6), round(bracket.upper, 6)
    (25.0, 25.0)
    """
    return run(certifying(result, inputs, options), progress)


@with_options
def stability(
    result: Barycenter,
    inputs: Inputs = None,
    *,
    progress: ProgressOption = None,
    **options: Unpack[ReadOptions],
) -> Stability:
    """How far the average moves with fresh samples, and with resampled inputs.

    Parameters
    ----------
    result : Barycenter
    inputs : optional
        Needed only if the result can no longer find its inputs. They must be unchanged. With no
        options, they are read as they were for the result.
    progress : bool or callable, optional
        By default a bar shows on long calls in a terminal. A function gets (stage, done, total).

    Returns
    -------
    Stability
        With ``pixels`` and ``cells`` in the result's unit, each input's sampling floor in
        ``table``, ``advice`` and ``summary``.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_wsbary as wb
    >>> radius = np.hypot(*np.mgrid[-20:21, -20:21])
    >>> cells = [radius <= r for r in (4, 10, 20)]
    >>> wb.stability(wb.barycenter(cells)).advice
    'More cells would help; more detail would hardly do so.'
    """
    return run(checking_stability(result, inputs, options), progress)


@with_options
def error_bound(
    inputs: Inputs,
    samples: int,
    *,
    p: float = 2,
    input_weights: ArrayLike | None = None,
    **options: Unpack[ReadOptions],
) -> float:
    """The paper's bound on the expected excess of F that `samples` draws of each input cause.

    It holds for independent draws, unaligned inputs and an exact solver. It is far too loose to
    choose `samples` by: `certify` gives a bracket that is of use.

    Parameters
    ----------
    inputs : anything that `to_measures` takes
    samples : int
    p : float
        The power of the distance.
    input_weights : sequence of float, optional

    Returns
    -------
    float
        In the unit to the power p.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_wsbary as wb
    >>> round(wb.error_bound([wb.Measure([(0, 0)]), wb.Measure([(0, 1)])], 100), 3)
    1.131
    """
    if isinstance(samples, bool) or not isinstance(samples, Real) or not float(samples) >= 1:
        raise invalid("samples", samples, "a number from 1")
    return run(finding_constant(inputs, p, input_weights, options)) / math.sqrt(samples)


@with_options
def samples_needed(
    inputs: Inputs,
    error: float,
    *,
    p: float = 2,
    input_weights: ArrayLike | None = None,
    **options: Unpack[ReadOptions],
) -> int:
    """The fewest samples for which `error_bound` is at most `error`.

    Parameters
    ----------
    inputs : anything that `to_measures` takes
    error : float
        In the unit to the power p.
    p : float
        The power of the distance.
    input_weights : sequence of float, optional

    Returns
    -------
    int

    Examples
    --------
    >>> import numpy as np
    >>> import napari_wsbary as wb
    >>> wb.samples_needed([wb.Measure([(0, 0)]), wb.Measure([(0, 1)])], 1.14)
    99
    """
    if not isinstance(error, Real) or not float(error) > 0:
        raise invalid("error", error, "a positive number, in the unit to the power p")
    return fewest_samples(run(finding_constant(inputs, p, input_weights, options)), error)
