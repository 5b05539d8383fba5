"""``trace`` and ``typical_network``."""

from collections.abc import Sequence
from typing import Literal

from napari_wsbary.analyses.network.result import Network
from napari_wsbary.analyses.network.tracing import tracing
from napari_wsbary.api.console import ProgressOption, run, warn
from napari_wsbary.api.options import Width
from napari_wsbary.dataset.items import Inputs


def trace(
    image: Inputs,
    *,
    channel: int | str | None = None,
    mask: Inputs = None,
    width: Width = "auto",
    sensitivity: float = 0.5,
    axes: str | None = None,
    spacing: float | Sequence[float] | None = None,
    unit: str | None = None,
    invert: bool = False,
    project: Literal["max", "sum"] | None = None,
    scene: int | None = None,
    frame: int | None = None,
    progress: ProgressOption = None,
) -> Network:
    """Trace the filaments of one 2D or 3D image, or read a graph as a network.

    A ridge counts as a filament where it stands out from the noise at its own brightness. If none
    does, the network is empty, and a warning says so.

    Parameters
    ----------
    image : layer, array, path or graph
        Grey values, or a mask, which is thinned. A graph is a file from CytoSeg, SWC, GraphML or
        Fiji, a Shapes layer, a networkx graph or a skan skeleton.
    channel : int or str, optional
        The channel that shows the filaments: its name, or its number from 0.
    mask : layer, array or path, optional
        Only the filaments in it are kept.
    width : "auto", float or str
        The width of a typical filament at half its height, in the image's unit, or with a unit of
        its own, as in ``"0.5 µm"`` or ``"3 px"``. "auto" finds it in the image.
    sensitivity : float
        From 0 to 1. A higher one traces fainter filaments, and in the end noise.
    axes, spacing, unit, invert, project, scene
        As in `to_measures`.
    frame : int, optional
        The frame of a movie, from 0. Without it the first is taken, with a warning.
    progress : bool or callable, optional
        By default a bar shows on long calls in a terminal. A function gets (stage, done, total).

    Returns
    -------
    Network
        With ``paths``, ``length``, ``table``, ``width`` and ``to_networkx()``.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_wsbary as wb
    >>> radius = np.hypot(*np.mgrid[-60:61, -60:61])
    >>> ring = np.random.default_rng(0).poisson(20 + 200 * np.exp(-((radius - 40) ** 2) / 4))
    >>> network = wb.trace(ring, spacing=0.1, unit="µm")
    >>> len(network.paths), round(network.length)
    (1, 25)
    """
    options = {
        "channel": channel,
        "mask": mask,
        "sensitivity": sensitivity,
        "axes": axes,
        "spacing": spacing,
        "unit": unit,
        "invert": invert,
        "project": project,
        "scene": scene,
    }
    network = run(tracing(image, width, frame, options), progress)
    warn(network.notes)
    return network
