"""The plots of a comparison of groups: the cells' numbers, their directions and their shapes."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from skimage.measure import find_contours

from napari_wsbary.analyses.atlas.result import Atlas
from napari_wsbary.analyses.average.result import Barycenter
from napari_wsbary.analyses.chirality import are_spokes_common
from napari_wsbary.analyses.groups.choosing import responders_name
from napari_wsbary.analyses.groups.measures import (
    SHAPE,
    is_spoke_tilt,
    repeats_among,
    testable_numbers,
)
from napari_wsbary.analyses.groups.plan import TREND
from napari_wsbary.analyses.groups.result import GroupComparison
from napari_wsbary.analyses.traces.numbers import (
    AREA,
    OF_TRACKS,
    RESPONDED,
    TIME_TO_ONSET,
    TIME_TO_PEAK,
)
from napari_wsbary.cells.columns import NUCLEUS_OVER_CYTOPLASM, Column
from napari_wsbary.cells.spokes import SPOKE_TILT
from napari_wsbary.core.units import unit_label
from napari_wsbary.present.columns import (
    ABOUT_TEXTURE,
    neutral_value,
    what_is_lacking,
)
from napari_wsbary.present.counting import not_counted
from napari_wsbary.present.grouping import Grouping
from napari_wsbary.present.plots.dots import dots_plot, shares_plot
from napari_wsbary.present.plots.roses import ROSE, draw_rose
from napari_wsbary.present.results.filament_plots import chirality_plot, marked_if_spokes_are_few
from napari_wsbary.present.results.group_geometry import geometry_plots
from napari_wsbary.present.results.group_responders import (
    Responders,
    about_responders,
    responders_by_measure,
)
from napari_wsbary.present.results.group_words import Wording
from napari_wsbary.present.sheet import Numbers, Plot, legend_label
from napari_wsbary.present.wording import RADIUS, joined, p_text
from napari_wsbary.rendering.images import Rendering
from napari_wsbary.rendering.solid import solid_size

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ABOUT_CHANGES = "Each track's change after the stimulus, applied to the mean of all before it."
_LACKING_IN_A_TRACK = {
    TIME_TO_ONSET: "no response",
    TIME_TO_PEAK: "no response",
    AREA: "a track that ends early",
}
_MOST_NUMBERS = 7  # That are drawn unasked.
_FEWEST_NUMBERS = 3  # Beside fewer findings, usual numbers are drawn though they do not differ.
_MOST_UNUSUAL = 3
_MOST_GEOMETRY_PLOTS = 2
_MOST_IN_TITLE = 2  # P-values.
_FILLERS = {NUCLEUS_OVER_CYTOPLASM: 0, "area": 1, "mean": 2}  # In which order they join them.
_USUAL_OF_A_CELL = "area", "size", "solidity", "convexity"
_USUAL_OF_A_CHANNEL = "nucleus/cytoplasm", "mean", "length/area", "order"


def group_plots(words: Wording, grouping: Grouping) -> list[Plot]:
    """The numbers that matter most and the shapes, and then the other numbers, on request."""
    tested = words.tested
    responders = responders_by_measure(words)
    foremost = _foremost_numbers(words, list(responders))
    tilts = [name for name, column in tested.tested_columns.items() if is_spoke_tilt(column)]
    if are_spokes_common(tested.chiralities):  # The plot of chirality has the same dots.
        foremost = [measure for measure in foremost if measure not in tilts]

    def number_plot(measure: str) -> Plot:
        return _number_plot(words, measure, grouping, responders.get(measure, ()))

    plots: list[Plot] = []
    on_request: list[Plot] = []
    room_for_geometry = _MOST_GEOMETRY_PLOTS
    for measure in dict.fromkeys([*foremost, *tested.tested_columns]):
        finding = measure
        if measure in responders and not words.doubts(measure):
            of_responders = responders_name(str(tested.result.measured.columns[measure].channel))
            finding = of_responders if words.doubts(of_responders) else measure
        against_geometry = geometry_plots(words, grouping, measure, finding)
        if measure not in foremost:
            on_request.append(number_plot(measure))
        else:
            plots.append(number_plot(measure))
            is_telling = words.differs(measure) or words.doubts(finding) or measure == foremost[0]
            if against_geometry and is_telling and room_for_geometry:
                plots.append(against_geometry.pop(0))
                room_for_geometry -= 1
        on_request += against_geometry
    plots += [_chirality_plot(words, measure, grouping) for measure in tilts]
    if SHAPE in set(tested.table["measure"]):
        legend = "The average shapes from above. P is for the shapes at equal size."
        population = tested.population
        are_dots = isinstance(population, Barycenter) and not solid_size(population)
        plots.append(Plot("shape", legend, partial(_draw_shapes, words, grouping), are_dots))
    plotted = {*foremost, *tested.tested_columns}
    on_request += [
        number_plot(measure)
        for measure in testable_numbers(tested.result.measured)
        if measure not in plotted
    ]
    return plots + [replace(plot, optional=True) for plot in on_request]


def _foremost_numbers(words: Wording, with_responders: Sequence[str]) -> list[str]:
    """Those that were chosen; or else those that differ, and the usual ones. Least p first."""
    tested = words.tested
    least_p = tested.table.groupby("measure", sort=False)[["p_adjusted", "p_value"]].min()
    columns = tested.tested_columns
    repeats = repeats_among(tested.result.measured, columns)
    least_p = least_p[least_p.index.isin([name for name in columns if name not in repeats])]
    if tested.were_chosen or tested.traces is not None:
        return list(dict.fromkeys([*least_p.index, *with_responders]))[:_MOST_NUMBERS]
    names = list(least_p.sort_values(["p_adjusted", "p_value"], kind="stable").index)
    usual = [name for name in names if _is_usual(columns[name], tested)]
    differing = [name for name in names if words.differs(name)]
    both = [name for name in differing if name in usual]
    # No map shows these, so they come before all else.
    unmapped = [name for name in differing if columns[name].quantity in ABOUT_TEXTURE]
    candidates = [*unmapped[:_MOST_UNUSUAL], *both, *with_responders, *differing[:_MOST_UNUSUAL]]
    findings = list(dict.fromkeys(candidates))[:_MOST_NUMBERS]
    if tested.test != "classic":
        findings.sort(key=lambda name: least_p["p_adjusted"].get(name, 1))
    others = [name for name in usual if name not in findings]
    if tested.test != "classic":  # The findings should stand out.
        others.sort(key=lambda name: _FILLERS.get(columns[name].title, len(_FILLERS)))
        others = others[: max(_FEWEST_NUMBERS - len(findings), 0)]
    return [*findings, *others][:_MOST_NUMBERS]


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
    words: Wording, measure: str, grouping: Grouping, responders: Sequence[Responders]
) -> Plot:
    """A number that was not tested has no p-values."""
    tested, p_values = words.tested, words.p_values(measure)
    column = tested.result.measured.columns[measure]
    values, period, name = tested.values(measure), column.period, words.name(measure)
    # A tilt lies near 0, where dots show a few degrees better than a rose.
    if period and not is_spoke_tilt(column) and not np.nanmax(np.abs(values)) < period / 4:

        def draw(axes: "Axes") -> Numbers:
            rows = draw_rose(axes, values, grouping, period)
            return rows + _title_with_tests(axes, name, words, measure)

        remark = not_counted(np.isnan(values), grouping, what_is_lacking(column))
        return Plot(name, f"Directions of the cells. {ROSE}", draw, remark=remark)

    if column == RESPONDED:
        about = "The share of the tracks that left their baseline by more than their noise."
        return shares_plot(name, 100 * values, grouping, p_values=p_values, title=name, about=about)

    about = RADIUS if column.title == "size" else f"Measures of the single {grouping.noun}s."
    label = words.label(measure)
    if tested.origin is not None and tested.origin.basis == "changes" and column not in OF_TRACKS:
        about, label = _ABOUT_CHANGES, f"{label}, from a common start"
    folds = words.folds(measure)
    shares = {share.group: share.in_words for share in responders}
    lines = [*words.for_a_title(folds), *words.for_a_title(shares)]
    if TREND in p_values:
        lines.append(f"trend: {p_text(p_values[TREND])}")
    lines.append(words.adjusted_in(measure))
    plot = dots_plot(
        name,
        label,
        values,
        grouping,
        p_values=p_values,
        title="\n".join(filter(None, lines)),
        about=about,
        lacking=_LACKING_IN_A_TRACK.get(column) or what_is_lacking(column),
        averaging=words.averaging(measure),
        ringed=np.concatenate([share.cells for share in responders]) if responders else None,
        neutral=neutral_value(column),
    )
    remarks = [ABOUT_TEXTURE.get(column.quantity, ""), plot.remark]
    if folds and not words.for_a_title(folds):
        remarks.append(f"Changes: {'; '.join(words.by_group(folds))}.")
    if responders:
        remarks.append(about_responders(words, responders))
    remarks.append(words.about_doubts(measure))
    if not p_values:
        untested = "Only that share was tested." if responders else "This number was not tested."
        remarks.append(untested)
    plot = replace(plot, remark=joined(*remarks)).with_rows(_findings(words, measure, responders))
    return marked_if_spokes_are_few(plot, values, grouping) if is_spoke_tilt(column) else plot


def _findings(words: Wording, measure: str, responders: Sequence[Responders]) -> Numbers:
    """The rows of the fold changes and the shares that a plot of a number states."""
    rows: Numbers = []
    for group in words.folds(measure):
        test = words.rows(measure)[group]
        fold = {"value": test["estimate"], "low": test["low"], "high": test["high"]}
        rows.append({"shows": "fold change", "group": words.palette.group(group), **fold})
    for share in responders:
        group = words.palette.group(share.group)
        rows.append({"shows": "responding", "group": group, "value": share.share, "p": share.p})
    return rows


def _chirality_plot(words: Wording, measure: str, grouping: Grouping) -> Plot:
    """Each group against 0, with the tests against the control in its title and its caption."""
    tested, p_values = words.tested, words.p_values(measure)
    phrases = [f"{words.palette.group(group)} {p_text(p)}" for group, p in p_values.items()]
    tests = f"{words.palette.group(tested.control)}: {'; '.join(phrases)}"
    subtitle = f"(against {tests})" if len(phrases) <= _MOST_IN_TITLE else ""
    assert tested.spoke_tilts is not None
    plot = chirality_plot(tested.spoke_tilts, grouping, subtitle)
    return replace(plot, legend=f"{plot.legend} Against {tests}.")


def _title_with_tests(axes: "Axes", title: str, words: Wording, measure: str) -> Numbers:
    """Put each group's p-value under the title, and return them as rows."""
    p_values = words.p_values(measure)
    tests = "; ".join(words.by_group({group: p_text(p) for group, p in p_values.items()}))
    lines = [title, tests, words.adjusted_in(measure)]
    axes.set_title("\n".join(filter(None, lines)))
    return [
        {"shows": "test", "group": words.palette.group(group), "p": p}
        for group, p in p_values.items()
    ]


def _draw_shapes(words: Wording, grouping: Grouping, axes: "Axes") -> Numbers:
    """Each group's mean outline from above, or else its mean points."""
    population = words.tested.population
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
    return _title_with_tests(axes, "shape", words, SHAPE)


def _centred_contour(outline: Rendering) -> np.ndarray:
    """The (y, x) path round a shape as it is seen from above, about its centre."""
    cover = np.pad(outline.data.max(axis=0) if outline.data.ndim == 3 else outline.data, 1)
    pixel_size = outline.grid.pixel_size[-2:]
    path = max(find_contours(cover, 0.5), key=len) * pixel_size
    return np.asarray(path - np.argwhere(cover > 0.5).mean(axis=0) * pixel_size)
