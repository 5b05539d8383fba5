"""The kinds of plot: dots, roses and curves. Each returns the numbers that it drew."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import cycle
from typing import Any

import numpy as np
from scipy import special

from napari_wsbary.core.design import Design
from napari_wsbary.core.info import Info
from napari_wsbary.draw.sheet import Numbers
from napari_wsbary.rendering.palette import COLOURS, Key

_MOST_DOTS, _PETALS = 400, 12
_MARKERS = "os^DvPX"
ROSE = "A petal's area is its share of the cells, and the dotted circle is an even spread (8.3%)."


@dataclass(frozen=True)
class Grouping:
    """The cells of a plot, and the groups that it shows of them."""

    cells: Sequence[Info]
    design: Design
    keys: Mapping[str, Key]
    """By the group's name in the design."""
    by_replicate: bool
    are_shares: bool = False
    """Whether each cell is 0 or 100, so that a bar says more than its dot."""

    @property
    def dots_legend(self) -> str:
        """What the caption says of `plot_dots`."""
        large = " Large symbols are the means of replicates." * any(self.design.replicates)
        many = max(map(len, map(self.design.members, self.keys))) > _MOST_DOTS
        small = f"Small dots are cells{f', at most {_MOST_DOTS} a group' * many}."
        over = "replicates" if self.by_replicate else "cells"
        bars = f" Error bars show the mean and its 95% confidence interval over {over}."
        return (small * (not self.are_shares) + large + bars).strip()


def p_text(p: float) -> str:
    if np.isnan(p):
        return "no test"
    return "p < 0.001" if p < 0.001 else f"p = {p:.2g}"


def cell_dots(axes: Any, x: Any, y: Any, cells: Sequence[Info], **style: Any) -> None:
    """A click on one finds its cell."""
    axes.scatter(x, y, linewidths=0, **style).cells = list(cells)


def plot_dots(
    values: np.ndarray, grouping: Grouping, p_values: Mapping[str, float], axes: Any
) -> Numbers:
    rng, design, rows = np.random.default_rng(0), grouping.design, Numbers()
    replicates = np.array(design.replicates, object)
    markers = dict(zip(dict.fromkeys(replicates), cycle(_MARKERS)))
    for place, (name, key) in enumerate(grouping.keys.items()):
        members = design.members(name)
        members = members[np.isfinite(values[members])]
        some = _with_the_extremes(rng.permutation(members), values)
        some = some[:0] if grouping.are_shares else some
        x, cells = place + rng.uniform(-0.3, 0.1, len(some)), [grouping.cells[k] for k in some]
        cell_dots(
            axes, x, values[some], cells, s=3 if len(some) > 50 else 7, c=key.colour, alpha=0.45
        )
        wells = list(filter(None, dict.fromkeys(replicates[members])))
        means = np.array([values[members[replicates[members] == well]].mean() for well in wells])
        for k, (well, mean) in enumerate(zip(wells, means, strict=True)):
            beside = place - 0.1 + 0.36 * (k - (len(wells) - 1) / 2) / len(wells)
            axes.plot(beside, mean, markers[well], c=key.colour, mec="black", mew=0.5, ms=3.8)
        own = [
            {"shows": "cell", "replicate": replicates[k], "value": values[k]}
            | {"cell": grouping.cells[k].cell.name}
            for k in members
        ]
        own += [
            {"shows": "replicate's mean", "replicate": well, "value": mean}
            for well, mean in zip(wells, means, strict=True)
        ]
        if len(units := means if grouping.by_replicate else values[members]):
            mean, half = units.mean(), _half_interval(units)
            low, high, at = mean - half, mean + half, place + 0.27
            if grouping.are_shares:
                axes.bar(place, mean, 0.7, color=key.colour, alpha=0.6)
                low, high = (
                    np.clip([low, high], 0, 100)
                    if grouping.by_replicate
                    else _wilson(mean / 100, len(units))
                )
                at = at if wells else place
            arms = np.clip([[mean - low], [high - mean]], 0, None)
            axes.errorbar(at, mean, arms, fmt="_", c="black", capsize=1.5, linewidth=0.8)
            ends = {"low": low, "high": high, "p": p_values.get(name)}
            own.append({"shows": "mean and 95% CI", "value": mean} | ends)
        rows += [row | {"group": key.name or None} for row in own]
    _name_the_groups(axes, grouping.keys, p_values)
    return rows


def _with_the_extremes(shuffled: np.ndarray, values: np.ndarray) -> np.ndarray:
    """As many cells as are drawn. Without its lowest and highest, a group would look narrower."""
    own = values[shuffled]
    if len(own) <= _MOST_DOTS:
        return shuffled
    places = dict.fromkeys([int(own.argmin()), int(own.argmax()), *range(_MOST_DOTS)])
    return shuffled[list(places)[:_MOST_DOTS]]


def _half_interval(units: np.ndarray) -> float:
    if len(units) < 2:
        return np.nan
    return float(special.stdtrit(len(units) - 1, 0.975) * units.std(ddof=1) / len(units) ** 0.5)


def _wilson(share: float, count: int) -> np.ndarray:
    """In per cent. Unlike a t interval, it has a width where no cell is in the class."""
    pull = special.ndtri(0.975) ** 2 / count
    half = np.sqrt(pull * share * (1 - share) + pull**2 / 4)
    return 100 * (share + pull / 2 + np.array([-half, half])) / (1 + pull)


def _name_the_groups(axes: Any, keys: Mapping[str, Key], p_values: Mapping[str, float]) -> None:
    room = 20 * axes.bbox.width / axes.figure.dpi / len(keys)  # Letters.
    crowded = max(len(key.name) for key in keys.values()) > room or (p_values and room < 9)
    gap = ", " if crowded else "\n"
    labels = [
        key.name + (f"{gap}{p_text(p_values[name])}" if name in p_values else "")
        for name, key in keys.items()
    ]
    slant = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
    axes.set_xticks(range(len(keys)), labels, parse_math=False, **slant)
    axes.set_xlim(-0.6, len(keys) - 0.4)


def plot_rose(angles: np.ndarray, grouping: Grouping, period: int, axes: Any) -> Numbers:
    """Angles are anticlockwise from +x, and NaN for a cell that has none."""
    step, rows = 360 / _PETALS, Numbers()
    arcs = np.exp(
        1j * np.radians(np.add.outer(np.arange(_PETALS), np.linspace(-0.5, 0.5, 8)) * step)
    )
    reach = even = np.sqrt(1 / _PETALS)
    for name, key in grouping.keys.items():
        members = grouping.design.members(name)
        own = angles[members][np.isfinite(angles[members])]
        own = np.append(own, own + 180) if period == 180 else own
        counts = np.bincount(np.rint(own / step).astype(int) % _PETALS, minlength=_PETALS)
        radii = np.sqrt(counts / max(len(members) * 360 / period, 1))
        rim = np.hstack([arcs * radii[:, None], np.zeros((_PETALS, 1))]).ravel()
        fill = key.colour, 0.5 * (len(grouping.keys) == 1)
        axes.fill(rim.real, rim.imag, fc=fill, ec=key.colour, linewidth=0.7, label=key.name or None)
        reach = max(reach, radii.max())
        rows += [
            {"shows": "angle (°)", "group": key.name or None, "value": angles[k] % period}
            | {"replicate": grouping.design.replicates[k], "cell": grouping.cells[k].cell.name}
            for k in members
        ]
    axes.plot(even * arcs.real.ravel(), even * arcs.imag.ravel(), ":", color="grey", linewidth=0.8)
    for angle in range(0, 360, 90):
        at = 1.22 * reach * np.exp(1j * np.radians(angle))
        axes.text(at.real, at.imag, f"{angle}°", size=5.5, ha="center", va="center")
    axes.update_datalim(1.35 * reach * np.array([[-1, -1], [1, 1]]))
    axes.margins(0)
    axes.set_aspect(1, adjustable="datalim")
    axes.set(xticks=[], yticks=[])
    axes.spines[:].set_visible(False)
    return rows


def plot_bands(profiles: Sequence[Any], keys: Sequence[Key], axes: Any) -> Numbers:
    """Each table has a position, a mean, and the low and high ends of its band."""
    rows = Numbers()
    for own, (name, colour) in zip(profiles, keys, strict=True):
        axes.plot(own["position"], own["mean"], color=colour, label=name or None, linewidth=1)
        axes.fill_between(own["position"], own["low"], own["high"], color=colour, alpha=0.25, lw=0)
        rows += [
            {"shows": "mean and 95% CI", "group": name or None, "x": x, "value": mean}
            | {"low": low, "high": high}
            for x, mean, low, high in own[["position", "mean", "low", "high"]].to_numpy()
        ]
    return rows


def bands_legend(profiles: Sequence[Any]) -> str:
    over = " or ".join(dict.fromkeys(own["over"].iloc[0] for own in profiles))
    return f"Lines are means, and bands their 95% confidence intervals over {over}."


def plot_curve(x: Any, y: Any, along: str, label: str, axes: Any) -> Numbers:
    axes.plot(x, y, "o-", markersize=2.5, linewidth=1, color=COLOURS[0])
    axes.set(xlabel=along, ylabel=label)
    axes.locator_params(axis="x", integer=along == "frame")
    return [{"shows": label, "x": at, "value": value} for at, value in zip(x, y, strict=True)]
