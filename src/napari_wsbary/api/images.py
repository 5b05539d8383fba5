"""``render``."""

from collections.abc import Sequence
from typing import Any

from napari_wsbary.api.checks import check_result
from napari_wsbary.api.console import warn
from napari_wsbary.api.gathering import flatten
from napari_wsbary.api.opening import opener
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.grid import Grid
from napari_wsbary.core.units import PIXEL, required_conversion
from napari_wsbary.draw.canvas import check_pixels, shared_grid
from napari_wsbary.draw.rendering import Rendering, RenderSettings, render_average
from napari_wsbary.formats.sources import UNKNOWN_AXIS, Raster
from napari_wsbary.reading.layout import find_layout
from napari_wsbary.reading.settings import ReadSettings
from napari_wsbary.solve.result import Barycenter


def render(
    result: Barycenter,
    *,
    smoothing: float | str = RenderSettings.smoothing,
    spacing: float | Sequence[float] | None = None,
    like: Any = None,
) -> Rendering:
    """Draw a result as a float32 image in the inputs' own values.

    At the inputs' pixel size it sums to their mean total, so masks average to about 1 inside. At
    another it keeps those values. Whole images that share a grid are drawn on it, and other inputs
    on a grid around the result, at the finest pixel size.

    Parameters
    ----------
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
    """
    check_result(result, "render")
    if like is not None and spacing is not None:
        raise InputError("spacing= and like= both set the grid. Give one of them.")
    grid = None if like is None else grid_like(like, result)
    rendering = render_average(result, smoothing, ReadSettings(spacing=spacing).spacing, grid)
    warn(rendering.notes)
    return rendering


def grid_like(like: Any, result: Barycenter) -> Grid:
    source = opener(flatten(like)[0], "like", True)()[0]
    ndim = result.points.shape[1]
    if not isinstance(source, Raster):
        raise InputError(f"{source.name!r} has no pixels. Give an image or labels as like=.")
    # Beyond the result's own axes, it does not matter what the others are.
    spatial = [k for k, letter in enumerate(source.axes) if letter in "ZYX" + UNKNOWN_AXIS][-ndim:]
    letters, others = iter("ZYX"[-ndim:]), iter("TCPS")
    axes = "".join(next(letters if k in spatial else others) for k in range(len(source.axes)))
    layout = find_layout(source, ReadSettings(axes=axes)) if len(spatial) == ndim else None
    if layout is None or len(layout.spatial) != ndim:
        raise InputError(f"{source.name!r} is 2D but the result is 3D. Give a stack as like=.")
    grid = Grid.of([source.data.shape[axis] for axis in layout.spatial], layout.affine)
    check_pixels(grid.shape)
    inputs = shared_grid(result.infos)
    if layout.unit == PIXEL and not source.is_layer and inputs and inputs.shape == grid.shape:
        return inputs
    remedy = "Set its pixel size, or use spacing= in place of like=."
    factor = required_conversion(source.name, layout.unit, "the result", result.unit, remedy)
    return grid.scaled(factor)
