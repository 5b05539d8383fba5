"""The directions of cells, by group."""

from typing import TYPE_CHECKING

import numpy as np

from napari_wsbary.present.grouping import Grouping
from napari_wsbary.present.sheet import Numbers, legend_label

if TYPE_CHECKING:
    from matplotlib.axes import Axes

ROSE = "A petal's area is its share of the cells, and the dotted circle is an even spread (8.3%)."
_PETALS = 12
_PETAL_DEGREES = 360 / _PETALS
_EVEN_RADIUS = np.sqrt(1 / _PETALS)


def draw_rose(axes: "Axes", angles: np.ndarray, grouping: Grouping, period: int) -> Numbers:
    """`angles` are in degrees anticlockwise from +x, and NaN for a cell that has none."""
    turns = np.add.outer(np.arange(_PETALS), np.linspace(-0.5, 0.5, 8)) * _PETAL_DEGREES
    arcs = np.exp(1j * np.radians(turns))  # The rim of each petal, as complex numbers.
    opacity = 0.5 if len(grouping.keys) == 1 else 0.0
    reach = _EVEN_RADIUS
    rows: Numbers = []
    for group, key in grouping.keys.items():
        members = grouping.design.members(group)
        radii = _petal_radii(angles[members], period)
        reach = max(reach, radii.max())
        rim = np.hstack([arcs * radii[:, None], np.zeros((_PETALS, 1))]).ravel()
        fill = key.colour, opacity
        axes.fill(
            rim.real, rim.imag, fc=fill, ec=key.colour, linewidth=0.7, label=legend_label(key)
        )
        rows += [
            {
                "shows": "angle (°)",
                "group": key.name or None,
                "replicate": grouping.design.replicates[row],
                "cell": grouping.cells[row].cell.name,
                "value": angles[row] % period,
            }
            for row in members
        ]
    circle = _EVEN_RADIUS * arcs.ravel()
    axes.plot(circle.real, circle.imag, ":", color="grey", linewidth=0.8)
    _draw_compass(axes, reach)
    return rows


def _petal_radii(angles: np.ndarray, period: int) -> np.ndarray:
    """A line, whose period is 180°, counts half for each of its two ends."""
    if period == 180:
        angles = np.append(angles, angles + 180)
    petals = np.rint(angles[np.isfinite(angles)] / _PETAL_DEGREES).astype(int) % _PETALS
    return np.asarray(np.sqrt(np.bincount(petals, minlength=_PETALS) / max(len(angles), 1)))


def _draw_compass(axes: "Axes", reach: float) -> None:
    for angle in range(0, 360, 90):
        place = 1.22 * reach * np.exp(1j * np.radians(angle))
        axes.text(place.real, place.imag, f"{angle}°", size=5.5, ha="center", va="center")
    axes.update_datalim(1.35 * reach * np.array([[-1, -1], [1, 1]]))
    axes.margins(0)
    axes.set_aspect(1, adjustable="datalim")
    axes.set(xticks=[], yticks=[])
    axes.spines[:].set_visible(False)
