"""The plots of an atlas's figure: profiles, the cells' numbers, and their directions."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import product
from typing import TYPE_CHECKING

import numpy as np

from napari_wsbary.analyses.atlas.result import Atlas
from napari_wsbary.cells.columns import Column
from napari_wsbary.cells.network_numbers import FILAMENTS
from napari_wsbary.cells.table import CellTable
from napari_wsbary.cells.texture import COLOCALISATION, GRANULARITY
from napari_wsbary.present.columns import (
    DEFINITIONS,
    measure_name,
    neutral_value,
    what_is_lacking,
    with_unit,
)
from napari_wsbary.present.counting import about_frames, n_used, not_counted
from napari_wsbary.present.grouping import Grouping
from napari_wsbary.present.plots.curves import bands_legend, draw_bands
from napari_wsbary.present.plots.dots import dots_plot
from napari_wsbary.present.plots.roses import ROSE, draw_rose
from napari_wsbary.present.results.filament_plots import filament_plots
from napari_wsbary.present.results.real_cells import is_punctate_in_any
from napari_wsbary.present.sheet import Numbers, Plot
from napari_wsbary.present.wording import p_text
from napari_wsbary.rendering.palette import Key, Palette
from napari_wsbary.stats.directions import rayleigh_p

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_FAINTEST = 0.01  # A weaker polarity, offset or elongation is hardly a direction.
_FEWEST_IN_A_ROSE = 0.25  # The share of the cells that must have more, for a rose to show unasked.
_AS_IMAGED = "as in the image, with 90° upwards"
_RAYLEIGH = (
    "R is 1 if all cells share the mean direction, and near 0 if they are evenly spread. P is "
    "Rayleigh's test of that, over cells."
)
_USUAL = "nucleus/cytoplasm", "order", "length/area"
_PLOTTED = (
    "nucleus/cytoplasm",
    "membrane enrichment",
    "polarity",
    GRANULARITY,
    "order",
    "length/area",
)


def atlas_plots(parts: Sequence[Atlas], names: Sequence[str], palette: Palette) -> list[Plot]:
    """Each of the `parts` is a group in every plot."""
    grouping = Grouping.of_parts(parts, names, palette)
    return [
        *profile_plots(parts, names, palette),
        *cell_plots(parts, grouping, palette),
        *filament_plots(parts, grouping),
    ]


def cell_plots(parts: Sequence[Atlas], grouping: Grouping, palette: Palette) -> list[Plot]:
    """Those of the cells' numbers and directions."""
    return [*_number_plots(parts, grouping, palette), *_rose_plots(parts, grouping, palette)]


def profile_plots(parts: Sequence[Atlas], names: Sequence[str], palette: Palette) -> Iterator[Plot]:
    """Each channel from the middle to the edge. The nuclear stain's is drawn only on request."""
    atlas, groups = parts[0], palette.of_groups(names)
    tables = [part.profiles for part in parts]
    course = "cell to its edge"
    if atlas.nucleus is not None:
        course = "nucleus to the cell's edge; the dotted line is the nuclear envelope"
    for index, channel in enumerate(atlas.channels):
        name = palette.channel(channel)
        profiles = [table[table["channel"] == channel] for table in tables]
        legend = f"The signal from the middle of the {course}. {bands_legend(profiles)}"
        draw = partial(_draw_profile, atlas, profiles, groups, name, atlas.value_units[index])
        yield Plot(f"{name} profile", legend, draw, optional=index == atlas.nuclear_stain)


def _draw_profile(
    atlas: Atlas,
    profiles: Sequence["pd.DataFrame"],
    groups: Sequence[Key],
    title: str,
    value_unit: str,
    axes: "Axes",
) -> Numbers:
    rows = draw_bands(axes, profiles, groups)
    ticks = ["centre", "edge\nof cell"]
    if atlas.nucleus is not None:
        ticks.insert(1, "edge of\nnucleus")
        axes.axvline(1, color="grey", linewidth=0.6, linestyle=":")
    axes.set_xticks(range(len(ticks)), ticks)
    axes.set(xlim=(0, len(ticks) - 1), ylabel=value_unit, title=title)
    axes.set_ylim(bottom=min(0, axes.get_ylim()[0]))
    return rows


def _signals(atlas: Atlas) -> list[str]:
    """The channels other than the nuclear stain."""
    return [name for index, name in enumerate(atlas.channels) if index != atlas.nuclear_stain]


def _number_plots(parts: Sequence[Atlas], grouping: Grouping, palette: Palette) -> Iterator[Plot]:
    """Drawn unasked: how nuclear each protein is, how its filaments lie, or else the size."""
    atlas, ndim = parts[0], parts[0].cell.ndim
    table = atlas.cell_table
    columns = [table.find(title, channel) for title, channel in product(_PLOTTED, _signals(atlas))]
    columns += [column for column in table.numbers if column.quantity == COLOCALISATION]
    columns += [table.find("area"), table.find("elongation")]
    for column in filter(None, columns):
        if not all(column in part.cell_table.numbers for part in parts):  # Saved before it existed.
            continue
        name = measure_name(table, column, ndim, palette)
        is_usual = not atlas.channels or column.title in _USUAL
        if column.quantity == GRANULARITY and column.channel is not None:
            is_usual = is_punctate_in_any(parts, column.channel)
        yield dots_plot(
            name,
            with_unit(name, column, atlas.unit, ndim),
            np.concatenate([part.cell_table.numbers[column] for part in parts]),
            grouping,
            about=DEFINITIONS.get(column.title, ""),
            lacking=what_is_lacking(column),
            neutral=neutral_value(column),
            optional=not is_usual,
        )


def _rose_plots(parts: Sequence[Atlas], grouping: Grouping, palette: Palette) -> Iterator[Plot]:
    """Where the outlines turned the cells, directions in the image are drawn only on request."""
    atlas = parts[0]
    by_outline = atlas.settings.toward is None and atlas.settings.align in ("axes", "rigid")
    count_filaments = all(part.distributions is not None for part in parts)
    for column, name, about in _roses(atlas, palette):
        if count_filaments and column.title == "angle":  # `filament_plots` has its rose.
            continue
        angles = np.concatenate([part.cell_table.numbers[column] for part in parts])
        if np.isnan(angles).all():
            continue
        legend = f"{about} {ROSE}"
        if len(parts) == 1:
            legend += f" {_RAYLEIGH}{about_frames(grouping)}"
        draw = partial(_draw_tested_rose, angles, grouping, column.period, name)
        is_of_interest = column.channel is not None or not atlas.channels
        is_usual = column.title == "angle" or (is_of_interest and not by_outline)
        is_clear = any(_clear_share(part.cell_table, column) > _FEWEST_IN_A_ROSE for part in parts)
        remark = not_counted(np.isnan(angles), grouping, what_is_lacking(column))
        yield Plot(name, legend, draw, not (is_usual and is_clear), remark)


def _roses(atlas: Atlas, palette: Palette) -> Iterator[tuple[Column, str, str]]:
    """Each column of angles that gets a rose, with the rose's name and what it shows."""
    table = atlas.cell_table
    title, origin = "direction from nucleus", "nucleus"
    if atlas.nucleus is None:
        title, origin = "direction", "cell"
    for channel in _signals(atlas):
        column = table.find(title, channel)
        if column is not None:
            name = measure_name(table, column._replace(quantity="direction"), 2, palette)
            about = f"The direction from the middle of the {origin} to the signal, {_AS_IMAGED}."
            yield column, name, about
    others = [
        (
            table.find("nucleus direction"),
            "nucleus direction",
            f"The nucleus's offset in the cell, {_AS_IMAGED}.",
        ),
        (
            table.find("angle", FILAMENTS),
            "filament angle",
            "The mean angle of each cell's filaments to its long axis.",
        ),
        (
            table.find("orientation"),
            "long axis",
            f"The direction of the cell's long axis, {_AS_IMAGED}.",
        ),
    ]
    for column, name, about in others:
        if column is not None:
            yield column, name, about


def _clear_share(table: CellTable, column: Column) -> float:
    """The share of the cells whose direction is more than faint. A rose counts the others too."""
    if column.compartment == "nucleus":
        strength = table.values("nucleus offset") / table.values("width")
    elif column.period == 360:
        strength = table.values("polarity", column.channel)
    else:
        strength = table.values("elongation") - 1
    return float(np.mean((strength > _FAINTEST) & ~np.isnan(table.numbers[column])))


def _draw_tested_rose(
    angles: np.ndarray, grouping: Grouping, period: int, title: str, axes: "Axes"
) -> Numbers:
    """The rose of a single group has its mean direction and Rayleigh's test under the title."""
    rows = draw_rose(axes, angles, grouping, period)
    if len(grouping.keys) == 1:
        round_the_circle = angles * 360 / period
        resultant = np.nanmean(np.exp(1j * np.radians(round_the_circle)))
        mean = np.degrees(np.angle(resultant)) % 360 * period / 360
        p = rayleigh_p(round_the_circle)
        rows.append({"shows": "mean angle (°)", "value": mean})
        rows.append({"shows": "R", "value": abs(resultant), "p": p})
        title += f"\nmean {mean:.0f}°, R = {abs(resultant):.2f}, {p_text(p)}"
    axes.set_title(f"{title}\n{n_used(np.isnan(angles))}".strip())
    return rows
