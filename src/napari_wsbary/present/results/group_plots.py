"""The plots of a comparison of groups: the cells' numbers, their directions and their shapes."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from skimage.measure import find_contours

from napari_wsbary.analyses.atlas.result import Atlas
from napari_wsbary.analyses.average.result import Barycenter
from napari_wsbary.analyses.chirality import are_spokes_common
from napari_wsbary.analyses.groups.measures import SHAPE, is_spoke_tilt, repeats_among
from napari_wsbary.analyses.groups.plan import TREND
from napari_wsbary.analyses.groups.result import GroupComparison
from napari_wsbary.analyses.groups.testing import LEVEL
from napari_wsbary.cells.columns import Column
from napari_wsbary.cells.spokes import SPOKE_TILT
from napari_wsbary.core.units import unit_label
from napari_wsbary.present.columns import measure_name, neutral_value, what_is_lacking, with_unit
from napari_wsbary.present.counting import not_counted
from napari_wsbary.present.grouping import Grouping
from napari_wsbary.present.plots.dots import dots_plot
from napari_wsbary.present.plots.roses import ROSE, draw_rose
from napari_wsbary.present.results.filament_plots import chirality_plot, marked_if_spokes_are_few
from napari_wsbary.present.sheet import Numbers, Plot, legend_label
from napari_wsbary.present.wording import RADIUS, p_text
from napari_wsbary.rendering.images import Rendering
from napari_wsbary.rendering.palette import Palette
from napari_wsbary.rendering.solid import solid_size

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_NUMBERS = 7  # That are drawn unasked.
_MOST_UNUSUAL = 3
_MOST_IN_TITLE = 2  # P-values.
_USUAL_OF_A_CELL = "area", "size", "solidity", "convexity"
_USUAL_OF_A_CHANNEL = "nucleus/cytoplasm", "mean", "length/area", "order"


def group_plots(tested: GroupComparison, grouping: Grouping, palette: Palette) -> list[Plot]:
    """The numbers that matter most and the shapes, and then the other numbers, on request."""
    foremost = _foremost_numbers(tested)
    tilts = [name for name, column in tested.tested_columns.items() if is_spoke_tilt(column)]
    if are_spokes_common(tested.chiralities):  # The plot of chirality has the same dots.
        foremost = [measure for measure in foremost if measure not in tilts]
    plots = [_number_plot(tested, measure, grouping, palette) for measure in foremost]
    plots += [_chirality_plot(tested, measure, grouping) for measure in tilts]
    if SHAPE in set(tested.table["measure"]):
        legend = "The average shapes from above. P is for the shapes at equal size."
        population = tested.population
        are_dots = isinstance(population, Barycenter) and not solid_size(population)
        plots.append(Plot("shape", legend, partial(_draw_shapes, tested, grouping), are_dots))
    for measure in tested.tested_columns:
        if measure not in foremost:
            plots.append(replace(_number_plot(tested, measure, grouping, palette), optional=True))
    return plots


def p_values_of(tested: GroupComparison, measure: str) -> dict[str, float]:
    """The adjusted p-value of a measure in each group."""
    table = tested.table
    rows = table[table["measure"] == measure]
    return dict(zip(rows["group"], rows["p_adjusted"], strict=True))


def _foremost_numbers(tested: GroupComparison) -> list[str]:
    """Those that were chosen; or else those that differ, and the usual ones. Least p first."""
    least_p = tested.table.groupby("measure", sort=False)[["p_adjusted", "p_value"]].min()
    columns = tested.tested_columns
    repeats = repeats_among(tested.result.measured, columns)
    least_p = least_p[least_p.index.isin([name for name in columns if name not in repeats])]
    if tested.were_chosen:
        return list(least_p.index)[:_MOST_NUMBERS]
    names = list(least_p.sort_values(["p_adjusted", "p_value"], kind="stable").index)
    usual = [name for name in names if _is_usual(columns[name], tested)]
    differing = [name for name in names if least_p["p_adjusted"][name] < LEVEL]
    both = [name for name in differing if name in usual]
    return list(dict.fromkeys([*both, *differing[:_MOST_UNUSUAL], *usual]))[:_MOST_NUMBERS]


def _is_usual(column: Column, tested: GroupComparison) -> bool:
    """Whether a biologist would look for this number. None would in the nuclear stain."""
    if column.channel is None:
        return column.title in _USUAL_OF_A_CELL
    compared = tested.result
    if (
        isinstance(compared, Atlas)
        and compared.channels.index(column.channel) == compared.nuclear_stain
    ):
        return False
    if column.title in ("tilt", SPOKE_TILT):  # Arcs swamp the first, so spokes take its place.
        return is_spoke_tilt(column) == are_spokes_common(tested.chiralities)
    return column.title in _USUAL_OF_A_CHANNEL


def _number_plot(
    tested: GroupComparison, measure: str, grouping: Grouping, palette: Palette
) -> Plot:
    table, p_values = tested.result.measured, p_values_of(tested, measure)
    column, ndim = table.columns[measure], tested.population.clouds.shape[2]
    values, period = table.numbers[column], column.period
    name = measure_name(table, column, ndim, palette)
    # A tilt lies near 0, where dots show a few degrees better than a rose.
    if period and not is_spoke_tilt(column) and not np.nanmax(np.abs(values)) < period / 4:

        def draw(axes: "Axes") -> Numbers:
            rows = draw_rose(axes, values, grouping, period)
            return rows + _title_with_tests(axes, name, p_values, grouping)

        remark = not_counted(np.isnan(values), grouping, what_is_lacking(column))
        return Plot(name, f"Directions of the cells. {ROSE}", draw, remark=remark)
    plot = dots_plot(
        name,
        with_unit(name, column, tested.population.unit, ndim),
        values,
        grouping,
        p_values=p_values,
        title=f"trend: {p_text(p_values[TREND])}" if tested.plan.doses else "",
        about=RADIUS if column.title == "size" else "Measures of the single cells.",
        lacking=what_is_lacking(column),
        neutral=neutral_value(column),
    )
    return marked_if_spokes_are_few(plot, values, grouping) if is_spoke_tilt(column) else plot


def _chirality_plot(tested: GroupComparison, measure: str, grouping: Grouping) -> Plot:
    """Each group against 0, with the tests against the control in its title and its caption."""
    table, p_values = tested.result.measured, p_values_of(tested, measure)
    phrases = [f"{_shown_name(group, grouping)} {p_text(p)}" for group, p in p_values.items()]
    tests = f"{_shown_name(tested.control, grouping)}: {'; '.join(phrases)}"
    subtitle = f"(against {tests})" if len(phrases) <= _MOST_IN_TITLE else ""
    plot = chirality_plot(table.numbers[table.columns[measure]], grouping, subtitle)
    return replace(plot, legend=f"{plot.legend} Against {tests}.")


def _shown_name(group: str, grouping: Grouping) -> str:
    """A trend is no group, and keeps its name."""
    return grouping.keys[group].name if group in grouping.keys else group


def _title_with_tests(
    axes: "Axes", title: str, p_values: Mapping[str, float], grouping: Grouping
) -> Numbers:
    """Put each group's p-value under the title, and return them as rows."""
    rows: Numbers = []
    phrases = []
    for group, p in p_values.items():
        name = _shown_name(group, grouping)
        phrases.append(f"{name}: {p_text(p)}" if len(p_values) > 1 else p_text(p))
        rows.append({"shows": "test", "group": name, "p": p})
    axes.set_title(f"{title}\n{'; '.join(phrases)}")
    return rows


def _draw_shapes(tested: GroupComparison, grouping: Grouping, axes: "Axes") -> Numbers:
    """Each group's mean outline from above, or else its mean points."""
    population = tested.population
    members = [grouping.design.members(group) for group in grouping.keys]
    outlines = population.mean_outlines(members)
    for index, key in enumerate(grouping.keys.values()):
        if outlines:
            y, x = _centred_contour(outlines[index]).T
            axes.plot(x, y, color=key.colour, label=legend_label(key), linewidth=1)
        else:
            points = population.clouds[members[index]].mean(axis=0)
            y, x = (points - population.cloud_weights @ points)[:, -2:].T
            axes.scatter(x, y, 2, key.colour, label=legend_label(key))
    unit = unit_label(population.unit)
    axes.set(xlabel=f"x ({unit})", ylabel=f"y ({unit})")
    axes.set_aspect(1, adjustable="datalim")
    axes.invert_yaxis()
    return _title_with_tests(axes, "shape", p_values_of(tested, SHAPE), grouping)


def _centred_contour(outline: Rendering) -> np.ndarray:
    """The (y, x) path round a shape as it is seen from above, about its centre."""
    cover = np.pad(outline.data.max(axis=0) if outline.data.ndim == 3 else outline.data, 1)
    pixel_size = outline.grid.pixel_size[-2:]
    path = max(find_contours(cover, 0.5), key=len) * pixel_size
    return np.asarray(path - np.argwhere(cover > 0.5).mean(axis=0) * pixel_size)
