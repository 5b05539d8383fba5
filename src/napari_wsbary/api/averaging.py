"""``to_measures``, ``barycenter`` and ``render``."""

from collections.abc import Sequence
from functools import partial
from typing import Unpack

from napari_wsbary.analyses.average.recipe import Recipe
from napari_wsbary.analyses.average.result import Barycenter, check_barycenter
from napari_wsbary.api.console import ProgressOption, run, warn
from napari_wsbary.api.options import AverageOptions, ReadOptions, Smoothing, with_options
from napari_wsbary.cells.measures import all_measures, notes_of
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.measure import Measure
from napari_wsbary.core.steps import in_background
from napari_wsbary.dataset.items import Inputs
from napari_wsbary.dataset.making import dataset_of
from napari_wsbary.dataset.settings import checked_spacing
from napari_wsbary.rendering.canvas import grid_like
from napari_wsbary.rendering.images import Rendering, render_average


@with_options
def to_measures(
    source: Inputs, *, progress: ProgressOption = None, **options: Unpack[ReadOptions]
) -> list[Measure]:
    """Turn layers, arrays or files into measures in world coordinates.

    Parameters
    ----------
    source : layer, array, path, folder, pattern, Measure, or a sequence of these
        An array is an image. Pass points as ``Measure(points)``.
    progress : bool or callable, optional
        By default a bar shows on long calls in a terminal. A function gets (stage, done, total).

    Returns
    -------
    list of Measure
        All in the unit of the first. Each one's ``info`` records the choices that were made.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_wsbary as wb
    >>> labels = np.zeros((20, 30), int)
    >>> labels[2:8, 2:8], labels[10:14, 15:25] = 1, 7
    >>> [(cell.info.label, len(cell.points)) for cell in wb.to_measures(labels, each="object")]
    [(1, 36), (7, 40)]
    """
    measures = run(in_background(partial(all_measures, dataset_of(source, options))), progress)
    warn(notes_of(measures))
    return measures


@with_options
def barycenter(
    inputs: Inputs, *, progress: ProgressOption = None, **options: Unpack[AverageOptions]
) -> Barycenter:
    """The Wasserstein barycenter of the inputs, by resampling [1]_.

    It minimises ``F(ν) = Σ wᵢ W_p^p(μᵢ, ν)`` over samples of the inputs ``μᵢ``. The `method` can
    also be a function, ``solver(measures, weights, p) -> Measure``.

    Parameters
    ----------
    inputs : anything that `to_measures` takes
    progress : bool or callable, optional
        By default a bar shows on long calls in a terminal. A function gets (stage, done, total).

    Returns
    -------
    Barycenter
        Weighted ``points``, with a ``table`` of the inputs and ``notes`` on the choices made.

    References
    ----------
    .. [1] F. Heinemann, A. Munk and Y. Zemel, "Randomised Wasserstein Barycenter Computation:
           Resampling with Statistical Guarantees".

    Examples
    --------
    >>> import numpy as np
    >>> import napari_wsbary as wb
    >>> left, right = wb.Measure([(0, 0)]), wb.Measure([(0, 10)])
    >>> wb.barycenter([left, right], input_weights=[3, 7], align="none").points
    array([[0., 7.]])
    """
    result = run(Recipe.of(inputs, options).steps(), progress)
    warn(result.notes)
    return result


def render(
    result: Barycenter,
    *,
    smoothing: Smoothing = "auto",
    spacing: float | Sequence[float] | None = None,
    like: Inputs = None,
) -> Rendering:
    """Draw a result as a float32 image in the inputs' own values.

    At the inputs' pixel size it sums to their mean total, so masks average to about 1 inside. At
    another it keeps those values. Whole images that share a grid are drawn on it, and it is
    widened if alignment has moved over 0.5% of the mass beyond it. Other inputs are drawn on a grid
    around the result, at the finest pixel size.

    Parameters
    ----------
    result : Barycenter
    smoothing : "auto" or float
        The standard deviation of a Gaussian blur, in the result's unit. "auto" just hides the
        sampling, and 0 gives the plain histogram.
    spacing : float or sequence of float, optional
        The pixel size, in the result's unit.
    like : layer, array, path or rendering, optional
        An image whose grid is used. A warning reports any mass that falls outside it.

    Returns
    -------
    Rendering
        With ``data``, ``spacing``, ``origin``, ``unit``, ``smoothing`` and ``outside``.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_wsbary as wb
    >>> radius = np.hypot(*np.mgrid[-20:21, -20:21])
    >>> image = wb.render(wb.barycenter([radius <= 10, radius <= 16]))
    >>> image.data.shape, round(float(image.data[20, 20]))
    ((41, 41), 1)
    """
    check_barycenter(result, "render")
    if like is not None and spacing is not None:
        raise InputError("spacing= and like= both set the grid. Give one of them.")
    grid = None if like is None else grid_like(like, result)
    rendering = render_average(result, smoothing, checked_spacing(spacing), grid)
    warn(rendering.notes)
    return rendering
