"""Which measures a comparison tests, and by what it corrects them."""

import re
from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from typing import NamedTuple

import numpy as np

from napari_wsbary.analyses.atlas.result import Atlas
from napari_wsbary.analyses.groups.measures import (
    PATTERNS,
    SHAPE,
    Comparable,
    Tested,
    map_name,
    maps_of,
    testable_numbers,
)
from napari_wsbary.cells.columns import NUCLEUS_OVER_CYTOPLASM, Column
from napari_wsbary.cells.measurements import is_tested_on_request
from napari_wsbary.cells.network_numbers import FILAMENTS
from napari_wsbary.cells.spokes import SPOKE_TILT
from napari_wsbary.cells.texture import COLOCALISATION, GRANULARITY
from napari_wsbary.core.channels import channel_named
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.notes import some_of

TESTS = "auto", "classic"
ALL = "all"
_OF_DNA = re.compile(r"dna|dapi|hoechst|draq|h2b|^nucle(us|i)$", re.I)
_LEAST_NUCLEAR = 12  # The nucleus/cytoplasm of a stain of DNA. A nuclear protein often has 5.
_MOST_DIFFUSE = 0.05  # The share of its cells that may have less.

_USUAL_OF_A_CELL = "area", "size", "elongation", "solidity", "convexity", "total_intensity"
_WITH_RESPONDERS = NUCLEUS_OVER_CYTOPLASM, "membrane enrichment", GRANULARITY
_USUAL_OF_A_CHANNEL = "mean", *_WITH_RESPONDERS, "polarity", COLOCALISATION
_USUAL_OF_FILAMENTS = (
    "length",
    "pieces",
    "largest piece",
    "junctions",
    "bundling",
    "order",
    SPOKE_TILT,
)


class Corrections(NamedTuple):
    """What is taken out of the measures before they are tested."""

    covariates: tuple[str, ...] = ()
    """The names of columns of the cells."""
    marker: str | None = None
    """The channel that maps and ratios are divided by."""


def check_test_options(test: object, adjust_for: object, relative_to: object) -> None:
    """Refuse what is wrong with these options of ``compare_groups``, whatever the cells are."""
    if not isinstance(test, str) or test not in TESTS:
        raise InputError(f"test={test!r} is not valid. Use 'auto' or 'classic'.", option="test")
    for option, value in ("adjust_for", adjust_for), ("relative_to", relative_to):
        if test == "classic" and value is not None:
            raise InputError(
                f"The classic tests cannot take {option}=. Drop it, or use test='auto'.",
                option=option,
            )


def corrections_for(
    result: Comparable, adjust_for: str | Iterable[str] | None, relative_to: int | str | None
) -> Corrections:
    covariates: list[str] = []
    if adjust_for is not None:
        covariates = _names_among("adjust_for", adjust_for, known_covariates(result))
    if relative_to is None:
        return Corrections(tuple(covariates))
    if not result.channels:
        raise InputError(
            "relative_to= needs channels, and these cells have only shapes. Drop it.",
            option="relative_to",
        )
    marker = result.channels[channel_named(result.channels, relative_to, "relative_to")]
    if len(result.channels) == 1:
        raise InputError(
            f"relative_to={relative_to!r} is the only channel, so nothing can be divided by it. "
            "Drop it, or add the protein's channel.",
            option="relative_to",
        )
    if not maps_of(result).has_signal[:, result.channels.index(marker)].any():
        raise InputError(
            f"relative_to={relative_to!r} has no signal in any cell, so nothing can be divided by "
            "it. Choose a channel that fills the cells, or drop it.",
            option="relative_to",
        )
    return Corrections(tuple(covariates), marker)


def known_covariates(result: Comparable) -> list[str]:
    """The columns that can be adjusted for: the cells' numbers but angles, and the user's own."""
    table = result.measured
    names = [name for name, column in testable_numbers(table).items() if column.kind != "angle"]
    return names + [name for name in table.numeric_features if name not in table.measures]


def sizes_of(result: Comparable) -> list[str]:
    """The names of the numbers that together say how large a cell is, its area first."""
    table = result.measured
    area = table.find("area") or table.find("hull area")
    return table.names_of([area, table.find("nucleus area"), table.find("perimeter")])


def wider_covariates(result: Comparable, names: Sequence[str]) -> list[str]:
    """These, and with any size the other sizes. A cell that shrank has a long edge for its area."""
    sizes = sizes_of(result)
    return list(dict.fromkeys([*names, *sizes] if set(names) & set(sizes) else names))


def nuclear_stain_of(result: Comparable) -> str | None:
    """A guess needs a telling name or a nearly empty cytoplasm, or it may be the very protein."""
    if not isinstance(result, Atlas) or result.nuclear_stain is None:
        return None
    stain = result.channels[result.nuclear_stain]
    column = result.measured.find(NUCLEUS_OVER_CYTOPLASM, stain)
    if result.finding.nucleus_channel is not None or column is None or _OF_DNA.search(stain):
        return stain
    is_diffuse = result.measured.numbers[column] < _LEAST_NUCLEAR
    return stain if is_diffuse.mean() <= _MOST_DIFFUSE else None


def responders_name(channel: str) -> str:
    """The name of the measure that counts a channel's cells in the tails. No column's ends so."""
    return f"{channel} responders"


def numbers_with_responders(result: Comparable, channel: str, marker: str | None) -> list[str]:
    """The numbers of a channel in whose tails its responders are looked for."""
    return [
        name
        for name, column in testable_numbers(result.measured).items()
        if column.channel == channel != marker
        and column.title in _WITH_RESPONDERS
        and (marker is None or column.is_of_compartments)
    ]


def known_measures(result: Comparable) -> list[str]:
    """The names of all the measures that can be asked for."""
    responding = [name for name in result.channels if numbers_with_responders(result, name, None)]
    return [
        SHAPE,
        *map(map_name, result.channels),
        *testable_numbers(result.measured),
        *map(responders_name, responding),
    ]


def chosen_measures(
    result: Comparable,
    asked: str | Iterable[str] | None,
    classic: bool,
    corrections: Corrections,
    *,
    within_tracks: bool = False,
) -> list[str]:
    """The names of the measures that were asked for, or else of the usual ones."""
    obstacles = _obstacles(result, classic, corrections)
    if within_tracks:
        reason = "is not tested within tracks, where traces() tells which cells respond"
        obstacles |= dict.fromkeys(map(responders_name, result.channels), reason)
    possible = [name for name in known_measures(result) if name not in obstacles]
    if asked is None:
        unusual = _not_classic(result) if classic else _unusual(result, corrections.marker)
        return [name for name in possible if name not in unusual]

    if asks_for_all(asked):
        return possible
    names = _names_among("measures", asked, known_measures(result))
    for name in names:
        if name in obstacles:
            raise InputError(
                f"measures= has {name!r}, which {obstacles[name]}. Drop one of the two.",
                option="measures",
            )
    if corrections.marker is not None and not any(is_divided(result, name) for name in names):
        raise InputError(
            "relative_to= divides maps and ratios, and measures= has neither. Add one, or drop it.",
            option="relative_to",
        )
    return names


def asks_for_all(measures: object) -> bool:
    """The command gives it as a list of one."""
    if isinstance(measures, list | tuple) and len(measures) == 1:
        (measures,) = measures
    return isinstance(measures, str) and measures == ALL


def is_divided(result: Comparable, name: str) -> bool:
    """Whether a volume marker divides the measure with this name."""
    column = result.measured.measures.get(name)
    return name != SHAPE if column is None else column.is_of_compartments


def places_among(result: Comparable, measures: Sequence[Tested]) -> dict[str, tuple[str, ...]]:
    """The measures that tell where a signal is, each with its channels."""
    channels_of = {name: column.channels for name, column in result.measured.measures.items()}
    for channel in result.channels:
        channels_of[map_name(channel)] = channels_of[responders_name(channel)] = (channel,)
    return {
        measure.name: channels
        for measure in measures
        if measure.family == PATTERNS
        and (channels := channels_of.get(measure.name, ()))
        and set(channels) <= set(result.channels)
    }


def _obstacles(result: Comparable, classic: bool, corrections: Corrections) -> dict[str, str]:
    """The measures that the other options rule out, each with the reason."""
    obstacles = dict.fromkeys(corrections.covariates, "adjust_for= holds fixed")
    marker = corrections.marker
    for channel in result.channels:
        if classic:
            obstacles[responders_name(channel)] = "test='classic' does not have"
        elif corrections.covariates:
            obstacles[responders_name(channel)] = "cannot be tested with adjust_for="
        elif not numbers_with_responders(result, channel, marker):
            obstacles[responders_name(channel)] = "has no ratio left under relative_to="
    if marker is not None:
        columns = result.measured.measures.items()
        ratios = [name for name, column in columns if _is_ratio_of(column, marker)]
        obstacles |= dict.fromkeys([map_name(marker), *ratios], "relative_to= divides by itself")
    return obstacles


def _is_ratio_of(column: Column, channel: str) -> bool:
    return column.channel == channel and column.is_of_compartments


def _not_classic(result: Comparable) -> set[str]:
    columns = result.measured.measures
    return {name for name, column in columns.items() if is_tested_on_request(column)}


def _unusual(result: Comparable, marker: str | None) -> set[str]:
    """What is tested on request only. Of a nuclear stain, that is all but its map."""
    aside = {FILAMENTS} if result.measured.find("length", FILAMENTS) else set()
    if (stain := nuclear_stain_of(result)) is not None:
        aside.add(stain)
    unusual = set(map(responders_name, aside))
    for name, column in result.measured.measures.items():
        if column.channel is None:
            is_usual = column.title in _USUAL_OF_A_CELL
        elif column.channel == FILAMENTS and FILAMENTS in aside:
            is_usual = column.title in _USUAL_OF_FILAMENTS
        elif aside.intersection(column.channels):
            is_usual = False
        elif marker is not None:  # What cannot be divided would still change with the thickness.
            is_usual = column.title in _USUAL_OF_A_CHANNEL and (
                column.kind == "amount" or column.is_of_compartments
            )
        else:
            is_usual = column.title in _USUAL_OF_A_CHANNEL
        if not is_usual:
            unusual.add(name)
    return unusual


def _listed(asked: str | Iterable[str]) -> list[str]:
    if isinstance(asked, str) or not isinstance(asked, Iterable):
        return [asked]
    return [name.item() if isinstance(name, np.str_) else name for name in asked]


def _names_among(option: str, asked: str | Iterable[str], known: Sequence[str]) -> list[str]:
    """Each name once. One that is not `known` is refused, with those that are most like it."""
    names = _listed(asked)
    if not names:
        raise InputError(f"{option}= is empty. Choose such as {some_of(known)}.", option=option)
    for name in names:
        if not isinstance(name, str) or name not in known:
            close = get_close_matches(str(name), known, 3) or known
            lack = "these cells lack" if option == "measures" else "is no plain number of the cells"
            raise InputError(
                f"{option}= has {name!r}, which {lack}. Choose such as {some_of(close)}.",
                option=option,
            )
    return list(dict.fromkeys(names))
