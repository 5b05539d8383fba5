"""A figure for each kind of result: image panels above, plots below."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from napari_wsbary.analyses.comparison import Comparison
from napari_wsbary.analyses.figures import plots
from napari_wsbary.analyses.finding import Picture, common_canvas
from napari_wsbary.analyses.localisation import AXIAL, RADIAL, Carried
from napari_wsbary.analyses.series import Morph, TimeCourse
from napari_wsbary.analyses.splitting import Split, split_carried
from napari_wsbary.analyses.variation import Modes
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.units import unit_label
from napari_wsbary.draw.local_means import LocalMeans
from napari_wsbary.draw.panels import (
    Panel,
    Strip,
    draw_strips,
    plane_position,
    strip_inches,
    strip_shape,
)
from napari_wsbary.draw.paper_figure import PaperFigure, literal
from napari_wsbary.draw.rendering import Rendering, render_average
from napari_wsbary.solve.result import Barycenter

_MOST_STEPS = 5
_MASS = "mean signal"


@dataclass
class _Sheet:
    strips: list[Strip]
    plots: list[Callable[[Any], None]] = field(default_factory=list)
    overlay: Callable[[list[list[Any]]], None] | None = None


def make_figure(results: Sequence[Any], names: Sequence[str], smoothing: float | str) -> Figure:
    sheet = _sheet(list(results), list(names), smoothing)
    width, height = strip_inches(sheet.strips)
    columns = min(len(sheet.plots), max(2, min(4, strip_shape(sheet.strips)[1])))
    rows = math.ceil(len(sheet.plots) / max(columns, 1))
    figure = PaperFigure((max(width, 2.5 * columns), height + 2.1 * rows), layout="constrained")
    parts: Any = figure.subfigures(2, 1, height_ratios=[height, 2.1 * rows]) if rows else [figure]
    tops = draw_strips(parts[0], sheet.strips)
    if sheet.overlay is not None:
        sheet.overlay(tops)
    for place, plot in enumerate(sheet.plots, 1):
        plots.draw(plot, parts[1].add_subplot(rows, columns, place))
    return literal(figure)


def _sheet(results: list[Any], names: list[str], smoothing: float | str) -> _Sheet:
    first = results[0]
    if len(results) == 1 and isinstance(first, Carried):
        groups = {info.features.get("group") for info in first.result.infos}
        if len(groups) > 1 and None not in groups:
            first = split_carried(first, "group", 1)
    if len(results) == 1 and isinstance(first, Split):
        results = list(first.parts.values())
        names = list(first.parts)
    if all(isinstance(one, Barycenter) for one in results):
        return _averages(results, names, smoothing)
    if all(isinstance(one, Carried) and one.channels == results[0].channels for one in results):
        return _signals(results, names)
    sheets: dict[type, Callable[[Any], _Sheet]] = {
        Modes: _modes,
        Comparison: _comparison,
        TimeCourse: _time_course,
        Morph: _morph,
    }
    if len(results) > 1 or type(first) not in sheets:
        raise InputError(
            "One figure holds several averages, several carried signals with the same channels, or "
            "one other analysis. Make a figure for each."
        )
    return sheets[type(first)](first)


def _title(name: str, result: Barycenter) -> str:
    count = f"n = {np.count_nonzero(result.input_weights)}"
    return f"{name} ({count})" if name else count


def _check_alike(results: Sequence[Barycenter]) -> None:
    if len({(one.unit, one.points.shape[1]) for one in results}) > 1:
        raise InputError(
            "These results differ in unit or dimension, so no scale bar fits all. Draw them apart."
        )


def _averages(results: list[Barycenter], names: list[str], smoothing: float | str) -> _Sheet:
    _check_alike(results)
    panels = []
    for result, name in zip(results, names, strict=True):
        is_shape = all(
            info.options.get("mode") == "mask" and info.intensity_volume for info in result.infos
        )
        outline = (
            LocalMeans(result, *common_canvas([result], smoothing)).outline() if is_shape else None
        )
        panels.append(Panel(render_average(result, smoothing), _title(name, result), outline))
    return _Sheet([Strip(panels, _MASS)])


def _signals(results: list[Carried], names: list[str]) -> _Sheet:
    _check_alike([one.result for one in results])
    first, sheet = results[0], _Sheet([])
    for k, (channel, values) in enumerate(zip(first.channels, first.value_units, strict=True)):
        pairs = zip(results, names, strict=True)
        panels = [
            Panel(one.mean.step(k), _title(name, one.result), one.outline) for one, name in pairs
        ]
        sheet.strips.append(Strip(panels, values, "channel", channel))
    for axis in RADIAL, AXIAL:
        sheet.plots += [
            partial(plots.profile, results, names, k, axis) for k in range(len(first.channels))
        ]
    return sheet


def _some_steps(picture: Picture) -> list[Panel]:
    chosen = np.unique(np.linspace(0, len(picture.steps) - 1, _MOST_STEPS).round().astype(int))
    return [Panel(picture.image.step(k), picture.steps[k]) for k in chosen]


def _modes(found: Modes) -> _Sheet:
    strips = [
        Strip(_some_steps(picture), _MASS, name=picture.name) for picture in found._pictures()[:-1]
    ]
    spread = Panel(found.spread, _title("Variation", found.result))
    strips.append(Strip([spread], f"distance ({unit_label(found.spread.unit)})", "distance"))
    return _Sheet(strips, [partial(plots.scores, found), partial(plots.explained, found)])


def _comparison(found: Comparison) -> _Sheet:
    both = [Panel(found.images.step(k), _title(found.names[k], found.averages[k])) for k in (0, 1)]
    image: Rendering = found.difference
    change = [Panel(image, "Gained and lost (descriptive)"), Panel(image, "Arrows (descriptive)")]

    def arrows(tops: list[list[Any]]) -> None:
        starts, ends = (
            plane_position(image, own) for own in (found.arrows[:, 0], found.arrows.sum(axis=1))
        )
        tops[1][1].images[0].set_alpha(0.35)
        tops[1][1].quiver(
            *starts.T[:-3:-1],
            *(ends - starts).T[:-3:-1],
            angles="xy",
            scale_units="xy",
            scale=1,
            width=0.005,
        )

    strips = [Strip(both, _MASS), Strip(change, "change in relative density", "difference")]
    return _Sheet(
        strips,
        [partial(plots.cells_by_group, found, column) for column in ("along_difference", "size")],
        arrows,
    )


def _time_course(found: TimeCourse) -> _Sheet:
    counts = {
        f"frame {frame}": result for frame, result in zip(found.frames, found.results, strict=True)
    }
    panels = [
        Panel(p.image, _title(p.title, counts[p.title])) for p in _some_steps(found._pictures()[0])
    ]
    curves = [
        partial(plots.curve, found.table, "frame", name, found.image.unit)
        for name in ("size", "distance")
    ]
    return _Sheet([Strip(panels, _MASS)], list(curves))


def _morph(found: Morph) -> _Sheet:
    curves = [
        partial(plots.curve, found.table, "fraction", name, found.image.unit)
        for name in ("size", "distance")
    ]
    return _Sheet([Strip(_some_steps(found._pictures()[0]), _MASS)], list(curves))


def plot_only(found: Any) -> Figure | None:
    """The first plots of a finding's figure, small enough for a widget."""
    chosen = _sheet([found], [""], "auto").plots[: 1 if isinstance(found, Modes) else 2]
    if not chosen:
        return None
    figure = PaperFigure((3.5, 2.3 if len(chosen) == 1 else 3.4), layout="constrained")
    for place, plot in enumerate(chosen, 1):
        plots.draw(plot, figure.add_subplot(len(chosen), 1, place))
    return literal(figure)
