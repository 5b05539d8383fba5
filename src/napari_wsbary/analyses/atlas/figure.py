"""An atlas's figure: the maps, the profiles, and roses of the directions."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import cycle
from typing import Any

import numpy as np

from napari_wsbary.analyses.atlas.template import Template
from napari_wsbary.analyses.result import titled
from napari_wsbary.draw.pictures import COLOURS, Panel, Sheet, Strip
from napari_wsbary.draw.rendering import Rendering

_PETALS = 12


def atlas_sheet(parts: Sequence[Any], names: Sequence[str], caption: str) -> Sheet:
    first = parts[0]

    def panels(image: Callable[[Any], Rendering]) -> list[Panel]:
        return [_panel(one, image(one), name) for one, name in zip(parts, names, strict=True)]

    strips = [
        Strip(panels(partial(_channel, k)), values, "channel", first._title(name))
        for k, (name, values) in enumerate(zip(first.channels, first.value_units, strict=True))
    ]
    strips = strips or [Strip(panels(lambda one: shape_image(one._template)), "", "channel")]
    tables, profiles = [one.table for one in parts], [one.profiles for one in parts]
    plots = [partial(_plot_profile, first, profiles, names, k) for k in range(len(first.channels))]
    roses = {f"{name} direction": f"{first._title(name)}: polarity" for name in first.channels}
    if first.settings.align in ("none", "center") or not roses:
        roses["orientation"] = "long axis"
    plots += [partial(_plot_rose, tables, column, title) for column, title in roses.items()]
    return Sheet(strips, plots, caption=caption)


def shape_image(template: Template) -> Rendering:
    """1 in the cytoplasm and 2 in the nucleus."""
    nucleus = np.zeros_like(template.cell) if template.nucleus is None else template.nucleus
    return template.image(1.0 + nucleus[template.cell])


def _channel(index: int, atlas: Any) -> Rendering:
    image: Rendering = atlas.mean.step(index)
    return image


def _panel(atlas: Any, image: Rendering, name: str) -> Panel:
    middle = tuple(np.rint(image.grid.to_indices(atlas._template.hub)).astype(int).tolist())
    cell, nucleus = [*atlas._template.outlines(), None][:2]
    return Panel(image, titled(name, atlas), cell, nucleus, through=middle)


def _plot_profile(
    atlas: Any, profiles: Sequence[Any], names: Sequence[str], k: int, axes: Any
) -> None:
    for table, name, colour in zip(profiles, names, cycle(COLOURS)):
        own = table[table["channel"] == atlas.channels[k]]
        axes.plot(own["position"], own["mean"], color=colour, label=name or None)
        axes.fill_between(
            own["position"], own["low"], own["high"], color=colour, alpha=0.25, linewidth=0
        )
    marks = ["middle", "membrane"] if atlas.nucleus is None else ["middle", "envelope", "membrane"]
    if atlas.nucleus is not None:
        axes.axvline(1, color="grey", linewidth=0.6, linestyle=":")
    axes.set_xticks(range(len(marks)), marks)
    title = f"{atlas.channels[k]}: 95% CI over {own['over'].iloc[0]}"
    axes.set(xlim=(0, len(marks) - 1), ylabel=atlas.value_units[k], title=title)
    axes.set_ylim(bottom=min(0, axes.get_ylim()[0]))


def _plot_rose(tables: Sequence[Any], column: str, title: str, axes: Any) -> None:
    """As the cells lie in their images. A petal's area is its share of the cells."""
    step = 360 / _PETALS
    arcs = np.exp(
        1j * np.radians(np.add.outer(np.arange(_PETALS), np.linspace(-0.5, 0.5, 8)) * step)
    )
    reach = even = np.sqrt(1 / _PETALS)
    for table, colour in zip(tables, cycle(COLOURS)):
        angles = table[column].dropna().to_numpy()
        angles = np.append(angles, angles + 180) if column == "orientation" else angles
        counts = np.bincount(np.rint(angles / step).astype(int) % _PETALS, minlength=_PETALS)
        radii = np.sqrt(counts / max(len(angles), 1))
        rim = np.hstack([arcs * radii[:, None], np.zeros((_PETALS, 1))]).ravel()
        axes.fill(
            rim.real,
            rim.imag,
            facecolor=(colour, 0.5 / len(tables)),
            edgecolor=colour,
            linewidth=0.7,
        )
        reach = max(reach, radii.max())
    axes.plot(even * arcs.real.ravel(), even * arcs.imag.ravel(), ":", color="grey", linewidth=0.8)
    axes.set(aspect=1, xlim=(-1.05 * reach, 1.05 * reach), ylim=(-1.05 * reach, 1.05 * reach))
    axes.set(title=title, xlabel="in the images; dotted: no preference", xticks=[], yticks=[])
    axes.spines[:].set_visible(False)
