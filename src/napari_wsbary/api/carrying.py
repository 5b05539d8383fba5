"""``carry``, ``shares`` and ``split``."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from itertools import groupby
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.spatial import KDTree

from napari_wsbary.analysis.finding import common_canvas
from napari_wsbary.analysis.localisation import Carried, carried, shares_in
from napari_wsbary.analysis.rendering import RenderSettings, smoothing_width
from napari_wsbary.analysis.splitting import Split, split_carried, split_result
from napari_wsbary.api.channels import channel_groups
from napari_wsbary.api.console import ProgressOption, run
from napari_wsbary.api.gathering import flatten
from napari_wsbary.api.images import check_result
from napari_wsbary.api.opening import opener
from napari_wsbary.errors import InputError
from napari_wsbary.grid import apply_affine
from napari_wsbary.inputs import signals as reading
from napari_wsbary.inputs.geometry import contains
from napari_wsbary.inputs.layout import find_layout
from napari_wsbary.inputs.pairing import own_regions
from napari_wsbary.inputs.parts import Job
from napari_wsbary.inputs.settings import ReadSettings
from napari_wsbary.inputs.snapshots import is_layer
from napari_wsbary.inputs.sources import PointSet, Raster, Shape, ShapeSet, Source
from napari_wsbary.measure import Info, Measure, covariance, rms_radius
from napari_wsbary.solvers.result import Barycenter
from napari_wsbary.steps import Progress, Steps, Workers, in_a_step, in_background
from napari_wsbary.units import unit_label

if TYPE_CHECKING:
    import pandas as pd

_SPOT_SMOOTHING = 0.06  # Of the average's radius.


def carry(
    result: Barycenter,
    signals: Any,
    *,
    normalize: bool = False,
    background: float | str | None = None,
    channel: int | str | None = None,
    axes: str | None = None,
    smoothing: float | str = RenderSettings.smoothing,
    progress: ProgressOption = None,
) -> Carried:
    """Bring other channels, or spots, into the average cell through its matches.

    Average the cells' shapes first. This gives mean intensity, not amount: a constant channel stays
    constant. Spots give a density, and a cell with none counts as 0.

    Parameters
    ----------
    signals : images or point sets, or a dict of such by name
        One for each input, or one for each layer or file that the inputs came from. All channels
        of an image are carried. Spots are Points layers, tables or (n, d) arrays in the world.
    normalize : bool
        Scale each cell to its own mean first, so that bright cells do not rule.
    background : None, "auto" or float
        The level to subtract from images first.
    channel, axes
        As in `to_measures`.
    smoothing : "auto" or float
        As in `render`.

    Returns
    -------
    Carried
        With ``mean``, ``spread``, ``profiles`` and ``table``.
    """
    settings = ReadSettings(background=background, channel=channel, axes=axes)
    return run(Carrying(signals, settings, normalize, smoothing).steps(result), progress)


@dataclass(frozen=True)
class _Read:
    """One source's signal in the inputs that it covers."""

    names: list[str]
    values: np.ndarray
    are_spots: bool
    notes: tuple[str, ...] = ()


class Carrying:
    """A call of `carry` whose layers have been looked at."""

    def __init__(
        self, signals: Any, settings: ReadSettings, normalize: bool, smoothing: float | str
    ) -> None:
        self._settings = settings
        self._normalize = normalize
        self._smoothing = RenderSettings(smoothing).smoothing
        named = signals if isinstance(signals, Mapping) else _by_channel(signals)
        self._openers = {
            str(name): [_signal_opener(item, k) for k, item in enumerate(_items(own), 1)]
            for name, own in named.items()
        }
        if not self._openers or not all(self._openers.values()):
            raise InputError(
                "There is no signal to carry. Give images or spots that pair with the inputs."
            )

    def steps(self, result: Barycenter) -> Steps[Carried]:
        check_result(result, "carry")
        return in_background(lambda workers: self._carry(result, workers), 2)

    def _carry(self, result: Barycenter, workers: Workers) -> Steps[Carried]:
        names = list[str]()
        units = list[str]()
        blocks = []
        notes = dict[str, None]()
        spots = False
        event = Progress("Reading the signals")
        for title, openers in self._openers.items():
            sources = [
                one
                for own in (yield from workers.map(lambda open_: open_(), openers, event))
                for one in own
            ]
            pairs = _paired(result, sources)
            found = yield from workers.map(lambda pair: self._read(result, *pair), pairs, event)
            for (source, _), own in zip(pairs, found, strict=True):
                if (len(own.names), own.are_spots) != (len(found[0].names), found[0].are_spots):
                    raise InputError(
                        f"{source.name!r} and {pairs[0][0].name!r} differ in their channels. Give "
                        "signals of one kind."
                    )
                notes |= dict.fromkeys(own.notes)
            are_spots = found[0].are_spots
            spots = spots or found[0].are_spots
            fallback = "spots" if are_spots else "signal"
            names += [" ".join(filter(None, [title, own])) or fallback for own in found[0].names]
            volume = f"{unit_label(result.unit)}{'²³'[result.points.shape[1] - 2]}"
            units += [f"spots per {volume}" if are_spots else "intensity"] * len(found[0].names)
            blocks.append(np.concatenate([own.values for own in found], axis=1))
        values = np.concatenate(blocks)
        if self._normalize:
            means = (values @ result.weights)[..., None]
            values = values / np.where(means > 0, means, np.inf)
            units = ["times the cell's mean"] * len(names)
        width = smoothing_width(result, self._smoothing)
        if spots and self._smoothing == "auto":
            width = max(
                width, float(f"{_SPOT_SMOOTHING * rms_radius(result.points, result.weights):.3g}")
            )
        canvas = common_canvas([result], width)
        return (
            yield from workers.run(
                lambda: carried(result, names, units, values, canvas, list(notes)),
                Progress("Drawing"),
            )
        )

    def _read(self, result: Barycenter, source: Source, members: list[int]) -> _Read:
        if not isinstance(source, Raster | PointSet) or getattr(source, "is_labels", False):
            raise InputError(
                f"{source.name!r} holds labels or shapes, which are no signal. Give images or "
                "points."
            )
        by_frame = [list(own) for _, own in groupby(members, lambda i: result.infos[i].frame)]
        if isinstance(source, PointSet):
            densities = [self._spots(result, source, own) for own in by_frame]
            strays = sum(count for _, count in densities)
            if strays and strays == len(source.points) and len(members) > 1:
                raise InputError(
                    f"No spot of {source.name!r} lies in any of its cells. Check its scale and "
                    "position."
                )
            notes = (
                f"{strays} spot(s) of {source.name!r} lie in no cell, and were not counted.",
            ) * bool(strays)
            return _Read([""], np.concatenate([own for own, _ in densities])[None], True, notes)

        layout = reading.signal_layout(
            source, result.infos[members[0]], result.points.shape[1], self._settings.axes
        )
        names = reading.channel_names(source, layout)
        chosen = self._settings.channel
        level = self._settings.background
        channels: list[Any] = list(range(len(names))) if chosen is None else [chosen]
        values, said = [], []
        for channel in channels:
            rows = []
            for own in by_frame:
                volume = reading.signal_volume(
                    source, layout, result.infos[own[0]], result.unit, channel, result.names[own[0]]
                ).held()
                offset = reading.background_of(volume) if level == "auto" else float(level or 0)
                said += [
                    f"A background of {offset:.5g} was subtracted from {source.name!r}, channel "
                    f"{channel}."
                ] * bool(level)
                rows += [
                    reading.values_at(volume, _places(result, i), source.name, result.names[i])
                    - offset
                    for i in own
                ]
            values.append(rows)
        if not np.isfinite(values).all():
            raise InputError(
                f"{source.name!r} is NaN or infinite inside a cell. Fill those pixels, or leave "
                "the cell out."
            )
        titles = [names[k] if isinstance(k, int) else k for k in channels]
        return _Read(titles, np.array(values, np.float32), False, tuple(said))

    def _spots(
        self, result: Barycenter, source: PointSet, members: list[int]
    ) -> tuple[np.ndarray, int]:
        """Each spot goes to the nearest matched place, if that is near enough to be in the cell."""
        count, ndim = result.points.shape
        spots = reading.spots_of(
            source, result.infos[members[0]], ndim, result.unit, self._settings.axes
        )
        places = np.array([_places(result, i) for i in members])
        volumes = np.array(
            [
                _volume(result.infos[i], own, result.weights)
                for i, own in zip(members, places, strict=True)
            ]
        )
        pixel = (
            np.linalg.norm(result.infos[members[0]].pixel_size or 0)
            * result.infos[members[0]].from_pixels
        )
        reach = pixel / 2 + 1.5 * (volumes / count) ** (1 / ndim) * (
            1 + (result.settings.sampling == "iid")
        )
        gaps, nearest = KDTree(places.reshape(-1, ndim)).query(spots)
        within = gaps <= reach[nearest // count]
        counts = np.bincount(nearest[within], minlength=len(members) * count).reshape(-1, count)
        return (counts / (volumes[:, None] * result.weights)).astype(np.float32), int(
            (~within).sum()
        )


def shares(found: Carried, region: Any) -> "pd.DataFrame":
    """Each cell's share of its signal inside regions that are drawn on the average.

    Parameters
    ----------
    region : Shapes or Labels layer, array on the grid of ``found.mean``, or (n, 2) polygon

    Returns
    -------
    DataFrame
        A row for each cell, channel and region: ``share`` of the signal, the region's
        ``share_of_cell``, and their ratio, ``enrichment``.
    """
    if not isinstance(found, Carried):
        raise InputError(f"shares takes the result of wb.carry, not a {type(found).__name__}.")
    points = found.result.points
    unit = found.result.unit
    grid = found.mean.grid
    own = PointSet(
        name="the average", points=points, is_layer=True, **_world(points.shape[1], unit)
    )
    if is_layer(region) or isinstance(region, Source):
        drawn = opener(region, "region", True)()[0]
    elif np.shape(region) == grid.shape:
        drawn = Raster(
            name="region",
            data=np.asarray(region),
            is_layer=True,
            **_world(len(grid.shape), unit, grid.affine),
        )
    elif np.ndim(region) == 2 and np.shape(region)[1] == 2:
        drawn = ShapeSet(
            name="region",
            shapes=(Shape(np.array(region, float), True),),
            is_layer=True,
            **_world(2, unit),
        )
    else:
        raise InputError(
            f"The region has the shape {np.shape(region)}. Give a layer, a polygon, or an array "
            f"of {grid.shape}."
        )
    regions = own_regions(
        drawn, Job(own, ReadSettings(), find_layout(own, ReadSettings())), points
    ).objects
    inside = {one.label: contains(one, points) for one in regions}
    if not any(own.any() for own in inside.values()):
        raise InputError(f"{drawn.name!r} covers no part of the average. Draw a region on it.")
    return shares_in(found, inside)  # type: ignore[arg-type]


def split(
    result: Barycenter | Carried,
    by: Any = "group",
    *,
    bins: Any = 3,
    progress: ProgressOption = None,
) -> Split:
    """An average for each bin of the inputs, in the frame of `result`.

    Parameters
    ----------
    by : str or sequence
        "group", "size", any other column of the table or feature of the labels, or a value for each
        input.
    bins : int or sequence of float
        For numbers: how many equally full bins, or their edges.
    """
    return run(splitting(result, by, bins), progress)


def splitting(result: Barycenter | Carried, by: Any, bins: Any) -> Steps[Split]:
    if isinstance(result, Carried):
        return in_a_step(lambda: split_carried(result, by, bins), "Drawing")
    check_result(result, "split")
    return in_background(lambda workers: split_result(result, by, bins, workers))


def _world(ndim: int, unit: str | None, affine: np.ndarray | None = None) -> dict[str, Any]:
    return {
        "axes": "ZYX"[-ndim:],
        "affine": np.eye(ndim + 1) if affine is None else affine,
        "units": (unit,) * ndim,
    }


def _is_spots(item: Any) -> bool:
    return item is None or (
        isinstance(item, np.ndarray)
        and (not item.size or (item.ndim == 2 and item.shape[1] in (2, 3)))
    )


def _items(signals: Any) -> list[Any]:
    if isinstance(signals, list | tuple) and any(map(_is_spots, signals)):
        return [item for own in signals for item in ([own] if _is_spots(own) else flatten(own))]
    return flatten(signals)


def _by_channel(signals: Any) -> dict[str, Any]:
    """Layers that are the channels of images, sorted into those channels."""
    items = _items(signals)
    groups = [
        group
        for group in channel_groups([item for item in items if is_layer(item)])
        if group.certain
    ]
    if (
        not groups
        or sum(len(group.layers) for group in groups) != len(items)
        or len({g.channels for g in groups}) > 1
    ):
        return {"": items}
    return {
        name: [group.layers[k] for group in groups] for k, name in enumerate(groups[0].channels)
    }


@dataclass(frozen=True, kw_only=True, eq=False)
class _WorldSpots(PointSet):
    """Spots that are in the result's world already."""


def _signal_opener(item: Any, number: int) -> Callable[[], list[Source]]:
    name = f"signal {number}"
    if isinstance(item, Measure) or _is_spots(item):
        points = np.array(getattr(item, "points", [] if item is None else item), float)
        points = points if points.size else np.zeros((0, 2))
        return lambda: [
            _WorldSpots(
                name=name, points=points, **_world(points.shape[1], getattr(item, "unit", None))
            )
        ]
    return opener(item, name, False)


def _paired(result: Barycenter, sources: list[Source]) -> list[tuple[Source, list[int]]]:
    """A source for each input, or for each layer or file that the inputs came from."""
    sources = [
        replace(one, units=(result.unit,) * len(one.axes))
        if isinstance(one, _WorldSpots) and one.units[0] is None
        else one
        for one in sources
    ]
    fields = [
        list(own)
        for _, own in groupby(range(len(result.infos)), lambda i: result.infos[i].field_key(i))
    ]
    entries = [result.infos[own[0]].entry for own in fields]
    if len(sources) == len(fields):
        return list(zip(sources, fields, strict=True))
    if all(entry and entry[1] == len(sources) for entry in entries) and len(set(entries)) == len(
        entries
    ):
        return [
            (sources[entry[0]], own) for entry, own in zip(entries, fields, strict=True) if entry
        ]  # Some were skipped.
    if len(sources) == len(result.infos):
        return [(source, [i]) for i, source in enumerate(sources)]
    shown = ", ".join(repr(source.name) for source in sources[:3]) + ", ..." * (len(sources) > 3)
    raise InputError(
        f"There are {len(sources)} signal(s) ({shown}) for {len(result.infos)} inputs from "
        f"{len(fields)} image(s). Give one for each, and several channels as a dict by name."
    )


def _places(result: Barycenter, i: int) -> np.ndarray:
    return apply_affine(np.linalg.inv(result.transforms[i]), result.partners[i])


def _volume(info: Info, places: np.ndarray, weights: np.ndarray) -> float:
    """The cell's area or volume: its mask's, or else that of the ellipsoid with its moments."""
    if info.options.get("mode") == "mask" and info.intensity_volume:
        return info.total_intensity * info.intensity_volume
    ndim = places.shape[1]
    ball = np.pi if ndim == 2 else 4 / 3 * np.pi
    return (
        float(ball * np.sqrt(max(np.linalg.det((ndim + 2) * covariance(places, weights)), 0)))
        or 1.0
    )
