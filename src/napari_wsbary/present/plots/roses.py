"""The directions of cells or of their filaments, by group."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from napari_wsbary.present.grouping import Grouping
from napari_wsbary.present.plots.dots import measured
from napari_wsbary.present.sheet import Numbers, legend_label
from napari_wsbary.rendering.palette import Key

if TYPE_CHECKING:
    from matplotlib.axes import Axes

ROSE = "A petal's area is its share of the cells, and the dotted circle is an even spread (8.3%)."
LENGTH_ROSE = (
    "A petal's area is its share of the filaments' length, with each cell weighing the same, and "
    "the dotted circle is an even spread."
)
_PETALS = 12


def draw_rose(axes: "Axes", angles: np.ndarray, grouping: Grouping, period: int) -> Numbers:
    """`angles` are in degrees anticlockwise from +x, and NaN for a cell that has none."""
    rows: Numbers = []
    petals = []
    for group, key in grouping.keys.items():
        members = measured(grouping, group, angles)
        petals.append(_shares_of_cells(angles[members], period))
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
    _draw_petals(axes, petals, list(grouping.keys.values()))
    return rows


def draw_length_rose(axes: "Axes", shares: np.ndarray, grouping: Grouping) -> Numbers:
    """`shares` has each cell's length at even angles from 0° up to 180°, or NaN if it has none."""
    rows: Numbers = []
    petals = []
    angles = np.linspace(0, 180, shares.shape[1], endpoint=False)
    for group, key in grouping.keys.items():
        of_cells = shares[grouping.design.members(group)]
        mean = np.nansum(of_cells, axis=0) / (np.nansum(of_cells) or 1)
        petals.append(np.tile(mean, 2) / 2)
        rows += [
            {"shows": "share of the length", "group": key.name or None, "x": angle, "value": share}
            for angle, share in zip(angles, mean, strict=True)
        ]
    _draw_petals(axes, petals, list(grouping.keys.values()))
    return rows


def _shares_of_cells(angles: np.ndarray, period: int) -> np.ndarray:
    """A line, whose period is 180°, counts half for each of its two ends."""
    if period == 180:
        angles = np.append(angles, angles + 180)
    petals = np.rint(angles / (360 / _PETALS)).astype(int) % _PETALS
    return np.asarray(np.bincount(petals, minlength=_PETALS) / max(len(angles), 1))


def _draw_petals(axes: "Axes", shares: Sequence[np.ndarray], keys: Sequence[Key]) -> None:
    """Each group's shares go once round the circle, from a petal whose middle is at 0°."""
    count = len(shares[0])
    turns = np.add.outer(np.arange(count), np.linspace(-0.5, 0.5, 8)) / count
    arcs = np.exp(2j * np.pi * turns)  # The rim of each petal, as complex numbers.
    opacity = 0.5 if len(keys) == 1 else 0.0
    for radii, key in zip(np.sqrt(shares), keys, strict=True):
        rim = arcs * radii[:, None]
        if count <= _PETALS:  # The sides of finer petals would fill the middle with ink.
            rim = np.hstack([rim, np.zeros((count, 1))])
        x, y, fill = rim.real.ravel(), rim.imag.ravel(), (key.colour, opacity)
        axes.fill(x, y, fc=fill, ec=key.colour, linewidth=0.7, label=legend_label(key))
    circle = np.sqrt(1 / count) * arcs.ravel()
    axes.plot(circle.real, circle.imag, ":", color="grey", linewidth=0.8)
    _draw_compass(axes, np.sqrt(max(1 / count, np.max(shares))))


def _draw_compass(axes: "Axes", reach: float) -> None:
    for angle in range(0, 360, 90):
        side = {0: "left", 180: "right"}.get(angle, "center")
        place = (1.22 if side == "center" else 1.08) * reach * np.exp(1j * np.radians(angle))
        axes.text(place.real, place.imag, f"{angle}°", size=5.5, ha=side, va="center")
    axes.update_datalim(1.35 * reach * np.array([[-1, -1], [1, 1]]))
    axes.margins(0)
    axes.set_aspect(1, adjustable="datalim")
    axes.set(xticks=[], yticks=[])
    axes.spines[:].set_visible(False)
