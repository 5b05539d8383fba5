"""``to_measures``."""

from collections.abc import Sequence
from typing import Any

from napari_wsbary.api.console import ProgressOption, run, warn
from napari_wsbary.api.gathering import gather
from napari_wsbary.api.request import Request
from napari_wsbary.core.measure import Measure
from napari_wsbary.core.steps import Steps, Workers
from napari_wsbary.reading.settings import ReadSettings
from napari_wsbary.solve.notes import gather_notes


def to_measures(
    source: Any,
    *,
    mode: str = ReadSettings.mode,
    background: float | str | None = ReadSettings.background,
    isolate: bool = ReadSettings.isolate,
    mask: Any = None,
    labels: Any = None,
    each: str | tuple[str, ...] | None = ReadSettings.each,
    channel: int | str | None = ReadSettings.channel,
    project: str | None = ReadSettings.project,
    axes: str | Sequence[str | None] | None = ReadSettings.axes,
    spacing: float | Sequence[float] | None = ReadSettings.spacing,
    unit: str | None = ReadSettings.unit,
    progress: ProgressOption = None,
    **options: Any,
) -> list[Measure]:
    """Turn layers, arrays or files into measures in world coordinates.

    Parameters
    ----------
    source : layer, array, path, folder, pattern, Measure, or a sequence of these
        An array is an image. Pass points as ``Measure(points)``.
    mode : {"auto", "intensity", "mask", "outline", "filaments"}
        What carries the mass. "auto" takes the intensity of images, the shape of labels and
        polygons, and the length of lines.
    background : "auto", None or float
        The level to subtract. "auto" finds it in each image and also drops the noise.
    isolate : bool
        Keep the main object only.
    mask, labels : layer, array or path, or a sequence paired with `source`
        The region to keep, and the objects that each become a measure.
    each : {None, "object", "frame"} or a tuple of both
        Split each source into its labels, polygons or particles, or into its time points.
    channel : int or str, optional
        Needed where there are several.
    project : {None, "max", "sum"}
        Flatten stacks first.
    axes : str or a sequence paired with `source`, optional
        Such as "TYX". Like `spacing` and `unit`, it overrides what the source says.
    spacing : float or sequence of float, optional
        The pixel size, in the order (z,) y, x.
    unit : str, optional
        The unit of the pixel size.
    progress : bool or callable, optional
        As in `barycenter`.
    **options
        ``invert``, ``whole_objects``, ``filament_width``, ``invented_links`` and ``exclude``; and
        ``group`` and ``replicate``, each a name, a name for each source, "folder" or a feature.

    Returns
    -------
    list of Measure
        All in the unit of the first. Each one's ``info`` records the choices that were made.
    """
    options |= {"mode": mode, "background": background, "isolate": isolate, "mask": mask}
    options |= {"labels": labels, "each": each, "channel": channel, "project": project}
    options |= {"axes": axes, "spacing": spacing, "unit": unit}
    measures = run(all_measures(gather(source, options)), progress)
    warn(gather_notes([str(m.name) for m in measures], [m.info for m in measures])[1])
    return measures


def all_measures(request: Request) -> Steps[list[Measure]]:
    with Workers() as workers:
        return (yield from request.each(workers, lambda _, measure: measure))
