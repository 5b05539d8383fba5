"""The kind of outline, the stain and its rule, from what the surveyed fields show."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from napari_wsbary.cells.finding.traits import Alone, AroundNuclei

_TRANSMITTED = re.compile(
    r"bright.?field|transmi|phase.?contrast"
    r"|(?<![a-z])(bf|dic|dpc|tl|trans|phase|esid|t.?pmt)(?![a-z])",
    re.IGNORECASE,
)
_MARKER = re.compile(
    r"actin|phalloid|tubulin|cell.?(mask|tracker|trace)|cytopl|cytosol|calcein|membrane|cadherin"
    r"|junction|(?<![a-z])(wga|zo.?1|cell|cells|cyto)(?![a-z])",
    re.IGNORECASE,
)

_FILLED = 0.45
_LEAST_OUTSIDE, _OVER_THE_NUCLEAR_STAIN = 0.04, 1.5
_WALLS_BETWEEN_CELLS, _WALLS_OF_EMPTY_CELLS, _TOUCHING = 1.25, 4.0, 0.5
_MONOLAYER, _SHIFT = 0.55, 1.5
_ROUND = 0.3
_FAINTLY_WALLED, _WALLED, _CLEARLY_WALLED = 0.23, 0.33, 0.5
_NARROWEST_CELL = 10  # In pixels. A cloud of narrower round things is one cell's organelles.
_MANY_ROOMS = 40
_MOST_FIELDS = 0.75


class Choice(NamedTuple):
    outline: str
    reason: str
    """Why, in words that follow "as"."""
    stain_rule: str = "auto"
    diameter: float = 0.0
    """Only where there are no nuclei."""


class Channel(NamedTuple):
    """What a channel shows round the nuclei, in each surveyed field that has any."""

    name: str
    fields: Sequence[AroundNuclei]
    least_outside: float = _LEAST_OUTSIDE
    """With no more of its level outside the nuclei, it is a nuclear stain and its glow."""

    def median(self, trait: str) -> float:
        return float(np.median([getattr(field, trait) for field in self.fields]))

    @property
    def is_transmitted(self) -> bool:
        return is_named_transmitted(self.name) or self.median("is_transmitted") > 0.5

    @property
    def share_filled(self) -> float:
        """The share of the fields in which it fills the cells."""
        fills = [
            field.filled > _FILLED and field.outside > self.least_outside for field in self.fields
        ]
        return 0.0 if self.is_transmitted else float(np.mean(fills))

    @property
    def fills(self) -> bool:
        return self.share_filled >= 0.5

    @property
    def has_walls(self) -> bool:
        """In cells that lie apart, a bright rim is a part of a stain that fills them."""
        if self.is_transmitted:
            return False
        touch = self.median("touching") > _TOUCHING
        return self.median("walls") > (_WALLS_BETWEEN_CELLS if touch else _WALLS_OF_EMPTY_CELLS)

    @property
    def shift(self) -> float:
        """By what factor its share in the cytoplasm differs between the fields."""
        return _range_of([field.outside for field in self.fields])

    @property
    def fault(self) -> str:
        """Why it gives no outline, in words that follow its name."""
        if self.is_transmitted:
            return "shows transmitted light"
        if self.median("filled") > _FILLED:
            return "stains only the nuclei"
        return "does not set the cells off from their surroundings"


def is_named_transmitted(name: str) -> bool:
    return _TRANSMITTED.search(name) is not None


def least_outside(nuclear: Sequence[AroundNuclei]) -> float:
    """For `Channel`, from what the nuclear stain itself shows."""
    glow = float(np.median([field.outside for field in nuclear] or [0]))
    return max(_LEAST_OUTSIDE, _OVER_THE_NUCLEAR_STAIN * glow)


def best_channel(channels: Mapping[int, Channel], outline: str) -> int:
    """The one that shows the cells best, and is least likely to be the protein under test."""
    widest = max(channel.median("covered") for channel in channels.values()) or 1.0

    def merit(number: int) -> tuple[bool, bool, float, float]:
        """First whether it can serve at all, then how surely it is a marker, then how good."""
        channel = channels[number]
        is_fluorescent, is_named = (
            not channel.is_transmitted,
            _MARKER.search(channel.name) is not None,
        )
        if outline == "membrane" or (outline == "auto" and channel.has_walls):
            # Walls that only some fields have are a protein that has gone to the membrane.
            is_steady = min(field.walls for field in channel.fields) > 1
            return (
                is_fluorescent,
                channel.has_walls,
                1.5 * is_steady + is_named,
                channel.median("walls"),
            )
        # A marker fills the cells evenly, to their edges, and alike in all fields.
        unevenness = abs(np.log(max(channel.median("outside"), 0.01)))
        levels = _range_of([field.level for field in channel.fields])
        unsteadiness = np.log(channel.shift) + np.log(levels) / 2
        score = channel.median("covered") / widest - unevenness / 2 - unsteadiness
        return is_fluorescent, channel.fills, channel.share_filled + is_named, score

    return max(channels, key=merit)


def choice_with_nuclei(channel: Channel | None, outline: str, is_single: bool) -> Choice:
    """`channel` is the best there is, and `is_single` says that the fields have a nucleus each."""
    if channel is None:
        return Choice("ring", "there is no other stain")
    name, rule = repr(channel.name), "filled" if channel.fills else "network"
    if outline != "auto":
        return Choice(outline, "", rule)
    if channel.has_walls and not is_single:
        return Choice("membrane", f"{name} is brightest along lines that enclose the nuclei")
    if not channel.fills:
        return Choice("ring", f"no channel fills the cells: the best, {name}, {channel.fault}")
    if is_single:
        return Choice("single", "each image has one nucleus", rule)
    is_monolayer = max(field.covered for field in channel.fields) > _MONOLAYER
    if is_monolayer and channel.shift > _SHIFT:
        return Choice(
            "ring",
            f"the cells form a monolayer, and their stain {name} moves between the nucleus and the "
            "cytoplasm, which would move its outlines",
        )
    return Choice("stain", f"{name} fills the cells", rule)


def choice_without_nuclei(fields: Sequence[Alone], outline: str, rule: str) -> Choice:
    """`outline` and `rule` are the user's, and may be "auto"."""
    if not fields:
        return Choice(
            "stain" if outline == "auto" else outline, "", "round" if rule == "auto" else rule
        )
    is_round = np.median([field.roundness for field in fields]) > _ROUND
    is_cloud = _most([field.cloud.is_one_cell for field in fields])
    if is_cloud and _typical([field.round.diameter for field in fields]) < _NARROWEST_CELL:
        is_round = False
    has_walls = _are_walled(fields, is_cloud)
    if outline == "membrane" or (outline == rule == "auto" and has_walls and not is_round):
        diameter = _typical([field.walled.diameter for field in fields])
        return Choice(
            "membrane", "the stain lies in lines that enclose the cells", "auto", diameter
        )
    if rule == "auto":
        rule = "round" if is_round else "network" if is_cloud else "filled"
    if rule == "network":
        diameter, is_single = _typical([field.cloud.width for field in fields]), is_cloud
    else:
        fits = [field.round if rule == "round" else field.bodies for field in fields]
        diameter = _typical([fit.diameter for fit in fits])
        is_single = all(fit.is_one for fit in fits if fit.diameter) and diameter > 0
    if outline != "auto":
        return Choice(outline, "", rule, diameter)
    if is_single:
        return Choice("single", "each image shows one cell", rule, diameter)
    return Choice("stain", "there are no nuclei, and the stain fills the cells", rule, diameter)


def _are_walled(fields: Sequence[Alone], is_cloud: bool) -> bool:
    score = np.median([field.walled.score for field in fields])
    rooms = np.median([field.walled.objects for field in fields])
    if is_cloud:  # A few rooms between lines may be the meshes of one cell's network.
        return bool(score > (_WALLED if rooms >= _MANY_ROOMS else _CLEARLY_WALLED))
    # Faint walls are better than none, where the stain as a whole is one sheet.
    bodies = np.median([field.bodies.objects for field in fields])
    is_sheet = rooms >= max(_MANY_ROOMS, 10 * bodies)
    return bool(score > (_FAINTLY_WALLED if is_sheet else _WALLED))


def _most(answers: Sequence[bool]) -> bool:
    return bool(np.mean(answers) >= _MOST_FIELDS)


def _typical(diameters: Sequence[float]) -> float:
    """Fields with no cells have 0, and no say."""
    return float(np.median([diameter for diameter in diameters if diameter] or [0]))


def _range_of(values: Sequence[float]) -> float:
    """The largest over the smallest, up to 10."""
    return max(values) / max(min(values), max(values) / 10) if max(values) > 0 else 1.0
