"""The analyses of an average, and of groups and movies of cells."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal, Unpack

from napari_wsbary.analyses.atlas.result import Atlas
from napari_wsbary.analyses.average.result import Barycenter
from napari_wsbary.analyses.bins import USUAL_BINS, Bins
from napari_wsbary.analyses.carry.carrying import Carrying
from napari_wsbary.analyses.carry.result import Carried
from napari_wsbary.analyses.compare.comparing import PERMUTATIONS, comparing, comparing_within
from napari_wsbary.analyses.compare.result import Comparison
from napari_wsbary.analyses.modes import Modes, finding_modes
from napari_wsbary.analyses.morph import Morph, morphing
from napari_wsbary.analyses.shares import measuring_shares
from napari_wsbary.analyses.split import Split, splitting
from napari_wsbary.analyses.time_course import TimeCourse, averaging_frames
from napari_wsbary.api.console import ProgressOption, run, warn
from napari_wsbary.api.options import (
    AverageOptions,
    Background,
    Over,
    ReadOptions,
    Smoothing,
    with_options,
)
from napari_wsbary.cells.table import Rule
from napari_wsbary.dataset.items import Inputs
from napari_wsbary.dataset.layers import Layer

if TYPE_CHECKING:
    import pandas as pd
    from numpy.typing import ArrayLike

_A_AND_B = tuple("AB")  # Built anew, so that the same names given on purpose differ from it.


def carry(
    result: Barycenter,
    signals: Inputs,
    *,
    normalize: bool = False,
    background: Background = None,
    channel: int | str | None = None,
    axes: str | None = None,
    smoothing: Smoothing = "auto",
    threads: int | None = None,
    progress: ProgressOption = None,
) -> Carried:
    """Bring other channels, or spots, into the average cell through its matches.

    Average the cells' shapes first. This gives mean intensity, not amount: a constant channel stays
    constant. Spots give a density, and a cell with none counts as 0.

    Parameters
    ----------
    result : Barycenter
    signals : images or point sets, or a dict of such by name
        One for each field, or for each input. The files of a folder pair by name. All channels of
        an image are carried. Spots are Points layers, tables or (n, d) arrays in the world.
    normalize : bool
        Scale each cell to its own mean first, so that bright cells do not rule.
    background : None, "auto" or float
        The level to subtract from images first. "auto" finds it near each labelled cell, as the
        atlas does, and otherwise in each image.
    channel, axes
        As in `to_measures`.
    threads : int, optional
        All cores by default. The result does not depend on it.
    smoothing : "auto" or float
        As in `render`.
    progress : bool or callable, optional
        By default a bar shows on long calls in a terminal. A function gets (stage, done, total).

    Returns
    -------
    Carried
        With ``mean``, ``spread``, ``profiles``, ``table`` and ``pairs``.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_wsbary as wb
    >>> radius = np.hypot(*np.mgrid[-20:21, -20:21])
    >>> shape = wb.barycenter([radius <= 10, radius <= 16])
    >>> protein = [np.full(radius.shape, level) for level in (120, 180)]
    >>> wb.carry(shape, protein, background=100).table["mean signal"].round().tolist()
    [20.0, 80.0]
    """
    carrying = Carrying.of(
        result, signals, normalize, smoothing, background, channel, axes, threads
    )
    carried = run(carrying.steps(), progress)
    warn(carried.notes)
    return carried


def shares(found: Atlas | Carried, region: "Layer | ArrayLike") -> "pd.DataFrame":
    """Each cell's share of its signal inside regions that are drawn on the average.

    Parameters
    ----------
    found : Atlas or Carried
    region : Shapes or Labels layer, array on the grid of ``found.mean``, or (n, 2) polygon

    Returns
    -------
    DataFrame
        A row for each cell, channel and region: ``share`` of the signal, the region's
        ``share_of_cell``, and their ratio, ``enrichment``.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_wsbary as wb
    >>> radius = np.hypot(*np.mgrid[-20:21, -20:21])
    >>> found = wb.carry(wb.barycenter([radius <= 16] * 2), [1.0 * (radius <= 5)] * 2)
    >>> wb.shares(found, radius <= 8)["share"].round(2).tolist()
    [1.0, 1.0]
    """
    return run(measuring_shares(found, region), False).table


def split(
    result: Barycenter | Atlas | Carried | TimeCourse,
    by: Rule = "group",
    *,
    bins: Bins = USUAL_BINS,
    progress: ProgressOption = None,
) -> Split:
    """An average for each bin of the inputs, in the frame of `result`.

    Parameters
    ----------
    result : Barycenter, Atlas, Carried or TimeCourse
        A time course is split into time courses. Each movie stays whole, and is sorted by its
        first frame: its row in ``result.movies``.
    by : str or sequence
        "group", a column of the table such as "size", a feature of the labels, or a value for each
        input.
    bins : int or sequence of float
        For numbers: how many equally full bins, or their edges.
    progress : bool or callable, optional
        By default a bar shows on long calls in a terminal. A function gets (stage, done, total).

    Returns
    -------
    Split
        With a result for each bin in ``parts``, and all on a slider in ``image``.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_wsbary as wb
    >>> radius = np.hypot(*np.mgrid[-20:21, -20:21])
    >>> result = wb.barycenter([radius <= r for r in (5, 6, 15)], group=["wt", "wt", "ko"])
    >>> {name: len(part.names) for name, part in wb.split(result).parts.items()}
    {'wt': 2, 'ko': 1}
    """
    parts = run(splitting(result, by, bins), progress)
    warn(note for note in parts.notes if note not in result.notes)
    return parts


def modes(result: Barycenter, *, count: int = 3, progress: ProgressOption = None) -> Modes:
    """Where the inputs differ from their average, and their principal modes of shape.

    Parameters
    ----------
    result : Barycenter
    count : int
        The most modes to find.
    progress : bool or callable, optional
        By default a bar shows on long calls in a terminal. A function gets (stage, done, total).

    Returns
    -------
    Modes
        With ``explained``, ``scores``, ``directions``, ``images`` and the map ``spread``.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_wsbary as wb
    >>> radius = np.hypot(*np.mgrid[-20:21, -20:21])
    >>> found = wb.modes(wb.barycenter([radius <= r for r in (8, 12, 16, 20)]))
    >>> bool(found.explained[0] > 0.95)  # The discs differ in size alone.
    True
    """
    return run(finding_modes(result, count), progress)


@with_options
def compare(
    group_a: Inputs,
    group_b: Inputs,
    *,
    replicates: Rule | None = None,
    names: Sequence[str] = _A_AND_B,
    permutations: int = PERMUTATIONS,
    over: Over = "auto",
    within: Barycenter | None = None,
    progress: ProgressOption = None,
    **options: Unpack[AverageOptions],
) -> Comparison:
    """Test whether two groups of cells have the same average.

    All cells are aligned and matched to one pooled average, which does not know their groups. The
    matched positions are then compared by a studentised permutation test. Options that are lists
    pair with `group_a` and then `group_b`.

    Parameters
    ----------
    group_a, group_b : anything that `to_measures` takes
        With `within`, the names of two of its groups.
    replicates : optional
        Each cell's dish: a pair of sequences, one a group, or one sequence for both; with a name
        for each cell or for each layer or file. Or "folder", or the name of a feature.
    names : pair of str
        What to call the groups.
    permutations : int
        All are used where there are no more than this.
    over : {"auto", "replicates", "cells"}
        The unit of the test. Automatic takes the replicates wherever a group has several.
    within : Barycenter, optional
        A pooled average whose inputs have groups. Its frame and matches are used, so options that
        would change it are refused.
    progress : bool or callable, optional
        By default a bar shows on long calls in a terminal. A function gets (stage, done, total).

    Returns
    -------
    Comparison
        With ``p_value``, ``distance``, ``effect``, ``interval``, ``averages`` and ``table``.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_wsbary as wb
    >>> radius = np.hypot(*np.mgrid[-20:21, -20:21])
    >>> small, large = ([radius <= r + k for k in range(4)] for r in (6, 14))
    >>> round(wb.compare(small, large).p_value, 3)  # 2 of the 70 ways to divide eight cells.
    0.029
    """
    if within is None:
        steps = comparing((group_a, group_b), names, replicates, permutations, over, options)
    else:
        groups = str(group_a), str(group_b)
        titles = None if names is _A_AND_B else names
        steps = comparing_within(within, groups, titles, replicates, permutations, over, options)
    comparison = run(steps, progress)
    warn(comparison.notes)
    return comparison


@with_options
def time_course(
    movies: Inputs,
    *,
    frames: Literal["available", "common"] = "available",
    interval: float | str | None = "auto",
    progress: ProgressOption = None,
    **options: Unpack[AverageOptions],
) -> TimeCourse:
    """An average for each time point of several movies, or of the tracked labels of one.

    Each movie is aligned once, on its first frame, so that motion is kept. Each time point starts
    from the average before it, so that the result does not flicker. A weight holds for a movie.
    With ``group=``, each group gets a course of its own, and all are aligned together.

    Parameters
    ----------
    movies : anything that `to_measures` takes
        With ``labels=``, ``each="object"`` or one Labels layer, each id is a movie of its own.
    frames : {"available", "common"}
        Where lengths differ: average the movies that have each frame, or keep only common frames.
    interval : "auto", float, str or None
        The time between frames, in minutes or as a text such as "30 s". By default it is read from
        the file or the layer. With None, or if neither states it, time is counted in frames.
    progress : bool or callable, optional
        By default a bar shows on long calls in a terminal. A function gets (stage, done, total).

    Returns
    -------
    TimeCourse
        With an average for each of ``frames`` in ``results``, and all on a slider in ``image``.
        These are of all the movies. ``groups`` has the course of each group, if there are several.
        ``times`` has the time of each frame, in ``time_unit``.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_wsbary as wb
    >>> radius = np.hypot(*np.mgrid[-20:21, -20:21])
    >>> movies = [np.array([radius <= r + t for t in range(n)]) for r, n in ((5, 3), (9, 2))]
    >>> wb.time_course(movies).table["n"].tolist()
    [2, 2, 1]
    >>> wb.time_course(movies, group=["wt", "ko"]).groups["ko"].frames
    (0, 1)
    """
    course = run(averaging_frames(movies, frames, options, interval), progress)
    warn(course.notes)
    return course


@with_options
def morph(
    a: Inputs,
    b: Inputs,
    *,
    steps: int = 11,
    align: Literal["none", "center"] = "none",
    progress: ProgressOption = None,
    **options: Unpack[ReadOptions],
) -> Morph:
    """The shortest path from one cell or average to another.

    Parameters
    ----------
    a, b : anything that `to_measures` takes, with one measure each
    steps : int
        How many evenly spaced shapes to draw.
    align : {"none", "center"}
        Whether the shape travels, or changes in place.
    progress : bool or callable, optional
        By default a bar shows on long calls in a terminal. A function gets (stage, done, total).

    Returns
    -------
    Morph
        With ``at(fraction)``, ``distance``, and the shapes on a slider in ``image``.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_wsbary as wb
    >>> wb.morph(wb.Measure([(0, 0)]), wb.Measure([(0, 8)])).at(0.25).points
    array([[0., 2.]])
    """
    path = run(morphing(a, b, steps, align, options), progress)
    warn(path.notes)
    return path
