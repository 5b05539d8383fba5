"""Which channel the outlines should follow, where there are nuclei."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from napari_wsbary.cells.finding.traits import AroundNuclei

_TRANSMITTED = re.compile(
    r"bright.?field|transmi(tted|ssion)|phase.?contrast|(?<![a-z])(bf|dpc|tl|esid|t.?pmt)(?![a-z])"
    # These begin the names of proteins too, so they count only as a whole name.
    r"|^\W*((ch|channel|w)?\W*\d*\W*)(dic|trans|phase)\W*$",
    re.IGNORECASE,
)
_MARKER = re.compile(
    r"actin|phalloid|tubulin|cell.?(mask|tracker|trace)|cytopl|cytosol|calcein|membrane|cadherin"
    r"|junction|(?<![a-z])(wga|zo.?1|cell|cells|cyto)(?![a-z])",
    re.IGNORECASE,
)

_MOST_CELLS, _SOME_CELLS = 0.5, 0.15  # The shares of a field's cells that a channel may fill.
_ALL_FIELDS = 0.85  # Nearly, as one may be spoilt.
_LEAST_OUTSIDE = 0.04  # The level outside the nuclei over that in them, if it is more than glow.
_OVER_THE_NUCLEAR_STAIN = 1.5  # The same, over what the nuclear stain has.
_WALLS_BETWEEN_CELLS, _WALLS_OF_EMPTY_CELLS = 1.25, 4.0  # As `AroundNuclei.walls` has it.
_MOSTLY_TOUCHING = 0.5
_WIDEST_RANGE = 10


class Candidate(NamedTuple):
    """What a channel shows round the nuclei, in each surveyed field that has any."""

    name: str
    fields: Sequence[AroundNuclei]
    nuclear: Sequence[AroundNuclei]
    """What the nuclear stain shows in those fields, if there is one."""

    @property
    def is_transmitted(self) -> bool:
        looks_so = np.mean([field.is_transmitted for field in self.fields]) > 0.5
        return is_named_transmitted(self.name) or bool(looks_so)

    def share_filled(self, cells: float = _MOST_CELLS) -> float:
        """The share of the fields in which it fills this share of the `cells`."""
        glow = float(np.median([field.outside for field in self.nuclear] or [0]))
        least = max(_LEAST_OUTSIDE, _OVER_THE_NUCLEAR_STAIN * glow)
        fills = [field.filled > cells and field.outside > least for field in self.fields]
        return 0.0 if self.is_transmitted else float(np.mean(fills))

    @property
    def share_walled(self) -> float:
        """In cells that lie apart, a bright rim is a part of a stain that fills them."""
        has_walls = []
        for field in self.fields:
            touch = field.touching > _MOSTLY_TOUCHING
            has_walls.append(
                field.walls > (_WALLS_BETWEEN_CELLS if touch else _WALLS_OF_EMPTY_CELLS)
            )
        return 0.0 if self.is_transmitted else float(np.mean(has_walls))

    @property
    def fills(self) -> bool:
        return self.share_filled() >= 0.5

    @property
    def fills_some(self) -> bool:
        """As a protein does that only some of the cells express."""
        return self.share_filled(_SOME_CELLS) >= 0.5

    @property
    def has_walls(self) -> bool:
        """Walls that only some fields have are a protein that has gone to the membrane."""
        return self.share_walled >= (_ALL_FIELDS if self.fills else 0.5)

    @property
    def covered(self) -> float:
        return float(np.median([field.covered for field in self.fields]))

    @property
    def shift(self) -> float:
        """By what factor its share in the cytoplasm differs between the fields."""
        return _range_of([field.outside for field in self.fields])

    @property
    def unsteadiness(self) -> float:
        """0 for a stain that is even within the cells, and alike in all fields."""
        outside = float(np.median([field.outside for field in self.fields]))
        unevenness = abs(np.log(max(outside, _LEAST_OUTSIDE)))
        levels = _range_of([field.level for field in self.fields])
        return float(np.log(self.shift) + (unevenness + np.log(levels)) / 2)

    @property
    def fault(self) -> str:
        """Why it does not fill the cells, in words that follow its name."""
        if self.is_transmitted:
            return "shows transmitted light"
        if self.fills_some:
            return "stains only some of the cells"
        if np.median([field.filled for field in self.fields]) > _MOST_CELLS:
            return "stains only the nuclei"
        return "does not set the cells off from their surroundings"


class _Merit(NamedTuple):
    """Each part counts only where those before it are equal."""

    is_fluorescent: bool
    serves_all_fields: bool
    serves: bool
    is_named_as_a_marker: bool
    gives_walls: bool
    quality: float


def is_named_transmitted(name: str) -> bool:
    return _TRANSMITTED.search(name) is not None


def best_of(candidates: Sequence[Candidate], outline: str) -> int:
    """The place of the one that shows the cells best, and is least like a protein under test."""
    widest = max(candidate.covered for candidate in candidates) or 1.0

    def merit(candidate: Candidate) -> _Merit:
        is_for_walls = outline == "membrane" or (outline == "auto" and candidate.has_walls)
        if is_for_walls:
            share = candidate.share_walled
            quality = float(np.median([field.walls for field in candidate.fields]))
        else:
            share = candidate.share_filled()
            quality = candidate.covered / widest - candidate.unsteadiness
        return _Merit(
            is_fluorescent=not candidate.is_transmitted,
            serves_all_fields=share >= _ALL_FIELDS,
            serves=share >= 0.5,
            is_named_as_a_marker=_MARKER.search(candidate.name) is not None,
            gives_walls=is_for_walls,
            quality=quality,
        )

    merits = [merit(candidate) for candidate in candidates]
    return merits.index(max(merits))


def _range_of(values: Sequence[float]) -> float:
    """The largest over the smallest."""
    largest = max(values)
    return largest / max(min(values), largest / _WIDEST_RANGE) if largest > 0 else 1.0
