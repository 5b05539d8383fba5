"""The pictures and the figure of a comparison of groups."""

import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import cycle
from typing import Any

import numpy as np
from skimage.measure import find_contours

from napari_wsbary.analyses.average.result import Barycenter
from napari_wsbary.analyses.groups.measures import SHAPE, map_name
from napari_wsbary.analyses.groups.plan import TREND, GroupPlan
from napari_wsbary.analyses.groups.testing import LEVEL
from napari_wsbary.analyses.split import pictures_of_parts
from napari_wsbary.core.units import unit_label
from napari_wsbary.draw.group_plots import plot_dots, plot_rose
from napari_wsbary.draw.pictures import COLOURS, Picture, Sheet, Strip
from napari_wsbary.draw.rendering import Look

_MOST_PLOTS, _MOST_EXPERIMENTS, _MOST_GROUPS, _MOST_OWN_MAPS = 12, 6, 5, 3
_CHANGE = "change, in cell means"
_USUAL = "area", "size", "solidity", "convexity", "nucleus/cytoplasm", "mean", " order", " tilt"
_LENGTHS = "size", "length", "width", "perimeter", "height", "nucleus offset"


def group_averages(found: Any, plan: GroupPlan) -> dict[str, Any]:
    members = {name: plan.design.members(name) for name in plan.names}
    if isinstance(found, Barycenter):
        return {name: found._part(own) for name, own in members.items()}
    return dict(found._parts(members))


def pictures_of(tested: Any) -> list[Picture]:
    """A slider over the groups, and one over the experiments where a change cannot be located."""
    if not tested.channels:
        return pictures_of_parts(group_averages(tested.result, tested._plan), "group", Look())
    maps, pictures = tested._maps, []
    steps = tested.groups if len(tested.groups) > 1 else ()
    pick = slice(None) if steps else 0
    least = _least_p(tested, "measure")
    shown = np.argmin([least[map_name(own)] for own in tested.channels])  # One would hide the rest.
    for k, channel in enumerate(tested.channels):
        change = maps.draw(tested._differences[pick, k])
        marks = np.array([tested._marks(g, k).data for g in range(len(tested.groups))])[pick]
        pictures += [
            Picture(
                f"{channel} less {tested.control}",
                change,
                "difference",
                steps,
                limit=tested._limit(k),
                hidden=k != shown,
            ),
            Picture(
                f"{channel} (significant)",
                replace(change, data=(marks >= 1).astype(np.float32)),
                "marks",
                steps,
                hidden=k != shown,
            ),
        ]
    for group in tested._vague:
        names, own = tested._own_maps(group)
        pictures += [
            Picture(
                f"{channel}, each of {group}",
                maps.draw(own[:, k]),
                "difference",
                names,
                only="viewer",
                limit=tested._limit(k),
                hidden=True,
            )
            for k, channel in enumerate(tested.channels)
        ]
    return pictures


def sheet_of(tested: Any) -> Sheet:
    plan, traits, strips = tested._plan, tested.result._traits, list[Strip]()
    groups = set(_least_p(tested, "group")[list(tested.groups)].nsmallest(_MOST_GROUPS).index)
    parts = group_averages(
        tested.result,
        replace(
            plan, names=tuple(name for name in plan.names if name in (tested.control, *groups))
        ),
    )
    averages = tested.result._sheet_of(list(parts.values()), list(parts), Look()).strips
    channels = traits.maps.channels if traits.maps else [None]
    maps = tested._table[tested._table["measure"].isin(list(map(map_name, tested.channels)))]
    vague = maps[maps["group"].isin(groups.intersection(tested._vague))].sort_values(
        "p_value", kind="stable"
    )
    own_maps = {
        (row.group, row.measure): tested._own_maps(row.group)
        for row in vague[:_MOST_OWN_MAPS].itertuples()
    }
    for channel, strip in zip(channels, averages, strict=True):
        strips.append(strip)
        if channel in tested.channels:
            strips += _changes(tested, tested.channels.index(channel), groups, own_maps)
    plots = [partial(_plot_number, tested, name) for name in _numbers_shown(tested)]
    if SHAPE in set(tested._table["measure"]):
        plots.insert(1, partial(_plot_outlines, tested))
    sentences = {
        "Small dots are cells, and bars the mean with its 95% interval.": len(plots) > 1,
        "Large dots are replicates.": len(plots) > 1 and any(plan.replicates),
        "P-values are adjusted.": True,
        "Outlined places differ from the control; the rest is faded.": tested._scores.any(),
        f"Maps are of the {_MOST_GROUPS} groups that differ most.": len(groups)
        < len(tested.groups),
        "Experiments' own maps are those with the least p.": len(own_maps) < len(vague),
    }
    caption = " ".join(filter(sentences.get, sentences))
    units = "replicates" if plan.by_replicate else "cells"
    return Sheet(
        strips, plots, caption=" ".join([f"Tested over {units}.", caption, *tested.warnings])
    )


def _changes(
    tested: Any, k: int, groups: set[str], own_maps: Mapping[tuple[str, str], Any]
) -> list[Strip]:
    maps, channel, limit = tested._maps, tested.channels[k], tested._limit(k)
    panels = []
    for g, group in (own for own in enumerate(tested.groups) if own[1] in groups):
        title = f"{group} less {tested.control}\n{_p_values(tested, map_name(channel), [group])}"
        panel = maps.panel(maps.draw(tested._differences[g, k]), title)
        panels.append(
            panel if group in tested._vague else replace(panel, marked=tested._marks(g, k))
        )
    is_narrow = len(panels) < 3
    strips = [Strip(panels, _CHANGE, "difference", "" if is_narrow else channel, limit, is_narrow)]
    for group in (own for own, measure in own_maps if measure == map_name(channel)):
        names, own = own_maps[group, map_name(channel)]
        shown = zip(names[:_MOST_EXPERIMENTS], own[:, k], strict=False)
        panels = [maps.panel(maps.draw(values), f"{group}, {name}") for name, values in shown]
        strips.append(Strip(panels, _CHANGE, "difference", channel, limit))
    return strips


def _least_p(tested: Any, by: str) -> Any:
    return tested._table.groupby(by)["p_value"].min().fillna(1)


def _numbers_shown(tested: Any) -> list[str]:
    """Those that were chosen; or else those that differ, and the usual ones."""
    table, traits = tested._table, tested.result._traits
    least = table.groupby("measure", sort=False)["p_adjusted"].min()
    names = [name for name in least.index if name in traits.numbers]
    usual = [
        name
        for name in names
        if tested._were_chosen
        or (name.endswith(_USUAL) and not name.startswith(("nucleus area", "hull")))
    ]
    differing = [
        name for name in least[names].sort_values(kind="stable").index if least[name] < LEVEL
    ]
    first = [name for name in differing if name in usual]
    return list(dict.fromkeys([*first, *differing[:3], *usual]))[: _MOST_PLOTS - 1]


def _p_values(tested: Any, measure: str, groups: Sequence[str] | None = None) -> str:
    rows = tested._table[tested._table["measure"] == measure]
    rows = rows if groups is None else rows[rows["group"].isin(groups)]
    said = [
        f"{row.group}: " * (len(rows) > 1) + f"p = {row.p_adjusted:.2g}"
        for row in rows.itertuples()
    ]
    return textwrap.fill("; ".join(said), 36)


def _plot_number(tested: Any, name: str, axes: Any) -> None:
    plan, traits = tested._plan, tested.result._traits
    values = traits.numbers[name].to_numpy(float)
    # A tilt lies near 0, where dots show a few degrees better than a rose.
    if (period := traits.angles.get(name)) and not np.nanmax(np.abs(values)) < period / 4:
        plot_rose({group: values[plan.design.members(group)] for group in plan.names}, period, axes)
        axes.set_title(f"{name}\n{_p_values(tested, name)}")
        return
    p_values = dict(
        tested._table.loc[tested._table["measure"] == name, ["group", "p_adjusted"]].to_numpy()
    )
    plot_dots(values, plan.design, plan.names, plan.by_replicate, p_values, axes)
    unit, ndim = unit_label(tested.result._average.unit), traits.clouds.shape[2]
    if period or name.endswith("/area"):
        name_and_unit = f"{name} ({'°' if period else f'{unit}⁻' + '¹²'[ndim - 2]})"
    elif name.endswith("area"):
        name_and_unit = (
            f"{name if ndim == 2 else name.replace('area', 'volume')} ({unit}{'²³'[ndim - 2]})"
        )
    else:
        name_and_unit = name + f" ({unit})" * (name in _LENGTHS)
    axes.set(ylabel=name_and_unit, title=f"trend: p = {p_values[TREND]:.2g}" if plan.doses else "")


def _plot_outlines(tested: Any, axes: Any) -> None:
    """Each group's mean outline from above, or else its mean points."""
    plan, found, traits = tested._plan, tested.result, tested.result._traits
    bins = list(map(plan.design.members, plan.names))
    outlines = found._average._mean_outlines(bins) or [None] * len(bins)
    for name, members, outline, colour in zip(plan.names, bins, outlines, cycle(COLOURS)):
        if outline:
            flat = outline.data.max(axis=0) if outline.data.ndim == 3 else outline.data
            path = max(find_contours(np.pad(flat, 1), 0.5), key=len) * outline.grid.pixel_size[-2:]
            centre = np.argwhere(np.pad(flat, 1) > 0.5).mean(axis=0) * outline.grid.pixel_size[-2:]
            axes.plot(*(path - centre).T[::-1], color=colour, label=name, linewidth=1.2)
        else:
            points = traits.clouds[members].mean(axis=0)
            axes.scatter(*(points - traits.weights @ points).T[:-3:-1], 3, colour, label=name)
    axes.set(
        xlabel=unit_label(found._average.unit),
        title=f"{traits.what} from above (tested at equal size)\n{_p_values(tested, SHAPE)}",
    )
    axes.set_aspect(1, adjustable="datalim")
    axes.invert_yaxis()
