"""From a result and its signals to the maps."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np

from napari_wsbary.analyses.average.result import Barycenter, check_average
from napari_wsbary.analyses.carry.result import Carried
from napari_wsbary.analyses.carry.values import read_signal
from napari_wsbary.analyses.wording import subtracted
from napari_wsbary.cells.recall import lookup_of
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.frozen import FrozenMap
from napari_wsbary.core.measure import rms_radius
from napari_wsbary.core.notes import Note, warning
from napari_wsbary.core.options import unused
from napari_wsbary.core.steps import Progress, Steps, Workers
from napari_wsbary.core.units import unit_label
from napari_wsbary.dataset.inputs import Input
from napari_wsbary.dataset.pairing import pair
from napari_wsbary.dataset.settings import ReadSettings
from napari_wsbary.dataset.signal_inputs import signal_inputs
from napari_wsbary.formats.sources import PointSet, Source
from napari_wsbary.rendering.images import checked_smoothing, common_canvas, smoothing_width
from napari_wsbary.solve.settings import SolveSettings

_SPOT_SMOOTHING = 0.06  # Of the average's radius.
_ONLY_SHIFTED = warning(
    "The cells were only shifted onto align_on=, which changes no match, and so no map. To turn "
    "them by it, use align='axes' or 'rigid'."
)


class _Signal(NamedTuple):
    names: list[str]
    values: np.ndarray
    backgrounds: list[float]
    sources: tuple[str, ...]
    notes: tuple[Note, ...]


@dataclass(frozen=True)
class Carrying:
    """A call of ``carry`` that has been checked, and whose layers have been looked at."""

    result: Barycenter
    signals: dict[str, list[Input]]
    settings: ReadSettings
    normalize: bool
    smoothing: float | str

    @classmethod
    def of(
        cls,
        result: Barycenter,
        signals: Any,
        normalize: bool = False,
        smoothing: float | str = "auto",
        background: float | str | None = None,
        **reading: Any,
    ) -> Self:
        check_average(result, "carry")
        settings, lookup = ReadSettings(background=background, **reading), lookup_of(result.infos)
        lookup = replace(
            lookup, needs_channels=lookup.needs_channels or settings.channel is not None
        )
        return cls(
            result,
            signal_inputs(signals, settings, "signal", lookup),
            settings,
            normalize,
            checked_smoothing(smoothing),
        )

    def steps(self) -> Steps[Carried]:
        result, found = self.result, {}
        with Workers(2) as workers:
            for title, inputs in self.signals.items():
                found[title] = yield from _read(result, title, inputs, workers)
            return (
                yield from workers.run(partial(self._drawn, result, found), Progress("Drawing"))
            )

    def _drawn(self, result: Barycenter, found: dict[str, _Signal]) -> Carried:
        signals, asked = list(found.values()), self.settings.background
        levels = [level for signal in signals for level in signal.backgrounds]
        if asked is not None and not levels:
            raise unused(self.settings, "background")
        values = np.concatenate([signal.values for signal in signals])
        treatment = f", with {subtracted(asked, levels)}," if levels else ""
        density = (
            f"spots per {unit_label(result.unit)}{'²' if result.points.shape[1] == 2 else '³'}"
        )
        units = ["intensity" if one.backgrounds else density for one in signals for _ in one.names]
        if self.normalize:
            means = (values @ result.weights)[..., None]
            values = values / np.where(means > 0, means, np.inf)
            treatment = f"{treatment or ','} each cell scaled to its own mean,"
            units = ["times the cell's mean"] * len(units)
        width = smoothing_width(result, self.smoothing)
        if self.smoothing == "auto" and not all(signal.backgrounds for signal in signals):
            for_spots = _SPOT_SMOOTHING * rms_radius(result.points, result.weights)
            width = max(width, float(f"{for_spots:.3g}"))
        notes = tuple(dict.fromkeys(note for signal in signals for note in signal.notes))
        return Carried.drawn(
            result,
            values,
            common_canvas([result], width),
            channels=tuple(name for signal in signals for name in signal.names),
            value_units=tuple(units),
            sources=FrozenMap({title: signal.sources for title, signal in found.items()}),
            treatment=treatment,
            notes=notes + (_ONLY_SHIFTED,) * guide_is_idle(result.settings),
        )


def guide_is_idle(settings: SolveSettings) -> bool:
    """Under the squared distance, a shift leaves every match as it is."""
    only_shifts = settings.align == "center" and not settings.equal_size
    return settings.aligned_on == "guide" and only_shifts and settings.p == 2


def _read(result: Barycenter, title: str, inputs: list[Input], workers: Workers) -> Steps[_Signal]:
    """One signal, in all cells."""
    event, settings = Progress("Reading the signals"), inputs[0].settings
    opened = yield from workers.map(Input.scenes, inputs, event)
    ids, sources = zip(*(scene for scenes in opened for scene in scenes), strict=True)
    partners, notes = pair(result.cell_ids, ids, "signal(s)")
    frames = defaultdict(list)
    for index, (cell, k) in enumerate(zip(result.cell_ids, partners, strict=True)):
        frames[k, cell.field, cell.frame].append(index)
    _check_served(sources, list(frames), settings)
    tasks = [(sources[k], members) for (k, _, _), members in frames.items()]
    parts = yield from workers.map(lambda task: read_signal(result, *task, settings), tasks, event)

    first, strays, said = parts[0], Counter[Source](), list(notes)
    values = np.empty((len(first.names), *result.partners.shape[:2]), np.float32)
    for (source, members), part in zip(tasks, parts, strict=True):
        if (len(part.names), len(part.backgrounds)) != (len(first.names), len(first.backgrounds)):
            raise InputError(
                f"{source.name!r} and {tasks[0][0].name!r} differ in their channels. Give signals "
                "of one kind."
            )
        order = range(len(part.names))
        if set(part.names) == set(first.names):  # Files may list their channels in any order.
            order = [part.names.index(name) for name in first.names]  # type: ignore[assignment]
        elif set(part.names) & set(first.names):
            said.append(warning(f"{source.name!r} has other channels, read by number."))
        values[:, members] = part.values[order]
        strays[source] += part.strays
        for name, level in zip(
            part.names, part.backgrounds if settings.background else (), strict=False
        ):
            where = ", ".join(filter(None, [repr(source.name), name]))
            said.append(Note(f"A background of {level:.5g} was subtracted from {where}."))
    for source, count in (+strays).items():
        cells = sum(len(members) for own, members in tasks if own is source)
        if isinstance(source, PointSet) and count == len(source.points) and cells > 1:
            raise InputError(
                f"No spot of {source.name!r} lies in any of its cells. Check its scale and place."
            )
        said.append(
            Note(f"{count} spot(s) of {source.name!r} lie in no cell, and were not counted.")
        )
    fallback = "signal" if first.backgrounds else "spots"
    return _Signal(
        [" ".join(filter(None, [title, name])) or fallback for name in first.names],
        values,
        [level for part in parts for level in part.backgrounds],
        tuple(sources[k].path or sources[k].name for k in partners),
        tuple(said),
    )


def _check_served(sources: Sequence[Source], frames: list[Any], settings: ReadSettings) -> None:
    """One source shows one place, unless it has positions of its own."""
    places = defaultdict(set)
    for k, own, _ in frames:
        places[k].add(
            (own.scene, None if "P" in sources[k].axes + (settings.axes or "") else own.position)
        )
    for k, own in places.items():
        source = sources[k]
        if len(own) > 1:
            raise InputError(
                f"{source.name!r} is one image, but its cells are from {len(own)} scenes or "
                "positions. Give a signal for each."
            )
        if (
            isinstance(source, PointSet)
            and settings.channel is not None
            and "channel" not in source.features
        ):
            raise unused(settings, "channel")
