"""From a result and its signals to the maps."""

from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, Self

import numpy as np
from immutabledict import immutabledict

from napari_wsbary.analyses.average.result import Barycenter, check_average
from napari_wsbary.analyses.carry.result import Carried
from napari_wsbary.analyses.carry.signal_fields import signal_fields
from napari_wsbary.analyses.carry.values import CellSignal, image_tasks, spot_densities
from napari_wsbary.analyses.wording import subtracted
from napari_wsbary.cells.columns import Dimension
from napari_wsbary.cells.field import Field
from napari_wsbary.cells.stream import CellStream
from napari_wsbary.core.channels import refuse_repeats, signal_name
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.measure import rms_radius
from napari_wsbary.core.notes import Note, warning
from napari_wsbary.core.options import unused
from napari_wsbary.core.steps import Progress, Steps, Workers, checked_threads
from napari_wsbary.core.units import unit_label
from napari_wsbary.dataset.dataset import Dataset, Row
from napari_wsbary.dataset.items import Inputs
from napari_wsbary.dataset.recall import lookup_beside
from napari_wsbary.dataset.settings import ReadSettings
from napari_wsbary.dataset.signals import named_signals
from napari_wsbary.formats.sources import PointSet, Source
from napari_wsbary.rendering.images import checked_smoothing, common_canvas, smoothing_width
from napari_wsbary.solve.settings import SolveSettings

_SPOT_SMOOTHING = 0.06  # Of the average's radius.
_ONLY_SHIFTED = warning(
    "The cells were only shifted onto align_on=, which changes no match, and so no map. To turn "
    "them by it, use align='axes' or 'rigid'."
)


class _Signal(NamedTuple):
    """One signal in all the cells."""

    names: list[str]
    values: np.ndarray
    """(channels, cells, points of the result)"""
    backgrounds: list[float]
    """All that were subtracted. Spots have none."""
    sources: tuple[str, ...]
    """For each cell, the file or the layer that it was read from."""
    notes: list[Note]


@dataclass(frozen=True)
class Carrying:
    """A call of ``carry`` that has been checked, and whose layers have been looked at."""

    result: Barycenter
    signals: Mapping[str, Dataset]
    settings: ReadSettings
    normalize: bool
    smoothing: float | str
    threads: int | None

    @classmethod
    def of(
        cls,
        result: Barycenter,
        signals: Inputs,
        normalize: bool = False,
        smoothing: float | str = "auto",
        background: float | str | None = None,
        channel: int | str | None = None,
        axes: str | None = None,
        threads: int | None = None,
    ) -> Self:
        check_average(result, "carry")
        settings = ReadSettings(background=background, channel=channel, axes=axes)
        lookup = lookup_beside(result.infos)
        if settings.channel is not None:
            lookup = replace(lookup, needs_channels=True)
        datasets = {
            title: Dataset([Row(item, replace(settings, channel=item.channel)) for item in items])
            for title, items in named_signals(signals, "signal", lookup, settings.channel).items()
        }
        smoothing = checked_smoothing(smoothing)
        return cls(result, datasets, settings, normalize, smoothing, checked_threads(threads))

    def steps(self) -> Steps[Carried]:
        signals = {}
        with Workers(self.threads) as workers:
            for title, dataset in self.signals.items():
                signals[title] = yield from _read(self.result, title, dataset, workers)
            return (yield from workers.run(partial(self._carried, signals), Progress("Drawing")))

    def _carried(self, by_title: Mapping[str, _Signal]) -> Carried:
        result, signals = self.result, list(by_title.values())
        channels = tuple(name for signal in signals for name in signal.names)
        refuse_repeats(channels)
        levels = [level for signal in signals for level in signal.backgrounds]
        if self.settings.background is not None and not levels:
            raise unused(self.settings, "background")
        values = np.concatenate([signal.values for signal in signals])
        treatment = ""
        if levels:
            treatment = f", with {subtracted(self.settings.background, levels, result.infos)},"
        power = "²" if result.points.shape[1] == 2 else "³"
        dimensions: list[Dimension] = []
        for signal in signals:
            dimensions += ["intensity" if signal.backgrounds else "1/volume"] * len(signal.names)
        if self.normalize:
            means = (values @ result.weights)[..., None]
            values = values / np.where(means > 0, means, np.inf)
            treatment = f"{treatment or ','} each cell scaled to its own mean,"
            dimensions = ["none"] * len(dimensions)
        words = {
            "intensity": "intensity",
            "1/volume": f"spots per {unit_label(result.unit)}{power}",
            "none": "times the cell's mean",
        }
        width = smoothing_width(result, self.smoothing)
        has_spots = not all(signal.backgrounds for signal in signals)
        if self.smoothing == "auto" and has_spots:
            for_spots = _SPOT_SMOOTHING * rms_radius(result.points, result.weights)
            width = max(width, float(f"{for_spots:.3g}"))
        notes = list(dict.fromkeys(note for signal in signals for note in signal.notes))
        if guide_is_idle(result.settings):
            notes.append(_ONLY_SHIFTED)
        return Carried.drawn(
            result,
            values,
            common_canvas([result], width),
            channels=channels,
            value_units=tuple(words[dimension] for dimension in dimensions),
            dimensions=tuple(dimensions),
            sources=immutabledict({title: signal.sources for title, signal in by_title.items()}),
            treatment=treatment,
            notes=tuple(notes),
        )


def guide_is_idle(settings: SolveSettings) -> bool:
    """Under the squared distance, a shift leaves every match as it is."""
    only_shifts = settings.align == "center" and not settings.equal_size
    return settings.aligned_on == "guide" and only_shifts and settings.p == 2


def _read(result: Barycenter, title: str, dataset: Dataset, workers: Workers) -> Steps[_Signal]:
    fields, doubts = yield from signal_fields(result, dataset, workers)
    members_of = {id(field): members for field, members in fields}
    source_of = {index: field.source for field, members in fields for index in members}
    strays_by_field = {}

    def tasks_of(field: Field) -> Sequence[Callable[[], CellSignal]]:
        if not isinstance(field.source, PointSet):
            return image_tasks(result, field, members_of[id(field)])
        signals, strays_by_field[id(field)] = spot_densities(result, field, members_of[id(field)])
        return [partial(CellSignal, *signal) for signal in signals]

    stream = CellStream([field for field, _ in fields], tasks_of, workers, "Reading the signals")
    cells = yield from stream.take_all()
    first, notes = cells[0], list(doubts)
    values = np.empty((len(first.names), *result.partners.shape[:2]), np.float32)
    for cell in cells:
        source = source_of[cell.number]
        is_alike = (cell.backgrounds is None) == (first.backgrounds is None)
        if len(cell.names) != len(first.names) or not is_alike:
            raise InputError(
                f"{source.name!r} and {source_of[first.number].name!r} differ in their channels. "
                "Give signals of one kind."
            )
        values[:, cell.number] = cell.values
        if set(cell.names) == set(first.names):  # Files may list their channels in any order.
            values[:, cell.number] = cell.values[[cell.names.index(name) for name in first.names]]
        elif set(cell.names) & set(first.names):
            notes.append(warning(f"{source.name!r} has other channels, read by number."))
        notes += cell.notes
    levels = _levels_by_channel(cells, source_of)
    if dataset.rows[0].settings.background:
        notes += [_background_note(*where, levels[where]) for where in levels]
    strays = Counter[Source]()
    for field, _ in fields:
        strays[field.source] += strays_by_field.get(id(field), 0)
    notes += _stray_notes(strays, Counter(source_of.values()))
    fallback = "signal" if levels else "spots"
    sources = [source_of[index] for index in range(len(cells))]
    return _Signal(
        [signal_name(title, name) or fallback for name in first.names],
        values,
        [level for channel_levels in levels.values() for level in channel_levels],
        tuple(source.path or source.name for source in sources),
        notes,
    )


def _levels_by_channel(
    cells: Sequence[CellSignal], source_of: Mapping[int, Source]
) -> dict[tuple[str, str], list[float]]:
    """The backgrounds of the cells, by the names of their source and of the channel."""
    levels = defaultdict(list)
    for cell in cells:
        if cell.backgrounds is not None:
            for name, level in zip(cell.names, cell.backgrounds, strict=True):
                levels[source_of[cell.number].name, name].append(float(level))
    return levels


def _background_note(source_name: str, channel: str, levels: Sequence[float]) -> Note:
    span = " to ".join(dict.fromkeys(f"{level:.5g}" for level in (min(levels), max(levels))))
    where = ", ".join(filter(None, [repr(source_name), channel]))
    return Note(f"A background of {span} was subtracted from {where}.")


def _stray_notes(strays: Mapping[Source, int], cell_counts: Mapping[Source, int]) -> list[Note]:
    notes = []
    for source, count in strays.items():
        if not count or not isinstance(source, PointSet):
            continue
        if count == len(source.points) and cell_counts[source] > 1:
            raise InputError(
                f"No spot of {source.name!r} lies in any of its cells. Check its scale and place."
            )
        notes.append(
            Note(f"{count} spot(s) of {source.name!r} lie in no cell, and were not counted.")
        )
    return notes
