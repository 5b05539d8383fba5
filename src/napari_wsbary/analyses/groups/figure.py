"""The pictures and the figure of a comparison of groups."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from skimage.measure import find_contours

from napari_wsbary.analyses.average.result import Barycenter
from napari_wsbary.analyses.carry.result import Carried
from napari_wsbary.analyses.groups.measures import SHAPE, map_name
from napari_wsbary.analyses.groups.plan import TREND, GroupPlan
from napari_wsbary.analyses.groups.testing import LEVEL, how_tested
from napari_wsbary.analyses.sheets import RADIUS, counted, dots_plot, measure_name, with_unit
from napari_wsbary.analyses.split import pictures_of_parts
from napari_wsbary.core.frozen import FrozenMap
from napari_wsbary.core.notes import several
from napari_wsbary.core.units import unit_label
from napari_wsbary.draw.pictures import Picture
from napari_wsbary.draw.plots import ROSE, Grouping, p_text, plot_rose
from napari_wsbary.draw.sheet import Numbers, Plot, Sheet, Strip
from napari_wsbary.rendering.images import Look
from napari_wsbary.rendering.palette import Palette
from napari_wsbary.rendering.solid import solid_size

_MOST_PLOTS, _MOST_EXPERIMENTS, _MOST_GROUPS, _MOST_OWN_MAPS = 8, 6, 5, 3
_CHANGE = "change (cell's mean = 1)"
_USUAL = "area", "size", "solidity", "convexity", "nucleus/cytoplasm", "mean", " order", " tilt"


def group_averages(found: Any, plan: GroupPlan) -> dict[str, Any]:
    members = {name: plan.design.members(name) for name in plan.names}
    if isinstance(found, Barycenter):
        parts = {name: found.part(own) for name, own in members.items()}
    else:
        parts = found.split_into(members)
    return {name: _with_replicates(part, plan, name) for name, part in parts.items()}


def pictures_of(tested: Any, look: Look) -> list[Picture]:
    """A slider over the groups, and one over the experiments where a change cannot be located."""
    if not tested.channels:
        return pictures_of_parts(
            group_averages(tested.result, tested._plan), "group", Look(palette=look.palette)
        )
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
                f"{channel}, {'each group' if steps else tested.groups[0]} minus {tested.control}",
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


def grouping_by(plan: GroupPlan, average: Any, palette: Palette) -> Grouping:
    keys = dict(zip(plan.names, palette.of_groups(plan.names), strict=True))
    return Grouping(average.infos, plan.design, keys, plan.by_replicate)


def counted_by(plan: GroupPlan, average: Any, palette: Palette) -> str:
    return counted(list(group_averages(average, plan).values()), plan.names, palette)


def _with_replicates(part: Any, plan: GroupPlan, name: str) -> Any:
    """A group's average, with the replicates that the test was given."""
    if isinstance(part, Carried):
        return replace(part, result=_with_replicates(part.result, plan, name))
    replicates = (plan.replicates[k] for k in plan.design.members(name))
    infos = tuple(
        replace(info, features=FrozenMap({**info.features, "replicate": own}))
        for info, own in zip(part.infos, replicates, strict=True)
    )
    return replace(part, infos=infos)


def sheet_of(tested: Any, look: Look) -> Sheet:
    plan, palette, average = tested._plan, look.palette, tested.result.population
    groups = set(_least_p(tested, "group")[list(tested.groups)].nsmallest(_MOST_GROUPS).index)
    shown = tuple(name for name in plan.names if name in (tested.control, *groups))
    parts = group_averages(tested.result, replace(plan, names=shown))
    grouping = grouping_by(plan, average, palette)
    look = replace(look, palette=replace(palette, groups=grouping.keys))
    own = tested.result._sheet_of(list(parts.values()), shown, look)
    maps = tested._table[tested._table["measure"].isin(list(map(map_name, tested.channels)))]
    vague = maps[maps["group"].isin(groups.intersection(tested._vague))]
    least = vague.sort_values("p_value", kind="stable")[:_MOST_OWN_MAPS]
    own_maps = {(row.group, row.measure): tested._own_maps(row.group) for row in least.itertuples()}
    strips, channels = list[Strip](), iter(getattr(tested.result, "channels", ()))
    for strip in own.strips:
        channel = next(channels, None) if strip.style == "channel" else None
        is_aside = channel is not None and _is_aside(tested, channel)
        strips.append(replace(strip, optional=strip.optional or is_aside))
        if channel in tested.channels:
            changes = _changes(tested, tested.channels.index(channel), groups, own_maps, palette)
            strips += [replace(one, optional=one.optional or is_aside) for one in changes]
    usual = _numbers_shown(tested)
    every = [name for name in tested._table["measure"] if name in tested.result.traits.numbers]
    plots = [
        replace(_number_plot(tested, name, grouping, palette), optional=name not in usual)
        for name in dict.fromkeys([*usual, *every])
    ]
    if SHAPE in set(tested._table["measure"]):
        legend = "The average shapes from above. P is for the shapes at equal size."
        are_dots = isinstance(average, Barycenter) and not solid_size(average)
        draw = partial(_plot_outlines, tested, grouping)
        plots.insert(len(usual), Plot("shape", legend, draw, optional=are_dots))
    plots += [replace(one, optional=True) for one in own.plots if one.name.endswith(" profile")]
    cuts = {
        f"Maps are of the {_MOST_GROUPS} groups that differ most.": len(groups)
        < len(tested.groups),
        "Experiments' own maps are those with the least p.": len(own_maps) < len(vague),
    }
    counts = f"{counted_by(plan, average, palette)} {how_tested(plan, tested._table['test'])}"
    counts += f" In all, {several(tested._table['measure'].nunique(), 'measure')} had a test."
    units = "replicates" if plan.by_replicate else "cells"
    said = [f"Tested over {units}; p-values are adjusted.", *filter(cuts.get, cuts)]
    others = ", ".join(map(palette.group, tested.groups))
    return Sheet(
        f"The average cell in {others}, against {palette.group(tested.control)}.",
        strips,
        plots,
        counts,
        " ".join(filter(None, [*said, *tested.warnings, own.footnote])),
    )


def _is_aside(tested: Any, channel: str) -> bool:
    """A channel that was not asked about, or else the nuclear stain."""
    if tested._were_chosen:
        asked = tested._table["measure"].str.startswith
        is_any_asked = asked(tuple(f"{name} " for name in tested.result.channels)).any()
        return bool(is_any_asked and not asked(f"{channel} ").any())
    return bool(
        tested.result.channels.index(channel) == getattr(tested.result, "nuclear_stain", None)
    )


def _changes(
    tested: Any, k: int, groups: set[str], own_maps: Mapping[tuple[str, str], Any], palette: Palette
) -> list[Strip]:
    maps, channel, limit = tested._maps, tested.channels[k], tested._limit(k)
    name, control, panels = palette.channel(channel), palette.group(tested.control), []
    p_values, tests = _p_values(tested, map_name(channel)), Numbers()
    for g, group in (own for own in enumerate(tested.groups) if own[1] in groups):
        title = f"{palette.group(group)} minus {control}, {p_text(p_values[group])}"
        tests.append({"shows": "test", "group": palette.group(group), "p": p_values[group]})
        panel = maps.panel(maps.draw(tested._differences[g, k]), title)
        panels.append(
            panel if group in tested._vague else replace(panel, marked=tested._marks(g, k))
        )
    legend = (
        "Where the signal is higher (red) or lower (blue) than in the control, with each cell "
        "scaled to its own mean. P is for the whole map."
    )
    legend += (
        " Places with a significant change are outlined in black; any others are faded."
        * bool(groups - set(tested._vague))
    )
    title = f"{name}, change"
    strips = [
        Strip(title, legend, panels, _CHANGE, "difference", limit=limit, beside=True, tests=tests)
    ]
    for group in (own for own, measure in own_maps if measure == map_name(channel)):
        names, own = own_maps[group, map_name(channel)]
        shown = zip(names[:_MOST_EXPERIMENTS], own[:, k], strict=False)
        panels = [maps.panel(maps.draw(values), title) for title, values in shown]
        title, legend = (
            f"{name}, change in {palette.group(group)}",
            "The change in each replicate by itself.",
        )
        strips.append(Strip(title, legend, panels, _CHANGE, "difference", limit=limit))
    return strips


def _least_p(tested: Any, by: str) -> Any:
    return tested._table.groupby(by)["p_value"].min().fillna(1)


def _numbers_shown(tested: Any) -> list[str]:
    """Those that were chosen; or else those that differ, and the usual ones. Least p first."""
    table, traits = tested._table, tested.result.traits
    least = table.groupby("measure", sort=False)[["p_adjusted", "p_value"]].min()
    least = least[least.index.isin(list(traits.numbers))]
    if tested._were_chosen:
        return list(least.index)[: _MOST_PLOTS - 1]
    names = list(least.sort_values(["p_adjusted", "p_value"], kind="stable").index)
    stain = getattr(tested.result, "nuclear_stain", None)
    rare = (
        "nucleus area",
        "hull",
        *([] if stain is None else [f"{tested.result.channels[stain]} "]),
    )
    usual = [name for name in names if name.endswith(_USUAL) and not name.startswith(rare)]
    differing = [name for name in names if least["p_adjusted"][name] < LEVEL]
    first = [name for name in differing if name in usual]
    return list(dict.fromkeys([*first, *differing[:3], *usual]))[: _MOST_PLOTS - 1]


def _p_values(tested: Any, measure: str) -> dict[str, float]:
    rows = tested._table[tested._table["measure"] == measure]
    return dict(zip(rows["group"], rows["p_adjusted"], strict=True))


def _under_the_title(
    title: str, p_values: Mapping[str, float], grouping: Grouping, axes: Any
) -> Numbers:
    names = {
        group: grouping.keys[group].name if group in grouping.keys else group for group in p_values
    }
    said = [f"{names[k]}: " * (len(names) > 1) + p_text(p) for k, p in p_values.items()]
    axes.set_title(f"{title}\n{'; '.join(said)}")
    return [{"shows": "test", "group": names[group], "p": p} for group, p in p_values.items()]


def _number_plot(tested: Any, measure: str, grouping: Grouping, palette: Palette) -> Plot:
    traits, p_values = tested.result.traits, _p_values(tested, measure)
    values, ndim = traits.numbers[measure].to_numpy(float), traits.clouds.shape[2]
    name = measure_name(measure, getattr(tested.result, "channels", ()), ndim, palette)
    # A tilt lies near 0, where dots show a few degrees better than a rose.
    if (period := traits.angles.get(measure)) and not np.nanmax(np.abs(values)) < period / 4:

        def draw(axes: Any) -> Numbers:
            rows = plot_rose(values, grouping, period, axes)
            return rows + _under_the_title(name, p_values, grouping, axes)

        return Plot(name, f"Directions of the cells. {ROSE}", draw)
    label = f"{name} (°)" if period else with_unit(name, tested.result.population.unit, ndim)
    trend = f"trend: {p_text(p_values[TREND])}" if tested._plan.doses else ""
    return dots_plot(
        name,
        label,
        values,
        grouping,
        p_values,
        trend,
        RADIUS if measure == "size" else "Measures of the single cells.",
    )


def _plot_outlines(tested: Any, grouping: Grouping, axes: Any) -> Numbers:
    """Each group's mean outline from above, or else its mean points."""
    found, traits = tested.result.population, tested.result.traits
    bins = list(map(grouping.design.members, grouping.keys))
    outlines = found._mean_outlines(bins) or [None] * len(bins)
    for (name, colour), members, outline in zip(
        grouping.keys.values(), bins, outlines, strict=True
    ):
        if outline:
            flat = outline.data.max(axis=0) if outline.data.ndim == 3 else outline.data
            path = max(find_contours(np.pad(flat, 1), 0.5), key=len) * outline.grid.pixel_size[-2:]
            centre = np.argwhere(np.pad(flat, 1) > 0.5).mean(axis=0) * outline.grid.pixel_size[-2:]
            axes.plot(*(path - centre).T[::-1], color=colour, label=name, linewidth=1)
        else:
            points = traits.clouds[members].mean(axis=0)
            axes.scatter(*(points - traits.weights @ points).T[:-3:-1], 2, colour, label=name)
    unit = unit_label(found.unit)
    axes.set(xlabel=f"x ({unit})", ylabel=f"y ({unit})")
    axes.set_aspect(1, adjustable="datalim")
    axes.invert_yaxis()
    return _under_the_title("shape", _p_values(tested, SHAPE), grouping, axes)
