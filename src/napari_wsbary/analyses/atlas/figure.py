"""An atlas's figure: the maps, real cells, the profiles, and plots of the cells' numbers."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from napari_wsbary.analyses.atlas.strokes import strokes_of
from napari_wsbary.analyses.atlas.template import Template
from napari_wsbary.analyses.atlas.wording import how_turned
from napari_wsbary.analyses.sheets import (
    counted,
    dots_plot,
    grouping_of,
    measure_name,
    titled,
    views_in_3d,
    with_unit,
)
from napari_wsbary.cells.cell import FILAMENTS
from napari_wsbary.draw.plots import ROSE, Grouping, bands_legend, p_text, plot_bands, plot_rose
from napari_wsbary.draw.sheet import MERGE, Numbers, Panel, Plot, Sheet, Strip, merged
from napari_wsbary.rendering.images import Look, Rendering
from napari_wsbary.rendering.palette import Key
from napari_wsbary.stats.directions import rayleigh_p

BRIGHTEST = 0.1
"""The share of a 3D cell that a channel's surface encloses."""
_FAINTEST = 0.01
_FEWEST_IN_A_ROSE = 0.25  # Of the cells.
_MOST_MERGED, _REAL_CELLS = 6, 4
_RAYLEIGH = (
    " R is 1 if all cells share the mean direction, and near 0 if they are evenly spread. P is "
    "Rayleigh's test of that, over cells."
)
_DEFINITIONS = {
    "nucleus/cytoplasm": "Each cell's mean signal in the nucleus over that in all the rest of it.",
    "membrane enrichment": "Each cell's mean signal in its rim over that in the cytoplasm.",
    "polarity": "Polarity is the shift of the signal's centre from the cell's, in cell radii.",
    "order": "The order of filaments is 0 if they lie at all angles, and 1 if they are parallel.",
    "length/area": "The length of the filaments in each cell, over its size.",
}


def atlas_sheet(parts: Sequence[Any], names: Sequence[str], footnote: str, look: Look) -> Sheet:
    first, palette = parts[0], look.palette
    keys = first._channel_keys(palette)
    titles = [titled(name, one, palette) for one, name in zip(parts, names, strict=True)]
    surfaces = "The surfaces of the average cell" + " and nucleus" * (first.nucleus is not None)
    surfaces += f", and of the {BRIGHTEST:.0%} of it where each signal is brightest" * bool(keys)
    strips = [
        *_maps(parts, titles, keys),
        *views_in_3d(parts, titles, f"{surfaces}.", look),
        _real_cells(parts, [palette.group(name) for name in names], keys, not look.typical),
    ]
    grouping = grouping_of(parts, names, palette)
    plots = [
        *_profiles(parts, keys, list(grouping.keys.values())),
        *_numbers(parts, grouping, look),
        *_roses(parts, grouping, look),
    ]
    what = f", with its maps of {', '.join(key.name for key in keys)}" * bool(keys)
    title = f"The average cell{what}. Cells were {how_turned(first.settings)}."
    return Sheet(title, strips, plots, counted(parts, names, palette), footnote)


def shape_image(template: Template) -> Rendering:
    """1 in the cytoplasm and 2 in the nucleus."""
    nucleus = np.zeros_like(template.cell) if template.nucleus is None else template.nucleus
    return template.image(1.0 + nucleus[template.cell])


def panel_on(template: Template, image: Rendering, title: str) -> Panel:
    middle = tuple(np.rint(image.grid.to_indices(template.hub)).astype(int).tolist())
    cell, nucleus = [*template.outlines(), None][:2]
    return Panel(image, title, cell, nucleus, through=middle)


def _maps(parts: Sequence[Any], titles: Sequence[str], keys: Sequence[Key]) -> Iterator[Strip]:
    first = parts[0]
    lines = "The solid line is the average cell's outline"
    lines += ", and the dashed line its nucleus." if first.nucleus is not None else "."
    lines += " Sections through its middle are in true proportions, with z upwards." * (
        first.cell.ndim == 3
    )

    def panels(image: Callable[[Any], Rendering]) -> list[Panel]:
        pairs = zip(parts, titles, strict=True)
        return [panel_on(one._template, image(one), title) for one, title in pairs]

    if not keys:
        shapes = panels(lambda one: shape_image(one._template))
        yield Strip(
            "Average shape", lines, shapes, style="channel", keys=[Key("", "#ffffff")], limit=3
        )
    if 1 < len(keys) <= _MOST_MERGED:
        yield merged("Merge", MERGE, panels(lambda one: one.mean), keys)
    for k, key in enumerate(keys):
        own, legend = panels(partial(_channel, k)), f"The mean over the cells. {lines}"
        if first.channels[k] == FILAMENTS and len(first._axial):
            own = [replace(p, strokes=strokes_of(one)) for p, one in zip(own, parts, strict=True)]
            legend += (
                " Strokes show the filaments' mean direction, and are longer where they agree."
            )
        name = key.name + " (set the direction)" * (first.channels[k] == first.settings.toward)
        yield Strip(name, legend, own, first.value_units[k], "channel", [key])


def _channel(index: int, atlas: Any) -> Rendering:
    image: Rendering = atlas.mean.step(index)
    return image


def _real_cells(
    parts: Sequence[Any], names: Sequence[str], keys: Sequence[Key], optional: bool
) -> Strip:
    count, stains = max(1, _REAL_CELLS // len(parts)), len(parts[0].stains)
    cells = [
        (one, k, name)
        for one, name in zip(parts, names, strict=True)
        for k in one.most_typical[:count]
    ]
    legend = "The real cells that are nearest to the average, at the scale of the maps"
    legend += ", as maximum projections." if parts[0].cell.ndim == 3 else "."
    if 0 < stains <= _MOST_MERGED:
        panels = [replace(one._portrait(k), title=name) for one, k, name in cells]
        return replace(merged("Typical cells", legend, panels, keys[:stains]), optional=optional)
    panels = [replace(one._real_cell(k), title=name) for one, k, name in cells]
    return Strip(
        "Typical cells",
        legend,
        panels,
        style="channel",
        keys=[Key("", "#ffffff")],
        optional=optional,
    )


def _profiles(parts: Sequence[Any], keys: Sequence[Key], groups: Sequence[Key]) -> Iterator[Plot]:
    first, tables = parts[0], [one.profiles for one in parts]
    marks = ["centre", *["edge of\nnucleus"] * (first.nucleus is not None), "edge\nof cell"]

    def draw(k: int, own: Sequence[Any], axes: Any) -> Numbers:
        rows = plot_bands(own, groups, axes)
        if first.nucleus is not None:
            axes.axvline(1, color="grey", linewidth=0.6, linestyle=":")
        axes.set_xticks(range(len(marks)), marks)
        axes.set(xlim=(0, len(marks) - 1), ylabel=first.value_units[k], title=keys[k].name)
        axes.set_ylim(bottom=min(0, axes.get_ylim()[0]))
        return rows

    course = (
        "cell to its edge"
        if first.nucleus is None
        else "nucleus to the cell's edge; the dotted line is the nuclear envelope"
    )
    for k, channel in enumerate(first.channels):
        own = [table[table["channel"] == channel] for table in tables]
        legend = f"The signal from the middle of the {course}. {bands_legend(own)}"
        yield Plot(
            f"{keys[k].name} profile", legend, partial(draw, k, own), k == first.nuclear_stain
        )


def _numbers(parts: Sequence[Any], grouping: Grouping, look: Look) -> Iterator[Plot]:
    """Unasked: how nuclear each protein is, how its filaments lie, or else the cells' size."""
    first, ndim = parts[0], parts[0].cell.ndim
    measures = {
        f"{channel} {what}": what
        for what in _DEFINITIONS
        for k, channel in enumerate(first.channels)
        if k != first.nuclear_stain
    }
    for column, what in (measures | dict.fromkeys(["area", "elongation"], "")).items():
        if column in first._numbers:
            values = np.concatenate([one._numbers[column] for one in parts])
            name = measure_name(column, first.channels, ndim, look.palette)
            usual = what in ("nucleus/cytoplasm", "order", "length/area") or not first.channels
            label, about = with_unit(name, first.unit, ndim), _DEFINITIONS.get(what, "")
            yield dots_plot(name, label, values, grouping, {}, about=about, optional=not usual)


def _roses(parts: Sequence[Any], grouping: Grouping, look: Look) -> Iterator[Plot]:
    """Where the outlines turned the cells, directions in the image are drawn only on request."""
    first, imaged = parts[0], "as in the image, with 90° upwards"
    suffix, origin = ("", "cell") if first.nucleus is None else (" from nucleus", "nucleus")
    roses = {
        f"{name} direction{suffix}": (
            f"{look.palette.channel(name)} direction",
            f"The direction from the middle of the {origin} to the signal, {imaged}.",
        )
        for k, name in enumerate(first.channels)
        if k != first.nuclear_stain
    }
    roses |= {
        "nucleus direction": ("nucleus direction", f"The nucleus's offset in the cell, {imaged}."),
        f"{FILAMENTS} angle": ("filament angle", "The filaments' angle to the cell's long axis."),
        "orientation": ("long axis", f"The direction of the cell's long axis, {imaged}."),
    }
    by_outline = first.settings.toward is None and first.settings.align in ("axes", "rigid")
    for column, (name, about) in roses.items():
        if column not in first._numbers:
            continue
        angles = [_directions(one._numbers, column) for one in parts]
        if max(np.isfinite(own).mean() for own in angles) > _FEWEST_IN_A_ROSE:
            period = 360 if "direction" in column else 180
            test = _RAYLEIGH * (len(parts) == 1)
            draw = partial(_plot_rose, np.concatenate(angles), grouping, period, name)
            is_of_a_signal = column not in ("nucleus direction", "orientation")
            usual = column.endswith(" angle") or (
                not by_outline and (is_of_a_signal or not first.channels)
            )
            yield Plot(name, f"{about} {ROSE}{test}", draw, not usual)


def _directions(table: Any, column: str) -> np.ndarray:
    """NaN for the cells in which there is too little to have a direction."""
    strength = table["elongation"] - 1
    if column == "nucleus direction":
        strength = table["nucleus offset"] / table["width"]
    elif " direction" in column:
        strength = table[f"{column.rpartition(' direction')[0]} polarity"]
    return np.asarray(table[column].where(strength > _FAINTEST))


def _plot_rose(
    angles: np.ndarray, grouping: Grouping, period: int, name: str, axes: Any
) -> Numbers:
    rows = plot_rose(angles, grouping, period, axes)
    if len(grouping.keys) == 1:
        turns = angles * 360 / period
        arrow, p = np.nanmean(np.exp(1j * np.radians(turns))), rayleigh_p(turns)
        mean = np.degrees(np.angle(arrow)) % 360 * period / 360
        rows += [
            {"shows": "mean angle (°)", "value": mean},
            {"shows": "R", "value": abs(arrow), "p": p},
        ]
        name += f"\nmean {mean:.0f}°, R = {abs(arrow):.2f}, {p_text(p)}"
    axes.set_title(name)
    return rows
