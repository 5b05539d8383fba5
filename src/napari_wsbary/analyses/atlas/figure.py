"""An atlas's figure: the maps, the profiles, and roses of the directions."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import cycle
from typing import Any

import numpy as np

from napari_wsbary.analyses.atlas.strokes import strokes_of
from napari_wsbary.analyses.atlas.template import Template
from napari_wsbary.analyses.result import titled
from napari_wsbary.draw.group_plots import plot_rose
from napari_wsbary.draw.pictures import COLOURS, Panel, Sheet, Strip
from napari_wsbary.draw.rendering import Look, Rendering
from napari_wsbary.reading.cutouts import FILAMENTS

_FAINTEST = 0.01
_FEWEST_IN_A_ROSE = 0.25  # Of the cells.


def atlas_sheet(parts: Sequence[Any], names: Sequence[str], caption: str, look: Look) -> Sheet:
    first = parts[0]

    def panels(image: Callable[[Any], Rendering]) -> list[Panel]:
        return [
            panel_on(one._template, image(one), titled(name, one))
            for one, name in zip(parts, names, strict=True)
        ]

    strips = [
        Strip(panels(partial(_channel, k)), values, "channel", first._title(name))
        for k, (name, values) in enumerate(zip(first.channels, first.value_units, strict=True))
    ]
    if len(first._axial):
        pairs = zip(strips[-1].panels, parts, strict=True)
        strips[-1] = replace(
            strips[-1], panels=[replace(panel, strokes=strokes_of(one)) for panel, one in pairs]
        )
    strips = strips or [Strip(panels(lambda one: shape_image(one._template)), "", "channel")]
    if look.typical:
        strips.append(
            Strip([one._real_cell(one.nearest) for one in parts], "", "channel", "most typical")
        )
    tables, profiles = [one.table for one in parts], [one.profiles for one in parts]
    plots = [partial(_plot_profile, first, profiles, names, k) for k in range(len(first.channels))]
    for column, title in _roses(first).items():
        angles = {
            name: _directions(table, column) for name, table in zip(names, tables, strict=True)
        }
        if max(np.isfinite(own).mean() for own in angles.values()) > _FEWEST_IN_A_ROSE:
            plots.append(partial(_plot_rose, angles, 360 if "direction" in column else 180, title))
    return Sheet(strips, plots, caption=caption)


def shape_image(template: Template) -> Rendering:
    """1 in the cytoplasm and 2 in the nucleus."""
    nucleus = np.zeros_like(template.cell) if template.nucleus is None else template.nucleus
    return template.image(1.0 + nucleus[template.cell])


def _channel(index: int, atlas: Any) -> Rendering:
    image: Rendering = atlas.mean.step(index)
    return image


def panel_on(template: Template, image: Rendering, title: str) -> Panel:
    middle = tuple(np.rint(image.grid.to_indices(template.hub)).astype(int).tolist())
    cell, nucleus = [*template.outlines(), None][:2]
    return Panel(image, title, cell, nucleus, through=middle)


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
    band = f": 95% CI over {own['over'].iloc[0]}" * bool(own["low"].notna().any())
    title = atlas.channels[k] + band
    axes.set(xlim=(0, len(marks) - 1), ylabel=atlas.value_units[k], title=title)
    axes.set_ylim(bottom=min(0, axes.get_ylim()[0]))


def _roses(atlas: Any) -> dict[str, str]:
    """The titles, by the column of the table."""
    suffix, origin = ("", "centre") if atlas.nucleus is None else (" from nucleus", "nucleus")
    roses = {
        f"{name} direction{suffix}": f"{name} from the {origin}, as imaged"
        for k, name in enumerate(atlas.channels)
        if k != atlas._nuclear_stain and f"{name} direction" in atlas._numbers
    }
    if atlas.nucleus is not None:
        roses["nucleus direction"] = "nucleus from the centre, as imaged"
    if len(atlas._axial):
        roses[f"{FILAMENTS} angle"] = "filaments, from the long axis"
    if atlas.settings.align in ("none", "center") or not roses:
        roses["orientation"] = "long axis, as imaged"
    return roses


def _directions(table: Any, column: str) -> np.ndarray:
    """NaN for the cells in which there is too little to have a direction."""
    strength = table["elongation"] - 1
    if column == "nucleus direction":
        strength = table["nucleus offset"] / table["width"]
    elif " direction" in column:
        strength = table[f"{column.rpartition(' direction')[0]} polarity"]
    return np.asarray(table[column].where(strength > _FAINTEST))


def _plot_rose(angles: Mapping[str, np.ndarray], period: int, title: str, axes: Any) -> None:
    plot_rose(angles, period, axes)
    axes.set_title(title)
