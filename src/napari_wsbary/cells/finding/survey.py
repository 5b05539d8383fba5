"""The choices of the finder, which are made once so that no treatment is outlined another way."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np

from napari_wsbary.cells.field import Field
from napari_wsbary.cells.finding import choices, traits
from napari_wsbary.cells.finding.channels import (
    cell_channels,
    check_searchable,
    nuclear_channel,
    stain_of,
    voxel_of,
)
from napari_wsbary.cells.finding.nuclei import round_objects
from napari_wsbary.cells.finding.search import painted
from napari_wsbary.cells.finding.settings import LEAST_DIAMETER, MOST_DIAMETER, FindSettings
from napari_wsbary.cells.finding.sizes import is_one_object, round_fit, typical_width
from napari_wsbary.cells.finding.stain import busiest_window, sample_of, weighted_median
from napari_wsbary.cells.finding.wording import how_outlined
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.notes import Note, warning
from napari_wsbary.core.steps import Progress, Steps, Workers

FIELDS_SURVEYED = 32
"""The most. All but the first few are looked at only if those have no cells."""
_FIELDS_AT_FIRST = 8
_USUAL_DIAMETER = 20  # Where the fields are empty.
_ALIKE = 0.98  # The correlation from which two channels are copies, as in a grey RGB image.
_GOLDEN_SECTION = 0.618034

T = TypeVar("T")
Settled: TypeAlias = tuple[FindSettings, tuple[Note, ...]]


class _Sample(NamedTuple):
    """Fields from all over a study."""

    fields: Sequence[Field]
    load: Callable[[Field], Field]
    workers: Workers

    def look(self, at: Callable[[Field], T | None], stage: str) -> Steps[list[T]]:
        """What `at` sees in the first few fields. It gives None for one that has no cells."""
        for start in range(0, min(len(self.fields), FIELDS_SURVEYED), _FIELDS_AT_FIRST):
            sights = yield from self.workers.map(
                lambda field: at(self.searchable(field)),
                self.fields[start : start + _FIELDS_AT_FIRST],
                Progress(stage),
            )
            if any(sight is not None for sight in sights):
                return [sight for sight in sights if sight is not None]
        return []

    def searchable(self, field: Field) -> Field:
        field = self.load(field)
        check_searchable(field)
        return field


class _Sight(NamedTuple):
    """A field with nuclei."""

    is_single: bool
    nuclear: traits.AroundNuclei | None
    stains: list[traits.AroundNuclei]


def settled_finding(
    settings: FindSettings,
    fields: Sequence[Field],
    load: Callable[[Field], Field],
    workers: Workers,
) -> Steps[Settled]:
    """The settings with every automatic choice made, and a note on each choice.

    The first few `fields` are looked at, which `load` gives their channels and any nuclei. A
    `cell_channel` that is chosen is a number among those channels.
    """
    sample, row = _Sample(fields, load, workers), fields[0].row
    has_nuclei, notes = settings.has_nuclei(row), tuple[Note, ...]()
    is_for_nuclei_only = "cells" in row.partners or settings.segmenter is not None
    has_use_for_diameter = not callable(settings.segmenter) or settings.finds_nuclei(row)
    if has_nuclei and has_use_for_diameter and settings.diameter == "auto":
        sizes = yield from sample.look(partial(_nuclear_size, settings), "Measuring the cells")
        diameters, weights = np.array(sizes or [(0, 1)]).T
        settings, notes = _with_diameter(settings, weighted_median(diameters, weights))
    if is_for_nuclei_only or settings.is_settled:
        return settings, notes
    first = yield from workers.run(partial(sample.searchable, fields[0]), Progress("Reading"))
    if has_nuclei:
        settings, more_notes = yield from _with_nuclei(settings, sample, list(first.channels))
    else:
        settings, more_notes = yield from _without_nuclei(settings, sample, first)
    return settings, notes + more_notes


def spread_out(items: Sequence[T]) -> list[T]:
    """The items in an order of which every beginning is from all over the list."""
    order = np.argsort(np.arange(len(items)) * _GOLDEN_SECTION % 1, kind="stable")
    return [items[index] for index in order]


def _nuclear_size(settings: FindSettings, field: Field) -> tuple[float, float] | None:
    """The width of its nuclei, and a weight that is small if they are few and ill-shaped."""
    if "nuclei" in field.regions:
        width = typical_width(painted(field.regions["nuclei"]), voxel_of(field))
        return (width, 1.0) if width else None
    channel = nuclear_channel(list(field.channels), settings)
    assert channel is not None
    fit = round_fit(stain_of(field, channel))
    return (fit.diameter, np.sqrt(fit.objects + 0.1)) if fit.score else None


def _with_diameter(settings: FindSettings, measured: float) -> Settled:
    diameter = float(np.clip(round(measured or _USUAL_DIAMETER, 1), LEAST_DIAMETER, MOST_DIAMETER))
    note = Note(f"Cells were found at a diameter of {diameter:g} pixels.")
    return replace(settings, diameter=diameter), (note,)


def _with_nuclei(settings: FindSettings, sample: _Sample, names: list[str]) -> Steps[Settled]:
    nuclear, chosen = nuclear_channel(names, settings), cell_channels(names, settings)
    candidates = [chosen] if chosen else [[k] for k in range(len(names)) if k != nuclear]
    if not candidates and settings.outline != "auto":
        raise InputError(
            f"outline={settings.outline!r} needs a stain of the cells, and there is only that of "
            "the nuclei. Add one, or use outline='ring'.",
            option="outline",
        )
    sights = []
    if candidates:
        look = partial(_sight_of, settings, nuclear, candidates)
        sights = yield from sample.look(look, "Choosing the outlines")
    channels = _channels_seen(sights, candidates, names)
    best = choices.best_channel(channels, settings.outline) if channels else 0
    outline = settings.outline
    if outline == "auto" and settings.stain_rule != "auto":
        outline = "stain"
    if candidates and not sights:
        choice = choices.Choice("stain" if outline == "auto" else outline, "", "filled")
    else:
        is_single = all(sight.is_single for sight in sights)
        choice = choices.choice_with_nuclei(channels.get(best), outline, is_single)
    if choice.outline == "ring":
        settled = replace(settings, outline="ring", cell_channel=None, stain_rule="auto")
    else:
        settled = _chosen(settings, choice, candidates[best][0])
    notes = _notes_on(settings, settled, choice, names, has_nuclei=True)
    if channels and chosen != [nuclear]:
        notes += _doubts_about(channels[best], settings, settled)
    return settled, notes


def _sight_of(
    settings: FindSettings, nuclear: int | None, candidates: list[list[int]], field: Field
) -> _Sight | None:
    diameter = float(settings.diameter)
    pixel = traits.ROUGH_PIXEL * diameter
    if len(field.channels) <= max(map(max, candidates)):
        return None  # The atlas refuses such a field, with the reason.
    wanted = candidates if nuclear is None else [*candidates, [nuclear]]
    stains = [stain_of(field, *channels).coarse(pixel) for channels in wanted]
    side = int(traits.WINDOW * diameter / stains[0].voxel[-1])
    if "nuclei" in field.regions:
        nuclei = stains[0].shrunk(painted(field.regions["nuclei"]))
        window = busiest_window(np.minimum(nuclei, 1), side)
        nuclei = nuclei[window]
    else:
        window = busiest_window(stains[-1].smooth(diameter / 8), side)
        nuclei = round_objects(stains[-1].part(window), diameter)
    if not nuclei.any():
        return None
    seen = traits.around_nuclei([stain.part(window) for stain in stains], nuclei, diameter)
    is_single = nuclei.shape == stains[0].pixels.shape and is_one_object(nuclei, speck=0)
    return _Sight(is_single, None if nuclear is None else seen.pop(), seen)


def _channels_seen(
    sights: Sequence[_Sight], candidates: list[list[int]], names: list[str]
) -> dict[int, choices.Channel]:
    """By their places among the `candidates`."""
    if not sights:
        return {}
    least = choices.least_outside([sight.nuclear for sight in sights if sight.nuclear])
    return {
        place: choices.Channel(
            " and ".join(names[channel] for channel in channels),
            [sight.stains[place] for sight in sights],
            least,
        )
        for place, channels in enumerate(candidates)
    }


def _without_nuclei(settings: FindSettings, sample: _Sample, first: Field) -> Steps[Settled]:
    names = list(first.channels)
    channels = cell_channels(names, settings)
    if not channels:
        only = yield from sample.workers.run(partial(_only_stain, first), Progress("Reading"))
        channels = [only]

    def look(field: Field) -> traits.Alone | None:
        sight = traits.alone(stain_of(field, *channels))
        return sight if sight.bodies.diameter or sight.round.objects else None

    sights = yield from sample.look(look, "Choosing the outlines")
    choice = choices.choice_without_nuclei(sights, settings.outline, settings.stain_rule)
    settled, notes = _chosen(settings, choice, channels[0]), tuple[Note, ...]()
    if settings.diameter == "auto":
        settled, notes = _with_diameter(settled, choice.diameter)
    return settled, notes + _notes_on(settings, settled, choice, names, has_nuclei=False)


def _only_stain(field: Field) -> int:
    """The one channel that is neither blank, nor named as bright-field, nor a copy of another."""
    names = list(field.channels)
    if len(names) == 1:
        return 0
    distinct: dict[int, np.ndarray] = {}
    for channel, name in enumerate(names):
        pixels = sample_of(stain_of(field, channel).pixels)
        if not pixels.any() or choices.is_named_transmitted(name):
            continue
        if not any(np.corrcoef(pixels, other)[0, 1] > _ALIKE for other in distinct.values()):
            distinct[channel] = pixels
    if len(distinct) != 1:
        raise InputError(
            f"{field.name!r} has {len(names)} channels. Choose the nuclear stain "
            "(nucleus_channel=), or else the cell stain (cell_channel=)."
        )
    return next(iter(distinct))


def _chosen(settings: FindSettings, choice: choices.Choice, channel: int) -> FindSettings:
    """What the user has set stays."""
    if settings.cell_channel is None:
        settings = replace(settings, cell_channel=channel)
    if settings.stain_rule == "auto" and choice.outline != "membrane":
        settings = replace(settings, stain_rule=choice.stain_rule)
    return replace(settings, outline=choice.outline)


def _notes_on(
    asked: FindSettings,
    settled: FindSettings,
    choice: choices.Choice,
    names: Sequence[str],
    has_nuclei: bool,
) -> tuple[Note, ...]:
    options = [
        f"{name}={getattr(settled, name)!r}"
        for name in ("outline", "stain_rule")
        if getattr(asked, name) != getattr(settled, name)
    ]
    text = how_outlined(settled, names, has_nuclei)
    if options:
        text += f" ({', '.join(options)})"
    if choice.reason:
        text += f". That was chosen as {choice.reason}"
    return (Note(f"{text}."),)


def _doubts_about(
    channel: choices.Channel, asked: FindSettings, settled: FindSettings
) -> tuple[Note, ...]:
    """Where the user has asked for an outline or a stain that the images do not bear out."""
    if settled.outline == "ring":
        if asked.cell_channel is None or channel.fills:
            return ()
        text = f"The cell stain {channel.name!r} {channel.fault}, so it gave no outlines."
    elif channel.is_transmitted:
        text = f"The outlines follow {channel.name!r}, which {channel.fault}, and are likely wrong."
    else:
        return ()
    return (warning(f"{text} Choose another (cell_channel=), or a segmenter (segmenter=)."),)
